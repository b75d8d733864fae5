"""Large-neighbourhood search for good plans, with no proof of their quality."""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate

import numpy as np

from bac.heuristics.annealing import anneal
from bac.heuristics.problem import Problem, end_kinds, problem_of, vehicle_kinds
from bac.heuristics.state import NONE, State, empty_state
from bac.problem.instance import Instance
from bac.problem.plan import Plan, Routes, Stop
from bac.runtime.deadline import Deadline
from bac.runtime.kernels import stopped

_HOT, _COLD = 0.4, 0.03
"""The temperatures at which a cooling starts and ends, in costs of a typical request."""

_COOLING_PER_REQUEST = 500
"""The most iterations of one cooling. More effort goes into further coolings."""

_EXTRA_ROUNDS = 3
"""How often a search of fixed length is repeated while it has no plan."""

_UNLIMITED_EFFORT = 20
"""The effort when neither time nor iterations are limited, in warm starts."""

_FIRST_SHARE, _SMALLER_FLEET_SHARE = 0.05, 0.3
"""Where vehicles cost: the shares of the effort for a first plan, and for each try to spare one."""

_SLICE_SECONDS = 0.02
"""How long a timed search stays at one temperature."""


def warm_start_iterations(instance: Instance) -> int:
    """The effort that should precede an exact solve."""
    return max(150, min(round(instance.n**2.4), 70_000))


def search(
    instance: Instance,
    *,
    seed: int,
    deadline: Deadline,
    iterations: int | None = None,
    start: Plan | Routes | None = None,
) -> Plan | None:
    """The best routes found, or None if no feasible plan was found.

    Only the visits to stations with limited plugs are timed: it is a `like` for the scheduler.

    With `iterations` the result depends only on the seed, unless the deadline cuts it short; while
    it has no plan the search goes on for up to four times as long. Without, it runs until the
    deadline, or for a fixed effort if that has no limit. It begins from as much of `start` as is
    feasible.
    """
    if len(instance.end_depots) < len(instance.vehicles):
        return None
    kinds = end_kinds(instance)
    p = problem_of(instance, [kind[0] for kind in kinds])
    restart = partial(_start_state, instance, p, kinds, seed)
    if not isinstance(start, Plan):
        start = Plan(tuple(tuple(Stop(node, 0.0) for node in route) for route in start or ()))
    s = restart(start)
    if iterations is None and math.isinf(deadline.remaining):
        iterations = _UNLIMITED_EFFORT * warm_start_iterations(instance)
    if p.dearest_vehicle and p.n:
        s = _with_fewer_vehicles(p, s, kinds, restart, iterations, deadline)
    if iterations is None:
        _search_until(p, s, deadline)
    else:
        _search_for(p, s, iterations, deadline)
    return _best_plan(p, s, kinds) if _has_plan(s) else None


def _has_plan(s: State) -> bool:
    return bool(s.run["best"][0] < math.inf)


def _with_fewer_vehicles(
    p: Problem,
    s: State,
    kinds: list[list[int]],
    restart: Callable[[Plan], State],
    iterations: int | None,
    deadline: Deadline,
) -> State:
    """Do without one more vehicle for as long as that gives a cheaper plan.

    Annealing alone rarely empties a route, as that saves nothing until its last request is gone.
    """

    def search_below(s: State, enough: float, share: float) -> bool:
        left, step = math.inf if iterations is None else share * iterations, 5 * p.n
        with deadline.within(share * deadline.remaining) as part:
            anneal(p, s, 0, _HOT, _COLD, deadline.flag)
            while left > 0 and s.run["best"][0] >= enough and not part.expired:
                anneal(p, s, math.ceil(min(step, left)), _HOT, _COLD, part.flag)
                left -= step
        return bool(s.run["best"][0] < enough)

    search_below(s, -math.inf, _FIRST_SHARE)
    if not _has_plan(s):
        return s
    while True:
        plan, cost = _best_plan(p, s, kinds), s.run["best"][0] - p.cost_noise
        s = restart(plan)
        fixed, served = s.routes["fixed"][: p.fleet], s.routes["length"][: p.fleet] // 2
        spared = np.argmax(np.where(served, fixed / np.maximum(served, 1), 0.0))
        if not (served[spared] and fixed[spared]):
            return s
        # At an infinite cost, a vehicle loses its requests and takes no other.
        fixed[(served == 0) & (fixed >= fixed[spared])] = fixed[spared] = np.inf
        if not search_below(s, cost, _SMALLER_FLEET_SHARE):
            return restart(plan)


