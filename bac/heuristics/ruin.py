"""Take requests out of the current plan, and queue them for insertion."""

import numpy as np

from bac.heuristics.compiled import assign, inlined, routine
from bac.heuristics.problem import Problem, drive
from bac.heuristics.routes import EVERYTHING, RELEASE, book, replan, touch
from bac.heuristics.state import NONE, Record, State, below, uniform

# The chances of each kind of ruin. A second swap of tails exchanges the middles of two routes.
_STRINGS, _SCATTERED, _SWAP, _SWAP_BACK, _AFRESH = 0.4, 0.15, 0.3, 0.5, 0.4

_MOST_REMOVED = 14

_FROM_BANK = 8
"""The most requests that one iteration tries to bring in from the bank."""


@routine
def ruin(p: Problem, s: State) -> bool:
    """Remove some requests, and perhaps swap two routes' tails. Return if all can be timed."""
    run = s.run[0]
    run.banked = _queue_from_bank(p, s)
    seed = 1 + below(run, p.n)
    if run.banked and uniform(run) < 0.5:
        seed = s.queue[0].request
    size = 1 + below(run, min(p.n, _MOST_REMOVED))
    kind, swap = uniform(run), p.fleet > 1 and uniform(run) < _SWAP
    if kind < _STRINGS or swap:
        _remove_strings(p, s, seed, size)
    else:
        _remove_related(p, s, seed, size, kind > 1 - _SCATTERED)
    if swap or uniform(run) < 0.1:
        touch(p, s, below(run, p.fleet))  # an idle vehicle has no request to draw it in
    return _replan_touched(p, s, swap, s.requests[seed].time)


@inlined
def _replan_touched(p: Problem, s: State, swap: bool, time: float) -> bool:
    run = s.run[0]
    # Routes that choose their places afresh, in random order, can take each other's.
    afresh = swap or uniform(run) < _AFRESH
    for index in range(run.touched):
        other = below(run, index + 1)
        s.touched[index], s.touched[other] = s.touched[other], s.touched[index]
    if afresh:
        for index in range(run.touched):
            book(p, s, s.touched[index], RELEASE, EVERYTHING)
            _close_gaps(p, s, s.touched[index])
    if swap and run.touched > 1:
        _swap_tails(p, s, s.touched[0], s.touched[1], time)
        if uniform(run) < _SWAP_BACK:
            time = s.requests[1 + below(run, p.n)].time if uniform(run) < 0.7 else -np.inf
            _swap_tails(p, s, s.touched[0], s.touched[1], time)
    for index in range(run.touched):
        if not afresh:
            book(p, s, s.touched[index], RELEASE, EVERYTHING)
            _close_gaps(p, s, s.touched[index])
        if not replan(p, s, s.touched[index]):
            return False
    return True


@inlined
def _queue_from_bank(p: Problem, s: State) -> int:
    run = s.run[0]
    run.queued = 0
    if run.unserved:
        start = below(run, p.n)
        for step in range(p.n):
            request = 1 + (start + step) % p.n
            if s.requests[request].vehicle == NONE and run.queued < _FROM_BANK:
                s.queue[run.queued].request = request
                run.queued += 1
    return run.queued


@inlined
def _remove(p: Problem, s: State, request: int) -> None:
    if s.requests[request].vehicle != NONE:
        touch(p, s, s.requests[request].vehicle)
        s.requests[request].vehicle = NONE
        s.queue[s.run[0].queued].request = request
        s.run[0].queued += 1


@inlined
def _unlikeness(p: Problem, s: State, one: int, other: int, space: float) -> float:
    apart = drive(p, one, other) + drive(p, one + p.n, other + p.n)
    return abs(s.requests[one].time - s.requests[other].time) + space * apart


