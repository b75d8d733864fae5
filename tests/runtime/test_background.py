import os
import subprocess
import sys
from contextlib import ExitStack

import pytest

pty = pytest.importorskip("pty")

# In place of `bac warm`, the background process tells through a named pipe how it was started.
FIRST_RUN = """
import sys
from bac.runtime import background, kernels

background._COMMAND = "-c", '''
import os
detached = all(os.path.samestat(os.fstat(n), os.stat(os.devnull)) for n in range(3))
print(os.nice(0), detached, file=open("report", "w"))
'''

def seven():
    return 7

seven.__module__ = "bac.runtime.kernels"  # as if it were built in
kernels.kernel(seven)()
"""
RUN = "from bac.runtime.background import enrol; enrol(); print(True); input()"
BACKGROUND = "from bac.runtime.background import take_over; print(take_over()); input()"


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("BAC_BACKGROUND", raising=False)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "first_run.py").write_text(FIRST_RUN)


@pytest.fixture
def start():
    """Start a program that prints one word and waits. Gives the process and the word."""
    with ExitStack() as stack:

        def run(program):
            pipe = subprocess.PIPE
            process = subprocess.Popen([sys.executable, "-uc", program], stdin=pipe, stdout=pipe)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process, process.stdout.readline().decode().strip()

        yield run


def announces(at_terminal):
    screen, writer = pty.openpty() if at_terminal else os.pipe()
    subprocess.run([sys.executable, "first_run.py"], stderr=writer, check=True)
    os.write(writer, b"end\n")
    with open(screen, "rb") as output, open(writer, "wb"):
        lines = iter(lambda: output.readline().strip(), b"end")
        return any(b"in the background" in line for line in lines)


def test_it_starts_only_from_a_terminal_and_if_allowed_and_alone(start, monkeypatch):
    assert not announces(at_terminal=False)
    with monkeypatch.context() as patch:
        patch.setenv("BAC_BACKGROUND", "0")
        assert not announces(at_terminal=True)
    other_run, _ = start(RUN)
    assert not announces(at_terminal=True)
    other_run.communicate(b"\n")
    os.mkfifo("report")
    assert announces(at_terminal=True)
    with open("report") as report:
        assert report.read().split() == ["19", "True"]


def test_it_is_single_and_gives_way_to_a_run(start):
    background, began = start(BACKGROUND)
    assert began == "True"
    assert start(BACKGROUND)[1] == "False"
    assert background.poll() is None
    start(RUN)
    assert background.wait(60) == 0
    assert start(BACKGROUND)[1] == "False"
