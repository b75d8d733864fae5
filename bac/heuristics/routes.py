"""Change the current plan's routes, and undo the changes."""

import numpy as np

from bac.heuristics.charging import evaluate
from bac.heuristics.compiled import assign, inlined, routine
from bac.heuristics.plugs import book_plug, copy_events
from bac.heuristics.problem import Problem, least_time, leg
from bac.heuristics.state import NONE, State, random_bits

EVERYTHING = -1
TAKE, RELEASE = -1, 1


@routine
def copy_route(s: State, source: int, target: int) -> None:
    touched = s.routes[target].touched
    assign(s.routes[target], s.routes[source])
    s.routes[target].touched = touched
    for position in range(s.routes[source].length):
        assign(s.stops[target, position], s.stops[source, position])


@inlined
def value(s: State, row: int) -> float:
    """A route's cost, with the price of its deficit."""
    return s.routes[row].cost + s.run[0].price * s.routes[row].deficit


@inlined
def book(p: Problem, s: State, row: int, change: int, chosen: int) -> None:
    """TAKE or RELEASE a route's places. Bit 0 of `chosen` is its end, the others its stations."""
    if chosen & 1 and s.routes[row].end != NONE:
        s.free[0, s.routes[row].end] += change
    if p.capped:
        _book_stations(p, s, row, change, chosen)


@routine
def _book_stations(p: Problem, s: State, row: int, change: int, chosen: int) -> None:
    for position in range(s.routes[row].length):
        stop = s.stops[row, position]
        if stop.station != NONE and chosen >> (1 + (position >> 1 & 31)) & 1:
            s.free[0, stop.station] += change
            if p.outlets[stop.station].plugs and stop.plugged < stop.unplugged:
                book_plug(s, stop, change == TAKE)


@inlined
def begin_changes(p: Problem, s: State) -> None:
    for place in range(len(p.places)):
        s.free[1, place] = s.free[0, place]
    s.run[0].saved_events = s.run[0].events
    copy_events(s, 0, s.run[0].events)


@inlined
def gain(p: Problem, s: State) -> float:
    """How much cheaper the routes are than before this iteration."""
    total = 0.0
    for index in range(s.run[0].touched):
        total += value(s, p.fleet + s.touched[index]) - value(s, s.touched[index])
    return total


@inlined
def undo(p: Problem, s: State) -> None:
    run = s.run[0]
    for place in range(len(p.places)):
        s.free[0, place] = s.free[1, place]
    run.events = run.saved_events
    copy_events(s, 1, run.events)
    for index in range(run.queued):
        s.requests[s.queue[index].request].vehicle = NONE
    for index in range(run.touched):
        copy_route(s, p.fleet + s.touched[index], s.touched[index])
        locate(p, s, s.touched[index])


@inlined
def forget_changes(s: State) -> None:
    run = s.run[0]
    for index in range(run.touched):
        s.routes[s.touched[index]].touched = 0
    run.touched = 0


@inlined
def touch(p: Problem, s: State, vehicle: int) -> None:
    """Save a route before this iteration first changes it."""
    if not s.routes[vehicle].touched:
        copy_route(s, vehicle, p.fleet + vehicle)
        s.routes[vehicle].touched = 1
        s.touched[s.run[0].touched] = vehicle
        s.run[0].touched += 1


@routine
def adopt(p: Problem, s: State, row: int, vehicle: int) -> None:
    """Make the evaluated route in `row` the vehicle's, whose own places have been released."""
    if row != vehicle:
        touch(p, s, vehicle)
        copy_route(s, row, vehicle)
    book(p, s, vehicle, TAKE, EVERYTHING)
    _describe_legs(p, s, vehicle)
    _describe_stops(p, s, vehicle)
    locate(p, s, vehicle)


