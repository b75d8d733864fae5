"""The one place where a program's variables and rows meet SCIP's."""

import math

import numpy as np
import pyscipopt
from pyscipopt.scip import Expr, ExprCons, Term

from bac.engine.program import Program
from bac.engine.rows import Rows
from bac.runtime.deadline import Deadline

_CHECK_EVERY = 2000


class Variables:
    """A program loaded into SCIP, one variable for each of its own.

    The callbacks reach SCIP's variables through this class alone, so that column generation can
    put another in its place.
    """

    def __init__(self, scip: pyscipopt.Model, program: Program, deadline: Deadline) -> None:
        self.scip, self._deadline = scip, deadline
        self._variables: list[pyscipopt.Variable] = []
        columns = zip(
            program.binary.tolist(), program.lower.tolist(), program.upper.tolist(),
            program.cost.tolist(), strict=True,
        )  # fmt: skip
        for number, (binary, lower, upper, cost) in enumerate(columns):
            if number % _CHECK_EVERY == 0:
                deadline.check()
            kind = "B" if binary else "C"
            self._variables.append(scip.addVar(f"x{number}", kind, lower, _side(upper), cost))
        self.load(program.rows)

    def load(self, rows: Rows) -> None:
        """Add rows before the solve."""
        add_term, variables = self.scip.addCoefLinear, self._variables
        for number, (numbers, coefficients, lower, upper) in enumerate(rows):
            if number % _CHECK_EVERY == 0:
                self._deadline.check()
            constraint = self.scip.addCons(ExprCons(Expr(), _side(lower), _side(upper)))
            for variable, coefficient in zip(numbers, coefficients, strict=True):
                add_term(constraint, variables[variable], coefficient)

    def lp_values(self) -> np.ndarray:
        # Not `getVal`, which reads the incumbent.
        values = map(pyscipopt.Variable.getLPSol, self._variables)
        return np.fromiter(values, float, len(self._variables))

    def solution_values(self, solution: object, wanted: np.ndarray) -> np.ndarray:
        """The `wanted` values of a solution, or of the pseudo solution for None; 0 elsewhere."""
        values = np.zeros(len(self._variables))
        values[wanted] = [
            self.scip.getSolVal(solution, self._variables[v]) for v in wanted.tolist()
        ]
        return values

    def lock(self, wanted: np.ndarray, original: bool, kind: int, times: int) -> None:
        """Keep presolving from assuming anything about the direction in which these may move."""
        for number in wanted.tolist():
            variable = self._variables[number]
            variable = variable if original else self.scip.getTransformedVar(variable)
            self.scip.addVarLocksType(variable, kind, times, times)

    def add_cuts(self, separator: pyscipopt.Sepa, name: str, rows: Rows) -> bool:
        """Put global cuts into the LP, and say whether one shows the node to be infeasible."""
        infeasible = False
        for numbers, coefficients, lower, upper in rows:
            row = self.scip.createEmptyRowSepa(
                separator, name, _side(lower), _side(upper), local=False, removable=True
            )
            self.scip.cacheRowExtensions(row)
            for variable, coefficient in zip(numbers, coefficients, strict=True):
                self.scip.addVarToRow(row, self._variables[variable], coefficient)
            self.scip.flushRowExtensions(row)
            infeasible |= bool(self.scip.addCut(row, forcecut=True))
            self.scip.addPoolCut(row)
            self.scip.releaseRow(row)
        return infeasible

    def enforce(self, rows: Rows) -> None:
        """Add global constraints during the solve."""
        for row in rows:
            self.scip.addCons(self._constraint(*row))

    def branch(self, rows: Rows) -> None:
        """Give the current node one child for each row."""
        for row in rows:
            child = self.scip.createChild(0, self.scip.getLocalEstimate())
            self.scip.addConsNode(child, self._constraint(*row), check=False, removable=False)

    def _constraint(
        self, numbers: list[int], coefficients: list[float], lower: float, upper: float
    ) -> ExprCons:
        terms = {Term(self._variables[v]): c for v, c in zip(numbers, coefficients, strict=True)}
        return ExprCons(Expr(terms), _side(lower), _side(upper))


def _side(value: float) -> float:
    return value if math.isfinite(value) else math.copysign(1e20, value)