def _search_for(p: Problem, s: State, iterations: int, deadline: Deadline) -> None:
    coolings = max(1, math.ceil(iterations / (_COOLING_PER_REQUEST * max(1, p.n))))
    for done in range(1, coolings * (1 + _EXTRA_ROUNDS) + 1):
        anneal(p, s, int(iterations) // coolings, _HOT, _COLD, deadline.flag)
        if deadline.expired or (done >= coolings and _has_plan(s)):
            return


def _search_until(p: Problem, s: State, deadline: Deadline) -> None:
    """Cool again and again, each time fast enough to finish by the deadline."""
    anneal(p, s, 0, _HOT, _COLD, deadline.flag)
    length, step = _COOLING_PER_REQUEST * p.n, 16
    while p.n and (available := deadline.remaining) > 0:
        done, progress = 0, 0.0
        while progress < 1:
            if stopped(deadline.flag):
                return
            temperature = _HOT * (_COLD / _HOT) ** progress
            began = time.monotonic()
            anneal(p, s, step, temperature, temperature, deadline.flag)
            done += step
            quick = time.monotonic() - began < min(_SLICE_SECONDS, available / 50)
            step = min(2 * step, length // 50) if quick else max(1, step // 2)
            progress = max(done / length, 1 - deadline.remaining / available)


def _start_state(
    instance: Instance, p: Problem, kinds: list[list[int]], seed: int, start: Plan
) -> State:
    """A state in which each vehicle has its stops and places from `start`."""
    s = empty_state(p, seed, max(map(len, start.routes), default=0))
    visits = 2 * (p.n + p.fleet) if instance.max_visits is None else instance.max_visits
    s.free[0] = [visits] * p.stations + [len(kind) for kind in kinds]
    left = s.free[0].copy()
    places = {station: place for place, station in enumerate(instance.stations)}
    places |= {end: p.stations + index for index, kind in enumerate(kinds) for end in kind}
    s.routes["length"], s.routes["end"], s.stops["station"][:, 0] = 1, NONE, NONE
    _describe_fleet(instance, s.routes[: p.fleet])
    s.stops["node"][: p.fleet, 0] = [vehicle.depot for vehicle in instance.vehicles]
    served: set[int] = set()
    for vehicle, route in enumerate(start.routes[: p.fleet]):
        nodes = [stop.node for stop in route]
        stops = _whole_requests(instance, nodes, served, instance.vehicles[vehicle].seats)
        _write_route(p, s, vehicle, route, stops, places, left)
        served |= stops
    # Building routes in the order of time leaves the fewest unusable gaps. Optional requests wait.
    s.requests["time"] = p.nodes["earliest"][: p.n + 1]
    pickups = p.nodes[1 : p.n + 1]
    s.queue["request"][: p.n] = 1 + np.lexsort((pickups["latest"], pickups["penalty"] < np.inf))
    s.run["queued"] = p.n
    return s


def _describe_fleet(instance: Instance, routes: np.ndarray) -> None:
    fleet = instance.vehicles
    for field in ("seats", "start_soc", "battery", "end_soc"):
        routes[field] = [getattr(vehicle, field) for vehicle in fleet]
    number = {kind: index for index, kind in enumerate(vehicle_kinds(instance))}
    routes["kind"] = [number[vehicle.kind] for vehicle in fleet]
    routes["fixed"] = [vehicle.cost for vehicle in fleet]
    limits = map(instance.binding_duration, fleet)
    routes["longest"] = [math.inf if limit is None else limit for limit in limits]
    routes["leaves"] = routes["opens"] = [instance.window(car, car.depot)[0] for car in fleet]
    routes["due"] = routes["closes"] = [car.shift[1] for car in fleet]


def _whole_requests(
    instance: Instance, route: Sequence[int], served: set[int], seats: int
) -> set[int]:
    """The stops of the requests that `route` alone serves: once, in order, and with seats."""
    counts, position = Counter(route), {node: index for index, node in enumerate(route)}
    pickups = [
        node
        for node in route
        if node in instance.pickups
        and node not in served
        and counts[node] == counts[node + instance.n] == 1
        and position[node] < position[node + instance.n]
    ]
    stops = {*pickups, *(node + instance.n for node in pickups)}
    loads = accumulate(instance.load[node] for node in route if node in stops)
    return stops if max(loads, default=0) <= seats else set()


def _write_route(
    p: Problem,
    s: State,
    vehicle: int,
    route: Sequence[Stop],
    stops: set[int],
    places: dict[int, int],
    left: np.ndarray,
) -> None:
    row, last = s.stops[vehicle], 0
    for index, stop in enumerate(route[1:], start=2):
        place = places.get(stop.node, NONE)
        if stop.node in stops:
            last += 1
            row["node"][last], row["station"][last] = stop.node, NONE
        elif place == NONE or left[place] == 0:
            continue
        elif place >= p.stations and index == len(route):
            s.routes["end"][vehicle] = place
            left[place] -= 1
        elif place < p.stations and p.capped and row["station"][last] == NONE:
            row["station"][last], row["plugged"][last] = place, stop.time
            row["unplugged"][last] = stop.time + stop.charge + p.outlets["service"][place]
            left[place] -= 1
    s.routes["length"][vehicle] = last + 1


def _best_plan(p: Problem, s: State, kinds: list[list[int]]) -> Plan:
    ends = [iter(kind) for kind in kinds]
    stops, routes = s.stops[["node", "station", "plugged", "unplugged"]], []
    for row in range(2 * p.fleet, 3 * p.fleet):
        route = []
        for node, station, plugged, unplugged in stops[row, : s.routes["length"][row]].tolist():
            route.append(Stop(node, 0.0))
            if station != NONE:
                charge = max(0.0, unplugged - plugged - float(p.outlets["service"][station]))
                route.append(Stop(int(p.places[station]), plugged, charge))
        routes.append((*route, Stop(next(ends[s.routes["end"][row] - p.stations]), 0.0)))
    return Plan(tuple(routes))
