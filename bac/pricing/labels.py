"""Labels, which describe partial routes, and the operations on one or two of them.

A label is a cost and a `Charge`. Reversed in time, with the charge counted down from a full
battery, the problem is the same, so the same labels serve both directions.

A label also has bits, one for each request and each subset row. An arc flips some, and flipping
a set bit costs its penalty: infinite for a request, and the row's dual price for a subset row.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from bac.pricing.shifts import Shift, within_shift
from bac.resources.charge import (
    Charge,
    behind,
    drive,
    in_time,
    may_pass,
    most_joined,
    plug_in,
    wait,
)
from bac.runtime.kernels import inner, wide

COST, TIME, LEVEL, TOP, RATE, COLUMNS = range(6)
"""The columns of a stored label."""

NO_STATION, PLUGS, PASSES = range(3)
"""What a slot does at its arc's station."""


class Battery(NamedTuple):
    """`rate` is the fastest. With `drain` at 0 instead of 1, driving uses no energy."""

    capacity: float
    rate: float
    drain: float
    time_tolerance: float
    energy_tolerance: float


class Direction(NamedTuple):
    """A network in one direction. The arcs out of v are in the slots `begin[v]:begin[v + 1]`.

    An arc through a slower station has two slots, as its `Charge` can have a kink.
    """

    starts: np.ndarray
    opens: np.ndarray
    begin: np.ndarray
    arc: np.ndarray
    head: np.ndarray
    charges: np.ndarray
    rate: np.ndarray
    moves: np.ndarray

    @classmethod
    def of(
        cls,
        ends: tuple[np.ndarray, np.ndarray],
        moves: np.ndarray,
        rate: np.ndarray,
        allowed: np.ndarray,
        starts: np.ndarray,
        opens: np.ndarray,
        backward: bool,
    ) -> "Direction":
        """Given tails and heads, forward `moves`, and each arc's rate: -1 without a station."""
        tail, head = ends[::-1] if backward else ends
        arcs = np.flatnonzero(allowed)
        slower = arcs[(rate[arcs] >= 0) & (rate[arcs] < rate.max(initial=0))]
        charges = np.append(np.where(rate[arcs] >= 0, PLUGS, NO_STATION), [PASSES] * len(slower))
        arcs = np.append(arcs, slower)
        order = np.argsort(tail[arcs], kind="stable")
        arcs, charges = arcs[order], charges[order].astype(np.int64)
        moves = moves[arcs]
        if backward:
            moves[:, :, :2] = -moves[:, :, 1::-1] - moves[:, :, 2:3]
            moves[charges > 0] = moves[charges > 0, ::-1]
        begin = np.searchsorted(tail[arcs], np.arange(len(opens) + 1))
        return cls(starts, opens, begin, arcs, head[arcs], charges, rate[arcs], moves)


class Prices(NamedTuple):
    """Reduced costs and bits by arc. Past `expiry[node, bit]`, no arc ahead can flip that bit."""

    arc: np.ndarray
    flips: np.ndarray
    penalty: np.ndarray
    expiry: np.ndarray


class Front(NamedTuple):
    """The undominated labels of each node, cheapest first, and every label's bits and history."""

    size: np.ndarray
    values: np.ndarray
    label: np.ndarray
    bits: np.ndarray
    spans: np.ndarray
    """Empty unless the duration is limited."""
    parent: np.ndarray
    via: np.ndarray
    extended: np.ndarray
    waiting: np.ndarray
    """By node: the time of the earliest label that is yet to be extended."""
    batch: np.ndarray

    @classmethod
    def with_room(cls, nodes: int, each: int, total: int, words: int, timed: bool) -> "Front":
        return cls(
            np.zeros(nodes, np.int64),
            np.empty((nodes, each, COLUMNS)),
            np.empty((nodes, each), np.int32),
            np.empty((total, words), np.uint64),
            np.empty((total * timed, 4)),
            np.empty(total, np.int32),
            np.empty(total, np.int32),
            np.empty(total, np.bool_),
            np.empty(nodes),
            np.empty(each, np.int64),
        )


@inner
def read(values: np.ndarray, node: int, at: int) -> tuple[float, Charge]:
    time, level, top = values[node, at, TIME], values[node, at, LEVEL], values[node, at, TOP]
    return values[node, at, COST], Charge(time, level, top, values[node, at, RATE])


