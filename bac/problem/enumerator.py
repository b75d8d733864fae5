"""Every feasible plan of a tiny instance, by exhaustion. It knows no model and no dominance."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import islice

import attrs
import numpy as np

from bac.problem.checker import check_route
from bac.problem.instance import Instance
from bac.problem.plan import Plan, Routes, Stop
from bac.problem.scheduling import schedule_route, timed_together


@attrs.frozen
class FeasibleRoute:
    """A route that one vehicle can drive, with its best schedule and its share of the objective.

    Waiting for a plug may change the schedule, but not that share.
    """

    nodes: tuple[int, ...]
    stops: tuple[Stop, ...]
    objective: float
    requests: frozenset[int]
    stations: tuple[int, ...]


def feasible_plans(instance: Instance) -> list[Routes]:
    """All stop sequences that have a feasible schedule, pointless station visits included."""
    plans = combine(instance, feasible_routes(instance))
    return [[list(route.nodes) for route in plan] for plan in plans]


def objective_of(instance: Instance, plan: Sequence[FeasibleRoute]) -> float:
    """The routes' shares, and the penalties of the requests that they leave out."""
    rejected = instance.rejected([route.nodes for route in plan])
    return sum(route.objective for route in plan) + instance.penalties(rejected)


def optimum(
    instance: Instance, accept: Callable[[Routes], bool] | None = None
) -> tuple[float, Routes] | None:
    """The least objective and its routes among the plans that `accept` allows, or None."""
    return best_plan(instance, feasible_routes(instance), accept)


def best_plan(
    instance: Instance,
    options: list[list[FeasibleRoute]],
    accept: Callable[[Routes], bool] | None = None,
) -> tuple[float, Routes] | None:
    """The `optimum` over these routes of each vehicle, which come cheapest first."""
    best: tuple[float, Routes] | None = None

    def cutoff() -> float:
        return np.inf if best is None else best[0]

    for plan in combine(instance, options, cutoff):
        routes = [list(route.nodes) for route in plan]
        if accept is None or accept(routes):
            best = objective_of(instance, plan), routes
    return best


def feasible_routes(instance: Instance, most: int | None = None) -> list[list[FeasibleRoute]]:
    """For each vehicle, all the routes that it can drive, cheapest first.

    With `most`, a vehicle's search ends when it has found that many.
    """
    found: dict[object, list[FeasibleRoute]] = {}
    for index, vehicle in enumerate(instance.vehicles):
        if vehicle not in found:
            routes = islice(_Search(instance, index).routes(), most)
            found[vehicle] = sorted(routes, key=lambda route: route.objective)
    return [found[vehicle] for vehicle in instance.vehicles]


def combine(
    instance: Instance,
    routes: list[list[FeasibleRoute]],
    cutoff: Callable[[], float] = lambda: np.inf,
) -> Iterator[tuple[FeasibleRoute, ...]]:
    """The choices of one route a vehicle that make a plan, with an objective below `cutoff()`."""
    by_requests: list[dict[frozenset[int], list[FeasibleRoute]]] = []
    for own in routes:
        by_requests.append(defaultdict(list))
        for route in own:
            by_requests[-1][route.requests].append(route)
    places, cap = Counter(instance.end_depots), instance.max_visits

    def extend(
        plan: tuple[FeasibleRoute, ...], unserved: frozenset[int], objective: float
    ) -> Iterator[tuple[FeasibleRoute, ...]]:
        if len(plan) == len(routes):
            if timed_together(instance, Plan(tuple(route.stops for route in plan))):
                yield plan
            return
        is_last = len(plan) == len(routes) - 1
        ends = [route.nodes[-1] for route in plan]
        visits = tuple(station for route in plan for station in route.stations)
        for requests, options in by_requests[len(plan)].items():
            if not requests <= unserved:
                continue
            penalties = instance.penalties(unserved - requests) if is_last else 0.0
            for route in options:
                if objective + route.objective + penalties >= cutoff():
                    break
                if ends.count(route.nodes[-1]) >= places[route.nodes[-1]]:
                    continue
                if cap is None or all(
                    (visits + route.stations).count(k) <= cap for k in route.stations
                ):
                    yield from extend(
                        (*plan, route), unserved - requests, objective + route.objective
                    )

    return extend((), frozenset(instance.pickups), 0.0)


class _Search:
    """Depth-first search over one vehicle's routes.

    It drops a partial route only if it is late without ever charging, flat with a full charge at
    every station, or has a ride that is too long without waiting. The scheduler judges the rest.
    """

    def __init__(self, instance: Instance, index: int) -> None:
        self.instance, self.index, self.vehicle = instance, index, instance.vehicles[index]
        ids = np.arange(instance.size)
        self.time = instance.time(ids[:, None], ids).tolist()
        self.energy = instance.energy(ids[:, None], ids).tolist()
        self.earliest = instance.earliest.tolist()
        # Beyond the tolerance, so that the scheduler alone decides at the edge.
        closes = np.minimum(instance.latest, self.vehicle.shift[1])
        self.latest = (closes + 2 * instance.tolerance.time).tolist()
        self.ride_limit = (instance.ride_limit + 2 * instance.tolerance.time).tolist()
        self.load = instance.load.tolist()

    def routes(self) -> Iterator[FeasibleRoute]:
        depot = self.vehicle.depot
        leaves, _ = self.instance.window(self.vehicle, depot)
        return self._extend((depot,), leaves, self.vehicle.start_soc, {})

    def _extend(
        self, nodes: tuple[int, ...], now: float, soc: float, ridden: dict[int, float]
    ) -> Iterator[FeasibleRoute]:
        n, here, short = self.instance.n, nodes[-1], 2 * self.instance.tolerance.energy
        for node, is_end in self._next_stops(nodes, ridden):
            leg, left = self.time[here][node], soc - self.energy[here][node]
            start = max(now + leg, self.earliest[node])
            if start > self.latest[node] or left < (self.vehicle.end_soc if is_end else 0) - short:
                continue
            if is_end:
                if stops := schedule_route(self.instance, self.index, (*nodes, node)):
                    yield self._route(stops)
                continue
            aboard = {request: so_far + leg for request, so_far in ridden.items()}
            if any(so_far > self.ride_limit[request] for request, so_far in aboard.items()):
                continue
            if node in self.instance.stations:
                left = self.vehicle.battery
            elif node in self.instance.pickups:
                aboard[node] = 0.0
            else:
                del aboard[node - n]
            yield from self._extend((*nodes, node), start, left, aboard)

    def _next_stops(
        self, nodes: tuple[int, ...], aboard: dict[int, float]
    ) -> Iterator[tuple[int, bool]]:
        instance = self.instance
        free = self.vehicle.seats - sum(self.load[request] for request in aboard)
        for request in instance.pickups:
            if request in aboard:
                yield request + instance.n, False
            elif request not in nodes and self.load[request] <= free:
                yield request, False
        if aboard:
            return
        for depot in dict.fromkeys(instance.end_depots):
            yield depot, True
        if len(nodes) == 1 or nodes[-1] not in instance.stations:
            for station in instance.stations:
                if instance.max_visits is None or nodes[1:].count(station) < instance.max_visits:
                    yield station, False

    def _route(self, stops: tuple[Stop, ...]) -> FeasibleRoute:
        instance, n = self.instance, self.instance.n
        nodes = tuple(stop.node for stop in stops)
        requests = frozenset(node for node in nodes if 1 <= node <= n)
        objective = check_route(instance, self.index, stops).objective
        stations = tuple(node for node in nodes[1:-1] if node in instance.stations)
        return FeasibleRoute(nodes, stops, objective, requests, stations)
