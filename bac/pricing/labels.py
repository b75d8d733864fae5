"""Labels, which describe partial routes, and the operations on one or two of them.

A label is (cost, time, charge, top): the earliest time at its node, the charge then, and the most
charge to be had by stretching earlier stays at stations. Reversed in time, with the charge counted
down from a full battery, the problem is the same, so the same labels serve both directions.

A label also has bits, one for each request and each subset row. An arc flips some, and flipping
a set bit costs its penalty: infinite for a request, and the row's dual price for a subset row.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from bac.runtime.kernels import inner, wide

Label = tuple[float, float, float, float]
COST, TIME, CHARGE, TOP = range(4)


class Battery(NamedTuple):
    """With `drain` at 0 instead of 1, driving uses no energy, which relaxes the problem."""

    capacity: float
    rate: float
    drain: float
    time_tolerance: float
    energy_tolerance: float


class Side(NamedTuple):
    """The network in one direction. The arcs out of v are at `begin[v]` to `begin[v + 1]`."""

    starts: np.ndarray
    opens: np.ndarray
    begin: np.ndarray
    arc: np.ndarray
    head: np.ndarray
    charges: np.ndarray
    moves: np.ndarray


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
    parent: np.ndarray
    via: np.ndarray
    extended: np.ndarray
    waiting: np.ndarray
    """By node: the time of the earliest label that is yet to be extended."""
    batch: np.ndarray

    @classmethod
    def with_room(cls, nodes: int, each: int, total: int, words: int) -> "Front":
        return cls(
            np.zeros(nodes, np.int64),
            np.empty((nodes, each, 4)),
            np.empty((nodes, each), np.int32),
            np.empty((total, words), np.uint64),
            np.empty(total, np.int32),
            np.empty(total, np.int32),
            np.empty(total, np.bool_),
            np.empty(nodes),
            np.empty(each, np.int64),
        )


@inner
def read(values: np.ndarray, node: int, at: int) -> Label:
    return values[node, at, 0], values[node, at, 1], values[node, at, 2], values[node, at, 3]


@inner
def write(values: np.ndarray, node: int, at: int, label: Label) -> None:
    values[node, at, 0], values[node, at, 1], values[node, at, 2], values[node, at, 3] = label


@inner
def drive(label: Label, side: Side, slot: int, battery: Battery) -> Label:
    """The label after the arc in `slot`, before its price is paid. It costs inf if it fails."""
    cost, time, charge, top = label
    for leg in range(1 + side.charges[slot]):
        earliest, latest = side.moves[slot, leg, 0], side.moves[slot, leg, 1]
        energy = side.moves[slot, leg, 3] * battery.drain
        if leg:
            top = battery.capacity
        if time < earliest:
            time, charge = earliest, min(top, charge + battery.rate * (earliest - time))
        top = min(top, charge + battery.rate * max(0.0, latest - time))
        if time > latest + battery.time_tolerance or top < energy - battery.energy_tolerance:
            return np.inf, time, charge, top
        lacking = min(energy, top) - charge
        if lacking > 0:
            time, charge = time + lacking / battery.rate, charge + lacking
        time, charge, top = time + side.moves[slot, leg, 2], charge - energy, top - energy
    opens = side.opens[side.head[slot]]
    if time < opens:
        time, charge = opens, min(top, charge + battery.rate * (opens - time))
    return cost, time, charge, top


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
    label: Label,
    bits: np.ndarray,
    row: int,
    other: Front,
    node: int,
    penalty: np.ndarray,
    battery: Battery,
    limit: float,
) -> tuple[float, int]:
    """The cheapest route below `limit` that joins a label to one of the opposite direction.

    Returns its cost and that label, or -1 if there is none.
    """
    cost, time, charge, top = label
    enough, partner = battery.capacity - battery.energy_tolerance, -1
    for at in range(other.size[node]):
        total = cost + other.values[node, at, COST]
        if total >= limit:
            break
        spare = -time - other.values[node, at, TIME]
        if (
            spare < -battery.time_tolerance
            or top + other.values[node, at, TOP] < enough
            or charge + other.values[node, at, CHARGE] + battery.rate * max(spare, 0.0) < enough
        ):
            continue
        for word in range(bits.shape[1]):
            both = bits[row, word] & other.bits[other.label[node, at], word]
            while both:
                total += penalty[64 * word + wide(trailing_zeros(both))]
                both &= both - np.uint64(1)
        if total < limit:
            limit, partner = total, other.label[node, at]
    return limit, partner


@inner
def no_worse(first: Label, second: Label, battery: Battery, blur: float) -> bool:
    """Whether `first` can do all that `second` can in time and charge, give or take `blur`."""
    ahead = second[TIME] - first[TIME]
    return (
        (ahead >= 0)
        & (first[TOP] + blur >= second[TOP])
        & (first[CHARGE] + battery.rate * ahead + blur >= second[CHARGE])
    )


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
