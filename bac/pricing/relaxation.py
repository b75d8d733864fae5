"""The route relaxation, solved by column generation and tightened by subset rows."""

import copy
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bac.pricing.master import Basis, CountRow, Limit, Master, RouteSet
from bac.pricing.network import RouteNetwork
from bac.pricing.reduced_costs import Certificate
from bac.pricing.search import FINE_SOC_TOLERANCE, HEURISTIC_SOC_TOLERANCE, Duals, RouteSearch
from bac.pricing.subset_rows import SubsetRule
from bac.problem.plan import Routes
from bac.runtime.deadline import Deadline

NOISE = 0.5
"""Reduced costs within this share of the tolerance count as zero."""

_FIRST_BOX, _LATER_BOX = 0.1, 0.02
"""Half the width of the box, in costs of a typical request, before and after the first cuts."""

_WIDE_BOX = 1.0
"""From here on only an exact search widens it. A heuristic one may miss the routes that make the
master feasible, and the duals would grow until the simplex solver fails."""

COLUMNS_A_ROUND = 100
"""The most routes that one round of pricing adds."""

_CROWD = 7.0
"""At about so many routes a row, the master sheds its worst."""

_MANY_LABELS = 30
"""From so many labels a node on, a finer heuristic takes over after each exact search."""

_MOST_SUBSETS = 300
"""The most subset rows that may bind, as each makes pricing slower."""


class Start(NamedTuple):
    """Where a solved relaxation stands: its basis, and the centre of its box."""

    basis: Basis
    centre: np.ndarray


