"""SCIP's bare LP interface, which raises nothing when its solver ends singular or undecided."""

import math
from typing import Any

from bac.errors import SolverError


def proven_optimum(lp: Any, subject: str, dual: bool = True) -> float:
    """Solve a `pyscipopt.LP`: its optimum, inf by a Farkas ray, or -inf by a primal ray.

    Its solution and duals mean something only after a finite answer.

    Raises:
        SolverError: if it proves none of these, also when it starts again without its basis.
    """
    if (value := attempt(lp, dual)) is None and (value := attempt_afresh(lp)) is None:
        raise SolverError(f"the LP solver failed on {subject}")
    return value


def attempt(lp: Any, dual: bool = True) -> float | None:
    """One solve, as in `proven_optimum`. None if it failed or met a limit."""
    try:
        value = lp.solve(dual=dual)
    except MemoryError:
        raise
    except Exception:  # PySCIPOpt raises nothing more specific
        return None
    if lp.isOptimal():
        return float(value)
    if lp.getDualRay() is not None:
        return math.inf
    return None if lp.getPrimalRay() is None else -math.inf


def attempt_afresh(lp: Any) -> float | None:
    """Without the basis, which many dense rows can leave singular.

    By the primal simplex, since the dual one finds no ray where the LP is unbounded.
    """
    from pyscipopt import SCIP_LPPARAM

    lp.setIntParam(SCIP_LPPARAM.FROMSCRATCH, 1)
    try:
        return attempt(lp, dual=False)
    finally:
        lp.setIntParam(SCIP_LPPARAM.FROMSCRATCH, 0)
