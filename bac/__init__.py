"""Branch-and-cut for the electric autonomous dial-a-ride problem.

The names in `__all__`, and those of `bac.kit`, are the public API. `__init__.pyi` lists the former.
Each loads on first use, so that importing `bac` costs nothing.
"""

import ast
import importlib
from pathlib import Path

_IMPORTS = ast.parse(Path(__file__).with_name("__init__.pyi").read_bytes()).body
_HOME_OF = {alias.name: line.module for line in _IMPORTS for alias in line.names}

__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> object:
    if name == "kit":
        return importlib.import_module("bac.kit")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'bac' has no attribute '{name}'")
    value = globals()[name] = getattr(importlib.import_module(_HOME_OF[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "kit"]
