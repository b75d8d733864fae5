"""The linear program over the routes found so far, with its dual prices held in a box."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import attrs
import numpy as np
from pyscipopt import LP, SCIP_LPPARAM
from scipy import sparse

from bac.errors import SolverError
from bac.network.columns import ColumnTable
from bac.pricing.network import RouteNetwork
from bac.pricing.subset_rows import NO_SUBSETS, served_of
from bac.runtime.simplex import attempt, proven_optimum

_AT_LOWER, _BASIC = 0, 1

_TRIAL_PIVOTS = 60
"""For a child in strong branching. To solve its LP can take twenty times as many."""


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
        """Half the requests that each route serves of each subset, rounded down."""
        return served_of(self.rows, subsets) // 2


class GroupRow(NamedTuple):
    """`sign` times the flow on some arcs is at most `most`. `arcs` marks them in packed bits."""

    arcs: np.ndarray
    sign: int
    most: float
    removable: bool = False

    def marked(self, network: RouteNetwork) -> np.ndarray:
        return np.unpackbits(self.arcs, count=len(network))


class CountRow(NamedTuple):
    """`sign` times one of the `counts` of any network of the instance is at most `most`."""

    number: int
    sign: int
    most: float
    removable: bool = False

    def marked(self, network: RouteNetwork) -> np.ndarray:
        return network.counts[self.number].arcs


@attrs.frozen(eq=False)
class ArcRow:
    """`factors @ flow[arcs] <= most`, from a row that was divided by `size`.

    If it is `removable`, a node's children do without it while it is slack.
    """

    arcs: np.ndarray
    factors: np.ndarray
    most: float
    size: float
    removable: bool


Limit = GroupRow | CountRow | ArcRow
"""A row on the flows of arcs, from branching or a cut. Its dual goes into the arcs' costs."""


class Basis(NamedTuple):
    """What a master needs to go on where another stopped. `paths` has as little padding as can be.

    The statuses are those of the box's columns and the routes, and of all rows.
    """

    limits: tuple[Limit, ...]
    paths: np.ndarray
    subsets: np.ndarray
    box: np.ndarray
    routes: np.ndarray
    rows: np.ndarray

    @property
    def size(self) -> int:
        """Its bytes, without the limits."""
        return sum(part.nbytes for part in self[1:])

    def slack_cuts(self, first: int) -> np.ndarray:
        """Which of the limits, whose rows begin at `first`, are removable and slack."""
        slack = self.rows[first : first + len(self.limits)] == _BASIC
        return slack & np.array([limit.removable for limit in self.limits], dtype=bool)

    def without(self, dropped: np.ndarray, first: int) -> "Basis":
        """Less the marked limits. Their columns are the last of the box."""
        at = np.flatnonzero(dropped)
        return self._replace(
            limits=tuple(compress(self.limits, ~dropped)),
            box=np.delete(self.box, len(self.box) - len(dropped) + at),
            rows=np.delete(self.rows, first + at),
        )


