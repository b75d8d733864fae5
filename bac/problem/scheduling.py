"""The best times and charging for given stop sequences."""

from collections.abc import Callable, Sequence
from itertools import accumulate, takewhile
from typing import TypeVar

import attrs

from bac.problem.checker import check_plugs, check_route
from bac.problem.instance import Instance
from bac.problem.plan import Plan, Routes, Stop
from bac.problem.route import Route
from bac.problem.schedule_program import ScheduleProgram, Schedules
from bac.runtime.deadline import Deadline

_Found = TypeVar("_Found")

# The share of the tolerance that passes for a rounding error.
_ROUNDING = 1e-3
_BISECTIONS = 10
# Beyond so many visits to limited plugs, one program for all routes is slow.
_FEW_VISITS = 30


def schedule(
    instance: Instance, routes: Routes, like: Plan | None = None, deadline: Deadline | None = None
) -> Plan | None:
    """The best schedule of the routes, or None if they have none. See `timed_together`.

    Rules on the stops of several routes, such as serving a request once, are left to the checker.
    """
    timed = []
    for vehicle, nodes in enumerate(routes):
        if (stops := schedule_route(instance, vehicle, nodes)) is None:
            return None
        timed.append(stops)
    return timed_together(instance, Plan(tuple(timed)), like, deadline)


def timed_together(
    instance: Instance, alone: Plan, like: Plan | None = None, deadline: Deadline | None = None
) -> Plan | None:
    """From each route's best schedule, ones that find free plugs. None if there are none.

    They cost the same. Vehicles charge empty, and a stretch with passengers has its least excess
    ride time at its latest start and earliest end (Su, Dupin and Puchinger 2023).

    The search is exponential at worst. It has no need to back up if it can follow the order of the
    visits in `like`, a plan with the same stops of which only the stations need be timed. Many
    visits keep their very times in `like` if they can, so that each route is scheduled by itself.
    """
    if not instance.contested_stations or not check_plugs(instance, alone):
        return alone
    every = (Route(instance, vehicle, nodes) for vehicle, nodes in enumerate(alone.nodes))
    routes = {vehicle: route for vehicle, route in enumerate(every) if route.contested}
    guide = [like.routes[vehicle] for vehicle in routes] if like else None

    def checked(schedules: Schedules) -> Plan | None:
        moved = dict(zip(routes, schedules, strict=True))
        plan = Plan(tuple(moved.get(vehicle, stops) for vehicle, stops in enumerate(alone.routes)))
        accepted = all(check_route(instance, *item).feasible for item in moved.items())
        return plan if accepted and not check_plugs(instance, plan) else None

    def attempt(share: float) -> Schedules | None:
        eased = [route.eased(share) for route in routes.values()]
        return _solve(ScheduleProgram(eased, like=guide, deadline=deadline))

    if guide and sum(len(route.contested) for route in routes.values()) > _FEW_VISITS:
        kept = list(takewhile(bool, map(_within_visits, routes.values(), guide)))
        if len(kept) == len(routes) and (plan := checked(kept)):
            return plan
    found = _with_least_tolerance(attempt)
    return checked(found[1]) if found else None


def _within_visits(route: Route, like: Sequence[Stop]) -> tuple[Stop, ...]:
    """The best schedule that holds plugs only while `like` does. It is empty if there is none."""

    def attempt(share: float) -> Schedules | None:
        program = ScheduleProgram([route.eased(share)])
        program.confine([like])
        return _solve(program)

    found = _with_least_tolerance(attempt)
    return found[1][0] if found else ()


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


def has_schedule(routes: Sequence[Route], deadline: Deadline | None = None) -> bool:
    """Whether well-formed routes, or parts of them, have schedules that find free plugs."""
    if len(routes) == 1:
        return _best_schedule(routes[0]) is not None
    return _settle(ScheduleProgram(routes, deadline=deadline))


def nearest_schedule(instance: Instance, routes: Routes) -> Plan:
    """The best schedule of well-formed routes, or where there is none, one that comes close.

    The checker then names what is missed: the windows that even the earliest times pass, and the
    least overrun of ride limits and durations, and shortfall of charge, within the windows. Routes
    that cannot share the plugs are each timed alone.
    """
    timed = []
    for vehicle, nodes in enumerate(routes):
        stops = schedule_route(instance, vehicle, nodes)
        if stops is None:
            nearest = _solve(ScheduleProgram([Route(instance, vehicle, nodes)], elastic=True))
            assert nearest is not None
            stops = nearest[0]
        timed.append(stops)
    return timed_together(instance, alone := Plan(tuple(timed))) or alone


