import shutil

import pytest

from support import ROOT

EADARP = """\
2 2 1 1 1 1 200
1 0.5 1 2 1 0 200
2 -3.25 4 1.5 2 30 45
3 6 1 2 -1 20 35
4 2 -2.5 1.5 -2 0 200
5 0 0 0 0 0 200
6 0 0 0 0 0 200
7 0 0 0 0 0 200
8 1 1 0 0 0 200
9 0 0 0 0 0 200
10 1 1 0 0 0 200
11 3 3 0 0 0 190
12 4 -1 0 0 10 150
5
6
7 8
9 10 11
12
25 30.5
3 3
9 7.5
10 10
0.4 0.4
0.2
0.1
0.75 0.25
"""

DARP = """\
2 4 120 3 30
0 0 0 0 0 0 1440
1 0.5 1 3 1 0 1440
2 -3.25 4 3 2 30 45
3 6 1 3 -1 20 35
4 2 -2.5 3 -2 0 1440
"""


@pytest.fixture
def eadarp():
    return EADARP


@pytest.fixture
def darp():
    return DARP


@pytest.fixture
def saved(tmp_path):
    def save(content, name="sample.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def sheets(tmp_path):
    """A copy of the spreadsheet examples."""
    return shutil.copytree(ROOT / "examples" / "spreadsheet", tmp_path / "sheets")