@inlined
def locate(p: Problem, s: State, vehicle: int) -> None:
    """Tell the route's requests where they are."""
    for position in range(1, s.routes[vehicle].length):
        stop = s.stops[vehicle, position]
        if 0 < stop.node <= p.n:
            request = s.requests[stop.node]
            request.vehicle, request.position, request.time = vehicle, position, stop.early


@inlined
def _describe_legs(p: Problem, s: State, vehicle: int) -> None:
    route = s.routes[vehicle]
    for position in range(route.length):
        stop = s.stops[vehicle, position]
        if position + 1 < route.length:
            head = s.stops[vehicle, position + 1].node
        else:
            head = stop.node if route.end == NONE else p.places[route.end]
        stop.leg, stop.step, _ = leg(p, stop.node, head)
        if stop.station != NONE:
            via = p.places[stop.station]
            stop.leg = leg(p, stop.node, via)[0] + leg(p, via, head)[0]


@inlined
def _describe_stops(p: Problem, s: State, vehicle: int) -> None:
    """Fill in what lets an insertion be rejected in constant time."""
    length, before = s.routes[vehicle].length, s.stops[vehicle, 0]
    before.early, before.slack = s.routes[vehicle].opens, np.inf
    for position in range(1, length):
        stop = s.stops[vehicle, position]
        node = p.nodes[stop.node]
        stop.early = max(node.earliest, before.early + least_time(p, before.node, stop.node))
        stop.load, stop.slack = before.load + node.load, np.inf
        stop.aboard = before.aboard + (1 if 0 < stop.node <= p.n else -1)
        if p.n < stop.node <= 2 * p.n:
            pickup, slack = position, p.nodes[stop.node - p.n].ride_limit + p.time_noise
            while s.stops[vehicle, pickup].node != stop.node - p.n:
                pickup -= 1
                slack -= s.stops[vehicle, pickup].step
            for riding in range(pickup, position):
                s.stops[vehicle, riding].slack = min(s.stops[vehicle, riding].slack, slack)
        before = stop
    before.late = min(p.nodes[before.node].latest, s.routes[vehicle].closes) + p.time_noise
    for position in range(length - 2, 0, -1):
        stop, after = s.stops[vehicle, position], s.stops[vehicle, position + 1]
        latest = p.nodes[stop.node].latest + p.time_noise
        stop.late = min(latest, after.late - least_time(p, stop.node, after.node))


@routine
def replan(p: Problem, s: State, vehicle: int) -> bool:
    """Evaluate and adopt a changed route, whose places have been released, if it can be timed.

    An idle vehicle that reaches no free end depot is kept, with a large deficit.
    """
    route = s.routes[vehicle]
    if evaluate(p, s, vehicle, np.inf) == np.inf:
        if route.length > 1:
            return False
        route.end, route.cost, route.deficit = NONE, 0.0, 4 * p.reach * (p.discharge or 1.0)
    adopt(p, s, vehicle, vehicle)
    return True


@inlined
def trade(p: Problem, s: State, taker: int, giver: int) -> None:
    """Offer `taker` some of the places of `giver`, and keep the outcome if it is cheaper."""
    first, second = 3 * p.fleet, 3 * p.fleet + 1
    offered, before = random_bits(s.run[0]), value(s, taker) + value(s, giver) - p.cost_noise
    book(p, s, taker, RELEASE, EVERYTHING)
    book(p, s, giver, RELEASE, offered)
    copy_route(s, taker, first)
    taken = evaluate(p, s, first, value(s, taker) - p.cost_noise)
    book(p, s, giver, RELEASE, ~offered)
    better = taken < np.inf
    if better:
        book(p, s, first, TAKE, EVERYTHING)
        copy_route(s, giver, second)
        better = evaluate(p, s, second, before - taken) < np.inf
        book(p, s, first, RELEASE, EVERYTHING)
    if better:
        adopt(p, s, first, taker)
        adopt(p, s, second, giver)
    else:
        book(p, s, taker, TAKE, EVERYTHING)
        book(p, s, giver, TAKE, EVERYTHING)