@inner
def write(values: np.ndarray, node: int, at: int, cost: float, charge: Charge) -> None:
    values[node, at, COST], values[node, at, TIME] = cost, charge.time
    values[node, at, LEVEL], values[node, at, TOP] = charge.level, charge.top
    values[node, at, RATE] = charge.rate


@inner
def legs(direction: Direction, slot: int) -> int:
    return 1 if direction.charges[slot] == NO_STATION else 2


@inner
def extend(
    charge: Charge, direction: Direction, slot: int, battery: Battery
) -> tuple[bool, Charge]:
    """Whether the arc in `slot` can be driven, and the charge after it."""
    moves = direction.moves
    for leg in range(legs(direction, slot)):
        if leg and direction.charges[slot] == PLUGS:
            charge = plug_in(charge, direction.rate[slot], battery.capacity)
        elif leg and not may_pass(charge, direction.rate[slot]):
            return False, charge
        earliest, latest, duration = moves[slot, leg, 0], moves[slot, leg, 1], moves[slot, leg, 2]
        if not in_time(charge, earliest, latest + battery.time_tolerance):
            return False, charge
        charge = drive(charge, earliest, latest, duration, moves[slot, leg, 3] * battery.drain)
        if charge.top < -battery.energy_tolerance:
            return False, charge
    return True, wait(charge, direction.opens[direction.head[slot]])


@inner
def flip(
    bits: np.ndarray, old: int, new: int, prices: Prices, arc: int, head: int, time: float
) -> float:
    """Write to row `new` the bits of row `old` after `arc`, and return the penalties due."""
    due = 0.0
    for word in range(bits.shape[1]):
        before, flips = bits[old, word], prices.flips[arc, word]
        after = before ^ flips
        rest = before | flips
        while rest:
            bit = 64 * word + wide(trailing_zeros(rest))
            lowest = rest & ~(rest - np.uint64(1))
            if not after & lowest:
                due += prices.penalty[bit]
            elif time > prices.expiry[head, bit]:
                after ^= lowest
            rest ^= lowest
        bits[new, word] = after
    return due


@inner
def cheapest_completion(
    cost: float,
    charge: Charge,
    bits: np.ndarray,
    spans: np.ndarray,
    row: int,
    other: Front,
    node: int,
    prices: Prices,
    battery: Battery,
    shift: Shift | None,
    limit: float,
) -> tuple[float, int]:
    """The cheapest route below `limit` that joins a label to one of the opposite direction.

    Returns its cost and that label, or -1 if there is none.
    """
    enough, partner = battery.capacity - battery.energy_tolerance, -1
    for at in range(other.size[node]):
        rest_cost, rest = read(other.values, node, at)
        total = cost + rest_cost
        if total >= limit:
            break
        if charge.time + rest.time > battery.time_tolerance or most_joined(charge, rest) < enough:
            continue
        mate = wide(other.label[node, at])
        if not within_shift(shift, spans, row, charge, other.spans, mate, rest, battery.capacity):
            continue
        for word in range(bits.shape[1]):
            both = bits[row, word] & other.bits[mate, word]
            while both:
                total += prices.penalty[64 * word + wide(trailing_zeros(both))]
                both &= both - np.uint64(1)
        if total < limit:
            limit, partner = total, mate
    return limit, partner


@inner
def no_worse(first: Charge, second: Charge, soc_tolerance: float) -> bool:
    """Whether `first` can do all that `second` can, give or take `soc_tolerance` in charge."""
    return (first.time <= second.time) & (behind(first, second) <= soc_tolerance)


@inner
def handicap(
    bits: np.ndarray, first: int, second: int, prices: Prices, node: int, time: float
) -> float:
    """The most that `first` can come to pay in penalties and `second`, at `time`, cannot."""
    total = 0.0
    for word in range(bits.shape[1]):
        extra = bits[first, word] & ~bits[second, word]
        while extra:
            bit = 64 * word + wide(trailing_zeros(extra))
            if time <= prices.expiry[node, bit]:
                total += prices.penalty[bit]
            extra &= extra - np.uint64(1)
    return total
