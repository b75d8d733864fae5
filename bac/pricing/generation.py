"""The route relaxation on a growing set of fragments, where they are too many to list.

`EventSearch` prices stop by stop, and hands over the fragments of its best routes. Once it has no
new one, the relaxation is that of all fragments. Its duals then limit those of any cheap plan.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from bac.engine.state import SolveState
from bac.network.fragments import Fragments, fragments_along
from bac.network.tightened import Tightened
from bac.pricing.bounds import RouteBounds, bounds_at
from bac.pricing.event_search import EventSearch, NodeDuals
from bac.pricing.master import CountRow
from bac.pricing.network import RouteNetwork
from bac.pricing.probing import Prober
from bac.pricing.reduced_costs import FixingAndEnumeration
from bac.pricing.relaxation import NOISE, RouteRelaxation
from bac.pricing.root import Root
from bac.pricing.subset_rows import USUAL_RULE
from bac.runtime.deadline import Deadline

_ROUTES_A_ROUND = 600

_ROUNDS_A_BOUND = 3
"""How often a rough bound is proven on the way, so that a short run has one."""

_MOST_LISTED, _MOST_STEPS = 400_000, 2_000_000_000
"""The most fragments within a margin, and the most steps to list them."""

_ROOM = 100_000
"""How many labels the search for a plan may take between rounds of cuts."""

_FIRST_MARGIN, _WIDENING = 0.6, 1.4
"""The first margin above the bound, in costs of a typical request, and its growth."""

_STALL_ROUNDS, _STALL_GAIN, _MOST_ROUNDS, _CLOSE = 2, 0.15, 12, 0.05
"""Cutting ends when so many rounds close less than this share of the gap, after the most rounds, or
at a gap of this share of a typical request's cost."""


