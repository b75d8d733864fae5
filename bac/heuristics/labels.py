"""Labelling over the empty legs of one route, each driven directly or through a station.

A label is a cost and a `Charge`. Energy that no charging can supply is a `deficit`, bought at the
run's price, so that the search can pass through plans that lack it.

Labels before the empty leg g fill block g of `s.labels`. Block 0 needs only the root, so it also
holds the label being extended and the best one.
"""

import numpy as np

from bac.heuristics.compiled import assign, inlined, routine
from bac.heuristics.problem import Problem, leg
from bac.heuristics.state import LABELS, NONE, Record, State
from bac.heuristics.stays import arrive, charge_of, list_stays
from bac.resources.charge import behind, may_pass, most_by, plug_in

_ROOT, _NEW, WINNER = range(3)


@routine
def label_route(p: Problem, s: State, row: int, count: int, targets: int, bound: float) -> None:
    """Write the cheapest way below `bound` through the empty legs into the route, if any."""
    route, root = s.routes[row], s.labels[_ROOT]
    root.parent, root.station, root.scarce = NONE, NONE, 0
    root.time, root.rate = route.leaves, 0.0
    root.level = root.top = route.start_soc
    root.cost = root.deficit = 0.0
    alive = 1
    for gap in range(count + 1):
        kept = 0
        for index in range(gap, targets if gap == count else gap + 1):
            for station in range(NONE, p.stations):
                if station == NONE or s.free[0, station] > 0:
                    kept, bound = _extend(p, s, route, count, index, station, alive, kept, bound)
        alive = kept
        if alive == 0:
            break
    label = s.labels[WINNER]
    while route.end != NONE and label.parent != NONE:
        s.stops[row, s.pieces[label.parent // LABELS].position].station = label.station
        label = s.labels[label.parent]


@inlined
def _extend(
    p: Problem,
    s: State,
    route: Record,
    count: int,
    index: int,
    station: int,
    alive: int,
    kept: int,
    bound: float,
) -> tuple[int, float]:
    """Extend the `alive` labels over piece `index` via `station`. Return `kept` and `bound`."""
    piece, gap, new, price = s.pieces[index], min(index, count), s.labels[_NEW], s.run[0].price
    closes = min(piece.closes, piece.late - piece.duration)
    via = piece.tail if station == NONE else p.places[station]
    cost, time, energy = leg(p, via, piece.head)
    cost_to, time_to, energy_to = leg(p, piece.tail, via)
    cost += 0.0 if station == NONE else cost_to
    plug, listed = p.nodes[via], station != NONE and (p.curved or s.run[0].queueing != 0)
    for parent in range(gap * LABELS, gap * LABELS + alive):
        old = s.labels[parent]
        if old.cost + price * old.deficit + cost + piece.floor >= bound:
            continue
        if listed:
            ways = list_stays(p, s, old, piece, station, route.battery, closes - time)
        else:
            # After a faster station, the vehicle either fills up there or does not charge here.
            ways = 2 if station != NONE and may_pass(charge_of(old), plug.rate) else 1
        for way in range(ways):
            assign(new, s.stays[way] if listed else old)
            new.parent, new.station, new.cost = parent, station, old.cost + cost
            if station != NONE:
                latest = min(plug.latest, closes - time)
                on_time = listed or arrive(p, new, plug.earliest, latest, time_to, energy_to)
                if not (on_time and _take_visit(s, new, count)):
                    break
                if way == 0 and not listed:
                    charge = plug_in(charge_of(new), plug.rate, route.battery)
                    new.time, new.level, new.top, new.rate = charge
            if arrive(p, new, piece.opens, closes, time, energy + piece.energy):
                new.time += piece.duration
                bound = _finish(p, s, route, piece, s.pieces[max(index, count)].end, bound)
                short = price * max(0.0, piece.need - new.top - p.energy_noise)
                least = new.cost + price * new.deficit + piece.floor + min(short, piece.detour)
                if gap < count and least < bound:
                    kept = _keep(s, new, (gap + 1) * LABELS, kept, price)
    return kept, bound


@inlined
def _finish(p: Problem, s: State, route: Record, piece: Record, end: int, bound: float) -> float:
    """Complete the new label with no further station, if that beats `bound`. Return the bound."""
    new = s.labels[_NEW]
    cost, deficit = new.cost + piece.direct_cost, new.deficit + _lacking_if_direct(p, new, piece)
    if cost + s.run[0].price * deficit >= bound:
        return bound
    assign(s.labels[WINNER], new)
    route.end, route.cost, route.deficit = end, cost, deficit
    return cost + s.run[0].price * deficit - p.cost_noise


@inlined
def _take_visit(s: State, label: Record, count: int) -> bool:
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
def _lacking_if_direct(p: Problem, label: Record, piece: Record) -> float:
    """The deficit of finishing with no further station; infinite if that is too late."""
    if label.time > piece.direct_late + p.time_noise:
        return np.inf
    top = most_by(charge_of(label), piece.direct_late)
    return piece.direct_need - top if top < piece.direct_need - p.energy_noise else 0.0


@inlined
def _dominates(one: Record, other: Record, price: float) -> bool:
    """Whether `one` is no later, and no dearer even if it buys the charge that it is behind by."""
    if one.time > other.time or one.scarce & ~other.scarce:
        return False
    lag = max(0.0, behind(charge_of(one), charge_of(other)))
    return one.cost + price * (one.deficit + lag - other.deficit) <= other.cost


@inlined
def _keep(s: State, new: Record, first: int, kept: int, price: float) -> int:
    """Add `new` to the `kept` labels from `first` on, unless one dominates it. Return how many."""
    index, dearest = first, first
    while index < first + kept:
        if _dominates(s.labels[index], new, price):
            return kept
        if _dominates(new, s.labels[index], price):
            kept -= 1
            assign(s.labels[index], s.labels[first + kept])
        else:
            if s.labels[index].cost > s.labels[dearest].cost:
                dearest = index
            index += 1
    if kept < LABELS:
        assign(s.labels[first + kept], new)
        return kept + 1
    if new.cost < s.labels[dearest].cost:
        assign(s.labels[dearest], new)
    return kept
