"""Every feasible plan of a tiny instance, as a vector over a model's views.

A plan's vector is the sum of its routes' vectors, and each route is scheduled on its own. So the
worst case of a cut is found once for each route, and then only added up for each plan. Where routes
share plugs that sum is a bound, and a plan that it suspects is scheduled as a whole.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import islice, permutations, product

import attrs
import numpy as np

from bac.lab.audit.schedules import Schedules, highest_together
from bac.plugins.node import Subtree
from bac.plugins.plan_values import PlanReader
from bac.problem.checker import check, check_plugs
from bac.problem.enumerator import FeasibleRoute, combine, feasible_routes
from bac.problem.instance import Instance
from bac.problem.plan import Plan
from bac.problem.route import Route
from bac.problem.scheduling import timed_together

_Choice = tuple[FeasibleRoute, ...]


@attrs.frozen
class Limits:
    """How large a trial may be: a vehicle's routes, the plans, and the model's variables."""

    routes: int = 20_000
    plans: int = 200_000
    columns: float = np.inf


@lru_cache(maxsize=256)
def enumerated(instance: Instance, limits: Limits) -> list[_Choice] | None:
    """All the feasible plans, or None if they pass the limits."""
    routes = feasible_routes(instance, limits.routes + 1)
    if max(map(len, routes)) > limits.routes:
        return None
    plans = list(islice(combine(instance, routes), limits.plans + 1))
    return plans if len(plans) <= limits.plans else None


@attrs.frozen
class Worst:
    """A feasible plan, and the values that it gives to the view entries."""

    plan: Plan
    values: np.ndarray


class PlanTable:
    """The feasible plans that a model holds, with those that the views cannot tell apart as one.

    Attributes:
        plans: a row for each plan, with the numbers of its routes.
        flows: a row for each route, with the entries that no schedule changes.
        schedules: for each route, what gives the other entries.
        base: the entries before any route is added.
        missing: how many feasible plans the model lacks.
    """

    def __init__(self, reader: PlanReader, choices: Sequence[_Choice]) -> None:
        space, instance = reader.space, reader.instance
        self.space, self._instance, self._reader, self.base = space, instance, reader, reader.idle
        self.schedules: list[Schedules] = []
        self._flows: list[np.ndarray] = []
        self._numbers: dict[tuple[tuple[int, ...], tuple[int, ...]], int] = {}
        distinct: dict[tuple[int, ...], tuple[list[int], _Choice]] = {}
        self.missing = 0
        for choice in choices:
            held = False
            merged = instance.merged([route.nodes for route in choice])
            for turns in self._turn_orders(choice):
                numbers = [
                    self._number(vehicle, route, merged[vehicle], turns[vehicle])
                    for vehicle, route in enumerate(choice)
                ]
                if min(numbers) >= 0:
                    held = True
                    distinct.setdefault(tuple(sorted(numbers)), (numbers, choice))
            self.missing += not held
        self._choices = [choice for _, choice in distinct.values()]
        self.plans = np.array([numbers for numbers, _ in distinct.values()], dtype=np.int64)
        self.flows = np.array(self._flows).reshape(len(self._flows), space.size)

    def __len__(self) -> int:
        return len(self.plans)

    def ceilings(self, weights: np.ndarray) -> np.ndarray:
        """For each route, a bound on its share of the weighted sum. Exact for flows alone."""
        used = np.flatnonzero(weights)
        if not self.timed[used].any():
            return (self.flows[:, used] * weights[used]).sum(axis=1)
        return (self._ranges[:, :, used] * weights[used]).max(axis=0).sum(axis=1)

    def highest(self, route: int, weights: np.ndarray) -> float:
        """A route's greatest share of the weighted sum."""
        schedules = self.schedules[route]
        own = weights[schedules.entries]
        timed = own @ schedules.highest(own)[1] if own.any() else 0.0
        return float(self.flows[route] @ weights + timed)

    def exceeding(
        self, weights: np.ndarray, limit: float, subtree: Subtree | None = None
    ) -> Worst | None:
        """A plan and schedule, in the `subtree`, at which the weighted sum is above `limit`."""
        room = limit - self.base @ weights
        shares = self.ceilings(weights)
        suspects = np.flatnonzero(shares[self.plans].sum(axis=1) > room)
        if subtree is not None and len(suspects):
            suspects = suspects[subtree.holds(self.flows[self.plans[suspects]].sum(axis=1))]
        for route in np.unique(self.plans[suspects]).tolist():
            shares[route] = self.highest(route, weights)
        totals = shares[self.plans[suspects]].sum(axis=1)
        guilty = suspects[totals > room].tolist()
        # The plan with the fewest stops is the easiest to read.
        for index in sorted(guilty, key=lambda i: sum(len(r.nodes) for r in self._choices[i])):
            plan = self._worst_schedule(index, weights)
            if subtree is not None and not self._cheaper(plan, subtree.cutoff):
                plan = self._best_schedule(index)
                if not self._cheaper(plan, subtree.cutoff):
                    continue
            values = self._reader.values(plan)
            if values is not None and np.nan_to_num(values) @ weights > limit:
                return Worst(plan, values)
        return None

    @cached_property
    def timed(self) -> np.ndarray:
        """Which entries depend on the schedule."""
        timed = np.zeros(self.space.size, dtype=bool)
        for schedules in self.schedules:
            timed[schedules.entries] = True
        return timed

    @cached_property
    def _ranges(self) -> np.ndarray:
        ranges = np.array([self.flows, self.flows])
        for route, schedules in enumerate(self.schedules):
            for side, values in zip(ranges, schedules.ranges(), strict=True):
                np.add.at(side[route], schedules.entries, values)
        return ranges

    def _cheaper(self, plan: Plan, cutoff: float) -> bool:
        return cutoff == np.inf or (check(self._instance.source, plan).objective or 0.0) < cutoff

    def _worst_schedule(self, index: int, weights: np.ndarray) -> Plan:
        source, routes, every = self._instance.source, [], []
        for vehicle, route in enumerate(self._choices[index]):
            slots = self.schedules[self.plans[index, vehicle]].slots
            # Merged depots may differ in what no view shows, so time this vehicle's own route.
            every.append(schedules := Schedules(Route(source, vehicle, route.nodes), slots))
            own = weights[schedules.entries]
            routes.append(schedules.highest(own)[0] if own.any() else route.stops)
        if not check_plugs(source, plan := Plan(tuple(routes))):
            return plan
        return highest_together(every, [weights[schedules.entries] for schedules in every])

    def _best_schedule(self, index: int) -> Plan:
        alone = Plan(tuple(route.stops for route in self._choices[index]))
        return timed_together(self._instance.source, alone) or alone

    def _turn_orders(self, choice: _Choice) -> Iterator[list[tuple[int, ...]]]:
        """For each way in which vehicles can follow each other at stations, the turns of each."""
        if not self._reader.by_turn:
            yield [(0,) * len(route.stations) for route in choice]
            return
        visitors = defaultdict(list)
        for vehicle, route in enumerate(choice):
            for station in route.stations:
                visitors[station].append(vehicle)
        for orders in product(*map(_orders, map(tuple, visitors.values()))):
            turns = defaultdict(list)
            for station, order in zip(visitors, orders, strict=True):
                for turn, vehicle in enumerate(order):
                    turns[vehicle, station].append(turn)
            yield [tuple(turns[v, k].pop(0) for k in r.stations) for v, r in enumerate(choice)]

    def _number(
        self, vehicle: int, route: FeasibleRoute, merged: list[int], turns: tuple[int, ...]
    ) -> int:
        """The number of a route with these turns at stations; -1 if the model lacks it."""
        key = (tuple(merged), turns)
        if key not in self._numbers:
            self._numbers[key] = -1
            placed = self._reader.route(merged, turns)
            if placed is not None:
                self._numbers[key] = len(self._flows)
                self._flows.append(placed[0])
                timing = Route(self._instance.source, vehicle, route.nodes)
                self.schedules.append(Schedules(timing, placed[1]))
        return self._numbers[key]


@lru_cache(maxsize=256)
def _orders(visitors: tuple[int, ...]) -> list[tuple[int, ...]]:
    return sorted(set(permutations(visitors)))