@inlined
def _remove_related(p: Problem, s: State, seed: int, size: int, scattered: bool) -> None:
    """Remove the `size` requests most like `seed`, with noise, or else any."""
    run, nearest, count = s.run[0], s.candidates, 0
    space = 4 * uniform(run) ** 2 * (1 + p.fleet / 8)
    for request in range(1, p.n + 1):
        noise = uniform(run)
        score = noise if scattered else _unlikeness(p, s, seed, request, space) * (0.5 + noise)
        if count < size or score < nearest[count - 1].estimate:
            count = min(size, count + 1)
            index = count - 1
            while index > 0 and nearest[index - 1].estimate > score:
                assign(nearest[index], nearest[index - 1])
                index -= 1
            nearest[index].estimate, nearest[index].pickup = score, request
    for index in range(count):
        _remove(p, s, nearest[index].pickup)


@inlined
def _remove_strings(p: Problem, s: State, seed: int, size: int) -> None:
    """Remove consecutive stops, around the time of `seed`, from its route and a few others."""
    run, time = s.run[0], s.requests[seed].time
    strings = min(p.fleet, 2 + below(run, 3))
    vehicle = s.requests[seed].vehicle
    for _ in range(strings):
        while vehicle == NONE or s.routes[vehicle].touched:
            vehicle = below(run, p.fleet)
        touch(p, s, vehicle)
        length, centre = s.routes[vehicle].length, 1
        while centre < length and s.stops[vehicle, centre].early < time:
            centre += 1
        span = below(run, 2 + 3 * size // strings)
        first = max(1, min(centre - below(run, span + 1), length - span))
        for position in range(first, min(length, first + span)):
            node = s.stops[vehicle, position].node
            _remove(p, s, node if 0 < node <= p.n else node - p.n)


@inlined
def _close_gaps(p: Problem, s: State, vehicle: int) -> None:
    """Drop the stops of removed requests from a route."""
    length = 1
    for position in range(1, s.routes[vehicle].length):
        node = s.stops[vehicle, position].node
        if s.requests[node if 0 < node <= p.n else node - p.n].vehicle != NONE:
            assign(s.stops[vehicle, length], s.stops[vehicle, position])
            length += 1
    s.routes[vehicle].length = length


@inlined
def _first_fragment_from(p: Problem, s: State, vehicle: int, time: float) -> int:
    aboard = 0
    for position in range(1, s.routes[vehicle].length):
        stop = s.stops[vehicle, position]
        if aboard == 0 and stop.early >= time:
            return position
        aboard += 1 if 0 < stop.node <= p.n else -1
    return s.routes[vehicle].length


@routine
def _swap_tails(p: Problem, s: State, one: int, other: int, time: float) -> None:
    """Exchange the fragments that two vehicles start from `time` on."""
    cut, other_cut = _first_fragment_from(p, s, one, time), _first_fragment_from(p, s, other, time)
    tail, other_tail = s.routes[one].length - cut, s.routes[other].length - other_cut
    if max(cut + other_tail, other_cut + tail) > s.stops.shape[1]:
        return
    trial = 3 * p.fleet
    for step in range(tail):
        assign(s.stops[trial, 1 + step], s.stops[one, cut + step])
    for step in range(other_tail):
        assign(s.stops[one, cut + step], s.stops[other, other_cut + step])
    for step in range(tail):
        assign(s.stops[other, other_cut + step], s.stops[trial, 1 + step])
    s.routes[one].length, s.routes[other].length = cut + other_tail, other_cut + tail


@inlined
def order_queue(p: Problem, s: State) -> None:
    """Sort the queue at random, by time either way, or with the longest rides first."""
    run = s.run[0]
    rule = uniform(run)
    for index in range(run.queued):
        request = s.queue[index].request
        key = _order_key(p, s.requests[request], request, rule, uniform(run))
        while index > 0 and s.queue[index - 1].key > key:
            assign(s.queue[index], s.queue[index - 1])
            index -= 1
        s.queue[index].request, s.queue[index].key = request, key


@inlined
def _order_key(p: Problem, record: Record, request: int, rule: float, noise: float) -> float:
    if rule < 0.5:
        return noise / (1 + record.misses) if rule < 0.25 else noise
    if rule < 0.7:
        return record.time if rule < 0.6 else -record.time
    return -drive(p, request, request + p.n) * (0.5 + noise)