def without_idle_visits(instance: Instance, plan: Plan) -> Plan:
    """The plan, less the visits to stations that neither charge nor shorten a route.

    The other stops keep their times, so it is only a `like` for `schedule`.
    """
    routes, tolerance = list(plan.routes), instance.tolerance
    for vehicle, stops in enumerate(plan.routes):
        for at in reversed(range(1, len(stops) - 1)):
            if stops[at].node in instance.stations and stops[at].charge <= tolerance.time:
                nodes = [stop.node for stop in routes[vehicle]]
                i, k, j = nodes[at - 1 : at + 2]
                shorter = [*nodes[:at], *nodes[at + 1 :]]
                saved = instance.cost(i, j) - instance.cost(i, k) - instance.cost(k, j)
                if saved <= 1e-6 * tolerance.time and schedule_route(instance, vehicle, shorter):
                    routes[vehicle] = routes[vehicle][:at] + routes[vehicle][at + 1 :]
    return Plan(tuple(routes))


def _scheduled(route: Route, vehicle: int) -> tuple[Route, tuple[Stop, ...]] | None:
    if not route.well_formed:
        return None
    found = _with_least_tolerance(
        lambda share: _best_schedule(route.eased(share) if share else route)
    )
    if found is None:
        return None
    share, stops = found
    # At the very edge rounding errors decide, so the checker has the last word.
    if share and not check_route(route.instance, vehicle, stops).feasible:
        return None
    return route.eased(share) if share else route, stops


def _with_least_tolerance(attempt: Callable[[float], _Found | None]) -> tuple[float, _Found] | None:
    """About the least share of the tolerance at which an attempt succeeds, and what it finds."""
    if (found := attempt(0.0)) is not None:
        return 0.0, found
    low, high = 0.0, 1.0
    if (found := attempt(high)) is None:
        return None
    for _ in range(_BISECTIONS):
        if (tighter := attempt(share := (low + high) / 2)) is None:
            low = share
        else:
            high, found = share, tighter
    return high, found


def _best_schedule(route: Route) -> tuple[Stop, ...] | None:
    if _plainly_infeasible(route):
        return None
    if (windows := _windows_without_waiting(route)) is not None:
        stops = _charge_early(route, *windows)
        if stops is None and len(set(route.rates.values())) <= 1 and not route.curved:
            return None
        if stops is not None and (stops := _leaving_late(route, stops)) is not None:
            return stops
    schedules = _solve(ScheduleProgram([route]))
    return schedules[0] if schedules else None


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

    With one rate and no curve this fails only if every schedule does: moving charge to an earlier
    station never delays the departure from a later one.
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
            charger, soc = route.charger(at), route.uncharged[at] + gained
            stay = max(0.0, min(charger.duration(soc, wanted), latest[at + 1] - delay))
            charges[at] = charger.at_full_rate(soc, stay)
            gained += rate * charges[at]
            delay += stay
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


def _solve(program: ScheduleProgram) -> Schedules | None:
    """Minimise in turn the misses, the excess, the energy charged and the times."""
    routes = program.routes
    rates = {own.charge[at]: rate for own in routes for at, rate in own.route.rates.items() if rate}
    fastest = max(rates.values(), default=1.0)
    misses = {column: 1.0 for own in routes for column in own.misses}
    objectives = [
        misses,
        {column: 1.0 for own in routes for column in own.excess},
        {column: rate / fastest for column, rate in rates.items()},
        {column: 1.0 for own in routes for column in own.delay},
    ]
    if program.branches and not misses and not _settle(program):
        return None
    schedules = None
    for objective in filter(None, objectives):
        if not program.minimise(objective, dive=objective is not misses):
            break
        schedules = program.stops()
        program.keep_optimum()
    return schedules


def _settle(program: ScheduleProgram) -> bool:
    """Find branches that have a schedule. Short and early stays clash least."""
    objective: dict[int, float] = {}
    for own in program.routes:
        objective |= {own.delay[at]: 0.01 for at in own.charge}
        objective |= {column: 1.0 for at in own.charge for column in own.stay(at)}
    return program.minimise(objective, dive=True)
