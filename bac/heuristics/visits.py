"""Fix when, and for how long, a labelled route holds a plug at each of its stations.

A route cannot know which times others will want. So of the schedules that charge no more than it
needs it takes an extreme one at random, and another each time that it is planned.
"""

from bac.heuristics.compiled import assign, inlined, routine
from bac.heuristics.labels import WINNER
from bac.heuristics.problem import Problem, leg
from bac.heuristics.state import LABELS, NONE, Record, State, uniform
from bac.heuristics.stays import arrive, charge_of, charging_time, ready_with
from bac.resources.charge import most_by

_LONGEST_DELAY = 100
"""How long a visit is put off at most, in longest drives. Windows may have no end."""

_HALVINGS = 6


@routine
def time_visits(p: Problem, s: State, row: int, count: int) -> None:
    """Walk back along the winning labels, with the time and the charge that the rest requires."""
    route, label = s.routes[row], s.labels[WINNER]
    index = label.parent // LABELS
    while index >= count and s.pieces[index].end != route.end:
        index += 1
    due, need = s.pieces[index].direct_late, s.pieces[index].direct_need
    while label.parent != NONE:
        piece, gap = s.pieces[index], label.parent // LABELS
        via = piece.tail if label.station == NONE else p.places[label.station]
        _, time, energy = leg(p, via, piece.head)
        due = min(piece.closes, due - piece.duration)
        need = min(need, most_by(charge_of(label), due + piece.duration)) + piece.energy + energy
        due -= time
        if label.station != NONE:
            due, need = _time_visit(p, s, row, piece, label, due, need)
        label, index = s.labels[label.parent], gap - 1


@inlined
def _time_visit(
    p: Problem, s: State, row: int, piece: Record, label: Record, due: float, need: float
) -> tuple[float, float]:
    """Time a visit that ends by `due` with `need`. Return the same two for the stop before."""
    station, battery, slot = label.station, s.routes[row].battery, s.slots[label.slot]
    node, service, arrival = p.nodes[p.places[station]], p.outlets[station].service, s.stays[-1]
    _, time, energy = leg(p, piece.tail, p.places[station])
    assign(arrival, s.labels[label.parent])
    opens, due = max(node.earliest, slot.opens), min(due, slot.closes - service)
    arrive(p, arrival, opens, max(min(due, node.latest), opens, arrival.time + time), time, energy)
    need = min(need, battery if node.rate > 0 else arrival.top)

    # Of these two charges on arrival, the one that ends sooner is in time.
    low, level = min(arrival.level, need), min(arrival.top, need)
    sooner = _end(p, s, station, battery, low, need) < _end(p, s, station, battery, level, need)
    safe = low if sooner else level
    if uniform(s.run[0]) < 0.5:
        level = min(low, max(0.0, _uncharged(p, s, row, label.parent // LABELS) - energy))
    for halving in range(_HALVINGS + 1):
        if _end(p, s, station, battery, level, need) <= due + p.time_noise:
            break
        level = safe if halving == _HALVINGS else (level + safe) / 2

    start, stay = ready_with(arrival, level), charging_time(p, station, battery, level, need)
    if uniform(s.run[0]) < 0.5:
        start = max(start, min(due - stay, node.latest, start + _LONGEST_DELAY * p.reach))
    stop = s.stops[row, piece.position]
    stop.plugged, stop.unplugged = start, min(min(start + stay, due) + service, slot.closes)
    return start - time, level + energy


@routine
def _end(p: Problem, s: State, station: int, battery: float, level: float, need: float) -> float:
    """When the last label in `s.stays` has `need` at the earliest, if it arrives with `level`."""
    return ready_with(s.stays[-1], level) + charging_time(p, station, battery, level, need)


@inlined
def _uncharged(p: Problem, s: State, row: int, gap: int) -> float:
    """The charge before an empty leg, had the vehicle passed by no station."""
    level = s.routes[row].start_soc
    for index in range(gap):
        piece = s.pieces[index]
        level -= leg(p, piece.tail, piece.head)[2] + piece.energy
    return level
