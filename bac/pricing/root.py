"""The root of `routes`: column generation, subset rows, fixing, and route enumeration."""

import math

import numpy as np

from bac.engine.state import SolveState
from bac.pricing.diving import Diver
from bac.pricing.master import CountRow
from bac.pricing.network import RouteNetwork
from bac.pricing.probing import Prober, fractional_counts
from bac.pricing.reduced_costs import FixingAndEnumeration
from bac.pricing.relaxation import RouteRelaxation
from bac.pricing.subset_rows import SubsetRule
from bac.runtime.deadline import Deadline

_FIRST_ROOM, _MOST_ROOM = 30_000, 2_000_000
"""How many labels an enumeration may take in the first round, and in any."""

_LAST_EFFORT = 5
"""How much longer than the round before it the last enumeration may be."""

_STALL_ROUNDS, _STALL_GAIN = 3, 0.03
"""Cutting ends when so many rounds close less than this share of the gap."""

_MOST_LABELS = 250
"""Where a tree must follow, cutting also ends once pricing takes so many labels a node."""

_DIVING_ROUND, _FRUITLESS_DIVES = 3, 3
"""In which round a gap that is out of reach leads to dives, and how many in a row may fail."""

_PAYING_GAIN = 0.03
"""Dives wait while two rounds gain more than this, in costs of a typical request."""

_REACHES, _NARROW_GAP = 3.0, 0.3
"""A gap is out of reach at this multiple of what enumeration has covered, unless it is below this
share of a typical request's cost."""


