"""A command imports only what it uses, as imports take most of a short run."""

import subprocess
import sys

import pytest

import bac

_RUN = """
import sys
from bac.cli.main import main
try:
    main()
except SystemExit as end:
    assert not end.code
print(*sys.modules, file=sys.stderr)
"""
LAB = {"bac.lab", "dask", "jinja2", "matplotlib", "networkx", "openpyxl", "pandas"}
SOLVERS = {"numba", "pyscipopt", "scipy"}


def imported(*arguments):
    run = subprocess.run([sys.executable, "-P", "-c", _RUN, *arguments], capture_output=True)
    assert run.returncode == 0, run.stderr
    return set(run.stderr.decode().split())


def test_a_solve_with_cached_kernels_loads_no_compiler_and_no_other_command():
    bac.solve(bac.read("small"))
    modules = imported("solve", "small")
    assert {"numba", "bac.cli.solve"} <= modules
    compiler = {"numba.np.arrayobj", "numba.np.linalg", "numba.np.random.legacy"}
    unused = {"bac.cli.warm", "scipy.linalg", "scipy.optimize", "scipy.spatial"}
    unused |= {"numpy.f2py.f2py2e", "numpy.testing._private"}
    assert modules & (LAB | compiler | unused) == set()


def test_a_deferred_module_loads_when_it_is_used():
    code = """if True:
        from bac.runtime.startup import defer
        defer("numpy.testing")
        import numpy, scipy.sparse, sys
        assert "numpy.testing._private" not in sys.modules
        from numpy.testing import assert_equal
        assert numpy.testing.assert_equal is assert_equal
    """
    subprocess.run([sys.executable, "-P", "-c", code], check=True)


@pytest.mark.parametrize("arguments", [["--version"], ["generate"]])
def test_a_command_that_solves_nothing_loads_no_solver(arguments):
    assert imported(*arguments) & (LAB | SOLVERS) == set()


def test_importing_bac_loads_nothing_and_gives_the_kit():
    code = "import bac, sys; assert 'numpy' not in sys.modules; bac.kit.Formulation"
    subprocess.run([sys.executable, "-P", "-c", code], check=True)
