import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import bac.runtime
from bac.plugins.registry import Registry

CALLEE = """
from bac.runtime.kernels import kernel

@kernel
def amount():
    return 27
"""
CALLER = """
from bac.runtime.kernels import kernel
from callee import amount

@kernel
def total():
    return amount() + 100
"""
REPORT = "import caller; print(caller.total(), len(caller.total.stats.cache_hits))"
PLUGIN = """
from typing import NamedTuple

import bac
from bac.kit import kernel

class Pair(NamedTuple):
    first: int
    second: int

@kernel
def first(pair):
    return pair.first + 1

@bac.separator(needs=["arc"])
def mine(point):
    return first(Pair(1, 5))
"""
AS_PLUGIN = """
from bac.plugins.registry import _from_file
from pathlib import Path
mine = _from_file(Path("mine.py").resolve())[0].target
print(mine(None), len(mine.__globals__["first"].stats.cache_hits))
"""


def python(folder, program, **variables):
    """The words that a new process prints, and its error output."""
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    run = subprocess.run(
        [sys.executable, "-B", "-c", program],
        cwd=folder, env=environment | variables, capture_output=True, text=True,
    )  # fmt: skip
    assert run.returncode == 0, run.stderr
    return run.stdout.split(), run.stderr


def install(folder, **modules):
    """Replace the sources and leave the cache, as pip does. No date gives a change away."""
    for name, source in modules.items():
        (folder / f"{name}.py").write_text(textwrap.dedent(source))
        os.utime(folder / f"{name}.py", (1e9, 1e9))


def test_an_upgrade_of_a_kernel_that_another_file_calls_runs_the_new_code(tmp_path):
    install(tmp_path, callee=CALLEE, caller=CALLER)
    assert python(tmp_path, REPORT)[0] == ["127", "0"]
    install(tmp_path, callee=CALLEE + "\ndef unrelated(): ...\n", caller="\n" + CALLER)
    assert python(tmp_path, REPORT) == (["127", "1"], "")
    install(tmp_path, callee=CALLEE.replace("27", "29"), caller=CALLER)
    assert python(tmp_path, REPORT)[0] == ["129", "0"]


def test_an_upgrade_during_a_run_does_not_file_the_old_code_as_the_new(tmp_path):
    install(tmp_path, callee=CALLEE, caller=CALLER, upgrade=CALLEE.replace("27", "29"))
    upgrade = "import caller, os; os.replace('upgrade.py', 'callee.py'); "
    assert python(tmp_path, upgrade + REPORT)[0] == ["127", "0"]
    assert python(tmp_path, REPORT)[0] == ["129", "0"]


def test_an_upgrade_of_bac_reaches_a_users_kernel(tmp_path):
    ours = tmp_path / "bac" / "runtime"
    shutil.copytree(Path(bac.runtime.__file__).parent, ours, ignore=lambda *_: ["__pycache__"])
    (tmp_path / "bac" / "__init__.py").touch()
    caller = """
        import numpy as np
        from bac.runtime.kernels import kernel, stopped

        @kernel
        def total():
            return stopped(np.zeros(1, np.uint8))
    """
    install(tmp_path, caller=caller)
    assert python(tmp_path, REPORT)[0] == ["False", "0"]
    install(ours, kernels=(ours / "kernels.py").read_text().replace(") != 0", ") == 0"))
    assert python(tmp_path, REPORT)[0] == ["True", "0"]


def test_a_damaged_file_is_replaced(tmp_path):
    install(tmp_path, callee=CALLEE, caller=CALLER)
    python(tmp_path, REPORT)
    (short,), (changed,) = (tmp_path.glob(f"__pycache__/{name}-*") for name in ("amount", "total"))
    short.write_bytes(short.read_bytes()[:100])
    # Still a pickle, but of machine code that cannot be loaded.
    assert b"\x7fELF" in changed.read_bytes() or sys.platform != "linux"
    changed.write_bytes(changed.read_bytes().replace(b"\x7fELF", b"\x7fELK"))
    assert python(tmp_path, REPORT)[0] == ["127", "0"]
    assert python(tmp_path, REPORT)[0] == ["127", "1"]


@pytest.mark.skipif(sys.platform == "win32", reason="moves the home folder, and limits files")
@pytest.mark.parametrize("fault", ["no folder", "full disk"])
def test_a_cache_that_cannot_be_written_is_reported_once(tmp_path, fault):
    install(tmp_path, callee=CALLEE, caller=CALLER)
    if fault == "no folder":
        (blocked := tmp_path / "__pycache__").touch()
        output, errors = python(tmp_path, REPORT, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    else:
        limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); "
        output, errors = python(tmp_path, limit + REPORT)
        assert not list(tmp_path.glob("__pycache__/*"))
    assert output == ["127", "0"]
    assert errors.count("cannot be cached") == errors.count("Set NUMBA_CACHE_DIR") == 1


def test_a_plugin_with_a_kernel_can_be_moved_and_imported(tmp_path):
    (here := tmp_path / "here").mkdir()
    install(here, mine=PLUGIN)
    assert python(here, AS_PLUGIN)[0] == ["2", "0"]
    there = here.rename(tmp_path / "there")
    assert python(there, "import mine; print(mine.mine.target(None))")[0] == ["2"]
    assert python(there, AS_PLUGIN)[0] == ["2", "1"]


def test_a_plugin_that_is_edited_and_loaded_again_runs_the_new_code(tmp_path):
    path, answers = tmp_path / "mine.py", []
    swapped = PLUGIN.replace("first: int\n    second: int", "second: int\n    first: int")
    for source in PLUGIN, swapped, PLUGIN, PLUGIN.replace("+ 1", "+ 2"):
        path.write_text(source)
        answers.append(Registry([path]).plugin("mine").target(None))
    assert answers == [2, 6, 2, 3]


def test_old_versions_do_not_pile_up(tmp_path):
    program = """
import callee
for number in range(12):
    callee.NUMBER = number
    assert callee.kernel(callee.amount.py_func)() == number
"""
    install(tmp_path, callee=CALLEE.replace("27", "NUMBER"))
    python(tmp_path, program)
    assert len(list(tmp_path.glob("__pycache__/*"))) == 8