class Root:
    """Rounds of column generation. Plans and bounds go to `state` as soon as they are found.

    Attributes:
        lp_bound: the bound before any subset row, once that is known.
        arc_bounds: for each arc, a bound on the plans that use it.
        stalled: whether the subset rows were given up while some may still be violated.
    """

    def __init__(
        self,
        network: RouteNetwork,
        state: SolveState,
        deadline: Deadline,
        *,
        enumerates: bool = False,
        outside_bound: float = math.inf,
        repeats: bool = False,
        hands_over: bool = False,
    ) -> None:
        """If it `enumerates`, it looks for plans too, which suits only the standard problem.

        Plans that the network lacks cost `outside_bound` or more, so no bound exceeds that. If it
        `repeats` a root on the same arcs, it leaves out the dives and the last, long enumeration.
        If it `hands_over` to such a one, it leaves the cuts to that once a tree must follow.
        """
        self.network, self._state, self.enumerates = network, state, enumerates
        self._outside_bound = outside_bound
        self.relaxation = RouteRelaxation(network, deadline, self._prove)
        self._reduction = FixingAndEnumeration(self.relaxation.search, state, outside_bound)
        self.lp_bound: float | None = None
        self.arc_bounds = np.zeros(len(network))
        self.stalled, self._has_dived, self._prober = False, repeats, Prober()
        self._repeats, self._hands_over = repeats, hands_over
        if state.best is not None:
            self.relaxation.add_plan(state.best.plan.nodes)

    @property
    def bound(self) -> float:
        """The bound of the relaxation alone, which is infinite if there is no plan."""
        return self._capped(self.relaxation.bound)

    @property
    def closed(self) -> bool:
        """Whether the network has no better plan than the state, or none below `outside_bound`."""
        state = self._state
        return state.closes(state.bound) or state.bound >= self._outside_bound - state.slack

    def solve(self, rule: SubsetRule | None, *, fixing: bool) -> None:
        """Solve the relaxation, and add subset rows until they stop paying."""
        relaxation, reduction, room, bounds = (
            self.relaxation,
            self._reduction,
            _FIRST_ROOM,
            list[float](),
        )
        while True:
            relaxation.solve(reduction.cutoff if fixing else self.network.cost_limit)
            if not bounds:
                self.lp_bound = self.bound
            if fixing:
                self._settle_counts()
            bounds.append(self.bound)
            if self.enumerates and (paths := relaxation.whole_paths()):
                reduction.offer(paths)
            if len(bounds) % 2:
                self._enumerate(room)
            if len(bounds) >= _DIVING_ROUND and not self._cuts_pay(bounds):
                self._dive()
            if self.closed:
                return
            if fixing and self._state.best is not None:
                self.fix()
            self.stalled = self._stalls(bounds)
            if self._hands_over and self._needs_tree:
                return
            if rule is None or self.stalled or not relaxation.add_subset_rows(rule):
                break
            if not self._needs_tree:
                room = min(int(1.5 * room), _MOST_ROOM)
        self._dive()
        if not (self._needs_tree or self._repeats):
            self._enumerate(min(_LAST_EFFORT * room, _MOST_ROOM))

    def fix(self) -> None:
        """Raise `arc_bounds`, and fix at 0 the arcs that only dearer plans can use."""
        search, fixing_cutoff = self.relaxation.search, self._reduction.fixing_cutoff
        bounds = self._reduction.arc_bounds(self.relaxation.certificate)
        # These bounds ignore the plans on arcs fixed before, which cost `fixing_cutoff` or more.
        self.arc_bounds = np.maximum(self.arc_bounds, np.minimum(bounds, fixing_cutoff))
        search.allow(search.allowed & (self.arc_bounds < fixing_cutoff))

    def _settle_counts(self) -> None:
        relaxation, cutoff = self.relaxation, self._reduction.fixing_cutoff

        def bound_with(row: CountRow) -> float:
            trial = relaxation.supposing(row)
            trial.solve(cutoff)
            return trial.bound

        while not self.closed and (
            row := self._prober.valid_row(relaxation.master, cutoff, bound_with)
        ):
            relaxation.require(row)
            relaxation.solve(self._reduction.cutoff)

    def _enumerate(self, room: int) -> None:
        if self.enumerates and not self.closed:
            self._prove(self._reduction.enumerate_plans(self.relaxation.certificate, room))

    @property
    def _out_of_reach(self) -> bool:
        reach = max(_REACHES * self._reduction.reach, _NARROW_GAP * self.network.request_cost)
        return self._reduction.cutoff - self.bound > reach

    @property
    def _needs_tree(self) -> bool:
        """Whether the gap is too wide for enumeration, although the best plan is a good one."""
        return self._has_dived and self._out_of_reach

    def _dive(self) -> None:
        if self._has_dived or self.closed or not (self.enumerates and self._out_of_reach):
            return
        master, allowed = self.relaxation.master, self.relaxation.search.allowed
        diver, failures = Diver(self.relaxation, self._state), 0
        while failures < _FRUITLESS_DIVES and self._out_of_reach:
            improved = diver.dive(allowed, master.arc_flows(), master.columns, self.bound)
            failures = 0 if improved else failures + 1
        self._has_dived = True

    def _cuts_pay(self, bounds: list[float]) -> bool:
        """While they do, a dive would start from a poor solution. It is urgent only for a plan."""
        gain = bounds[-1] - bounds[-_DIVING_ROUND]
        return self._state.best is not None and gain > _PAYING_GAIN * self.network.request_cost

    def _stalls(self, bounds: list[float]) -> bool:
        if len(bounds) <= _STALL_ROUNDS + 1:
            return False
        # Subset rows make every node of a tree dearer.
        if self._needs_tree and self.relaxation.search.labels_a_node > _MOST_LABELS:
            return True
        widest = self.network.request_cost * (5 if self._needs_tree else 1)
        # The tree does more about a fractional count than any cut.
        for number, _ in fractional_counts(self.relaxation.master):
            widest += self.network.counts[number].lump
        gap = min(self._reduction.cutoff - bounds[-1], widest)
        return bounds[-1] - bounds[-1 - _STALL_ROUNDS] < _STALL_GAIN * gap

    def _capped(self, bound: float) -> float:
        bound = bound if bound < self.network.cost_limit else math.inf
        return min(bound, self._state.objective, self._outside_bound)

    def _prove(self, bound: float) -> None:
        self._state.prove(self._capped(bound))
