"""How a label reaches a stop, and its ways to charge under a curve or among others' bookings.

A `Charge` has one rate and one top. So a visit gets a label, its stay, for each slot in which a
plug is free and each piece of the curve. A chord can stand for several pieces, as it lies below
them.
"""

import numpy as np

from bac.heuristics.compiled import assign, inlined, routine
from bac.heuristics.problem import Problem, leg
from bac.heuristics.state import ALL_DAY, STAYS_A_SLOT, Record, State
from bac.resources.charge import Charge, drive, in_time, may_pass


@inlined
def charge_of(label: Record) -> Charge:
    return Charge(label.time, label.level, label.top, label.rate)


@inlined
def arrive(
    p: Problem, label: Record, opens: float, closes: float, time: float, energy: float
) -> bool:
    """Move `label` along a leg to a window. Return whether it is on time."""
    # With the leg's time added first, labels that wait for `opens` tie exactly, and so dominate.
    charge = Charge(label.time + time, label.level, label.top, label.rate)
    if not in_time(charge, opens, closes + p.time_noise):
        return False
    after = drive(charge, opens, closes, 0.0, energy)
    if after.top < -p.energy_noise:
        label.deficit -= after.top
    label.time, label.level, label.top = after.time, max(0.0, after.level), max(0.0, after.top)
    return True


@routine
def list_stays(
    p: Problem, s: State, old: Record, piece: Record, station: int, battery: float, latest: float
) -> int:
    """Fill `s.stays` with `old` as it can leave a station by `latest`. Return how many."""
    via, arrival = p.places[station], s.stays[-1]
    _, time, energy = leg(p, piece.tail, via)
    enough = leg(p, via, piece.head)[2] + piece.energy + piece.direct_need
    first, beyond = ALL_DAY, ALL_DAY + 1
    if s.run[0].queueing:
        first, beyond = s.first_slot[station], s.first_slot[station + 1]
    count, most = 0, -np.inf
    for slot in range(first, beyond):
        opens = max(p.nodes[via].earliest, s.slots[slot].opens)
        ends = min(latest, s.slots[slot].closes - p.outlets[station].service)
        if opens > latest + p.time_noise or most >= min(enough, battery) - old.deficit:
            break
        if old.time + time > ends + p.time_noise:
            continue
        if count + STAYS_A_SLOT >= len(s.stays):
            break
        assign(arrival, old)
        arrival.slot, before = slot, count
        if arrive(p, arrival, opens, min(ends, p.nodes[via].latest), time, energy):
            count = _add_stays(p, s, count, station, battery, ends, enough)
        reached = -np.inf
        for index in range(before, count):
            reached = max(reached, s.stays[index].top - arrival.deficit)
        # A later slot is of use only if it gives more.
        count, most = count if reached > most else before, max(most, reached)
    return count


@inlined
def _add_stays(
    p: Problem, s: State, count: int, station: int, battery: float, ends: float, enough: float
) -> int:
    """Append the stays of the last label in `s.stays`, which end by `ends`. Return how many.

    The time to a given charge is concave in what the station before supplies. So the vehicle takes
    either no more there than it must, or all that it can.
    """
    arrival = s.stays[-1]
    first_rate = _rate_at(p, station, battery, arrival.level)
    tops_up = may_pass(charge_of(arrival), _rate_at(p, station, battery, arrival.top))
    if tops_up or first_rate == 0:
        assign(s.stays[count], arrival)
        count += 1
    for way in range(int(may_pass(charge_of(arrival), first_rate)), 1 + tops_up):
        level = arrival.top if way else arrival.level
        time, first = ready_with(arrival, level), count
        for index in range(p.curves.shape[1]):
            piece = p.curves[station, index]
            if level >= battery * piece.share or piece.rate == 0:
                continue
            top = min(battery * piece.share, level + piece.rate * max(0.0, ends - time))
            joins, until = piece.joins and count > first, time + (top - level) / piece.rate
            stay = s.stays[count - joins]
            if joins:
                stay.top, stay.rate = top, min(stay.rate, (top - stay.level) / (until - stay.time))
            else:
                assign(stay, arrival)
                stay.time, stay.level, stay.top, stay.rate = time, level, top, piece.rate
                count += 1
            if top < battery * piece.share or top >= enough:
                break
            time, level = until, top
    return count


@inlined
def _rate_at(p: Problem, station: int, battery: float, level: float) -> float:
    for index in range(p.curves.shape[1]):
        if level < battery * p.curves[station, index].share:
            return p.curves[station, index].rate
    return 0.0


@inlined
def ready_with(label: Record, level: float) -> float:
    """The first time at which the label has a charge that is not above its top."""
    return label.time + ((level - label.level) / label.rate if level > label.level else 0.0)


@routine
def charging_time(p: Problem, station: int, battery: float, level: float, target: float) -> float:
    time = 0.0
    for index in range(p.curves.shape[1]):
        top = min(target, battery * p.curves[station, index].share)
        if level < top:
            time, level = time + (top - level) / p.curves[station, index].rate, top
    return time
