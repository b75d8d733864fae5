"""Reduce a route to its fragments: a start window, a duration, a cost and an energy each."""

import numpy as np

from bac.heuristics.compiled import inlined, routine
from bac.heuristics.problem import Problem, least_time, leg
from bac.heuristics.state import State


@inlined
def split(p: Problem, s: State, row: int) -> tuple[int, float]:
    """Fill `s.pieces`, and return how many fragments there are and their cost.

    The cost is infinite if the route cannot be timed, whatever the battery.
    """
    count, first, cost = 0, 1, 0.0
    time = p.nodes[s.stops[row, 0].node].earliest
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
def _reduce(p: Problem, s: State, row: int, first: int, index: int) -> tuple[int, float]:
    """Reduce the fragment that starts at `first` to a piece. Return its last position and cost."""
    opens, closes = -np.inf, np.inf
    offset = cost = energy = excess = 0.0
    aboard, position = 0, first
    while True:
        node, slot = s.stops[row, position].node, s.slots[position]
        s.stops[row, position].waited = 0.0
        slot.offset = offset
        slot.low, slot.high = p.nodes[node].earliest - offset, p.nodes[node].latest - offset
        opens, closes = max(opens, slot.low), min(closes, slot.high)
        if opens > slot.high + p.time_noise:
            return position, np.inf
        if node <= p.n:
            aboard, slot.pickup = aboard + 1, 0
        else:
            pickup = position - 1
            while s.stops[row, pickup].node != node - p.n:
                pickup -= 1
            aboard, slot.pickup = aboard - 1, pickup
            ride = offset - s.slots[pickup].offset
            if ride > p.nodes[node - p.n].ride_limit + p.time_noise:
                return position, np.inf
            if pickup < position - 1:
                excess += max(0.0, ride - leg(p, node - p.n, node)[1])
        slot.aboard = aboard
        if aboard == 0:
            break
        position += 1
        leg_cost, leg_time, leg_energy = leg(p, node, s.stops[row, position].node)
        cost, offset, energy = cost + leg_cost, offset + leg_time, energy + leg_energy
    piece = s.pieces[index]
    piece.opens, piece.closes, piece.duration, piece.energy = opens, closes, offset, energy
    if opens > closes + p.time_noise:
        # It must wait, so it starts as late and ends as early as it can.
        piece.opens, piece.duration = closes, offset + opens - closes
        with_waiting = _excess_with_waiting(p, s, row, first, position, closes, opens)
        if with_waiting == np.inf:
            return position, np.inf
        for inner in range(first, position + 1):
            s.stops[row, inner].waited = p.excess_weight * (with_waiting - excess)
        excess = with_waiting
    return position, cost + p.excess_weight * excess


@routine
def _excess_with_waiting(
    p: Problem, s: State, row: int, first: int, last: int, start: float, end: float
) -> float:
    """The excess ride time of a good schedule, or infinity if there is none.

    Slots hold times less their offset, which rise from `start` to `end` as the vehicle waits. The
    result is the least possible unless a ride limit forbids the best places to wait.
    """
    for position in range(first, last + 1):
        slot = s.slots[position]
        slot.low, slot.high = max(slot.low, start), min(slot.high, end)
    if not _tighten(p, s, row, first, last):
        return np.inf
    _place_waiting(s, first, last)
    best = np.inf
    for schedule in range(3):
        excess = 0.0
        for position in range(first, last + 1):
            slot = s.slots[position]
            if schedule:
                slot.wait = slot.low if schedule == 1 else slot.high
            if slot.pickup:
                node, boarded = s.stops[row, slot.pickup].node, s.slots[slot.pickup]
                ride = slot.offset + slot.wait - boarded.offset - boarded.wait
                if ride > p.nodes[node].ride_limit + 2 * p.time_noise:
                    excess = np.inf
                excess += max(0.0, ride - leg(p, node, node + p.n)[1])
        best = min(best, excess)
        if schedule == 0 and best < np.inf:
            break
    return best


@inlined
def _tighten(p: Problem, s: State, row: int, first: int, last: int) -> bool:
    """Make `low` the earliest schedule and `high` the latest, if there is any."""
    changed = True
    while changed:
        changed = False
        for position in range(first + 1, last + 1):
            s.slots[position].low = max(s.slots[position].low, s.slots[position - 1].low)
        for position in range(last - 1, first - 1, -1):
            s.slots[position].high = min(s.slots[position].high, s.slots[position + 1].high)
        for position in range(first, last + 1):
            slot = s.slots[position]
            if slot.low > slot.high + p.time_noise:
                return False
            if slot.pickup:
                boarded = s.slots[slot.pickup]
                limit = p.nodes[s.stops[row, slot.pickup].node].ride_limit
                spare = max(0.0, limit - slot.offset + boarded.offset)
                if boarded.low < slot.low - spare - p.time_noise:
                    boarded.low, changed = slot.low - spare, True
                if slot.high > boarded.high + spare + p.time_noise:
                    slot.high, changed = boarded.high + spare, True
    return True


@inlined
def _place_waiting(s: State, first: int, last: int) -> None:
    """Put each minute of waiting on the emptiest leg that the windows allow it on."""
    level = s.slots[first].low
    for position in range(first, last + 1):
        s.slots[position].wait = level
    while True:
        due = first
        while due <= last and s.slots[due].low <= level:
            due += 1
        if due > last:
            return
        emptiest, position, reached = due - 1, due - 1, s.slots[due].low
        while position > first and s.slots[position].high > level:
            reached = min(reached, s.slots[position].high)
            position -= 1
            if s.slots[position].aboard < s.slots[emptiest].aboard:
                emptiest = position
        for position in range(emptiest + 1, last + 1):
            s.slots[position].wait = reached
        level = reached