class Generation:
    """Plans and bounds go to `state`. Any step may raise `TooLargeError`."""

    def __init__(
        self, instance: Tightened, state: SolveState, deadline: Deadline, dominance: bool = True
    ) -> None:
        """Without `dominance`, what it lists holds every cheap plan, and it looks for none."""
        self._instance, self._state, self._deadline = instance, state, deadline
        self._dominance, self._noise = dominance, NOISE * instance.tolerance.cost
        self.lp_bound: float | None = None
        self._prober = Prober()
        self._events = EventSearch(instance, deadline)
        plan = state.best.plan.nodes if state.best else []
        fragments = fragments_along(self._events.rules, [*plan, *_pairs(instance)])
        self._known = set(fragments.signatures())
        self._relaxation = RouteRelaxation(RouteNetwork.of(instance, fragments), deadline)
        if plan:
            self._relaxation.add_plan(plan)

    def converge(self, exact: bool = True) -> None:
        """Add fragments until none is missing or, unless `exact`, until none is quickly found."""
        state, limit = self._state, self._events.cost_limit
        for bound in self._rounds(limit, exact):
            state.prove(min(bound if bound < limit else math.inf, state.objective))
            if state.closes(state.bound):
                return

    def bounds(self) -> Iterator[RouteBounds]:
        """For the plans within a growing margin above the bound, until that holds the optimum."""
        state, events = self._state, self._events
        self.converge()
        self.lp_bound = state.bound
        self._settle_counts()
        if not state.closes(state.bound):
            self._add_cuts()
            self.converge()
            self._settle_counts()
        objective, duals = self._duals()
        least = objective - self._instance.fleet_size * self._noise
        bound = min(least, self._relaxation.certificate.bound)
        margin = _FIRST_MARGIN * self._relaxation.network.request_cost
        while True:
            gap = max(min(state.objective, events.cost_limit) - bound, 0) + 20 * state.slack
            margin = gap if gap < _WIDENING * margin else margin
            events.bound(duals, margin)
            outside_bound = bound + margin if bound + margin < events.cost_limit else math.inf
            network = self._network_with(self._list())
            root = Root(
                network,
                state,
                self._deadline,
                enumerates=self._dominance,
                outside_bound=outside_bound,
            )
            root.relaxation.continue_from(self._relaxation)
            yield bounds_at(root, outside_bound)
            if margin == gap:
                return
            margin *= _WIDENING

    def _rounds(self, cutoff: float, exact: bool = True) -> Iterator[float]:
        """Price and add fragments, and yield the bounds that are proven on the way."""
        events = self._events
        for rounds in itertools.count():
            self._relaxation.solve(cutoff)
            objective, duals = self._duals()
            if exact and rounds % _ROUNDS_A_BOUND == 0:
                yield objective + events.rough_bound(duals)
            events.guess(duals, -self._noise)
            if self._grow(events.best_fragments(_ROUTES_A_ROUND)):
                continue
            if not exact:
                return
            yield objective + events.rough_bound(duals)
            yield objective + events.bound(duals, -self._noise)
            # The search prices a relaxation, so its best routes may hide true ones.
            if not (self._grow(events.best_fragments(_ROUTES_A_ROUND)) or self._grow(self._list())):
                yield self._relaxation.certificate.bound
                return

    def _settle_counts(self) -> None:
        """From a converged relaxation to another."""
        state, limit = self._state, self._events.cost_limit
        cutoff = min(state.objective + 10 * state.slack, limit)

        def bound_with(row: CountRow) -> float:
            before, self._relaxation = self._relaxation, self._relaxation.supposing(row)
            bound = next((bound for bound in self._rounds(cutoff) if bound >= cutoff), 0.0)
            self._relaxation = RouteRelaxation(self._relaxation.network, self._deadline)
            self._relaxation.continue_from(before)
            self._relaxation.solve(limit)
            return bound

        while not state.closes(state.bound):
            first = self._relaxation
            if row := self._prober.valid_row(first.master, cutoff, bound_with):
                self._relaxation.require(row)
            if self._relaxation is first:
                return
            self.converge()

    def _list(self) -> Fragments:
        return self._events.all_fragments(self._dominance, _MOST_STEPS, _MOST_LISTED)

    def _add_cuts(self) -> None:
        """Subset rows, which narrow the gap, and so the margin that must be listed."""
        state, values = self._state, []
        for rounds in range(_MOST_ROUNDS):
            relaxation, unit = self._relaxation, self._relaxation.network.request_cost
            if self._dominance and rounds % 2 == 0:
                reduction = FixingAndEnumeration(relaxation.search, state)
                if paths := relaxation.whole_paths():
                    reduction.offer(paths)
                reduction.enumerate_plans(relaxation.certificate, _ROOM)
            values.append(relaxation.certificate.bound)
            gap = min(state.objective - values[-1], unit)
            gain = values[-1] - values[-1 - _STALL_ROUNDS] if rounds >= _STALL_ROUNDS else math.inf
            stalls = gap < _CLOSE * unit or gain < _STALL_GAIN * gap
            if stalls or not relaxation.add_subset_rows(USUAL_RULE):
                return
            self.converge(exact=False)

    def _duals(self) -> tuple[float, NodeDuals]:
        """The least that a plan costs without its routes' reduced costs, and the duals."""
        master, network, n = self._relaxation.master, self._relaxation.network, self._instance.n
        nodes, rows = np.zeros(self._instance.size), len(network.demand)
        setting_out = self._instance.vehicle_cost.copy()
        for row, dual in zip(self._relaxation.counts, master.duals[rows:], strict=False):
            depots = np.unique(network.tail[row.marked(network) & network.is_link])
            setting_out[depots] -= row.sign * dual
        nodes[1 : n + 1], nodes[network.limited] = master.duals[:n], master.duals[n:rows]
        duals = NodeDuals(nodes, setting_out, master.subsets, master.subset_prices)
        rejections = master.arc_costs()[network.is_rejection].clip(max=0.0).sum()
        return float(master.duals @ master.demand + rejections), duals

    def _network_with(self, fragments: Fragments) -> RouteNetwork:
        new = np.flatnonzero([key not in self._known for key in fragments.signatures()])
        joined = self._relaxation.network.fragments.joined(fragments.take(new))
        return RouteNetwork.of(self._instance, joined)

    def _grow(self, fragments: Fragments) -> bool:
        if self._known.issuperset(keys := fragments.signatures()):
            return False
        relaxation = RouteRelaxation(self._network_with(fragments), self._deadline)
        relaxation.continue_from(self._relaxation)
        self._relaxation = relaxation
        self._known.update(keys)
        return True


def _pairs(instance: Tightened) -> Iterator[list[int]]:
    """The orders of one request, and of two that share a ride."""
    n, (_, crossing, nested) = instance.n, instance.pair_orders
    yield from ([i, n + i] for i in instance.pickups)
    yield from ([i, j, n + i, n + j] for i, j in np.argwhere(crossing).tolist())
    yield from ([i, j, n + j, n + i] for i, j in np.argwhere(nested).tolist())
