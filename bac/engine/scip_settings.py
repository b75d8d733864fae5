"""SCIP's parameters: the tuned ones, and the checks on those that users set."""

import functools
from collections.abc import Mapping
from typing import Any

import pyscipopt

from bac.errors import InputError, unknown_name
from bac.runtime.memory import free_memory

# SCIP does not count its LP solver's memory, so it must stop well before all is taken.
_TREE_SHARE = 0.6

# SCIP's general cuts, heuristics, probing and restarts cost these models more than they save.
_TUNED = {
    "propagating/probing/maxprerounds": 0,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "branching/relpscost/maxreliable": 1.0,
    "branching/relpscost/initcand": 10,
    "branching/relpscost/sbiterquot": 0.1,
    "branching/relpscost/sbiterofs": 1000,
}


def new_solver(tuned: bool, seed: int, *overrides: Mapping[str, Any]) -> pyscipopt.Model:
    """A silent SCIP. A seed other than 0 also permutes the model."""
    scip = pyscipopt.Model("bac")
    scip.hideOutput()
    # The deadline handles Ctrl-C: SCIP's handler prints, and knows nothing of the other phases.
    scip.setParam("misc/catchctrlc", False)
    scip.setParam("limits/memory", _TREE_SHARE * free_memory() / 2**20)
    if tuned:
        scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
        scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)
        scip.setParams(_TUNED)
    if seed:
        scip.setParam("randomization/randomseedshift", seed)
        scip.setParam("randomization/permutationseed", seed)
        scip.setParam("randomization/permutevars", True)
    for parameters in overrides:
        scip.setParams(dict(parameters))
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
