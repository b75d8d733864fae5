"""A program's LP relaxation on the bare simplex solver, with no presolving and no cuts."""

from collections.abc import Callable

import numpy as np
import pyscipopt

from bac.engine.program import Program
from bac.engine.rows import Rows
from bac.errors import SolverError
from bac.runtime import simplex
from bac.runtime.deadline import Deadline

# The solver holds the GIL, so it runs in slices between which the deadline is checked.
_SLICE = 1000


class Relaxation:
    """Solves and extends one LP. Everything is in the solver's units."""

    def __init__(self, program: Program, deadline: Deadline, seed: int = 0) -> None:
        self._deadline = deadline
        self._column = np.arange(len(program))
        if seed:
            np.random.default_rng(seed).shuffle(self._column)
        order = np.argsort(self._column)
        self._lp = pyscipopt.LP()
        self._lp.setIntParam(pyscipopt.SCIP_LPPARAM.LPITLIM, _SLICE)
        self._lp.setIntParam(pyscipopt.SCIP_LPPARAM.PRESOLVING, 0)
        bounds = (program.cost[order], program.lower[order], program.upper[order])
        self._lp.addCols([[]] * len(program), *map(self._finite, bounds))
        self._cost = program.cost
        self._contradiction, self.iterations = False, 0
        self.add(program.rows)

    def add(self, rows: Rows) -> None:
        column = self._column.tolist()
        entries = [[(column[v], c) for v, c in zip(*row[:2], strict=True)] for row in rows]
        if not column:
            self._contradiction |= bool((rows.violations(self._cost) > 0).any())
        elif entries:
            self._lp.addRows(entries, self._finite(rows.lower), self._finite(rows.upper))

    def keep_first(self, count: int) -> None:
        """Remove all rows but the first `count`."""
        if count < self._lp.nrows():
            self._lp.delRows(count, self._lp.nrows() - 1)

    def solve(self, cost: np.ndarray | None = None) -> float:
        """The optimum: inf if the LP is infeasible, -inf if unbounded. A new `cost` stays."""
        if not len(self._column):
            return np.inf if self._contradiction else 0.0
        if cost is not None:
            for variable in np.flatnonzero(cost != self._cost):
                self._lp.chgObj(self._column[variable], cost[variable])
            self._cost = cost
        afresh = False
        while True:
            self._deadline.check()
            seconds = min(self._deadline.remaining + 0.01, 1e9)
            self._lp.setRealParam(pyscipopt.SCIP_LPPARAM.LPTILIM, seconds)
            if (objective := self._slice(simplex.attempt)) is not None:
                return objective
            if self._failed() and not afresh:
                afresh, objective = True, self._slice(simplex.attempt_afresh)
                if objective is not None:
                    return objective
            if self._failed():
                raise SolverError("the LP solver failed on the model's relaxation")

    def _slice(self, attempt: Callable[[pyscipopt.LP], float | None]) -> float | None:
        objective = attempt(self._lp)
        self.iterations += self._lp.getNIterations()
        return objective

    def _failed(self) -> bool:
        """Whether a slice that proved nothing ended for another reason than its limits."""
        return self._lp.getNIterations() < _SLICE and not self._deadline.expired

    def values(self) -> np.ndarray:
        return np.array(self._lp.getPrimal() if len(self._column) else [])[self._column]

    def duals(self) -> list[float]:
        return list(self._lp.getDual())

    def reduced_costs(self) -> np.ndarray:
        return np.array(self._lp.getRedcost() if len(self._column) else [])[self._column]

    def _finite(self, values: np.ndarray) -> list[float]:
        return np.clip(values, -self._lp.infinity(), self._lp.infinity()).tolist()
