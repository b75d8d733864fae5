"""Reduce a route to its fragments: a start window, a duration, a cost and an energy each."""

import numpy as np

from bac.heuristics.compiled import inlined, routine
from bac.heuristics.problem import Problem, least_time, leg
from bac.heuristics.state import Record, State, mix
from bac.resources.timing import has_schedule, least_excess, must_wait, ride, span, visit
from bac.runtime.kernels import wide


@inlined
def split(p: Problem, s: State, row: int) -> tuple[int, float]:
    """Fill `s.pieces`, and return how many fragments there are and their cost.

    The cost, with the vehicle's, is infinite if the route cannot be timed, whatever the battery.
    """
    count, first, time = 0, 1, s.routes[row].opens
    cost = s.routes[row].fixed if s.routes[row].length > 1 else 0.0
    while True:
        piece = s.pieces[count]
        piece.position, piece.tail = first - 1, s.stops[row, first - 1].node
        if first == s.routes[row].length:
            return count, cost
        piece.head = s.stops[row, first].node
        last, fragment_cost = _reduce(p, s, row, first, count)
        time = max(piece.opens, time + least_time(p, piece.tail, piece.head))
        if fragment_cost == np.inf or time > piece.closes + p.time_noise:
            return count, np.inf
        time += piece.duration
        count, first, cost = count + 1, last + 1, cost + fragment_cost


@inlined
def is_open(p: Problem, s: State, route: Record, end: int, due: float) -> bool:
    """Whether an end depot has room for the route's vehicle, and takes it by `due`."""
    opens = p.nodes[p.places[end]].earliest
    return s.free[0, end] > 0 and p.may_end[route.kind, end] and opens <= due + p.time_noise


@inlined
def shift_starts(p: Problem, s: State, row: int, count: int) -> tuple[float, float]:
    """The first and last time at which a `split` route of limited duration is worth starting.

    Charging is left out. If the route takes too long even so, the first is after the last.
    """
    depot, route, longest = p.nodes[s.pieces[0].tail], s.routes[row], s.routes[row].longest
    time, closing, home, late = route.opens, -np.inf, np.inf, np.inf
    for index in range(count):
        piece = s.pieces[index]
        time = max(piece.opens, time + least_time(p, piece.tail, piece.head)) + piece.duration
    for end in range(p.stations, len(p.places)):
        if is_open(p, s, route, end, route.closes):
            node, way = p.nodes[p.places[end]], least_time(p, s.pieces[count].tail, p.places[end])
            due = min(node.latest, route.closes)
            closing, home = max(closing, due), min(home, max(node.earliest, time + way))
            late = due - way if late == np.inf else max(late, due - way)
    for index in range(count - 1, -1, -1):
        piece = s.pieces[index]
        late = min(piece.closes, late - piece.duration) - least_time(p, piece.tail, piece.head)
    latest = max(route.opens, min(late, depot.latest, closing - longest))
    if home - longest > latest + p.time_noise:
        return np.inf, latest
    return min(max(route.opens, home - longest), latest), latest


@inlined
def _reduce(p: Problem, s: State, row: int, first: int, index: int) -> tuple[int, float]:
    """Reduce the fragment that starts at `first` to a piece. Return its last position and cost."""
    timing, noise = s.timing, p.time_noise
    offset = cost = energy = excess = 0.0
    aboard, at = 0, 0
    while True:
        node = s.stops[row, first + at].node
        s.stops[row, first + at].waited = 0.0
        if not visit(timing, at, offset, p.nodes[node].earliest, p.nodes[node].latest, noise):
            return first + at, np.inf
        if 0 < node <= p.n:
            aboard += 1
        else:
            aboard, pickup, k = aboard - 1, node - p.n, at - 1
            while s.stops[row, first + k].node != pickup:
                k -= 1
            direct = leg(p, pickup, node)[1] if k < at - 1 else offset - timing[k].offset
            if not ride(timing[k], at, offset, p.nodes[pickup].ride_limit, direct, noise):
                return first + at, np.inf
            excess += max(0.0, timing[k].detour)
        if aboard == 0:
            break
        at += 1
        leg_cost, leg_time, leg_energy = leg(p, node, s.stops[row, first + at].node)
        cost, offset, energy = cost + leg_cost, offset + leg_time, energy + leg_energy
    piece = s.pieces[index]
    (piece.opens, piece.closes, piece.duration), piece.energy = span(timing[at]), energy
    if must_wait(timing[at], noise):
        cost += _cost_of_waiting(p, s, row, first, at + 1, excess)
    return first + at, cost + p.excess_weight * excess


@routine
def _cost_of_waiting(
    p: Problem, s: State, row: int, first: int, length: int, excess: float
) -> float:
    """What waiting adds to a fragment's `excess`, weighted, or infinity if it has no schedule.

    A change to a route leaves most of its fragments as they were, so the answer is remembered.
    """
    key = wide(0)
    for position in range(first, first + length):
        key = mix(key ^ s.stops[row, position].node)
    memo = s.memo[key & (len(s.memo) - 1)]
    if memo.key != key:
        memo.key, memo.cost = key, 0.0 if has_schedule(s.timing, length, p.time_noise) else np.inf
        if memo.cost == 0 and p.excess_weight > 0:
            memo.cost = p.excess_weight * (least_excess(s.timing, length, s.scratch) - excess)
    for position in range(first, first + length if memo.cost < np.inf else first):
        s.stops[row, position].waited = memo.cost
    return memo.cost
