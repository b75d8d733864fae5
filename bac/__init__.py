"""Branch-and-cut for the electric autonomous dial-a-ride problem.

The names in `__all__`, and those of `bac.kit`, are the public API. Each loads on first use, so
that importing `bac` costs nothing.
"""

import importlib
import sys
from typing import TYPE_CHECKING

from bac.moved import Forwarder

sys.meta_path.insert(0, Forwarder())

_HOMES = {
    "bac.engine.record": ["Progress"],
    "bac.solving.result": ["Result"],
    "bac.solving.entry": ["Interrupted", "solve"],
    "bac.errors": ["BacError", "InputError", "PluginError", "TooLargeError", "UnsupportedError"],
    "bac.io.reading": ["read"],
    "bac.io.text": ["InputWarning"],
    "bac.io.writing": ["write"],
    "bac.lab.audit.auditing": ["AuditError", "audit"],
    "bac.lab.drawing.plotting": ["plot"],
    "bac.lab.compare.entry": ["compare"],
    "bac.lab.explain.explaining": ["explain"],
    "bac.lab.inspection.entry": ["inspect"],
    "bac.lab.inspection.point_files": ["load_point"],
    "bac.lab.report.entry": ["report"],
    "bac.lab.report.results": ["load_study"],
    "bac.solving.cut_files": ["load_cuts"],
    "bac.plugins.candidates": ["CutCandidate"],
    "bac.lab.study.entry": ["study"],
    "bac.plugins.expressions": ["Cut", "Expression"],
    "bac.plugins.plugin": [
        "CutSet",
        "branching",
        "formulation",
        "heuristic",
        "lazy",
        "rows",
        "selector",
        "separator",
    ],
    "bac.plugins.point": ["Point"],
    "bac.io.building": ["build"],
    "bac.problem.generator": ["generate"],
    "bac.problem.instance": ["Instance"],
    "bac.io.judging": ["check"],
    "bac.problem.plan": ["Plan", "Stop"],
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}

__all__ = [
    "AuditError",
    "BacError",
    "Cut",
    "CutCandidate",
    "CutSet",
    "Expression",
    "InputError",
    "InputWarning",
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
    "audit",
    "branching",
    "build",
    "check",
    "compare",
    "explain",
    "formulation",
    "generate",
    "heuristic",
    "inspect",
    "lazy",
    "load_cuts",
    "load_point",
    "load_study",
    "plot",
    "read",
    "report",
    "rows",
    "selector",
    "separator",
    "solve",
    "study",
    "write",
]

if TYPE_CHECKING:
    from bac.engine.record import Progress
    from bac.errors import BacError, InputError, PluginError, TooLargeError, UnsupportedError
    from bac.io.building import build
    from bac.io.judging import check
    from bac.io.reading import read
    from bac.io.text import InputWarning
    from bac.io.writing import write
    from bac.lab.audit.auditing import AuditError, audit
    from bac.lab.compare.entry import compare
    from bac.lab.drawing.plotting import plot
    from bac.lab.explain.explaining import explain
    from bac.lab.inspection.entry import inspect
    from bac.lab.inspection.point_files import load_point
    from bac.lab.report.entry import report
    from bac.lab.report.results import load_study
    from bac.lab.study.entry import study
    from bac.plugins.candidates import CutCandidate
    from bac.plugins.expressions import Cut, Expression
    from bac.plugins.plugin import (
        CutSet,
        branching,
        formulation,
        heuristic,
        lazy,
        rows,
        selector,
        separator,
    )
    from bac.plugins.point import Point
    from bac.problem.generator import generate
    from bac.problem.instance import Instance
    from bac.problem.plan import Plan, Stop
    from bac.solving.cut_files import load_cuts
    from bac.solving.entry import Interrupted, solve
    from bac.solving.result import Result
else:

    def __getattr__(name: str) -> object:
        if name not in _HOME_OF:
            raise AttributeError(f"module 'bac' has no attribute '{name}'")
        value = globals()[name] = getattr(importlib.import_module(_HOME_OF[name]), name)
        return value

    def __dir__() -> list[str]:
        return __all__
