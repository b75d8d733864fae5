"""Insert one request where it costs least."""

import numpy as np

from bac.heuristics.charging import evaluate
from bac.heuristics.compiled import assign, inlined, routine
from bac.heuristics.problem import Problem, drive, least_time, leg
from bac.heuristics.routes import EVERYTHING, RELEASE, TAKE, adopt, book, value
from bac.heuristics.state import CANDIDATES, State, uniform

_EVALUATIONS = 8
"""Once an insertion is known to work, no more than this many candidates are evaluated."""


@routine
def insert(p: Problem, s: State, request: int, limit: float, blink: float) -> float:
    """Insert a request for less than `limit`, overlooking each position with chance `blink`.

    Return the added cost, or infinity if the request stays out.
    """
    count = 0
    for vehicle in range(p.fleet):
        if s.routes[vehicle].length + 2 <= s.stops.shape[1]:
            count = _scan(p, s, request, vehicle, limit, count)
    trial, spare, chosen = 3 * p.fleet, 3 * p.fleet + 1, -1
    for index in range(count):
        candidate = s.candidates[index]
        if candidate.estimate >= limit or (chosen >= 0 and index >= _EVALUATIONS):
            break
        if uniform(s.run[0]) < blink:
            continue
        vehicle = candidate.vehicle
        _write_trial(p, s, request, index, trial)
        book(p, s, vehicle, RELEASE, EVERYTHING)
        added = evaluate(p, s, trial, value(s, vehicle) + limit) - value(s, vehicle)
        book(p, s, vehicle, TAKE, EVERYTHING)
        if added < limit:
            limit, chosen, trial, spare = added - p.cost_noise, vehicle, spare, trial
    if chosen < 0:
        return np.inf
    book(p, s, chosen, RELEASE, EVERYTHING)
    adopt(p, s, spare, chosen)
    return limit


@inlined
def _scan(p: Problem, s: State, request: int, vehicle: int, limit: float, count: int) -> int:
    """Add the route's positions that pass the quick tests to the candidates. Return how many."""
    pickup, length = p.nodes[request], s.routes[vehicle].length
    longest = s.routes[vehicle].longest
    if p.nodes[request + p.n].earliest > s.routes[vehicle].closes + p.time_noise:
        return count
    if longest < np.inf and length > 1:
        before = s.stops[vehicle, length - 1].early - pickup.latest
        after = p.nodes[request + p.n].earliest - s.stops[vehicle, 1].late
        if max(before, after) > longest + p.time_noise:
            return count
    first, beyond = 0, length - 1
    while first < beyond:
        middle = (first + beyond) >> 1
        if s.stops[vehicle, middle + 1].late < pickup.earliest:
            first = middle + 1
        else:
            beyond = middle
    for position in range(first, length):
        stop = s.stops[vehicle, position]
        if stop.early > pickup.latest + p.time_noise:
            break
        approach = least_time(p, stop.node, request)
        if stop.early + approach <= pickup.latest + p.time_noise:
            count = _scan_dropoffs(p, s, request, vehicle, position, approach, limit, count)
    return count


@inlined
def _scan_dropoffs(
    p: Problem,
    s: State,
    request: int,
    vehicle: int,
    first: int,
    approach: float,
    limit: float,
    count: int,
) -> int:
    """With the pickup after position `first`, try the drop-off after each later one."""
    pickup, dropoff, exit_node = p.nodes[request], p.nodes[request + p.n], request + p.n
    stop, length = s.stops[vehicle, first], s.routes[vehicle].length
    seats = s.routes[vehicle].seats
    tail, time, ride = request, max(pickup.earliest, stop.early + approach), 0.0
    # What the current leg has cost and taken so far, less what it did before.
    cost = p.travel_weight * drive(p, stop.node, request) - stop.leg - stop.waited - 2 * p.saving
    cost += s.routes[vehicle].fixed if length == 1 else 0.0
    delay, direct = approach - stop.step, leg(p, request, exit_node)[1]
    for position in range(first, length):
        if stop.load + pickup.load > seats or time > dropoff.latest + p.time_noise:
            break
        after, last = s.stops[vehicle, min(position + 1, length - 1)], position + 1 == length
        step = least_time(p, tail, exit_node)
        arrival = max(dropoff.earliest, time + step)
        onward = 0.0 if last else least_time(p, exit_node, after.node)
        if (
            max(arrival - dropoff.latest, ride + step - pickup.ride_limit) <= p.time_noise
            and (last or arrival + onward <= after.late)
            and delay + step + onward <= stop.slack
        ):
            driven = drive(p, tail, exit_node)
            driven += dropoff.home if last else drive(p, exit_node, after.node)
            excess = max(0.0, ride + step - direct) + stop.aboard * (delay + step + onward)
            estimate = cost + p.travel_weight * driven + p.excess_weight * excess
            if estimate < limit:
                count = _offer(s, estimate, vehicle, first, position, count)
        if last:
            break
        step = least_time(p, tail, after.node)
        time, ride = max(after.early, time + step), ride + step
        if time > after.late or ride > pickup.ride_limit or delay + step > stop.slack:
            break
        cost += p.travel_weight * drive(p, tail, after.node) - after.leg
        cost += p.excess_weight * stop.aboard * (delay + step)
        cost -= after.waited if stop.aboard == 0 else 0.0
        stop, tail, delay = after, after.node, -after.step
    return count


@inlined
def _offer(s: State, estimate: float, vehicle: int, pickup: int, dropoff: int, count: int) -> int:
    """Put a candidate into the sorted list, which drops its worst when it is full."""
    if count == CANDIDATES:
        if estimate >= s.candidates[count - 1].estimate:
            return count
        count -= 1
    index = count
    while index > 0 and s.candidates[index - 1].estimate > estimate:
        assign(s.candidates[index], s.candidates[index - 1])
        index -= 1
    new = s.candidates[index]
    new.estimate, new.vehicle, new.pickup, new.dropoff = estimate, vehicle, pickup, dropoff
    return count + 1


@inlined
def _write_trial(p: Problem, s: State, request: int, index: int, row: int) -> None:
    candidate, length = s.candidates[index], 0
    route = s.routes[candidate.vehicle]
    for position in range(route.length):
        s.stops[row, length].node = s.stops[candidate.vehicle, position].node
        length += 1
        if position == candidate.pickup:
            s.stops[row, length].node = request
            length += 1
        if position == candidate.dropoff:
            s.stops[row, length].node = request + p.n
            length += 1
    assign(s.routes[row], route)
    s.routes[row].length = length
