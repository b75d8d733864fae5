"""One round of pricing at a node of the tree, for a feasible or an infeasible LP."""

import numpy as np

from bac.errors import SolverError
from bac.pricing.closing import Certificate
from bac.pricing.columns import RouteColumns
from bac.pricing.master import RouteSet
from bac.pricing.relaxation import COLUMNS_A_ROUND, NOISE
from bac.pricing.search import BLUR, Duals, RouteSearch

_ATTEMPTS = ((0.8, BLUR), (0.5, BLUR), (0.0, BLUR), (0.0, 0.0))
"""The weight of the best duals so far, and the blur, of each search until one finds a route."""

_PLAIN_ROUNDS = 12
"""So many rounds of a node make the last attempt alone. Most nodes need no more."""


class SolverFailure(SolverError):
    def __init__(self) -> None:
        super().__init__("the LP solver failed on the route model")


class Rounds:
    """Where the LP's duals keep swinging, it prices between them and the best ones (Wentges 1997).

    Attributes:
        certificate: the best bound of the node that exact pricing has proven.
    """

    def __init__(self, columns: RouteColumns, search: RouteSearch) -> None:
        self._columns, self._search, self._network = columns, search, columns.network
        instance = self._network.instance
        self._noise = NOISE * instance.tolerance.cost
        self._enough = 1.5 * self._noise * instance.fleet_size
        self.start(columns.node.certificate)

    def start(self, inherited: Certificate) -> None:
        """Begin a node from its parent's certificate, which holds there too."""
        self.certificate = self._centre = inherited
        self._rounds = 0

    def price(self, cutoff: float) -> None:
        """Add routes. If it adds none, the LP's value is a bound, or the node is above `cutoff`."""
        objective, duals = self._columns.duals(farkas=False)
        target = min(objective - self._enough, cutoff)
        self._rounds += 1
        for weight, blur in _ATTEMPTS if self._rounds > _PLAIN_ROUNDS else _ATTEMPTS[-1:]:
            if self._centre.bound >= target > self.certificate.bound:
                self._centre = self._evaluate(self._centre.objective, self._centre.duals, 0.0)
            if self.certificate.bound >= target:
                return
            centre = self._centre
            mixed = (
                weight * a + (1 - weight) * b for a, b in zip(centre.duals, duals, strict=True)
            )
            found = self._evaluate(
                weight * centre.objective + (1 - weight) * objective, Duals(*mixed), blur
            )
            self._centre = found if found.bound > centre.bound else centre
            if self._add_routes(duals):
                return
        # The search met only routes that the LP has, so their reduced costs must be noise.
        if self.certificate.bound < target - 100 * self._enough:
            raise SolverFailure

    def restore_feasibility(self) -> None:
        """Add routes that break the proof of infeasibility. If it adds none, the proof stands."""
        margin, ray = self._columns.duals(farkas=True)
        if not margin > 0:
            raise SolverFailure
        network, limit = self._network, -1e-3 / self._network.instance.fleet_size
        arcs, subsets = ray.arcs / margin, ray.subsets / margin
        # A little of the true cost breaks the many ties in favour of useful routes.
        for share, blur in ((0.01 / network.request_cost, BLUR), (0.0, BLUR), (0.0, 0.0)):
            through = self._search.through(Duals(arcs + share * network.cost, subsets), limit, blur)
            if self._columns.add_routes(self._search.routes(COLUMNS_A_ROUND)):
                return
        if self._search.least(through, limit) <= -1:
            raise SolverFailure

    def _evaluate(self, objective: float, duals: Duals, blur: float) -> Certificate:
        """The Lagrangian bound of some duals, which with `blur` is only an estimate."""
        least = self._search.least(self._search.through(duals, -self._noise, blur), -self._noise)
        found = Certificate(objective + least, objective, duals)
        if blur == 0 and found.bound > self.certificate.bound:
            self.certificate = found
        return found

    def _add_routes(self, duals: Duals) -> int:
        """Add those routes of the last search that would improve the LP."""
        paths = self._search.routes(COLUMNS_A_ROUND)
        if not len(paths):
            return 0
        in_subsets = RouteSet.of(self._network, paths).in_subsets(self._columns.subsets)
        reduced = np.append(duals.arcs, 0.0)[paths].sum(axis=1) + in_subsets @ duals.subsets
        return self._columns.add_routes(paths[reduced < -self._noise / 2])
