"""The one place where a program's variables and rows meet SCIP's."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import compress

import numpy as np
import pyscipopt
from pyscipopt.scip import Expr, ExprCons, Term

from bac.engine.cut_rows import CutRow
from bac.engine.program import Program
from bac.engine.rows import Rows
from bac.runtime.deadline import Deadline

_CHECK_EVERY = 2000
# A cut of more terms than this is worth ridding of the variables that its node has fixed at 0.
_LONG = 100


class Variables:
    """A program loaded into SCIP, one variable for each of its own."""

    def __init__(
        self,
        scip: pyscipopt.Model,
        program: Program,
        deadline: Deadline,
        deferred: Sequence[int] = (),
    ) -> None:
        """The `deferred` rows are left out."""
        self.scip, self._deadline = scip, deadline
        self._nonnegative = program.lower >= 0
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
        self.load(program.rows.take(np.setdiff1d(np.arange(len(program.rows)), deferred)))

    def load(self, rows: Rows, names: Sequence[str] = ()) -> None:
        """Add rows before the solve."""
        add_term, variables = self.scip.addCoefLinear, self._variables
        for number, (numbers, coefficients, lower, upper) in enumerate(rows):
            if number % _CHECK_EVERY == 0:
                self._deadline.check()
            constraint = self.scip.addCons(
                ExprCons(Expr(), _side(lower), _side(upper)),
                names[number] if names else "",
            )
            for variable, coefficient in zip(numbers, coefficients, strict=True):
                add_term(constraint, variables[variable], coefficient)

    def lp_values(self) -> np.ndarray:
        # Not `getVal`, which reads the incumbent.
        return self._read(pyscipopt.Variable.getLPSol)

    def local_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The variables' lower and upper bounds at the current node."""
        return self._read(pyscipopt.Variable.getLbLocal), self._read(pyscipopt.Variable.getUbLocal)

    def reduced_costs(self) -> np.ndarray:
        """In SCIP's units. A variable that presolving has removed, or that is in no row, has 0."""
        costs = self._read(self.scip.getVarRedcost)
        return np.where(np.abs(costs) < self.scip.infinity(), costs, 0.0)

    def fix_at_zero(self, numbers: np.ndarray) -> bool:
        """Fix variables in the current node's subtree. Returns whether that empties it."""
        tighten, variables = self.scip.tightenVarUb, self._variables
        return any(tighten(variables[number], 0.0, True)[0] for number in numbers.tolist())

    def _read(self, attribute: Callable[[pyscipopt.Variable], float]) -> np.ndarray:
        values, (numbers, variables) = np.zeros(len(self._variables)), self._open
        values[numbers] = np.fromiter(map(attribute, variables), float, len(variables))
        return values

    @cached_property
    def _open(self) -> tuple[np.ndarray, list[pyscipopt.Variable]]:
        """The variables that the root is not known to have fixed at 0, and their numbers."""
        transformed = [self.scip.getTransformedVar(variable) for variable in self._variables]
        return np.arange(len(transformed)), transformed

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

    def add_cuts(
        self, origins: Mapping[str, pyscipopt.Sepa], cuts: dict[str, CutRow], forced: bool
    ) -> Iterator[tuple[bool, bool]]:
        """Hand SCIP these named cuts, and say of each if it is a mere bound, and if infeasible.

        `origins` has the separator under which SCIP counts each family.
        """
        scip, zero = self.scip, None
        for name, cut in cuts.items():
            numbers, factors, local = cut.variables, cut.coefficients, cut.local
            if len(numbers) > _LONG:
                zero = self._fixed_at_zero() if zero is None else zero
                free = ~zero[numbers]
                numbers, factors = numbers[free], factors[free]
                local |= scip.getDepth() > 0 and not free.all()
            origin, sides = origins[cut.family], (_side(cut.lower), _side(cut.upper))
            row = scip.createEmptyRowSepa(origin, name, *sides, local=local, removable=True)
            scip.cacheRowExtensions(row)
            for number, factor in zip(numbers.tolist(), factors.tolist(), strict=True):
                scip.addVarToRow(row, self._variables[number], factor)
            scip.flushRowExtensions(row)
            outcome = row.getNNonz() <= 1, bool(scip.addCut(row, forcecut=forced))
            scip.releaseRow(row)
            yield outcome

    def _fixed_at_zero(self) -> np.ndarray:
        """A mask of the variables that are 0 in the current node's subtree."""
        zero = self._nonnegative & (self._read(pyscipopt.Variable.getUbLocal) <= 0)
        if self.scip.getDepth() == 0:
            numbers, variables = self._open
            self._open = numbers[~zero[numbers]], list(compress(variables, ~zero[numbers]))
        return zero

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
