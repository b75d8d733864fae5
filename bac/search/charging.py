"""Choose the stations and the end depot of a route, by labelling its empty legs.

A label is the earliest `time` at a stop, the `soc` then, and the `top` charge that longer charging
at the last station would give, at that station's `rate`. Energy that no charging can supply is a
`deficit`, bought at the run's price, so that the search can pass through plans that lack it.
"""

import numpy as np

from bac.search.compiled import assign, inlined, routine
from bac.search.fragments import split
from bac.search.problem import Problem, leg
from bac.search.state import LABELS, NONE, Record, State, mix

_VISIT_BITS = 15
_MEMO_VISITS = 4


@routine
def evaluate(p: Problem, s: State, row: int, limit: float) -> float:
    """Give the route in `row` its best stations and end depot among the free ones.

    Return its cost with the price of its deficit, or infinity if that is not below `limit`.
    """
    count, inner_cost = split(p, s, row)
    if inner_cost >= limit:
        return np.inf
    route = s.routes[row]
    for position in range(route.length):
        s.stops[row, position].station = NONE
    targets = _add_ends(p, s, count)
    bound = limit - inner_cost
    route.end = NONE
    if targets == count:
        return np.inf
    settled, direct = _go_direct(p, s, row, count, targets, bound)
    if not settled:
        key = _key(p, s, row, count)
        memo = s.memo[key & (len(s.memo) - 1)]
        if memo.key == key and (memo.end != NONE or memo.cost >= bound):
            _recall(p, s, row, memo)
        else:
            _bound_the_rest(p, s, count, targets)
            # A bound that is just high enough prunes most labels.
            guess = direct + route.overhead + s.tune[15] * s.run[0].typical
            if guess < bound:
                _label(p, s, row, count, targets, guess)
            if route.end == NONE:
                _label(p, s, row, count, targets, bound)
            _remember(p, s, row, count, memo, key, bound)
    if route.end == NONE:
        return np.inf
    route.overhead = route.cost + s.run[0].price * route.deficit - direct
    route.cost += inner_cost
    total = route.cost + s.run[0].price * route.deficit
    return total if total < limit else np.inf


@inlined
def _add_ends(p: Problem, s: State, count: int) -> int:
    """Append a piece for each free end depot, the nearest first. Return the number of pieces."""
    tail, position = s.pieces[count].tail, s.pieces[count].position
    targets, nearest = count, np.inf
    for end in range(p.stations, len(p.places)):
        if s.free[0, end] > 0:
            s.pieces[targets].end = end
            cost = leg(p, tail, p.places[end])[0]
            if cost < nearest:
                nearest, s.pieces[targets].end = cost, s.pieces[count].end
                s.pieces[count].end = end
            targets += 1
    for index in range(count, targets):
        piece = s.pieces[index]
        piece.tail, piece.position, piece.head = tail, position, p.places[piece.end]
        piece.opens, piece.closes = -np.inf, p.nodes[piece.head].latest
        piece.duration, piece.energy = 0.0, p.end_soc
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
    if p.nodes[s.pieces[0].tail].earliest > late + p.time_noise:
        return targets == count + 1 or cost >= bound, cost
    if need > route.start_soc + p.energy_noise:
        return cost >= bound, cost
    route.end, route.cost, route.deficit = s.pieces[count].end, cost, 0.0
    return True, cost


@inlined
def _bound_the_rest(p: Problem, s: State, count: int, targets: int) -> None:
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
                lacking = s.run[0].price * max(0.0, energy_on - p.battery - p.energy_noise)
                floor, charging = min(floor, cost), min(charging, cost + min(lacking, piece.detour))
        before.late, before.need, before.floor, before.detour = late, need, floor, charging - floor


