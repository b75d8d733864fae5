"""The root of `routes`: column generation, subset rows, fixing, and route enumeration."""

import math

import numpy as np

from bac.engine.record import Record
from bac.pricing.closing import Closer
from bac.pricing.diving import Diver
from bac.pricing.network import RouteNetwork
from bac.pricing.relaxation import RouteRelaxation
from bac.pricing.subset_rows import TripleRule
from bac.runtime.deadline import Deadline

_FIRST_ROOM, _MOST_ROOM = 30_000, 2_000_000
"""How many labels an enumeration may take in the first round, and in any."""

_LAST_EFFORT = 5
"""How much longer than the round before it the last enumeration may be."""

_STALL_ROUNDS, _STALL_GAIN = 3, 0.03
"""Cutting ends when so many rounds close less than this share of the gap."""

_DIVING_ROUND, _FRUITLESS_DIVES = 3, 3
"""In which round a gap that is out of reach leads to dives, and how many in a row may fail."""

_REACHES, _NARROW_GAP = 3.0, 0.3
"""A gap is out of reach at this multiple of what enumeration has covered, unless it is below this
share of a typical request's cost."""


class Root:
    """Rounds of column generation. Plans and bounds go to `record` as soon as they are found.

    Attributes:
        lp_bound: the bound before any subset row, once that is known.
        arc_bounds: for each arc, a bound on the plans that use it.
        stalled: whether the subset rows were given up while some may still be violated.
    """

    def __init__(
        self,
        network: RouteNetwork,
        record: Record,
        deadline: Deadline,
        *,
        enumerates: bool = False,
        beyond: float = math.inf,
        has_dived: bool = False,
    ) -> None:
        """If it `enumerates`, it looks for plans too, which suits only the standard problem.

        Plans that the network lacks cost `beyond` or more, so no bound exceeds that. If a root
        before it `has_dived` among the same arcs, it does not.
        """
        self.network, self._record, self.enumerates = network, record, enumerates
        self._beyond = beyond
        self.relaxation = RouteRelaxation(network, deadline, self._prove)
        self._closer = Closer(self.relaxation.search, record, beyond)
        self.lp_bound: float | None = None
        self.arc_bounds = np.zeros(len(network))
        self.stalled, self._has_dived = False, has_dived
        if record.best is not None:
            self.relaxation.add_plan(record.best.plan.nodes)

    @property
    def bound(self) -> float:
        """The bound of the relaxation alone, which is infinite if there is no plan."""
        return self._capped(self.relaxation.bound)

    @property
    def closed(self) -> bool:
        """Whether the network has no better plan than the record, or none below `beyond`."""
        record = self._record
        return record.closes(record.bound) or record.bound >= self._beyond - record.slack

    def solve(self, rule: TripleRule | None, *, fixing: bool) -> None:
        """Solve the relaxation, and add subset rows until they stop paying."""
        relaxation, closer, room, bounds = self.relaxation, self._closer, _FIRST_ROOM, []
        while True:
            relaxation.solve(closer.cutoff if fixing else self.network.cost_limit)
            bounds.append(self.bound)
            self.lp_bound = bounds[0]
            if self.enumerates and (paths := relaxation.whole_paths()):
                closer.offer(paths)
            if len(bounds) % 2:
                self._enumerate(room)
            if len(bounds) >= _DIVING_ROUND:
                self._dive()
            if self.closed:
                return
            if fixing and self._record.best is not None:
                self.fix()
            self.stalled = self._stalls(bounds)
            if rule is None or self.stalled or not relaxation.add_subset_rows(rule):
                break
            if not self._needs_tree:
                room = min(int(1.5 * room), _MOST_ROOM)
        self._dive()
        if not self._needs_tree:
            self._enumerate(min(_LAST_EFFORT * room, _MOST_ROOM))

    def fix(self) -> None:
        """Raise `arc_bounds`, and give up the arcs that only dearer plans can use."""
        search, ceiling = self.relaxation.search, self._closer.ceiling
        bounds = self._closer.arc_bounds(self.relaxation.certificate)
        # These bounds ignore the plans that use arcs given up before, which cost `ceiling` or more.
        self.arc_bounds = np.maximum(self.arc_bounds, np.minimum(bounds, ceiling))
        search.allow(search.allowed & (self.arc_bounds < ceiling))

    def _enumerate(self, room: int) -> None:
        if self.enumerates and not self.closed:
            self._prove(self._closer.enumerate_plans(self.relaxation.certificate, room))

    @property
    def _out_of_reach(self) -> bool:
        reach = max(_REACHES * self._closer.reach, _NARROW_GAP * self.network.request_cost)
        return self._closer.cutoff - self.bound > reach

    @property
    def _needs_tree(self) -> bool:
        """Whether the gap is too wide for enumeration, although the best plan is a good one."""
        return self._has_dived and self._out_of_reach

    def _dive(self) -> None:
        if self._has_dived or self.closed or not (self.enumerates and self._out_of_reach):
            return
        master, allowed = self.relaxation.master, self.relaxation.search.allowed
        diver, failures = Diver(self.network, self._record, self.relaxation.deadline), 0
        while failures < _FRUITLESS_DIVES and self._out_of_reach:
            improved = diver.dive(allowed, master.arc_flows(), master.columns, self.bound)
            failures = 0 if improved else failures + 1
        self._has_dived = True

    def _stalls(self, bounds: list[float]) -> bool:
        if len(bounds) <= _STALL_ROUNDS + 1:
            return False
        # Subset rows make every node of a tree dearer.
        widest = self.network.request_cost * (5 if self._needs_tree else 1)
        gap = min(self._closer.cutoff - bounds[-1], widest)
        return bounds[-1] - bounds[-1 - _STALL_ROUNDS] < _STALL_GAIN * gap

    def _capped(self, bound: float) -> float:
        bound = bound if bound < self.network.cost_limit else math.inf
        return min(bound, self._record.objective, self._beyond)

    def _prove(self, bound: float) -> None:
        self._record.prove(self._capped(bound))
