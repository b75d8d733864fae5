"""The linear program over the routes found so far, with its dual prices held in a box."""

from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np
from pyscipopt import LP, SCIP_LPPARAM

from bac.network.columns import ColumnTable
from bac.pricing.network import RouteNetwork

_AT_LOWER, _BASIC = 0, 1


@attrs.frozen(eq=False, repr=False)
class RouteSet(ColumnTable):
    """Routes: their arcs (padded with -1), their costs, and their entries in the network's rows."""

    paths: np.ndarray
    cost: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, network: RouteNetwork, paths: np.ndarray) -> "RouteSet":
        arcs = _trimmed(paths)
        cost = network.cost[arcs].sum(axis=1, where=arcs >= 0)
        return cls(paths, cost, network.entries[arcs].sum(axis=1, dtype=np.int16))

    def in_subsets(self, subsets: np.ndarray) -> np.ndarray:
        """Whether each route serves two or more requests of each triple."""
        first, second, third = (self.rows[:, members] for members in subsets.T)
        return first + second + third >= 2


class Limit(NamedTuple):
    """`sign` times the flow on some arcs is at most `most`. `arcs` marks them in packed bits."""

    arcs: np.ndarray
    sign: int
    most: float


class Basis(NamedTuple):
    """What a master needs to go on where another stopped. `paths` has as little padding as can be.

    The statuses are those of the box's columns and the routes, and of all rows.
    """

    paths: np.ndarray
    subsets: np.ndarray
    box: np.ndarray
    routes: np.ndarray
    rows: np.ndarray