class Master:
    """The network's rows, then any `limits` and then the subset rows, over `columns`.

    Each equation and limit can be missed at a price, which keeps its dual within a box (Marsten,
    Hogan and Blankenship 1975). Without one, the duals of this degenerate program swing wildly.

    Attributes:
        first_subset: the number of the first subset row.
        in_box: the rows that can be missed.
    """

    def __init__(self, network: RouteNetwork, limits: Sequence[Limit] = ()) -> None:
        self.network, self.limits = network, tuple(limits)
        rows = len(network.demand)
        self.first_subset = rows + len(limits)
        self.in_box = np.r_[: network.equations, rows : self.first_subset]
        self._most = np.append(network.demand, [limit.most for limit in limits])
        groups = [limit for limit in limits if not isinstance(limit, ArcRow)]
        self._is_group = np.array([not isinstance(limit, ArcRow) for limit in limits], dtype=bool)
        # One more arc stands for the padding of paths.
        self._factors = np.zeros((len(groups), len(network) + 1), np.int8)
        for factors, group in zip(self._factors, groups, strict=True):
            factors[:-1] = group.marked(network)
            factors *= group.sign
        cuts = [limit for limit in limits if isinstance(limit, ArcRow)]
        self._cuts = _by_arc(cuts, len(network)) if cuts else None
        self.subsets = NO_SUBSETS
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
        return np.concatenate([self._most, (self.subsets >= 0).sum(axis=1) // 2])

    @property
    def subset_prices(self) -> np.ndarray:
        """From the last solve. They are never negative."""
        return -self.duals[self.first_subset :]

    def arc_costs(self) -> np.ndarray:
        """The arcs' reduced costs at the duals of the last solve, without the subset rows."""
        network, rows = self.network, len(self.network.demand)
        costs = network.cost - network.rows @ self.duals[:rows]
        prices = self.duals[rows : self.first_subset]
        for factors, price in zip(self._factors, prices[self._is_group], strict=True):
            if price:
                costs -= price * factors[:-1]
        return costs if self._cuts is None else costs - self._cuts @ prices[~self._is_group]

    def limit_duals(self) -> np.ndarray:
        """From the last solve, in the solver's unit of cost."""
        return self.duals[len(self.network.demand) : self.first_subset] / self._unit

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
        optimum = proven_optimum(self._lp, "the route model", dual=self._rows_are_new)
        if not math.isfinite(optimum):  # the box keeps it feasible, and the depots bounded
            raise SolverError("the LP solver failed on the route model")
        self.objective = optimum * self._unit
        self.iterations += self._lp.getNIterations()
        self._rows_are_new = False
        values = np.array(self._lp.getPrimal())
        self.values = values[len(self._box) :]
        self.boxed = bool(values[: len(self._box)].max() > 1e-7)
        self.duals = np.array(self._lp.getDual()) * self._unit
        limits = self.duals[self.network.equations :]
        np.minimum(limits, 0.0, out=limits)

    def gains(self, arcs: np.ndarray, below: float) -> list[float]:
        """Guess how the optimum rises if the marked arcs carry at most `below`, and if more.

        No route is priced, and the box stands in for those that are missing.
        """
        lp, (columns, rows), gains = self._lp, self._lp.getBase(), []
        uses = np.append(arcs, False)[self.columns.paths].sum(axis=1)
        usual, free = lp.getIntParam(SCIP_LPPARAM.LPITLIM), lp.infinity()
        lp.addRow([(len(self._box) + at, uses[at]) for at in np.flatnonzero(uses)], -free, free)
        lp.setIntParam(SCIP_LPPARAM.LPITLIM, _TRIAL_PIVOTS)
        for sides in ((-free, below), (below + 1, free)):
            lp.chgSide(len(rows), *sides)
            lp.setBase(columns, [*rows, _BASIC])
            attempt(lp)
            gains.append(lp.getObjVal() * self._unit - self.objective)
        lp.setIntParam(SCIP_LPPARAM.LPITLIM, usual)
        lp.delRows(len(rows), len(rows))
        lp.setBase(columns, rows)
        return gains

    def renew(self, wanted: np.ndarray, subsets: np.ndarray) -> None:
        """Drop the idle columns that are not `wanted`. Any `subsets` replace the slack ones."""
        self.resume(self.basis(wanted, with_slack=not len(subsets)), subsets)

    def basis(self, wanted: np.ndarray, with_slack: bool) -> Basis:
        """That of the last solve, with the `wanted` idle columns, and maybe the slack subsets."""
        columns, rows = (np.array(status, np.int8) for status in self._lp.getBase())
        box, routes = np.split(columns, [len(self._box)])
        wanted, kept = wanted | (routes != _AT_LOWER), (rows != _BASIC) | with_slack
        kept[: self.first_subset] = True
        paths = _trimmed(self.columns.paths[wanted]).copy()
        subsets = self.subsets[kept[self.first_subset :]]
        return Basis(self.limits, paths, subsets, box, routes[wanted], rows[kept])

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
        self.duals = earlier.duals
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
        if len(self.limits):
            groups = self._factors[:, _trimmed(columns.paths)].sum(axis=2, dtype=np.int16).T
            parts.append(groups)
        if self._cuts is not None:
            parts[-1] = np.empty((len(groups), len(self.limits)))
            parts[-1][:, self._is_group] = groups
            cuts = self.network.flows(columns.paths) @ self._cuts
            parts[-1][:, ~self._is_group] = cuts.toarray()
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
            # The box may pay for surplus, and no depot limits a rejection. A solution that misses
            # no row stays below this bound, which therefore takes no share of the duals.
            most = np.where(self.network.is_rejection[columns.paths[:, 0]], 2, self._lp.infinity())
            self._lp.addCols(lists, (columns.cost / self._unit).tolist(), None, most.tolist())


def _by_arc(cuts: Sequence[ArcRow], arcs: int) -> sparse.csr_array:
    starts = np.cumsum([0, *(len(cut.arcs) for cut in cuts)])
    terms = np.concatenate([c.factors for c in cuts]), np.concatenate([c.arcs for c in cuts])
    return sparse.csc_array((*terms, starts), shape=(arcs, len(cuts))).tocsr()


def _trimmed(paths: np.ndarray) -> np.ndarray:
    return paths[:, : (paths >= 0).sum(axis=1).max(initial=0)]
