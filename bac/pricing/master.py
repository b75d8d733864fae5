"""The linear program over the routes found so far, with its dual prices held in a box."""

import attrs
import numpy as np
from pyscipopt import LP, SCIP_LPPARAM

from bac.network.columns import ColumnTable
from bac.pricing.network import RouteNetwork

_BASIC = 1


@attrs.frozen(eq=False, repr=False)
class RouteSet(ColumnTable):
    """Routes: their arcs (padded with -1), their costs, and their entries in the network's rows."""

    paths: np.ndarray
    cost: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, network: RouteNetwork, paths: np.ndarray) -> "RouteSet":
        arcs = paths[:, : (paths >= 0).sum(axis=1).max(initial=0)]
        cost = network.cost[arcs].sum(axis=1, where=arcs >= 0)
        return cls(paths, cost, network.entries[arcs].sum(axis=1, dtype=np.int16))

    def in_subsets(self, subsets: np.ndarray) -> np.ndarray:
        """Whether each route serves two or more requests of each triple."""
        first, second, third = (self.rows[:, members] for members in subsets.T)
        return first + second + third >= 2


class Master:
    """The network's rows and then the subset rows, over `columns`.

    Each equation can be missed at a price, which keeps its dual within a box (Marsten, Hogan and
    Blankenship 1975). Without one, the duals of this degenerate program swing wildly.
    """

    def __init__(self, network: RouteNetwork) -> None:
        self.network = network
        self.subsets = np.zeros((0, 3), np.int64)
        self.columns = RouteSet.of(network, np.zeros((0, 2 * network.instance.n + 1), np.int32))
        self.values = np.zeros(0)
        self.duals = np.zeros(len(network.demand))
        self.objective, self.boxed, self.iterations = np.inf, True, 0
        self._unit = network.instance.scale.cost
        self._box = np.zeros(2 * network.equations)
        self._rows_are_new = False
        self._build()

    @property
    def demand(self) -> np.ndarray:
        return np.concatenate([self.network.demand, np.ones(len(self.subsets))])

    def reduced(self, columns: RouteSet) -> np.ndarray:
        """Reduced costs at the duals of the last solve."""
        return columns.cost - self._entries(columns) @ self.duals

    def arc_flows(self) -> np.ndarray:
        """The flow of the last solve on each arc."""
        return self.values @ self.network.flows(self.columns.paths[: len(self.values)])

    def set_box(self, centre: np.ndarray, width: np.ndarray) -> None:
        self._box = np.concatenate([centre + width, width - centre]) / self._unit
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
        column_status, row_status = map(np.array, self._lp.getBase())
        boxes, rows = len(self._box), len(self.network.demand)
        wanted = wanted | (column_status[boxes:] == _BASIC)
        binding = (row_status[rows:] != _BASIC) | (len(subsets) == 0)
        self.columns = self.columns.take(wanted)
        self.subsets = np.concatenate([self.subsets[binding], subsets])
        self._build()
        self._lp.setBase(
            [*column_status[:boxes], *column_status[boxes:][wanted]],
            [*row_status[:rows], *row_status[rows:][binding], *[_BASIC] * len(subsets)],
        )
        self._rows_are_new = len(subsets) > 0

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
        misses = [[(row, sign)] for sign in (1.0, -1.0) for row in range(equations)]
        lp.addCols(misses, self._box.tolist())
        self._load(self.columns)

    def _entries(self, columns: RouteSet) -> np.ndarray:
        if not len(self.subsets):
            return columns.rows
        return np.hstack([columns.rows, columns.in_subsets(self.subsets)])

    def _load(self, columns: RouteSet) -> None:
        if len(columns.cost):
            entries = self._entries(columns)
            column, row = np.nonzero(entries)
            pairs = list(zip(row.tolist(), entries[column, row].tolist(), strict=True))
            ends = np.searchsorted(column, np.arange(len(entries) + 1)).tolist()
            lists = [pairs[ends[k] : ends[k + 1]] for k in range(len(entries))]
            self._lp.addCols(lists, (columns.cost / self._unit).tolist())
