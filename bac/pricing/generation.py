"""The route relaxation on a growing set of fragments, where they are too many to list.

`StopSearch` prices stop by stop, and hands over the fragments of its best routes. Once it has no
new one, the relaxation is that of all fragments. Its duals then limit those of any cheap plan.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bac.engine.state import SolveState
from bac.network.fragments import Fragments, fragments_along
from bac.network.tightened import Tightened
from bac.pricing.bounds import RouteBounds, bounds_at
from bac.pricing.master import CountRow
from bac.pricing.network import RouteNetwork
from bac.pricing.probing import Prober, fewest_vehicles
from bac.pricing.reduced_costs import FixingAndEnumeration
from bac.pricing.relaxation import NOISE, RouteRelaxation
from bac.pricing.root import Root
from bac.pricing.stop_network import NodeDuals
from bac.pricing.stop_search import StopSearch, TooManyLabelsError
from bac.pricing.subset_rows import USUAL_RULE
from bac.runtime.deadline import Deadline

_FRAGMENTS_A_ROUND, _FEW_FRAGMENTS = 1000, 30
"""The most that a search hands over, and the number of new ones below which its beam widens."""

_FIRST_BEAM, _BEAM_GROWTH, _WIDEST_BEAM = 4, 3, 108
"""How many labels a heuristic search keeps for each stop and number of passengers."""

_NEARLY = 0.5
"""Fragments that are this far from improving come along, in costs of a typical request."""

_SHARES = 0.0, 0.003, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.96, 0.99
"""Of the duals, for the bounds on the way. With smaller prizes fewer passengers are worth taking,
so that labels are far fewer."""

_QUICK_LABELS, _QUICK_SHARE = 50_000, 0.2
"""A bound on the way may take so many labels, and this share of all those so far."""

_MOST_LISTED, _MOST_STEPS = 400_000, 2_000_000_000
"""The most fragments within a margin, and the most steps to list them."""

_FEW_LISTED = 1500
"""A margin with fewer fragments is widened at once, since a search of it may be in vain."""

_ROOM = 100_000
"""How many labels the search for a plan may take between rounds of cuts."""

_FIRST_MARGIN, _WIDENING = 0.25, 1.7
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
        self._search = StopSearch(instance, deadline)
        self._cost_limit = self._search.network.cost_limit
        self._width, self._rung = _FIRST_BEAM, _SHARES.index(0.75)
        plan = state.best.plan.nodes if state.best else []
        fragments = fragments_along(self._search.rules, [*plan, *_pairs(instance)])
        self._known = set(fragments.signatures())
        self._relaxation = RouteRelaxation(RouteNetwork.of(instance, fragments), deadline)
        if plan:
            self._relaxation.add_plan(plan)

    def converge(self, exact: bool = True) -> None:
        """Add fragments until none is missing or, unless `exact`, until none is quickly found."""
        state, limit = self._state, self._cost_limit
        for bound in self._rounds(limit, exact):
            state.prove(min(bound if bound < limit else math.inf, state.objective))
            if state.closes(state.bound):
                return

    def bounds(self, hands_over: bool = False) -> Iterator[RouteBounds]:
        """For the plans within a growing margin above the bound, until that holds the optimum.

        It `hands_over` where a route model follows, which has a `Root` of its own.
        """
        state = self._state
        if row := fewest_vehicles(self._relaxation.network):
            first = self._relaxation
            self._relaxation = RouteRelaxation(first.network, self._deadline, counts=[row])
            self._relaxation.master.add(first.master.columns)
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
        margin, gap = _FIRST_MARGIN * self._relaxation.network.request_cost / _WIDENING, math.inf
        while margin < gap:
            gap = max(min(state.objective, self._cost_limit) - bound, 0) + 20 * state.slack
            margin = gap if gap < _WIDENING**2 * margin else _WIDENING * margin
            outside_bound = bound + margin if bound + margin < self._cost_limit else math.inf
            if self._dominance and state.best is not None and state.closes(state.bound):
                fragments = fragments_along(self._search.rules, state.best.plan.nodes)
            else:
                self._search.bound(duals, margin)
                fragments = self._list()
            if len(fragments) < _FEW_LISTED and margin < gap:
                continue
            network = self._network_with(fragments)
            root = Root(
                network, state, self._deadline, enumerates=self._dominance,
                outside_bound=outside_bound, hands_over=hands_over,
            )  # fmt: skip
            root.relaxation.continue_from(self._relaxation)
            yield bounds_at(root, outside_bound)

    def _rounds(self, cutoff: float, exact: bool = True) -> Iterator[float]:
        """Price and add fragments, and yield the bounds that are proven on the way."""
        for rounds in itertools.count(1):
            self._relaxation.solve(cutoff)
            if self._dominance and (paths := self._relaxation.whole_paths()):
                FixingAndEnumeration(self._relaxation.search, self._state).offer(paths)
            if exact and rounds.bit_count() == 1:
                yield self._quick_bound()
            if self._guess():
                continue
            if not exact:
                return
            yield from self._exact_bounds()
            # The search prices a relaxation, so its best routes may hide true ones.
            hidden = self._search.least < -self._noise
            if not (hidden and (self._take_best() or self._grow(self._list(), if_improving=True))):
                yield self._relaxation.certificate.bound
                return

    def _guess(self) -> bool:
        """Widen the beam until it finds new fragments, and say whether it did."""
        duals = self._duals()[1]
        while True:
            self._search.guess(duals, _NEARLY * self._relaxation.network.request_cost, self._width)
            found, widest = self._take_best(), self._width >= _WIDEST_BEAM
            if found < _FEW_FRAGMENTS and not widest:
                self._width *= _BEAM_GROWTH
            if found or widest:
                return found > 0

    @property
    def _quick_room(self) -> float:
        return _QUICK_LABELS + _QUICK_SHARE * self._search.labels

    def _quick_bound(self) -> float:
        """At the largest share of the duals whose labels fit the room, as far as that is known."""
        room = self._quick_room
        while self._rung >= 0:
            with suppress(TooManyLabelsError):
                bound = self._bound(_SHARES[self._rung], room)
                self._rung = min(self._rung + 1, len(_SHARES) - 1)
                return bound
            self._rung -= 1
        self._rung = 0
        return -math.inf

    def _exact_bounds(self) -> Iterator[float]:
        """The last is at the full duals. If that needs more room, cheaper ones come first."""
        with suppress(TooManyLabelsError):
            yield self._bound(1.0, self._quick_room)
            return
        while self._rung < len(_SHARES) - 1:
            yield self._bound(_SHARES[self._rung], math.inf)
            self._rung += 1
        yield self._bound(1.0, math.inf)

    def _bound(self, share: float, room: float) -> float:
        objective, duals = self._duals(share)
        least = self._search.bound(duals, -self._noise, room)
        return objective + self._instance.fleet_size * least

    def _take_best(self) -> int:
        """How many new fragments lie on improving routes. If any does, the next best come too."""
        improving = self._search.best_fragments(_FRAGMENTS_A_ROUND, -self._noise)
        if new := len(set(improving.signatures()) - self._known):
            self._grow(self._search.best_fragments(_FRAGMENTS_A_ROUND, math.inf))
        return new

    def _settle_counts(self) -> None:
        """From a converged relaxation to another."""
        state, limit = self._state, self._cost_limit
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
        return self._search.all_fragments(self._dominance, _MOST_STEPS, _MOST_LISTED)

    def _add_cuts(self) -> None:
        """Subset rows, which narrow the gap, and so the margin that must be listed."""
        state, values = self._state, []
        for rounds in range(_MOST_ROUNDS):
            relaxation, unit = self._relaxation, self._relaxation.network.request_cost
            if self._dominance and rounds % 2 == 0:
                reduction = FixingAndEnumeration(relaxation.search, state)
                reduction.enumerate_plans(relaxation.certificate, _ROOM)
            values.append(relaxation.certificate.bound)
            gap = min(state.objective - values[-1], _FIRST_MARGIN * unit)
            gain = values[-1] - values[-1 - _STALL_ROUNDS] if rounds >= _STALL_ROUNDS else math.inf
            stalls = gap < _CLOSE * unit or gain < _STALL_GAIN * gap
            if stalls or not relaxation.add_subset_rows(USUAL_RULE):
                return
            self.converge(exact=False)

    def _duals(self, share: float = 1.0) -> tuple[float, NodeDuals]:
        """The least that a plan costs without its routes' reduced costs, and the duals.

        They are a `share` of the master's, and for the rest those that pay for the lumps alone.
        """
        master, network, n = self._relaxation.master, self._relaxation.network, self._instance.n
        duals, rows = share * master.duals, len(network.demand)
        duals[rows : master.first_subset] += (1 - share) * self._relaxation.lump_duals()
        nodes, counted = np.zeros(self._instance.size), np.zeros(len(network))
        nodes[1 : n + 1], nodes[network.limited] = duals[:n], duals[n:rows]
        for row, dual in zip(self._relaxation.counts, duals[rows:], strict=False):
            counted += row.sign * dual * row.marked(network)
        rejections = (network.cost - counted - nodes[network.tail])[network.is_rejection]
        setting_out, first = np.zeros(len(nodes)), network.is_link & (network.lumps > 0)
        setting_out[network.tail[first]] = counted[first]
        prices = NodeDuals(nodes, setting_out, master.subsets, -duals[master.first_subset :])
        return float(duals @ master.demand + rejections.clip(max=0.0).sum()), prices

    def _network_with(self, fragments: Fragments) -> RouteNetwork:
        new = np.flatnonzero([key not in self._known for key in fragments.signatures()])
        joined = self._relaxation.network.fragments.joined(fragments.take(new))
        return RouteNetwork.of(self._instance, joined)

    def _grow(self, fragments: Fragments, if_improving: bool = False) -> int:
        """Add those that are new, and return how many.

        With `if_improving`, it adds none where the master's duals stay feasible with them.
        """
        if not (new := set(fragments.signatures()) - self._known):
            return 0
        relaxation = RouteRelaxation(self._network_with(fragments), self._deadline)
        relaxation.continue_from(self._relaxation)
        if if_improving and not relaxation.has_improving_route():
            return 0
        self._relaxation = relaxation
        self._known |= new
        return len(new)


def _pairs(instance: Tightened) -> Iterator[list[int]]:
    """The orders of one request, and of two that share a ride."""
    n, (_, crossing, nested) = instance.n, instance.pair_orders
    yield from ([i, n + i] for i in instance.pickups)
    yield from ([i, j, n + i, n + j] for i, j in np.argwhere(crossing).tolist())
    yield from ([i, j, n + j, n + i] for i, j in np.argwhere(nested).tolist())
