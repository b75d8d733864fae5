"""Helpers that several test files share."""

import functools
import os
import re
import shlex
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from bac.problem.checker import check
from bac.problem.enumerator import optimum
from bac.problem.numbering import renumbered
from bac.problem.tiny import tiny_instance, without_charging

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def shared(relative):
    """A public benchmark file. Without it the test skips, except in CI, where it fails."""
    path = SHARED / relative
    if not path.exists():
        reason = f"needs ../shared/{relative}, which has no licence and is not bundled"
        if os.environ.get("BAC_REQUIRE_BENCHMARKS"):
            pytest.fail(reason)
        pytest.skip(reason)
    return path


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def commands(page):
    """The arguments of each call of bac on a page of the manual."""
    lines = re.split(r"\n|&&", "".join(blocks(page, "sh")))
    words = (shlex.split(line, comments=True) for line in lines)
    return [line[1:] for line in words if line and line[0].endswith("bac")]


_WINE = "WINELOADER" in os.environ
needs_dask = pytest.mark.skipif(_WINE, reason="Dask waits for ever for Wine's fine clock to repeat")
needs_jupyter = pytest.mark.skipif(_WINE, reason="Wine 8 cannot load rpds, which Jupyter needs")
limits_files = pytest.mark.skipif(sys.platform == "win32", reason="limits the size of files")


def symlink(path, target):
    """Windows makes one only with a privilege, and Wine only pretends to."""
    with suppress(OSError):
        path.symlink_to(target)
    if not path.is_symlink():
        pytest.skip("needs symbolic links")


def swept(seed):
    """A tiny instance with depots and stations at random ids. One in ten has no battery."""
    instance = tiny_instance(seed)
    return renumbered(without_charging(instance) if seed % 10 == 7 else instance, seed)


@functools.cache
def enumerated(seed):
    """`swept(seed)`, and its optimum by exhaustive enumeration (None if it has no plan)."""
    instance = swept(seed)
    best = optimum(instance)
    return instance, best and best[0]


def assert_proves(result, instance, expected):
    """The result proves `expected`, with a plan that the checker values the same."""
    if expected is None:
        assert result.status == "infeasible"
        return
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected, rel=2e-6, abs=2e-6)
    verdict = check(instance, result.plan)
    assert verdict.feasible
    assert verdict.objective == pytest.approx(result.objective)


def seeds(quick, full):
    """Test parameters from 0 to `full`, of which all but the first `quick` are slow."""
    return [pytest.param(s, marks=[pytest.mark.slow] * (s >= quick)) for s in range(full)]