class Master:
    """The network's rows, then any `limits` and then the subset rows, over `columns`.

    Each equation and limit can be missed at a price, which keeps its dual within a box (Marsten,
    Hogan and Blankenship 1975). Without one, the duals of this degenerate program swing wildly.

    Attributes:
        first_subset: the number of the first subset row.
        in_box: the rows that can be missed.
    """

    def __init__(self, network: RouteNetwork, limits: Sequence[Limit] = ()) -> None:
        self.network = network
        rows = len(network.demand)
        self.first_subset = rows + len(limits)
        self.in_box = np.r_[: network.equations, rows : self.first_subset]
        self._most = np.append(network.demand, [limit.most for limit in limits])
        # One more arc stands for the padding of paths.
        self._factors = np.zeros((len(limits), len(network) + 1), np.int8)
        for factors, limit in zip(self._factors, limits, strict=True):
            factors[:-1] = np.unpackbits(limit.arcs, count=len(network))
            factors *= limit.sign
        self.subsets = np.zeros((0, 3), np.int64)
        self.columns = RouteSet.of(network, network.padded([]))
        self.values = np.zeros(0)
        self.duals = np.zeros(self.first_subset)
        self.objective, self.boxed, self.iterations = np.inf, True, 0
        self._unit = network.instance.scale.cost
        self._box = np.zeros(network.equations + len(self.in_box))
        self._rows_are_new = False
        self._build()

    @property
    def demand(self) -> np.ndarray:
        return np.concatenate([self._most, np.ones(len(self.subsets))])

    @property
    def subset_prices(self) -> np.ndarray:
        """From the last solve. They are never negative."""
        return -self.duals[self.first_subset :]

    def arc_costs(self) -> np.ndarray:
        """The arcs' reduced costs at the duals of the last solve, without the subset rows."""
        network, rows = self.network, len(self.network.demand)
        costs = network.cost - network.rows @ self.duals[:rows]
        for factors, price in zip(self._factors, self.duals[rows:], strict=False):
            if price:
                costs -= price * factors[:-1]
        return costs

    def reduced(self, columns: RouteSet) -> np.ndarray:
        """Reduced costs at the duals of the last solve."""
        return columns.cost - self._entries(columns) @ self.duals

    def arc_flows(self) -> np.ndarray:
        """The flow of the last solve on each arc."""
        return self.values @ self.network.flows(self.columns.paths[: len(self.values)])

    def set_box(self, centre: np.ndarray, width: np.ndarray) -> None:
        """Both have a number for each row of `in_box`."""
        short = (centre + width)[: self.network.equations]
        self._box = np.concatenate([short, width - centre]) / self._unit
        for index, price in enumerate(self._box.tolist()):
            self._lp.chgObj(index, price)

    def add(self, columns: RouteSet) -> int:
        """Add those of `columns` that are new, and return how many."""
        fresh = np.zeros(len(columns.cost), dtype=bool)
        for index, path in enumerate(columns.paths):
            fresh[index] = path.tobytes() not in self._known
            self._known.add(path.tobytes())
        columns = columns.take(fresh)
        self._load(columns)
        self.columns = self.columns.joined(columns)
        return len(columns.cost)

    def solve(self) -> None:
        """Update `objective`, `values`, `duals` and `boxed`, which says if the box still binds."""
        self.objective = self._lp.solve(dual=self._rows_are_new) * self._unit
        self.iterations += self._lp.getNIterations()
        self._rows_are_new = False
        values = np.array(self._lp.getPrimal())
        self.values = values[len(self._box) :]
        self.boxed = bool(values[: len(self._box)].max() > 1e-7)
        self.duals = np.array(self._lp.getDual()) * self._unit
        limits = self.duals[self.network.equations :]
        np.minimum(limits, 0.0, out=limits)

    def renew(self, wanted: np.ndarray, subsets: np.ndarray) -> None:
        """Drop the idle columns that are not `wanted`. Any `subsets` replace the slack ones."""
        self.resume(self.basis(wanted, with_slack=not len(subsets)), subsets)

    def basis(self, wanted: np.ndarray, with_slack: bool) -> Basis:
        """That of the last solve, with the `wanted` idle columns, and maybe the slack subsets."""
        columns, rows = (np.array(status, np.int8) for status in self._lp.getBase())
        box, routes = np.split(columns, [len(self._box)])
        wanted, kept = wanted | (routes == _BASIC), (rows != _BASIC) | with_slack
        kept[: self.first_subset] = True
        paths = _trimmed(self.columns.paths[wanted]).copy()
        subsets = self.subsets[kept[self.first_subset :]]
        return Basis(paths, subsets, box, routes[wanted], rows[kept])

    def resume(self, basis: Basis, subsets: np.ndarray) -> None:
        """Go on from a master that may lack the last of these limits, with more subset rows."""
        paths = np.full((len(basis.paths), self.columns.paths.shape[1]), -1, np.int32)
        paths[:, : basis.paths.shape[1]] = basis.paths
        self.columns = RouteSet.of(self.network, paths)
        self.subsets = np.concatenate([basis.subsets, subsets])
        self._build()
        new = len(self._box) - len(basis.box)
        earlier, later = np.split(basis.rows, [self.first_subset - new])
        self._lp.setBase(
            [*basis.box.tolist(), *[_AT_LOWER] * new, *basis.routes.tolist()],
            [*earlier.tolist(), *[_BASIC] * new, *later.tolist(), *[_BASIC] * len(subsets)],
        )
        self._rows_are_new = new + len(subsets) > 0

    def continue_from(self, earlier: "Master", paths: np.ndarray) -> None:
        """Take the place of a solved master whose routes have these `paths` in this network."""
        self.columns, self.subsets = attrs.evolve(earlier.columns, paths=paths), earlier.subsets
        self._build()
        self._lp.setBase(*earlier._lp.getBase())

    def _build(self) -> None:
        self._lp = lp = LP()
        self._known = {path.tobytes() for path in self.columns.paths}
        lp.setIntParam(SCIP_LPPARAM.PRESOLVING, 0)
        lp.setIntParam(SCIP_LPPARAM.SCALING, 0)
        lp.setRealParam(SCIP_LPPARAM.DUALFEASTOL, 1e-7)
        equations = self.network.equations
        for row, demand in enumerate(self.demand.tolist()):
            lp.addRow([], demand if row < equations else -lp.infinity(), demand)
        short = [[(row, 1.0)] for row in range(equations)]
        lp.addCols(short + [[(row, -1.0)] for row in self.in_box.tolist()], self._box.tolist())
        self._load(self.columns)

    def _entries(self, columns: RouteSet) -> np.ndarray:
        parts = [columns.rows]
        if len(self._factors):
            parts.append(self._factors[:, _trimmed(columns.paths)].sum(axis=2, dtype=np.int16).T)
        if len(self.subsets):
            parts.append(columns.in_subsets(self.subsets))
        return np.hstack(parts)

    def _load(self, columns: RouteSet) -> None:
        if len(columns.cost):
            entries = self._entries(columns)
            column, row = np.nonzero(entries)
            pairs = list(zip(row.tolist(), entries[column, row].tolist(), strict=True))
            ends = np.searchsorted(column, np.arange(len(entries) + 1)).tolist()
            lists = [pairs[ends[k] : ends[k + 1]] for k in range(len(entries))]
            self._lp.addCols(lists, (columns.cost / self._unit).tolist())


def _trimmed(paths: np.ndarray) -> np.ndarray:
    return paths[:, : (paths >= 0).sum(axis=1).max(initial=0)]
