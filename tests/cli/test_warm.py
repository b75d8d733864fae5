import subprocess
import sys

# It runs the jobs itself, since the workers of `bac warm` keep to themselves what they loaded.
UNCALLED = """
import importlib, pkgutil, sys
from numba.extending import is_jitted
import bac
from bac.cli import warm
from bac.runtime.kernel_cache import KernelCache
from bac.runtime.fingerprint import _names

for job in warm._jobs():
    warm._run(job)
for module in pkgutil.walk_packages(bac.__path__, "bac."):
    importlib.import_module(module.name)
modules = [vars(module) for name, module in sys.modules.items() if name.startswith("bac.")]
compiled = {v for module in modules for v in module.values() if is_jitted(v)}
kernels = {each for each in compiled if isinstance(each._cache, KernelCache)}
called = {name for each in compiled for name in _names(each.py_func.__code__)}
print(len(kernels), *(k.__name__ for k in kernels if not k.signatures and k.__name__ not in called))
"""


def test_the_jobs_call_every_kernel_that_no_other_kernel_calls():
    count, *uncalled = subprocess.check_output([sys.executable, "-P", "-c", UNCALLED]).split()
    assert int(count) > 10
    assert uncalled == []


def test_warm_runs_its_jobs_in_other_processes(bac_command, monkeypatch):
    monkeypatch.setattr("bac.cli.warm._jobs", lambda: [{}])
    assert bac_command("warm")[:2] == (0, "All kernels are compiled.\n")
    monkeypatch.setattr("bac.cli.warm._jobs", lambda: [{"formulation": "misspelt"}])
    code, _, errors = bac_command("warm")
    assert code == 2
    assert "misspelt" in errors


def test_warm_refuses_where_nothing_can_be_cached(bac_command, monkeypatch):
    monkeypatch.setattr("bac.runtime.kernel_cache.can_cache", lambda: False)
    code, _, errors = bac_command("warm")
    assert code == 5
    assert "NUMBA_CACHE_DIR" in errors
