"""All the schedules of a whole plan, as one program, since an extension may tie routes together."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bac.plugins.readings import Quantity
from bac.problem.instance import Instance
from bac.problem.plan import Plan, Routes
from bac.problem.route_rows import RouteRows, Row
from bac.problem.scheduling import schedulable

Terms = list[tuple[int, float]]

# A ride that beats its direct leg by less than this, in units of time, does so through rounding.
_ROUNDING = 1e-9


class JointSchedule:
    """Columns and rows that have the true charge, and no big-M.

    Attributes:
        bounds, binary, rows: the program.
        cost: the objective's part that depends on the schedule, by column.
        effort: weights that prefer, among equal schedules, less charging and then earlier times.
    """

    def __init__(self, instance: Instance, routes: Routes) -> None:
        self._instance = instance
        self.bounds: list[tuple[float, float]] = []
        self.rows: list[Row] = []
        self.binary: list[int] = []
        self.cost: dict[int, float] = {}
        self.effort: dict[int, float] = {}
        self._routes: list[RouteRows] = []
        for vehicle, nodes in enumerate(routes):
            own = RouteRows(schedulable(instance, vehicle, nodes), len(self.bounds))
            self._routes.append(own)
            self.bounds += own.bounds
            self.rows += own.rows
            weight = instance.excess_weight * instance.scale.time
            self.cost |= dict.fromkeys(own.excess, weight)
            self.effort |= dict.fromkeys(own.delay, 1e-3 / len(nodes))
            self.effort |= dict.fromkeys(own.charge.values(), 1.0)

    def quantity(self, vehicle: int, quantity: Quantity, at: int) -> tuple[Terms, float]:
        """Its value at a position, in the instance's units: terms and a constant."""
        own, unit = self._routes[vehicle], self._instance.scale.time
        if quantity == "time":
            return [(own.delay[at], unit)], own.route.opens[0] + own.route.driven[at]
        if quantity == "charge":
            return [(column, unit) for column in own.stay(at)], 0.0
        if quantity == "soc":
            return own.gained_before(at), own.route.uncharged[at]
        rides = zip(own.excess, own.route.rides, strict=True)
        return [(column, unit) for column, ride in rides if ride[0] == at], 0.0

    def plan(self, values: np.ndarray) -> Plan:
        return Plan(tuple(own.stops(values.tolist()) for own in self._routes))

    def keep_turns(self, turns: Sequence[Sequence[int]]) -> None:
        """Have the visits to each station start in this order; see `PlanReader.route`."""
        queues = defaultdict(list)
        for vehicle, (own, own_turns) in enumerate(zip(self._routes, turns, strict=True)):
            for at, turn in zip(own.route.rates, own_turns, strict=True):
                queues[own.route.nodes[at]].append((turn, *self.quantity(vehicle, "time", at)))
        for queue in queues.values():
            for (_, early, start), (_, late, later_start) in pairwise(sorted(queue)):
                terms = [*late, *((column, -factor) for column, factor in early)]
                self.rows.append((terms, start - later_start, math.inf))

    def cap_excess(self) -> None:
        """Make each excess column the excess itself, and no mere bound on it."""
        unit = self._instance.scale.time
        for own in self._routes:
            route = own.route
            rides = zip(own.excess, route.rides, route.detours, route.spare, strict=True)
            for column, (up, down), detour, spare in rides:
                excess = (column, 1.0)
                terms = [excess, (own.delay[down], -1.0), (own.delay[up], 1.0)]
                if detour > -_ROUNDING * unit:
                    self.rows.append((terms, -math.inf, max(detour, 0.0) / unit))
                    continue
                # The ride takes a shortcut, so its excess is zero until it waits long enough.
                late, longest = len(self.bounds), route.closes[down] - route.opens[up]
                self.bounds.append((0.0, 1.0))
                self.binary.append(late)
                most = max(0.0, min(spare, longest) + detour) / unit
                self.rows.append(([*terms, (late, -detour / unit)], -math.inf, 0.0))
                self.rows.append(([excess, (late, -most)], -math.inf, 0.0))