@inlined
def _arrive(
    p: Problem, label: Record, opens: float, closes: float, time: float, energy: float
) -> bool:
    """Move `label` along a leg to a window. Return whether it is on time."""
    arrival = label.time + time
    start = max(arrival, opens)
    if start > closes + p.time_noise:
        return False
    top = min(label.top, label.soc + label.rate * max(0.0, closes - arrival))
    soc = min(top, label.soc + label.rate * (start - arrival))
    if soc < energy:
        start += (min(top, energy) - soc) / label.rate
        soc = energy
        if top < energy - p.energy_noise:
            label.deficit += energy - top
    label.time, label.soc, label.top = start, soc - energy, max(0.0, top - energy)
    return True


@routine
def _label(p: Problem, s: State, row: int, count: int, targets: int, bound: float) -> None:
    """Write the cheapest way below `bound` through the empty legs into the route, if any."""
    route, price = s.routes[row], s.run[0].price
    # The first block of labels holds the root, the one being extended, and the winner.
    root, new, winner = s.labels[0], s.labels[1], s.labels[2]
    root.parent, root.station, root.scarce = NONE, NONE, 0
    root.time, root.rate = p.nodes[s.pieces[0].tail].earliest, 1.0
    root.soc = root.top = route.start_soc
    root.cost = root.deficit = 0.0
    alive = 1
    for gap in range(count + 1):
        kept = 0
        for index in range(gap, targets if gap == count else gap + 1):
            piece = s.pieces[index]
            closes = min(piece.closes, piece.late - piece.duration)
            for station in range(NONE, p.stations):
                if station != NONE and s.free[0, station] <= 0:
                    continue
                via = piece.tail if station == NONE else p.places[station]
                cost, time, energy = leg(p, via, piece.head)
                cost_to, time_to, energy_to = leg(p, piece.tail, via)
                cost += 0.0 if station == NONE else cost_to
                for parent in range(gap * LABELS, gap * LABELS + alive):
                    old = s.labels[parent]
                    if old.cost + price * old.deficit + cost + piece.floor >= bound:
                        continue
                    # After a faster station the vehicle may charge here, or only there.
                    ways = 2 if station != NONE and old.rate > p.nodes[via].rate else 1
                    for way in range(ways if old.top > old.soc else 1):
                        assign(new, old)
                        new.parent, new.station, new.cost = parent, station, old.cost + cost
                        if station != NONE:
                            window = p.nodes[via].earliest, min(p.nodes[via].latest, closes - time)
                            if not (
                                _arrive(p, new, window[0], window[1], time_to, energy_to)
                                and _take_visit(p, s, new, count)
                            ):
                                break
                            if way == 0:
                                _plug_in(new, p.nodes[via].rate, p.battery)
                        if not _arrive(p, new, piece.opens, closes, time, energy + piece.energy):
                            continue
                        new.time += piece.duration
                        lacking = _lacking_if_direct(p, new, piece)
                        value = new.cost + price * new.deficit
                        if value + piece.direct_cost + price * lacking < bound:
                            bound = value + piece.direct_cost + price * lacking - p.cost_noise
                            assign(winner, new)
                            route.end = s.pieces[max(index, count)].end
                            route.cost = new.cost + piece.direct_cost
                            route.deficit = new.deficit + lacking
                        short = price * max(0.0, piece.need - new.top - p.energy_noise)
                        if gap < count and value + piece.floor + min(short, piece.detour) < bound:
                            kept = _keep(s, new, (gap + 1) * LABELS, kept, price)
        alive = kept
        if alive == 0:
            break
    while route.end != NONE and winner.parent != NONE:
        s.stops[row, s.pieces[winner.parent // LABELS].position].station = winner.station
        winner = s.labels[winner.parent]


@inlined
def _take_visit(p: Problem, s: State, label: Record, count: int) -> bool:
    """Whether the label's station has a visit left. `scarce` marks those that may run out."""
    left, bit = s.free[0, label.station], 1 << (label.station % 63)
    if left > count:
        return True
    if label.scarce & bit:
        parent = label.parent
        while parent != NONE:
            left -= s.labels[parent].station == label.station
            parent = s.labels[parent].parent
    label.scarce |= bit
    return left > 0


@inlined
def _plug_in(label: Record, rate: float, battery: float) -> None:
    if label.rate > rate:
        label.time += (label.top - label.soc) / label.rate
        label.soc = label.top
    label.top, label.rate = battery, rate


@inlined
def _lacking_if_direct(p: Problem, label: Record, piece: Record) -> float:
    """The deficit of finishing with no further station; infinite if that is too late."""
    if label.time > piece.direct_late + p.time_noise:
        return np.inf
    top = min(label.top, label.soc + label.rate * max(0.0, piece.direct_late - label.time))
    return piece.direct_need - top if top < piece.direct_need - p.energy_noise else 0.0


@inlined
def _dominates(s: State, one: Record, other: Record, price: float) -> bool:
    """Whether `one` is no later, and no dearer even if it buys the charge that it is behind by."""
    if one.time > other.time or (s.tune[16] == 0 and one.scarce & ~other.scarce):
        return False
    soc = one.soc + one.rate * (other.time - one.time)
    behind = max(0.0, other.top - one.top, other.soc - soc)
    if one.rate < other.rate:
        behind = max(behind, other.top - soc - one.rate * (other.top - other.soc) / other.rate)
    return one.cost + price * (one.deficit + behind - other.deficit) <= other.cost


@inlined
def _keep(s: State, new: Record, first: int, kept: int, price: float) -> int:
    """Add `new` to the `kept` labels from `first` on, unless one dominates it. Return how many."""
    index, dearest = first, first
    while index < first + kept:
        if _dominates(s, s.labels[index], new, price):
            return kept
        if _dominates(s, new, s.labels[index], price):
            kept -= 1
            assign(s.labels[index], s.labels[first + kept])
        else:
            if s.labels[index].cost > s.labels[dearest].cost:
                dearest = index
            index += 1
    if kept < s.tune[17]:
        assign(s.labels[first + kept], new)
        return kept + 1
    if new.cost < s.labels[dearest].cost:
        assign(s.labels[dearest], new)
    return kept


@inlined
def _key(p: Problem, s: State, row: int, count: int) -> int:
    """A hash of all that labelling depends on."""
    key = mix(np.float64(s.run[0].price).view(np.int64))
    key = mix(key ^ np.float64(s.routes[row].start_soc).view(np.int64))
    for position in range(s.routes[row].length):
        key = mix(key ^ s.stops[row, position].node)
    for place in range(len(p.places)):
        key = mix(key ^ min(s.free[0, place], count + 1 if place < p.stations else 1))
    return key


@inlined
def _remember(
    p: Problem, s: State, row: int, count: int, memo: Record, key: int, bound: float
) -> None:
    """Store the labelling's result, or that it found none below `bound`, if its visits fit."""
    route, visits, stored = s.routes[row], 0, 0
    for gap in range(count + 1):
        position = s.pieces[gap].position
        if s.stops[row, position].station != NONE:
            code = 1 + gap * p.stations + s.stops[row, position].station
            if stored == _MEMO_VISITS or code >> _VISIT_BITS:
                return
            visits, stored = visits << _VISIT_BITS | code, stored + 1
    memo.key, memo.end, memo.visits, memo.deficit = key, route.end, visits, route.deficit
    memo.cost = bound if route.end == NONE else route.cost


@inlined
def _recall(p: Problem, s: State, row: int, memo: Record) -> None:
    route, visits = s.routes[row], memo.visits
    route.end, route.cost, route.deficit = memo.end, memo.cost, memo.deficit
    while visits:
        code = (visits & (1 << _VISIT_BITS) - 1) - 1
        s.stops[row, s.pieces[code // p.stations].position].station = code % p.stations
        visits >>= _VISIT_BITS
