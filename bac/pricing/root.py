"""The root of `routes`: column generation, subset rows, fixing, and route enumeration."""

import math

import numpy as np

from bac.engine.record import Record
from bac.pricing.closing import Closer
from bac.pricing.master import RouteSet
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


class Root:
    """Rounds of column generation. Plans and bounds go to `record` as soon as they are found.

    Attributes:
        lp_bound: the bound before any subset row, once that is known.
        arc_bounds: for each arc, a bound on the plans that use it.
        stalled: whether the subset rows were given up while some may still be violated.
    """

    def __init__(
        self, network: RouteNetwork, record: Record, deadline: Deadline, *, enumerates: bool = False
    ) -> None:
        """If it `enumerates`, it looks for plans too, which suits only the standard problem."""
        self.network, self._record, self._enumerates = network, record, enumerates
        self.relaxation = RouteRelaxation(network, deadline, self._prove)
        self._closer = Closer(self.relaxation.search, record)
        self.lp_bound: float | None = None
        self.arc_bounds = np.zeros(len(network))
        self.stalled = False
        if record.best is not None:
            routes = network.instance.merged(record.best.plan.nodes)
            paths = [path for route in routes if (path := network.path(route))]
            self.relaxation.master.add(RouteSet.of(network, network.padded(paths)))

    @property
    def bound(self) -> float:
        """The bound of the relaxation alone, which is infinite if there is no plan."""
        return self._capped(self.relaxation.bound)

    @property
    def closed(self) -> bool:
        return self._record.closes(self._record.bound)

    def solve(self, rule: TripleRule | None, *, fixing: bool) -> None:
        """Solve the relaxation, and add subset rows until they stop paying."""
        relaxation, closer, room, bounds = self.relaxation, self._closer, _FIRST_ROOM, []
        while True:
            relaxation.solve(closer.cutoff if fixing else self.network.cost_limit)
            bounds.append(self.bound)
            self.lp_bound = bounds[0]
            if self._enumerates and (paths := relaxation.whole_paths()):
                closer.offer(paths)
            if len(bounds) % 2:
                self._enumerate(room)
            if self.closed:
                return
            if fixing and self._record.best is not None:
                self.fix()
            self.stalled = self._stalls(bounds)
            if rule is None or self.stalled or not relaxation.add_subset_rows(rule):
                break
            room = min(int(1.5 * room), _MOST_ROOM)
        self._enumerate(min(_LAST_EFFORT * room, _MOST_ROOM))

    def fix(self) -> None:
        """Raise `arc_bounds`, and give up the arcs that only dearer plans can use."""
        search, ceiling = self.relaxation.search, self._closer.ceiling
        bounds = self._closer.arc_bounds(self.relaxation.certificate)
        # These bounds ignore the plans that use arcs given up before, which cost `ceiling` or more.
        self.arc_bounds = np.maximum(self.arc_bounds, np.minimum(bounds, ceiling))
        search.allow(search.allowed & (self.arc_bounds < ceiling))

    def _enumerate(self, room: int) -> None:
        if self._enumerates and not self.closed:
            self._prove(self._closer.enumerate_plans(self.relaxation.certificate, room))

    def _stalls(self, bounds: list[float]) -> bool:
        if len(bounds) <= _STALL_ROUNDS + 1:
            return False
        gap = min(self._closer.cutoff - bounds[-1], self.network.request_cost)
        return bounds[-1] - bounds[-1 - _STALL_ROUNDS] < _STALL_GAIN * gap

    def _capped(self, bound: float) -> float:
        return min(bound if bound < self.network.cost_limit else math.inf, self._record.objective)

    def _prove(self, bound: float) -> None:
        self._record.prove(self._capped(bound))
