"""Digests of the installed code that can change a run."""

import functools
import importlib.util
import sys
from importlib import metadata
from pathlib import Path

from bac.lab.folders import digest
from bac.lab.study.store import fingerprint

_NOT_IN_RUNS = (
    "bac.__main__", "bac.cli", "bac.lab.audit", "bac.lab.discover", "bac.lab.drawing",
    "bac.lab.explain", "bac.lab.report", "bac.lab.study.preload",
)  # fmt: skip
_PACKAGES = ("bac", "bac.formulations", "bac.separators")
_LIBRARIES = ("bac", "networkx", "numba", "numpy", "pyscipopt", "scipy")


def modules_of_runs() -> dict[str, Path]:
    """Those of bac, with their files. In a checkout, its plugins lie outside its folder."""
    files = {}
    for package in _PACKAGES:
        folder = Path(importlib.import_module(package).__path__[0])
        for path in sorted(folder.rglob("[a-z_]*.py")):
            name = ".".join([package, *path.relative_to(folder).with_suffix("").parts])
            files[name.removesuffix(".__init__")] = path
    return {name: path for name, path in files.items() if not name.startswith(_NOT_IN_RUNS)}


def bac_on_disk() -> str:
    """Of bac, and of the packages of plugins that it loads with its own."""
    package_digest.cache_clear()
    own = {name: digest(path) for name, path in modules_of_runs().items()}
    entries = metadata.entry_points(group="bac.plugins")
    return fingerprint([own, {entry.value: package_digest(entry.module) for entry in entries}])


bac_digest = functools.cache(bac_on_disk)
"""In a run's process, the digest of the code that the fork server loaded."""


@functools.cache
def library_versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in _LIBRARIES}


@functools.cache
def package_digest(module: str) -> str:
    """Of the installed package that holds `module`. Empty if every run's key covers it."""
    name = module.partition(".")[0]
    if name in _LIBRARIES or name in sys.stdlib_module_names:
        return ""
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # a module that was never imported from a file
        spec = None
    if spec is None:
        return ""
    folders = map(Path, spec.submodule_search_locations or ())
    files = [path for folder in folders for path in sorted(folder.rglob("*.py"))]
    return fingerprint([digest(path) for path in files or [Path(spec.origin or "")]])
