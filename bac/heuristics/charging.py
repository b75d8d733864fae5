"""Evaluate a route: choose its stations and its end depot."""

import numpy as np

from bac.heuristics.compiled import inlined, routine
from bac.heuristics.fragments import is_open, shift_starts, split
from bac.heuristics.labels import label_route
from bac.heuristics.memo import memo_key, recall, remember
from bac.heuristics.plugs import find_slots
from bac.heuristics.problem import Problem, leg
from bac.heuristics.state import NONE, Record, State
from bac.heuristics.visits import time_visits

_GUESS_MARGIN = 0.1
"""How much dearer than before a route's charging is guessed to be, in typical requests."""

_SHIFTS = 3
"""How many starts of its shift are tried for a route whose duration is limited."""


@routine
def evaluate(p: Problem, s: State, row: int, limit: float) -> float:
    """Give the route in `row` its best stations and end depot among the free ones.

    Return its cost with the price of its deficit, or infinity if that is not below `limit`.
    """
    count, inner_cost = split(p, s, row)
    if inner_cost >= limit or (p.mixed_seats and _overloaded(p, s, row)):
        return np.inf
    if s.routes[row].longest < np.inf:
        return _in_best_shift(p, s, row, count, inner_cost, limit)
    return _choose_places(p, s, row, count, inner_cost, limit)


@routine
def _overloaded(p: Problem, s: State, row: int) -> bool:
    """Insertion respects the seats, but a swap of tails may leave too few."""
    load = most = 0
    for position in range(1, s.routes[row].length):
        load += p.nodes[s.stops[row, position].node].load
        most = max(most, load)
    return most > s.routes[row].seats


@routine
def _in_best_shift(
    p: Problem, s: State, row: int, count: int, inner_cost: float, limit: float
) -> float:
    """Evaluate the route in a shift of its longest duration.

    The latest shift suits every route that does not charge. One that must may need an earlier one.
    """
    route = s.routes[row]
    soonest, latest = shift_starts(p, s, row, count)
    if soonest > latest:
        return np.inf
    shifts = _SHIFTS if len(p.places) > 1 and soonest < latest else 1
    best, chosen = np.inf, latest
    # The turn after the last shift brings the best one back.
    for turn in range(shifts + 1):
        route.leaves = latest - turn * (latest - soonest) / (_SHIFTS - 1)
        route.leaves = chosen if turn == shifts else route.leaves
        route.due = min(route.leaves + route.longest, route.closes)
        total = _choose_places(p, s, row, count, inner_cost, limit)
        if turn == shifts or (total < best and (route.deficit == 0 or turn == shifts - 1)):
            return total
        if total < best:
            best, chosen = total, route.leaves
        elif best == np.inf and turn == shifts - 1:
            break
    return np.inf


@routine
def _choose_places(
    p: Problem, s: State, row: int, count: int, inner_cost: float, limit: float
) -> float:
    route = s.routes[row]
    for position in range(route.length):
        s.stops[row, position].station = NONE
    targets = _add_ends(p, s, route, count)
    bound = limit - inner_cost
    route.end = NONE
    if targets == count:
        return np.inf
    settled, direct = _go_direct(p, s, row, count, targets, bound)
    if not settled:
        key = memo_key(p, s, row, count)
        memo = s.memo[key & (len(s.memo) - 1)]
        # A bound that is just high enough prunes most labels.
        guess = direct + route.overhead + _GUESS_MARGIN * s.run[0].typical
        known = memo.key == key and (memo.end != NONE or memo.cost >= bound)
        if known:
            recall(p, s, row, memo)
        else:
            _bound_the_rest(p, s, route.battery, count, targets)
            if guess < bound:
                label_route(p, s, row, count, targets, guess)
            if route.end == NONE:
                label_route(p, s, row, count, targets, bound)
            remember(p, s, row, count, memo, key, bound)
        if p.queues and route.end != NONE and route.cost < bound:
            if known:
                _bound_the_rest(p, s, route.battery, count, targets)
            _find_plugs(p, s, row, count, targets, guess, bound)
    if route.end == NONE:
        return np.inf
    route.overhead = route.cost + s.run[0].price * route.deficit - direct
    route.cost += inner_cost
    total = route.cost + s.run[0].price * route.deficit
    return total if total < limit else np.inf


