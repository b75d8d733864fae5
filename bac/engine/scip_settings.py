"""SCIP's parameters: the tuned ones, and the checks on those that users set."""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyscipopt

from bac.errors import InputError, UnsupportedError, unknown_name
from bac.runtime.memory import free_memory

# SCIP does not count its LP solver's memory, so it must stop well before all is taken.
_TREE_SHARE = 0.6

# SCIP's general cuts, heuristics, probing and restarts cost these models more than they save. Its
# guard against degeneracy would suppress strong branching, which pays on a few candidates.
_TUNED = {
    "propagating/probing/maxprerounds": 0,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "branching/relpscost/maxreliable": 1.0,
    "branching/relpscost/initcand": 12,
    "branching/relpscost/inititer": 50,
    "branching/relpscost/maxlookahead": 6,
    "branching/relpscost/degeneracyaware": 0,
    "branching/relpscost/sbiterquot": 1.0,
    "branching/relpscost/sbiterofs": 1000,
}

# Nothing but the cuts may raise the bound.
ROOT_ONLY = {
    "presolving/maxrounds": 0,
    "propagating/maxrounds": 0,
    "propagating/maxroundsroot": 0,
    "propagating/redcost/freq": -1,
    "propagating/rootredcost/freq": -1,
    "propagating/pseudoobj/freq": -1,
    "conflict/enable": False,
    "misc/usesymmetry": 0,
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "separating/maxroundsroot": -1,
    "separating/maxstallroundsroot": 50,
    "branching/mostinf/priority": 500_000,  # in place of strong branching
}

ROOT_ROUNDS = "separating/maxroundsroot"
NODE_LIMITS = ("limits/nodes", "limits/totalnodes")
# The parameters that can be honoured where SCIP does only a part of the work, by their start.
_HONOURED = {
    "--root-only runs on the bare LP solver": (ROOT_ROUNDS,),
    "--root-only runs only SCIP's cutting": ("separating/", "cutselection/", "display/", "lp/"),
    "a route model has its own tree, on the bare LP solver": NODE_LIMITS,
    "the heuristic does not use SCIP": (),
}
BARE_LP, ROOT_IN_SCIP, PRICING, NO_SOLVER = _HONOURED
# These would bound each model of a run on its own, or only a part of one.
_TIME_LIMITS = ("limits/time", "limits/softtime")


def require_honoured(parameters: Mapping[str, Any], mode: str) -> None:
    """Refuse the parameters that would have no effect, or would break the solve, in this mode."""
    for name in parameters:
        if not name.startswith(_HONOURED[mode]):
            advice = "; use --time-limit" if name in _TIME_LIMITS else ""
            raise UnsupportedError(f"scip.{name} cannot be honoured: {mode}{advice}")


def tree_memory() -> float:
    """The bytes that a search which starts now may take."""
    return _TREE_SHARE * free_memory()


def new_solver(
    tuned: bool, seed: int, *overrides: Mapping[str, Any], log: Path | None = None
) -> pyscipopt.Model:
    """A silent SCIP. A seed other than 0 also permutes the model."""
    scip = pyscipopt.Model("bac")
    scip.hideOutput()
    if log is not None:
        scip.setLogfile(str(log))
    # The deadline handles Ctrl-C: SCIP's handler prints, and knows nothing of the other phases.
    scip.setParam("misc/catchctrlc", False)
    scip.setParam("limits/memory", tree_memory() / 2**20)
    if tuned:
        scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
        scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
        scip.setParams(_TUNED)
    if seed:
        scip.setParam("randomization/randomseedshift", seed)
        scip.setParam("randomization/permutationseed", seed)
        scip.setParam("randomization/permutevars", True)
    for parameters in overrides:
        # The run counts the nodes itself, over all its models.
        scip.setParams({name: v for name, v in parameters.items() if name not in NODE_LIMITS})
        if "display/verblevel" in parameters:
            scip.hideOutput(False)
    return scip


def default_of(parameter: str) -> Any:
    defaults = _defaults()
    if parameter not in defaults:
        raise unknown_name("SCIP parameter", parameter, defaults)
    return defaults[parameter]


def require_valid(parameter: str, value: Any) -> None:
    try:
        pyscipopt.Model().setParam(parameter, value)
    except (ValueError, OverflowError, TypeError):
        raise InputError(f"scip.{parameter}={value}: SCIP does not take this value") from None


@functools.cache
def version() -> str:
    scip = pyscipopt.Model(defaultPlugins=False)
    return f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"


@functools.cache
def _defaults() -> dict[str, Any]:
    return pyscipopt.Model().getParams()
