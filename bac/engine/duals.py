"""From an LP solver's dual solution to the reduced costs of views."""

from collections.abc import Callable, Collection, Iterable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bac.engine.cut_rows import CutRow
from bac.engine.program import Program
from bac.plugins.duals import DualCut, Duals, ReducedCosts
from bac.plugins.expressions import Cut
from bac.plugins.space import FLOW_VIEWS, Space

VariableBounds = Callable[[], tuple[np.ndarray, np.ndarray]]
"""Gives the lower and upper bounds of the variables at a node."""

# The LP solver's own tolerance on the sign of a reduced cost.
_NOISE = 1e-7


class DualSolution(NamedTuple):
    """An optimal LP, in the solver's units. A row's dual has the sign of d objective / d side."""

    reduced_costs: np.ndarray
    cuts: Iterable[tuple[CutRow, float]]


class ViewDuals(Duals):
    """It reads the LP only if a plugin asks, since that costs a pass over all variables."""

    def __init__(
        self,
        program: Program,
        space: Space,
        view_matrix: sparse.csr_array,
        values: np.ndarray,
        bounds: VariableBounds,
        read: Callable[[], DualSolution],
    ) -> None:
        self._program, self._space, self._matrix = program, space, view_matrix
        self._values, self._bounds, self._read = values, bounds, read

    @cached_property
    def _solution(self) -> DualSolution:
        return self._read()

    @cached_property
    def bound(self) -> float:
        return self._program.model_objective(float(self._program.cost @ self._values))

    @property
    def cuts(self) -> list[DualCut]:
        return list(self._rows)

    @cached_property
    def _rows(self) -> dict[DualCut, tuple[CutRow, float]]:
        names, found = list(self._space.tables), {}
        ends = np.array([table.entries.stop for table in self._space.tables.values()])
        for row, dual in self._solution.cuts:
            if dual and row.source is not None:
                entries, _, lower, upper = row.source[1].row(row.source[2])
                views = frozenset(
                    names[at] for at in set(ends.searchsorted(entries, "right").tolist())
                )
                read = partial(self._as_written, row, dual)
                found[DualCut(row.family, views, lower if dual > 0 else upper, read)] = row, dual
        return found

    def _as_written(self, row: CutRow, dual: float) -> tuple[Cut, float]:
        assert row.source is not None
        program, (_, rows, number) = self._program, row.source
        unit = program.row_units(rows.take([number]).substituted(self._matrix))[0]
        entries = self._matrix @ program.model_values(self._values)
        return row.as_cut(entries), float(dual * program.cost_unit / unit)

    def reduced_costs(self, *views: str, without: Collection[DualCut] = ()) -> ReducedCosts:
        """With d for the variables' reduced costs, the objective is at least L + d (x - values).

        An entry takes the least share among its variables. Whatever is then left of d counts at
        the variable's better bound, so the floor holds for any choice of shares.
        """
        program, (lower, upper) = self._program, self._bounds()
        # A variable that branching has fixed at 1 would carry a cost that no plan can avoid.
        reduced = np.where(lower < upper, self._solution.reduced_costs, 0.0)
        for row, dual in map(self._rows.__getitem__, without):
            reduced[row.variables] += dual * row.coefficients
        blocks = {view: self._block(view) for view in views}
        shares = sum(np.bincount(v, abs(c), len(program)) for _, v, c, _ in blocks.values())
        share = np.where(upper > 0, reduced / np.maximum(shares, _NOISE), np.inf)
        floor, costs = program.cost @ self._values, {}
        for view, (entry, variable, factor, count) in blocks.items():
            cost = np.full(count, np.inf)
            np.minimum.at(cost, entry, share[variable])
            cost[cost == np.inf] = 0.0
            moved = np.bincount(variable, cost[entry] * factor, len(program))
            reduced -= moved
            floor -= moved @ (self._values + program.offset / program.unit)
            costs[view] = cost * program.cost_unit
        for left, bound in (reduced > _NOISE, lower), (reduced < -_NOISE, upper):
            floor += reduced[left] @ (bound - self._values)[left]
        return ReducedCosts(program.model_objective(float(floor)), costs)

    def _block(self, view: str) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """The entry, variable and coefficient of each of a view's terms, and its entries."""
        if view not in FLOW_VIEWS or view not in self._space.tables:
            raise ValueError(f"'{view}' is no flow view of this model, so it has no reduced costs")
        entries, matrix = self._space.tables[view].entries, self._matrix
        starts = matrix.indptr[entries.start : entries.stop + 1]
        variable = matrix.indices[starts[0] : starts[-1]]
        factor = matrix.data[starts[0] : starts[-1]] * self._program.unit[variable]
        return np.arange(len(starts) - 1).repeat(np.diff(starts)), variable, factor, len(starts) - 1
