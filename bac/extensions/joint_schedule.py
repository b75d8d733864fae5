"""All the schedules of a whole plan, as one program, since an extension may tie routes together."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from bac.plugins.readings import Quantity
from bac.problem.instance import Instance
from bac.problem.plan import Plan, Routes, Stop
from bac.problem.route import Route
from bac.problem.route_program import RouteProgram
from bac.problem.scheduling import schedulable

Terms = list[tuple[int, float]]
Row = tuple[Terms, float, float]

# A ride that beats its direct leg by less than this, in units of time, does so through rounding.
_ROUNDING = 1e-9


class _RouteColumns(RouteProgram):
    """The scheduler's program for one route, with its columns numbered from `first`."""

    def __init__(self, route: Route, first: int) -> None:
        super().__init__(route)
        self.route, self.first, self.bounds = route, first, self._bounds
        self.rows = [(self._moved(terms), low, high) for terms, low, high in self._rows]

    def quantity(self, quantity: Quantity, at: int) -> tuple[Terms, float]:
        """Its value at a position, in the instance's units: terms and a constant."""
        route, unit = self.route, self._scale.time
        if quantity == "time":
            return self._moved([(at, unit)]), route.opens[0] + route.driven[at]
        if quantity == "charge":
            return self._moved([(self.charge[at], unit)] if at in self.charge else []), 0.0
        if quantity == "soc":
            gains = [(self.charge[k], rate * unit) for k, rate in route.rates.items() if k < at]
            return self._moved(gains), route.uncharged[at]
        rides = zip(self.excess, route.rides, strict=True)
        return self._moved((column, unit) for column, ride in rides if ride[0] == at), 0.0

    def stops_at(self, values: np.ndarray) -> tuple[Stop, ...]:
        route, own = self.route, (values[self.first :] * self._scale.time).tolist()
        delays = [route.opens[0] + value for value in own[: len(route.nodes)]]
        return route.stops(delays, {at: own[column] for at, column in self.charge.items()})

    def _moved(self, terms: Iterable[tuple[int, float]]) -> Terms:
        return [(self.first + column, factor) for column, factor in terms]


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
        self._routes: list[_RouteColumns] = []
        for vehicle, nodes in enumerate(routes):
            own = _RouteColumns(schedulable(instance, vehicle, nodes), len(self.bounds))
            self._routes.append(own)
            self.bounds += own.bounds
            self.rows += own.rows
            weight = instance.excess_weight * instance.scale.time
            self.cost |= {own.first + column: weight for column in own.excess}
            self.effort |= {own.first + at: 1e-3 / len(nodes) for at in range(len(nodes))}
            self.effort |= {own.first + column: 1.0 for column in own.charge.values()}

    def quantity(self, vehicle: int, quantity: Quantity, at: int) -> tuple[Terms, float]:
        return self._routes[vehicle].quantity(quantity, at)

    def plan(self, values: np.ndarray) -> Plan:
        return Plan(tuple(own.stops_at(values) for own in self._routes))

    def keep_turns(self, turns: Sequence[Sequence[int]]) -> None:
        """Have the visits to each station start in this order; see `PlanReader.route`."""
        queues = defaultdict(list)
        for own, own_turns in zip(self._routes, turns, strict=True):
            for at, turn in zip(own.route.rates, own_turns, strict=True):
                queues[own.route.nodes[at]].append((turn, *own.quantity("time", at)))
        for queue in queues.values():
            for (_, early, start), (_, late, later_start) in pairwise(sorted(queue)):
                terms = [*late, *((column, -factor) for column, factor in early)]
                self.rows.append((terms, start - later_start, math.inf))

    def cap_excess(self) -> None:
        """Make each excess column the excess itself, and no mere bound on it."""
        unit = self._instance.scale.time
        for own in self._routes:
            route, first = own.route, own.first
            rides = zip(own.excess, route.rides, route.detours, route.spare, strict=True)
            for column, (up, down), detour, spare in rides:
                excess = (first + column, 1.0)
                terms = [excess, (first + down, -1.0), (first + up, 1.0)]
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
