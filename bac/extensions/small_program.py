"""A small mixed-binary program, solved more finely than the checker measures."""

import numpy as np
import pyscipopt

from bac.engine import scip_settings
from bac.engine.rows import Rows
from bac.errors import SolverError
from bac.problem.tolerance import FEASIBILITY
from bac.runtime import simplex
from bac.runtime.deadline import Deadline, Stopped

_FINE = FEASIBILITY / 100
_HUGE = 1e20


class SmallProgram:
    """The least `cost @ x` within bounds and rows.

    Attributes:
        size: the unit in which each row is measured.
    """

    def __init__(
        self, lower: np.ndarray, upper: np.ndarray, binary: np.ndarray, rows: Rows, cost: np.ndarray
    ) -> None:
        self.lower, self.upper, self.binary, self.cost = lower, upper, binary, cost
        # Not by its binaries, or a big-M would hide what the row says of the rest.
        size = np.abs(rows.coefficients) * ~binary[rows.variables]
        size = rows.fold(np.maximum, size, 0.0)
        self.size = np.where(size > 0, size, 1.0)
        factors = rows.coefficients / self.size[rows.owners]
        self._rows = rows.reweighted(factors, rows.lower / self.size, rows.upper / self.size)

    def choose(self, deadline: Deadline) -> tuple[np.ndarray, float] | None:
        """The best values of the binaries, and a bound on the cost. None if there is no point."""
        scip = scip_settings.new_solver(False, 0, {"numerics/feastol": _FINE})
        ends = (np.clip(end, -_HUGE, _HUGE).tolist() for end in (self.lower, self.upper))
        columns = zip(self.binary.tolist(), *ends, self.cost.tolist(), strict=True)
        x = [scip.addVar("", "B" if whole else "C", *numbers) for whole, *numbers in columns]
        for variables, factors, lower, upper in self._rows:
            total = pyscipopt.quicksum(c * x[v] for v, c in zip(variables, factors, strict=True))
            scip.addCons(pyscipopt.ExprCons(total, max(lower, -_HUGE), min(upper, _HUGE)))
        with deadline.alarm(scip.interruptSolve):
            scip.optimizeNogil()
        if scip.getStatus() in ("infeasible", "inforunbd"):
            return None
        if scip.getStatus() != "optimal":
            raise Stopped
        return np.round([scip.getVal(v) for v in x])[self.binary], scip.getDualbound()

    def solve(
        self, binaries: np.ndarray | None = None, then: np.ndarray | None = None
    ) -> np.ndarray | None:
        """The best point with these binaries, if there is one; among equals, least in `then`."""
        values, free = np.zeros(len(self.cost)), np.flatnonzero(~self.binary)
        values[self.binary] = () if binaries is None else binaries
        shift = self._rows.activities(values)
        rows = Rows(self._rows.matrix[:, free], self._rows.lower - shift, self._rows.upper - shift)
        bare = np.bincount(rows.owners, minlength=len(rows)) == 0
        if (rows.violations(values[free])[bare] > FEASIBILITY / 10).any():
            return None
        if not len(free):
            return values
        lp = self._linear_program(free, rows.take(np.flatnonzero(~bare)))
        if (least := simplex.proven_optimum(lp, "a schedule under the extensions")) == np.inf:
            return None
        if least == -np.inf:
            raise SolverError("a schedule under the extensions has no least cost")
        values[free] = lp.getPrimal()
        if then is not None:
            if terms := [(at, c) for at, c in enumerate(self.cost[free].tolist()) if c]:
                lp.addRow(terms, -lp.infinity(), least)
            for at, coefficient in enumerate(then[free].tolist()):
                lp.chgObj(at, coefficient)
            if simplex.attempt(lp) not in (None, np.inf, -np.inf):
                values[free] = lp.getPrimal()
        return np.clip(values, self.lower, self.upper)

    def _linear_program(self, free: np.ndarray, rows: Rows) -> pyscipopt.LP:
        lp = pyscipopt.LP()
        lp.setRealParam(pyscipopt.SCIP_LPPARAM.FEASTOL, _FINE)
        lp.setRealParam(pyscipopt.SCIP_LPPARAM.DUALFEASTOL, _FINE)
        lp.setIntParam(pyscipopt.SCIP_LPPARAM.PRESOLVING, 0)
        lp.setIntParam(pyscipopt.SCIP_LPPARAM.SCALING, 0)

        def finite(*arrays: np.ndarray) -> list[list[float]]:
            return [np.clip(array, -lp.infinity(), lp.infinity()).tolist() for array in arrays]

        lp.addCols([[]] * len(free), *finite(self.cost[free], self.lower[free], self.upper[free]))
        if len(rows):
            terms = [list(zip(*row[:2], strict=True)) for row in rows]
            lp.addRows(terms, *finite(rows.lower, rows.upper))
        return lp
