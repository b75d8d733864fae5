import re
import shlex
import shutil

import pytest

from bac.lab.audit import auditing
from support import ROOT

PAGE = (ROOT / "docs/tutorials/discovery.md").read_text("utf-8")


def blocks(language):
    return re.findall(f"```{language}\n(.*?)```", PAGE, re.DOTALL)


def test_the_tutorial_from_top_to_bottom(bac_command, tmp_path, monkeypatch):
    shutil.copy(ROOT / "examples/ride_fork.py", tmp_path)
    assert (tmp_path / "ride_fork.py").read_text().endswith(blocks("python")[0])
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(auditing, "_instance_counts", lambda _, names, __: dict.fromkeys(names, 12))
    ran = [bac_command(*shlex.split(command)[1:])[:2] for command in blocks("sh")]
    codes, (discovered, audited, implied, table) = zip(*ran, strict=True)
    assert codes == (0, 0, 0, 0)
    assert re.search(re.escape(blocks("text")[0].strip()) + " +arc_clique, fork", discovered)
    assert "p1 d1 p2 d2 p3 d3" in (tmp_path / "found/index.html").read_text("utf-8")
    assert "ride_fork: PASSED" in audited
    assert "ride_fork: stronger" in implied
    rows = re.findall(r"^\| `(upfront\S*)` \| (\S+) \|", PAGE, re.MULTILINE)
    assert len(rows) == 2
    for cuts, bound in rows:
        printed = re.search(rf"^iebf +{cuts} +\w+ +\S+ +\S+ +(\S+)", table, re.MULTILINE)
        assert float(printed[1]) == pytest.approx(float(bound))
