"""Branch-and-cut for the electric autonomous dial-a-ride problem.

The names in `__all__`, and those of `bac.kit`, are the public API. Each loads on first use, so
that importing `bac` costs nothing.
"""

import importlib
from typing import TYPE_CHECKING

_HOMES = {
    "bac.engine.record": ["Progress"],
    "bac.engine.result": ["Result"],
    "bac.engine.solving": ["Interrupted", "solve"],
    "bac.errors": ["BacError", "InputError", "PluginError", "TooLargeError", "UnsupportedError"],
    "bac.io.reading": ["read"],
    "bac.io.writing": ["write"],
    "bac.plugins.expressions": ["Cut", "Expression"],
    "bac.plugins.plugin": [
        "CutSet", "branching", "formulation", "heuristic", "lazy", "rows", "separator",
    ],
    "bac.plugins.point": ["Point"],
    "bac.problem.checker": ["check"],
    "bac.problem.generator": ["generate"],
    "bac.problem.instance": ["Instance"],
    "bac.problem.plan": ["Plan", "Stop"],
}  # fmt: skip
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}

__all__ = [
    "BacError",
    "Cut",
    "CutSet",
    "Expression",
    "InputError",
    "Instance",
    "Interrupted",
    "Plan",
    "PluginError",
    "Point",
    "Progress",
    "Result",
    "Stop",
    "TooLargeError",
    "UnsupportedError",
    "branching",
    "check",
    "formulation",
    "generate",
    "heuristic",
    "lazy",
    "read",
    "rows",
    "separator",
    "solve",
    "write",
]

if TYPE_CHECKING:
    from bac.engine.record import Progress
    from bac.engine.result import Result
    from bac.engine.solving import Interrupted, solve
    from bac.errors import BacError, InputError, PluginError, TooLargeError, UnsupportedError
    from bac.io.reading import read
    from bac.io.writing import write
    from bac.plugins.expressions import Cut, Expression
    from bac.plugins.plugin import CutSet, branching, formulation, heuristic, lazy, rows, separator
    from bac.plugins.point import Point
    from bac.problem.checker import check
    from bac.problem.generator import generate
    from bac.problem.instance import Instance
    from bac.problem.plan import Plan, Stop
else:

    def __getattr__(name: str) -> object:
        if name not in _HOME_OF:
            raise AttributeError(f"module 'bac' has no attribute '{name}'")
        value = globals()[name] = getattr(importlib.import_module(_HOME_OF[name]), name)
        return value

    def __dir__() -> list[str]:
        return __all__
