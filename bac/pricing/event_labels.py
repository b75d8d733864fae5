"""Labels that go stop by stop along the event network, with the rides of those aboard.

After the columns of `labels`, a label has two for each request that passes through its event: the
least time that it has ridden, and the latest at which its ride can have begun. Together they give
the latest end of the ride for any time at this stop (Gschwind and Irnich 2015). Reversed in time, a
ride begins at its drop-off.

Every rule here is implied by a feasible schedule, so a label costs no more than its route.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from bac.pricing.labels import COLUMNS, Battery, Direction, Prices, extend, flip, read, write
from bac.resources.charge import Charge, most_by, most_joined
from bac.runtime.kernels import inner, wide


class Rides(NamedTuple):
    """The rides along the events, in one direction.

    Attributes:
        stop, closes: each event's node and latest time.
        riders: [event]: the requests that pass through it, and then the one that it serves.
        passing, arriving: how many of those pass through, and how many are aboard on arrival.
        limit: by request.
        safe: by request: a ride that begins this late keeps its limit if it keeps its window.
        rest: [node, request]: the least time to the end of the ride.
    """

    stop: np.ndarray
    closes: np.ndarray
    riders: np.ndarray
    passing: np.ndarray
    arriving: np.ndarray
    limit: np.ndarray
    safe: np.ndarray
    rest: np.ndarray


class PassData(NamedTuple):
    """All that a step along an arc reads. Only routes below `limit` are of interest."""

    direction: Direction
    rides: Rides
    prices: Prices
    battery: Battery
    limit: float


class EventFront(NamedTuple):
    """Labels, and for each event its undominated ones, cheapest first.

    Those of event e are `label[begin[e]:begin[e] + size[e]]`. A list that outgrows its `room` moves
    to the end. Without columns for rides, `values` ignores them.
    """

    values: np.ndarray
    bits: np.ndarray
    parent: np.ndarray
    via: np.ndarray
    event: np.ndarray
    """-1 once the label is dominated."""
    begin: np.ndarray
    size: np.ndarray
    room: np.ndarray
    label: np.ndarray
    cost: np.ndarray
    time: np.ndarray
    """Like `cost`, a copy for each entry of `label`, which most comparisons need alone."""

    @classmethod
    def with_room(cls, events: int, labels: int, riders: int, words: int) -> "EventFront":
        entries = 2 * labels
        parent, via, event = np.empty((3, labels), np.int32)
        begin, size, room = np.zeros((3, events), np.int64)
        return cls(
            np.empty((1, labels, COLUMNS + 2 * riders)), np.empty((labels, words), np.uint64),
            parent, via, event, begin, size, room,
            np.empty(entries, np.int32), np.empty(entries), np.empty(entries),
        )  # fmt: skip

    def bytes_with(self, labels: int) -> int:
        """The memory of a front like this one with room for so many labels."""
        return labels * (8 * (self.values.shape[2] + self.bits.shape[1]) + 52)


@inner
def tracked(values: np.ndarray, rides: Rides, event: int) -> int:
    """How many rides a label at the event has columns for."""
    return rides.passing[event] if values.shape[2] > COLUMNS else 0


@inner
def advance(front: EventFront, old: int, new: int, tail: int, slot: int, data: PassData) -> bool:
    """Write to row `new` the label of row `old` after an arc, and say whether it is feasible."""
    direction, rides, values = data.direction, data.rides, front.values
    cost, charge = read(values, 0, old)
    feasible, charge = extend(charge, direction, slot, data.battery)
    if not feasible:
        return False
    arc, head = direction.arc[slot], direction.head[slot]
    if values.shape[2] > COLUMNS:
        latest = _ride_on(
            values, old, new, tail, head, direction.moves[slot, 0, 2], charge.time, rides
        )
        if latest < charge.time:
            return False
        charge = Charge(charge.time, charge.level, most_by(charge, latest), charge.rate)
    due = flip(front.bits, old, new, data.prices, arc, rides.stop[head], charge.time)
    write(values, 0, new, cost + data.prices.arc[arc] + due, charge)
    return due < np.inf


@inner
def _ride_on(
    values: np.ndarray,
    old: int,
    new: int,
    tail: int,
    head: int,
    duration: float,
    time: float,
    rides: Rides,
) -> float:
    """Write the rides at `head`, and return the latest time there that keeps them all."""
    latest, passing = rides.closes[head], rides.passing[head]
    for k in range(rides.arriving[head]):
        rider = rides.riders[head, k]
        ridden, began = 0.0, min(rides.closes[tail], rides.safe[rider])
        for before in range(rides.passing[tail]):
            if rides.riders[tail, before] == rider:
                column = COLUMNS + 2 * before
                ridden, began = values[0, old, column], values[0, old, column + 1]
        ridden = max(ridden + duration, time - began)
        spare = rides.limit[rider] - rides.rest[rides.stop[head], rider]
        if ridden > spare:
            return -np.inf
        latest = min(latest, began + spare)
        if k < passing:
            values[0, new, COLUMNS + 2 * k], values[0, new, COLUMNS + 2 * k + 1] = ridden, began
    for column in range(COLUMNS, COLUMNS + 2 * passing, 2):
        values[0, new, column + 1] = min(
            values[0, new, column + 1], latest - values[0, new, column]
        )
    return latest


@inner
def rides_no_worse(values: np.ndarray, first: int, second: int, riders: int) -> bool:
    for column in range(COLUMNS, COLUMNS + 2 * riders, 2):
        if values[0, first, column] > values[0, second, column]:
            return False
        if values[0, first, column + 1] < values[0, second, column + 1]:
            return False
    return True


@inner
def completion(
    front: EventFront, row: int, other: EventFront, event: int, data: PassData, cheapest: bool
) -> tuple[float, int]:
    """A route below the limit that joins a label to one of the opposite direction.

    Returns its cost and that label, or -1 if there is none. It may stop at any, unless `cheapest`.
    """
    rides, battery, limit, partner = data.rides, data.battery, data.limit, -1
    cost, charge = read(front.values, 0, row)
    riders = min(tracked(front.values, rides, event), tracked(other.values, rides, event))
    for at in range(other.begin[event], other.begin[event] + other.size[event]):
        total = cost + other.cost[at]
        if total >= limit:
            break
        if charge.time + other.time[at] > battery.time_tolerance:
            continue
        mate = wide(other.label[at])
        joined = most_joined(charge, read(other.values, 0, mate)[1])
        fits = joined >= battery.capacity - battery.energy_tolerance
        for k in range(riders):
            column, most = COLUMNS + 2 * k, rides.limit[rides.riders[event, k]]
            fits &= front.values[0, row, column] + other.values[0, mate, column] <= most
            fits &= -front.values[0, row, column + 1] - other.values[0, mate, column + 1] <= most
        for word in range(front.bits.shape[1] if fits else 0):
            both = front.bits[row, word] & other.bits[mate, word]
            while both:
                total += data.prices.penalty[64 * word + wide(trailing_zeros(both))]
                both &= both - np.uint64(1)
        if fits and total < limit:
            limit, partner = total, mate
            if not cheapest:
                break
    return limit, partner
