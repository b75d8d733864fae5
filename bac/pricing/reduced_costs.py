"""Reduced-cost fixing of arcs, and route enumeration, from the duals of a proven bound."""

import math
from typing import NamedTuple

import numpy as np

from bac.engine.evaluation import evaluate
from bac.engine.state import SolveState
from bac.pricing.cover import best_cover
from bac.pricing.enumeration import list_routes
from bac.pricing.search import Duals, RouteSearch

_STEPS_PER_LABEL = 200
"""The effort of combining listed routes, relative to that of listing them."""

_WIDEST_GAP = 1.0
"""Fixing looks no further than this above the bound, in costs of a typical request."""


class Certificate(NamedTuple):
    """A plan costs at least `bound` plus the positive reduced costs of its routes at `duals`."""

    bound: float
    objective: float
    """The dual objective, which exceeds `bound` while some reduced costs are negative."""
    duals: Duals


class FixingAndEnumeration:
    """Works on the plans that use only the allowed arcs of `search`, and records better ones.

    Attributes:
        reach: how far above the bound the next enumeration begins.
    """

    def __init__(
        self, search: RouteSearch, state: SolveState, outside_bound: float = math.inf
    ) -> None:
        """Plans that the network lacks cost `outside_bound` or more."""
        self._outside_bound = outside_bound
        self._search, self._state, self._network = search, state, search.network
        self.reach = 0.02 * self._network.request_cost

    @property
    def cutoff(self) -> float:
        """Only plans below this are of interest."""
        return min(self._state.objective, self._network.cost_limit, self._outside_bound)

    @property
    def fixing_cutoff(self) -> float:
        """Arcs whose bound is no lower are fixed at 0. Those of the best plan stay well below."""
        return self.cutoff + 10 * self._state.slack

    def can_fix(self, certificate: Certificate) -> bool:
        """Whether `arc_bounds` looks far enough to give up any arc."""
        return self.fixing_cutoff - certificate.bound <= _WIDEST_GAP * self._network.request_cost

    def arc_bounds(self, certificate: Certificate) -> np.ndarray:
        """For each arc, a bound on the plans that use it."""
        bound, _, duals = certificate
        gap = max(self.fixing_cutoff - bound, 0.0) + self._state.slack
        limit = min(gap, _WIDEST_GAP * self._network.request_cost)
        return bound + np.clip(self._search.through(duals, limit), 0.0, limit)

    def enumerate_plans(self, certificate: Certificate, room: int) -> float:
        """Try all plans up to a cost that rises while `room` labels suffice. Returns that cost.

        It assumes the standard problem, where of two routes with one column the cheaper will do.
        """
        (bound, _, duals), search = certificate, self._search
        reach, searched, steps = self.reach, 0.0, room * _STEPS_PER_LABEL
        covered, effort = 0.0, 0.0
        while not self._state.closes(bound + covered) and bound + covered < self.cutoff:
            reach = min(reach, self.fixing_cutoff - bound)
            if reach > searched:
                searched = min(2 * reach, self.fixing_cutoff - bound)
                search.through(duals, searched)
            pool = list_routes(search, reach, room)
            cover = pool is not None and best_cover(
                self._network, pool, bound=bound, budget=reach, cutoff=self.cutoff, steps=steps,
                deadline=search.deadline,
            )  # fmt: skip
            # A plan that passes the labels but not the checker may have displaced one that does.
            if not cover or (cover.paths and not self.offer(cover.paths)) or not cover.complete:
                self.reach = covered or 0.6 * reach
                break
            assert pool is not None
            earlier, effort = effort, max(pool.labels / room, cover.steps / steps)
            step, covered = reach - covered, reach
            self.reach = reach
            if effort > 0.4:
                break
            # Effort grows about exponentially with the reach; aim at a few times the last.
            growth = math.log(max(effort / earlier, 1.01)) if earlier else 0.0
            wanted = math.log(min(5.0, 0.8 / effort))
            reach += min(step * wanted / growth, reach) if growth else reach * wanted / 4
        return min(bound + covered, self.cutoff)

    def offer(self, paths: list[np.ndarray]) -> bool:
        """Record the plan if it is the best so far. True if the checker agrees on its cost."""
        network, source = self._network, self._network.instance.source
        routes = network.instance.assigned(network.routes(paths))
        if (
            routes is None
            or (candidate := evaluate(source, routes, None, self._search.deadline)) is None
        ):
            return False
        self._state.improve(candidate)
        arcs = np.concatenate(paths)
        cost = network.cost[arcs].sum(where=~network.is_rejection[arcs])
        cost += source.penalties(source.rejected(routes))
        return candidate.objective <= cost + self._state.slack
