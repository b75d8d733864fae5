"""The best times and charging for given stop sequences."""

from collections.abc import Sequence
from itertools import accumulate

import attrs

from bac.problem.checker import check_route
from bac.problem.instance import Instance
from bac.problem.plan import Plan, Routes, Stop
from bac.problem.route import Route
from bac.problem.route_program import RouteProgram

# The share of the tolerance that passes for a rounding error.
_ROUNDING = 1e-3
_BISECTIONS = 10


def schedule(instance: Instance, routes: Routes) -> Plan | None:
    """The best schedule of each vehicle's route, or None if one has none.

    Rules that join routes, such as serving each request once, are left to the checker.
    """
    timed = []
    for vehicle, nodes in enumerate(routes):
        if (stops := schedule_route(instance, vehicle, nodes)) is None:
            return None
        timed.append(stops)
    return Plan(tuple(timed))


def schedule_route(
    instance: Instance, vehicle_index: int, nodes: Sequence[int]
) -> tuple[Stop, ...] | None:
    """The schedule with the least excess ride time, or None if the route has no schedule.

    Among those it charges no more than it must, and is nowhere late without need. It uses the
    checker's tolerance only where it has to, and then as little as it can.
    """
    found = _scheduled(Route(instance, vehicle_index, nodes), vehicle_index)
    return found and found[1]


def schedulable(instance: Instance, vehicle_index: int, nodes: Sequence[int]) -> Route:
    """A feasible route, with as much of the tolerance granted as its schedules need."""
    found = _scheduled(Route(instance, vehicle_index, nodes), vehicle_index)
    assert found is not None
    return found[0]


def conflict(instance: Instance, vehicle_index: int, nodes: Sequence[int]) -> slice:
    """A minimal stretch of an infeasible route that no route can drive. No station ends it.

    Only if it begins at the start depot may it rest on the vehicle.
    """
    route = Route(instance, vehicle_index, nodes).eased(1.0)
    first, last = 0, len(nodes) - 1
    ends = [at for at in range(len(nodes)) if at not in route.rates]

    def fails(first: int, last: int) -> bool:
        return first < last and _best_schedule(route.part(first, last)) is None

    if route.well_formed:
        last = next((at for at in ends if fails(first, at)), last)
        first = next((at for at in reversed(ends) if fails(at, last)), first)
    return slice(first, last + 1)


def nearest_schedule(instance: Instance, routes: Routes) -> Plan:
    """The best schedule of well-formed routes, or where there is none, one that comes close.

    The checker then names what is missed: the windows that even the earliest times pass, and the
    least overrun of ride limits and durations, and shortfall of charge, within the windows.
    """
    timed = []
    for vehicle, nodes in enumerate(routes):
        stops = schedule_route(instance, vehicle, nodes)
        if stops is None:
            route = Route(instance, vehicle, nodes)
            stops = _solve(route, RouteProgram(route, elastic=True))
        assert stops is not None
        timed.append(stops)
    return Plan(tuple(timed))


def without_idle_visits(instance: Instance, plan: Plan) -> list[list[int]]:
    """The plan's routes, less the visits to stations that neither charge nor shorten them."""
    routes, tolerance = plan.nodes, instance.tolerance
    for vehicle, stops in enumerate(plan.routes):
        for at in reversed(range(1, len(stops) - 1)):
            nodes = routes[vehicle]
            if nodes[at] in instance.stations and stops[at].charge <= tolerance.time:
                i, k, j = nodes[at - 1 : at + 2]
                shorter = [*nodes[:at], *nodes[at + 1 :]]
                saved = instance.cost(i, j) - instance.cost(i, k) - instance.cost(k, j)
                if saved <= 1e-6 * tolerance.time and schedule_route(instance, vehicle, shorter):
                    routes[vehicle] = shorter
    return routes


def _scheduled(route: Route, vehicle: int) -> tuple[Route, tuple[Stop, ...]] | None:
    if not route.well_formed:
        return None
    if (stops := _best_schedule(route)) is not None:
        return route, stops
    low, high = 0.0, 1.0
    if (stops := _best_schedule(route.eased(high))) is None:
        return None
    for _ in range(_BISECTIONS):
        if (tighter := _best_schedule(route.eased(share := (low + high) / 2))) is None:
            low = share
        else:
            high, stops = share, tighter
    # At the very edge rounding errors decide, so the checker has the last word.
    accepted = check_route(route.instance, vehicle, stops).feasible
    return (route.eased(high), stops) if accepted else None