class RouteRelaxation:
    """Bounds hold for the plans that use only arcs of `search.allowed`.

    Attributes:
        bound: the best Lagrangian bound so far. Only exact pricing raises it.
        certificate: from the last call of `solve`.
        counts: rows that every plan of interest keeps.
    """

    def __init__(
        self,
        network: RouteNetwork,
        deadline: Deadline,
        prove: Callable[[float], None] = lambda bound: None,
        counts: Sequence[CountRow] = (),
    ) -> None:
        """`prove` is told of each better bound."""
        self._prove = prove
        instance = network.instance
        self.network, self.deadline, self.counts = network, deadline, tuple(counts)
        self.search, self.master = RouteSearch(network, deadline), Master(network, counts)
        self.bound = 0.0
        self._centre, self._width = self._first_centre(), _FIRST_BOX
        self._noise = NOISE * instance.tolerance.cost

    def solve(self, cutoff: float) -> None:
        """Generate routes until none is missing, or until the bound reaches `cutoff`."""
        master, search, best = self.master, self.search, -np.inf
        soc_tolerance = FINE_SOC_TOLERANCE if self._is_dear else HEURISTIC_SOC_TOLERANCE
        self.certificate = Certificate(-np.inf, -np.inf, Duals(self.network.cost, np.zeros(0)))
        self._move_box()
        crowd = _CROWD * (len(master.demand) + COLUMNS_A_ROUND)
        while True:
            self.deadline.check()
            if len(master.columns.cost) > crowd:
                master.renew(self.promising(), master.subsets[:0])
                crowd *= 1.03  # so that the same routes cannot come and go for ever
            master.solve()
            estimate = self._price(soc_tolerance)
            if estimate > best:
                best, self._centre = estimate, master.duals[master.in_box]
                self._move_box()
            if estimate < cutoff:
                if master.add(RouteSet.of(self.network, search.routes(COLUMNS_A_ROUND))):
                    if soc_tolerance == 0 and self._is_dear:
                        soc_tolerance, best = FINE_SOC_TOLERANCE, -np.inf
                    continue
                trusted = FINE_SOC_TOLERANCE if self._width < _WIDE_BOX else 0.0
                if master.boxed and soc_tolerance <= trusted:
                    self._width *= 2
                    self._move_box()
                    continue
            if soc_tolerance == 0:
                return
            soc_tolerance, best = 0.0, -np.inf

    def has_improving_route(self) -> bool:
        """At the master's last duals."""
        duals = Duals(self.master.arc_costs(), self.master.subset_prices)
        return bool((self.search.through(duals, -self._noise) < np.inf).any())

    def add_plan(self, routes: Routes) -> None:
        """Add those of its routes that the network has."""
        self.master.add(RouteSet.of(self.network, self.network.paths(routes)))

    def continue_from(self, earlier: "RouteRelaxation") -> None:
        """Take the routes, rows and prices of one that lacks only the last of these fragments."""
        known = len(earlier.network.fragments)
        paths = earlier.master.columns.paths.copy()
        paths[paths >= known] += len(self.network.fragments) - known
        self.counts, self.master = earlier.counts, Master(self.network, earlier.counts)
        self.master.continue_from(earlier.master, paths)
        self.search.set_subsets(self.master.subsets)
        self._centre, self._width = earlier._centre, min(earlier._width, _FIRST_BOX)
        if earlier.master.boxed:
            self._width = earlier._width

    def confine(self, arcs: np.ndarray, routes: RouteSet) -> None:
        """Start a new master on these arcs alone, with those of `routes` that keep to them."""
        self.search.allow(arcs)
        self.master, self.bound, self._width = Master(self.network, self.counts), 0.0, _FIRST_BOX
        self.master.add(routes.take(np.append(arcs, True)[routes.paths].all(axis=1)))

    def resume(self, arcs: np.ndarray, start: Start, more: Sequence[Limit]) -> None:
        """Start a new master on these arcs, with `more` limits than those of `start`."""
        basis, centre = start
        self.master = Master(self.network, [*basis.limits, *more])
        self.bound, self._width = 0.0, _LATER_BOX
        self.master.resume(basis, basis.subsets[:0])
        self._centre = np.append(centre, np.zeros(len(more)))
        self.search.allow(arcs)
        self.search.set_subsets(basis.subsets)

    def require(self, row: CountRow) -> None:
        """Add one to `counts`, which must be the master's only limits."""
        bound, self.counts = self.bound, (*self.counts, row)
        self.resume(self.search.allowed, self.start(with_slack=True), [row])
        self.bound = bound
        if row.sign < 0:  # the row's dual takes over the lumps, which the requests have shared
            self._centre, self._width = self._first_centre(), _FIRST_BOX

    def supposing(self, row: CountRow) -> "RouteRelaxation":
        """A copy that requires `row`, and tells nobody of its bounds. It shares the search."""
        trial = copy.copy(self)
        trial._prove = lambda bound: None
        trial.require(row)
        return trial

    def lump_duals(self) -> np.ndarray:
        """Duals of `counts` at which the newest lower limit on each count pays for its lumps."""
        duals = np.zeros(len(self.counts))
        newest = {row.number: at for at, row in enumerate(self.counts) if row.sign < 0}
        for number, at in newest.items():
            duals[at] = -self.network.counts[number].lump
        return duals

    def start(self, with_slack: bool = False) -> Start:
        """Unless `with_slack`, it leaves out the subset rows and cuts that do not bind."""
        basis, first = self.master.basis(self.promising(), with_slack), len(self.network.demand)
        dropped = basis.slack_cuts(first) & (not with_slack)
        centre = np.delete(self._centre, self.network.equations + np.flatnonzero(dropped))
        return Start(basis.without(dropped, first), centre)

    def add_subset_rows(self, rule: SubsetRule) -> int:
        """Add violated subset rows, as far as there is room, and return how many."""
        master = self.master
        room = _MOST_SUBSETS - int(np.count_nonzero(master.subset_prices))
        serves = master.columns.rows[: len(master.values), : self.network.instance.n]
        subsets = rule(serves, master.values, room)
        if len(subsets):
            master.renew(self.promising(), subsets)
            self.search.set_subsets(master.subsets)
            self._width = _LATER_BOX
        return len(subsets)

    def promising(self) -> np.ndarray:
        """Which of the master's routes are worth keeping: a few a row, on allowed arcs."""
        master = self.master
        reduced = master.reduced(master.columns)
        reduced[~np.append(self.search.allowed, True)[master.columns.paths].all(axis=1)] = np.inf
        wanted = np.zeros(len(reduced), dtype=bool)
        wanted[np.argsort(reduced)[: 3 * len(master.duals)]] = True
        return wanted & np.isfinite(reduced)

    def whole_paths(self) -> list[np.ndarray] | None:
        """The routes of the master's solution, if that is a plan."""
        values = self.master.values
        counts = np.rint(values).astype(int)
        if self.master.boxed or np.abs(values - counts).max(initial=0) > 1e-6:
            return None
        paths = np.repeat(self.master.columns.paths[: len(counts)], counts, axis=0)
        return [path[path >= 0] for path in paths]

    @property
    def _is_dear(self) -> bool:
        return self.search.labels_a_node > _MANY_LABELS

    def _price(self, soc_tolerance: float) -> float:
        """The Lagrangian bound at the master's duals; with `soc_tolerance`, an estimate."""
        master = self.master
        duals = Duals(master.arc_costs(), master.subset_prices)
        objective = float(master.duals @ master.demand)
        through = self.search.through(duals, -self._noise, soc_tolerance)
        estimate = objective + self.search.least(through, -self._noise)
        if soc_tolerance == 0 and estimate > self.certificate.bound:
            self.certificate = Certificate(estimate, objective, duals)
            self.bound = max(self.bound, estimate)
            self._prove(self.bound)
        return estimate

    def _first_centre(self) -> np.ndarray:
        network, n = self.network, self.network.instance.n
        centre = np.zeros(network.equations)
        centre[:n] = np.minimum(network.request_costs, network.instance.penalty[1 : n + 1])
        return np.append(centre, self.lump_duals())

    def _move_box(self) -> None:
        width = np.full(len(self._centre), self._width * self.network.request_cost)
        width[self.network.instance.n :] *= 20
        self.master.set_box(self._centre, width)
