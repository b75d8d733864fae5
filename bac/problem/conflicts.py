"""Why stop sequences have no schedule: stretches of them that no plan can hold together."""

from bisect import bisect_left

from bac.problem.instance import Instance
from bac.problem.plan import Routes
from bac.problem.route import Route
from bac.problem.scheduling import has_schedule, schedule_route
from bac.runtime.deadline import Deadline

Conflict = dict[int, slice]
"""For some vehicles, a stretch of the route. No station ends one, and only one that begins at the
start depot may rest on its vehicle."""


def conflicts(
    instance: Instance, routes: Routes, deadline: Deadline | None = None
) -> list[Conflict]:
    """A minimal one for each route that has no schedule; or else one on plugs, if there is one."""
    eased = {v: Route(instance, v, nodes).eased(1.0) for v, nodes in enumerate(routes)}
    if failing := [v for v, nodes in enumerate(routes) if not schedule_route(instance, v, nodes)]:
        return [_trimmed({vehicle: eased[vehicle]}, deadline) for vehicle in failing]
    rivals = {vehicle: route for vehicle, route in eased.items() if route.contested}
    if len(rivals) < 2 or has_schedule(list(rivals.values()), deadline):
        return []
    for vehicle in list(rivals):
        rest = [route for other, route in rivals.items() if other != vehicle]
        if len(rest) > 1 and not has_schedule(rest, deadline):
            del rivals[vehicle]
    return [_trimmed(rivals, deadline)]


def _trimmed(routes: dict[int, Route], deadline: Deadline | None) -> Conflict:
    """Shorten each route at its end and then at its start, for as long as they fail together."""
    parts, conflict = dict(routes), {}
    for vehicle, route in routes.items():
        first, last = 0, len(route.nodes) - 1
        others = [part for other, part in parts.items() if other != vehicle]
        if route.well_formed:
            first, last = _shortest(route, others, deadline)
            parts[vehicle] = route.part(first, last)
        conflict[vehicle] = slice(first, last + 1)
    return conflict


def _shortest(route: Route, others: list[Route], deadline: Deadline | None) -> tuple[int, int]:
    """A longer stretch fails if a shorter one does, so bisection finds each end."""
    ends = [at for at in range(len(route.nodes)) if at not in route.rates]

    def fails(first: int, last: int) -> bool:
        return not has_schedule([*others, route.part(first, last)], deadline)

    last = bisect_left(ends, True, 1, len(ends) - 1, key=lambda at: fails(0, at))
    first = bisect_left(ends, True, 1, last, key=lambda at: not fails(at, ends[last])) - 1
    return ends[first], ends[last]