def _best_schedule(route: Route) -> tuple[Stop, ...] | None:
    if _plainly_infeasible(route):
        return None
    if (windows := _windows_without_waiting(route)) is not None:
        stops = _charge_early(route, *windows)
        if stops is None and len(set(route.rates.values())) <= 1:
            return None
        if stops is not None and (stops := _leaving_late(route, stops)) is not None:
            return stops
    return _solve(route, RouteProgram(route))


def _plainly_infeasible(route: Route) -> bool:
    """Whether a window, a ride limit, the duration or the battery fails by itself."""
    tolerance = route.instance.tolerance
    late, short = _ROUNDING * tolerance.time, _ROUNDING * tolerance.energy
    soonest = accumulate(route.opens, max)
    if any(delay > closes + late for delay, closes in zip(soonest, route.closes, strict=True)):
        return True
    if min(route.spare, default=0.0) < -late:
        return True
    waiting = max(0.0, max(route.opens) - min(route.closes))
    if route.patience is not None and waiting > route.patience + late:
        return True
    gained = 0.0
    for at in route.rates:
        if route.uncharged[at] + gained < route.reserve - short:
            return True
        gained = route.vehicle.battery - route.uncharged[at]
    return route.uncharged[-1] + gained < route.end_soc - short


def _windows_without_waiting(route: Route) -> tuple[list[float], list[float]] | None:
    """The least and greatest delays if no passenger ever waits, or None if one has to.

    A stretch with passengers that can run without waiting should: no ride is longer for it, and
    it can neither start later nor end sooner in any other way.
    """
    opens, closes = list(route.opens), list(route.closes)
    for first, last in sorted(route.rides, key=lambda ride: -ride[1]):
        opens[first] = max(opens[first : last + 1])
    soonest = list(accumulate(opens, max))
    latest = list(accumulate(reversed(closes), min))[::-1]
    late = _ROUNDING * route.instance.tolerance.time
    if any(low > high + late for low, high in zip(soonest, latest, strict=True)):
        return None
    return soonest, latest


def _charge_early(
    route: Route, soonest: list[float], latest: list[float]
) -> tuple[Stop, ...] | None:
    """Take the energy that the route needs as early as the battery and the windows allow.

    With one rate this fails only if every schedule does: moving charge to an earlier station
    never delays the departure from a later one.
    """
    short = _ROUNDING * route.instance.tolerance.energy
    need = route.end_soc - route.uncharged[-1]
    delays, charges = [], {}
    delay, gained = soonest[0], 0.0
    for at, opens in enumerate(soonest):
        delay = max(delay, opens)
        delays.append(delay)
        if at in route.rates and route.uncharged[at] + gained < route.reserve - short:
            return None
        if rate := route.rates.get(at):
            wanted = min(need, route.vehicle.battery - route.uncharged[at]) - gained
            charges[at] = max(0.0, min(wanted / rate, latest[at + 1] - delay))
            gained += rate * charges[at]
            delay += charges[at]
    return route.stops(delays, charges) if gained >= need - short else None


def _leaving_late(route: Route, stops: tuple[Stop, ...]) -> tuple[Stop, ...] | None:
    """The schedule within the longest duration, or None if more than its first stop must move."""
    if route.patience is None:
        return stops
    leaves = stops[-1].time - route.driven[-1] - route.patience
    if leaves <= stops[0].time:
        return stops
    if leaves > min(route.closes[0], stops[1].time - route.driven[1]):
        return None
    return attrs.evolve(stops[0], time=leaves), *stops[1:]


def _solve(route: Route, program: RouteProgram) -> tuple[Stop, ...] | None:
    """Minimise in turn the misses, the excess, the energy charged and the times."""
    fastest = max(route.rates.values(), default=0.0) or 1.0
    objectives = [
        dict.fromkeys(program.misses, 1.0),
        dict.fromkeys(program.excess, 1.0),
        {program.charge[at]: rate / fastest for at, rate in route.rates.items() if rate},
        dict.fromkeys(range(len(route.nodes)), 1.0),
    ]
    stops = None
    for objective in filter(None, objectives):
        if not program.minimise(objective):
            break
        stops = program.stops()
        program.keep_optimum()
    return stops