@routine
def _find_plugs(
    p: Problem, s: State, row: int, count: int, targets: int, guess: float, bound: float
) -> None:
    """Label a route again among the others' bookings, and time its visits.

    It has been labelled as if every plug were free. Only that result lasts long enough to be
    remembered, and it bounds this one.
    """
    route, run = s.routes[row], s.run[0]
    tried = route.cost + run.price * route.deficit
    for position in range(route.length):
        s.stops[row, position].station = NONE
    find_slots(p, s)
    route.end, run.queueing, close = NONE, 1, tried + 2 * p.cost_noise
    for limit in (min(close, bound), min(guess, bound), bound):
        if route.end == NONE and limit > tried:
            label_route(p, s, row, count, targets, limit)
            tried = limit
    run.queueing = 0
    if route.end != NONE:
        time_visits(p, s, row, count)


@inlined
def _add_ends(p: Problem, s: State, route: Record, count: int) -> int:
    """Append a piece for each free end depot, the nearest first. Return the number of pieces."""
    tail, position = s.pieces[count].tail, s.pieces[count].position
    targets, nearest = count, np.inf
    for end in range(p.stations, len(p.places)):
        if is_open(p, s, route, end, route.due):
            s.pieces[targets].end = end
            cost = leg(p, tail, p.places[end])[0]
            if cost < nearest:
                nearest, s.pieces[targets].end = cost, s.pieces[count].end
                s.pieces[count].end = end
            targets += 1
    for index in range(count, targets):
        piece = s.pieces[index]
        piece.tail, piece.position, piece.head = tail, position, p.places[piece.end]
        piece.opens, piece.closes = -np.inf, min(p.nodes[piece.head].latest, route.due)
        piece.duration, piece.energy = 0.0, route.end_soc
        piece.late = piece.direct_late = piece.detour = np.inf
        piece.need = piece.floor = piece.direct_need = piece.direct_cost = 0.0
    return targets


@inlined
def _go_direct(
    p: Problem, s: State, row: int, count: int, targets: int, bound: float
) -> tuple[bool, float]:
    """Fill the `direct_*` fields. Return whether that settles the route, and the legs' cost."""
    late, need, cost = np.inf, 0.0, 0.0
    for index in range(count, -1, -1):
        piece = s.pieces[index]
        piece.direct_late, piece.direct_need, piece.direct_cost = late, need, cost
        leg_cost, leg_time, leg_energy = leg(p, piece.tail, piece.head)
        start = min(piece.closes, late - piece.duration)
        late = start - leg_time if piece.opens <= start + p.time_noise else -np.inf
        need, cost = need + piece.energy + leg_energy, cost + leg_cost
    if p.shortcuts:
        return False, cost
    route = s.routes[row]
    if route.leaves > late + p.time_noise:
        return targets == count + 1 or cost >= bound, cost
    if need > route.start_soc + p.energy_noise:
        return cost >= bound, cost
    route.end, route.cost, route.deficit = s.pieces[count].end, cost, 0.0
    return True, cost


@routine
def _bound_the_rest(p: Problem, s: State, battery: float, count: int, targets: int) -> None:
    """Fill `late`, `need`, `floor` and `detour` of the fragments."""
    for gap in range(count, 0, -1):
        late, need, floor, charging = -np.inf, np.inf, np.inf, np.inf
        before = s.pieces[gap - 1]
        for index in range(gap, targets if gap == count else gap + 1):
            piece = s.pieces[index]
            start = min(piece.closes, piece.late - piece.duration)
            cost, time, energy = leg(p, piece.tail, piece.head)
            late, need = max(late, start - time), min(need, energy + piece.energy + piece.need)
            floor = min(floor, cost + piece.floor)
            charging = min(charging, cost + piece.floor + piece.detour)
            for station in range(p.stations):
                if s.free[0, station] <= 0:
                    continue
                cost, time, energy = leg(p, piece.tail, p.places[station])
                cost_on, time_on, energy_on = leg(p, p.places[station], piece.head)
                if before.opens + before.duration + time + time_on > start + p.time_noise:
                    continue
                cost += cost_on + piece.floor
                energy_on += piece.energy + piece.need
                late, need = max(late, start - time - time_on), min(need, energy + energy_on)
                lacking = s.run[0].price * max(0.0, energy_on - battery - p.energy_noise)
                floor, charging = min(floor, cost), min(charging, cost + min(lacking, piece.detour))
        before.late, before.need, before.floor, before.detour = late, need, floor, charging - floor
