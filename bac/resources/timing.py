"""Time along a sequence of stops: its windows, its ride limits, and where it should wait.

A schedule is described by delays: the time of each stop less the travel since the first stop. They
never fall, windows bound them from both sides, and a ride limit bounds the difference of two.

A sequence is an array of `Timing` records. Fill it in order with `visit`, add each `ride`, and ask
`has_schedule`. Only kernels can call these functions.
"""

from typing import NamedTuple

import numpy as np

from bac.runtime.kernels import inner, wide


class Timing(np.void):  # type: ignore[misc]  # NumPy allows it, and its stubs do not
    """The constraints on the delay at one stop. `delay` and `soonest` are room for results."""

    offset: float
    """The travel since the first stop."""
    least: float
    """The lower bound that its window and those before it set."""
    most: float
    closes: float
    """The least `most` so far, and so the latest start of the sequence."""
    mate: int
    """At a pickup, the position at which its ride ends; elsewhere -1."""
    slack: float
    """How much waiting the ride limit allows."""
    detour: float
    """The ride without waiting, less the direct trip. It can be negative."""
    delay: float
    soonest: float

    # Plain Python then reads a record as kernels do.
    __getattr__ = np.void.__getitem__
    __setattr__ = np.void.__setitem__


TIMING = np.dtype((Timing, list(Timing.__annotations__.items())), align=True)


class Scratch(NamedTuple):
    """Room for `least_excess`."""

    cost: np.ndarray
    prices: np.ndarray
    places: np.ndarray

    @classmethod
    def with_room(cls, length: int) -> "Scratch":
        cost = np.empty((length // 2, length // 2))
        return cls(cost, np.empty((3, length)), np.empty((3, length), np.int64))


@inner
def visit(
    timing: np.ndarray, at: int, offset: float, earliest: float, latest: float, tolerance: float
) -> bool:
    """Put a stop at a position, and say whether the windows so far let it be on time."""
    least, most = earliest - offset, latest - offset
    stop, closes = timing[at], most
    if at:
        least, closes = max(least, timing[at - 1].least), min(most, timing[at - 1].closes)
    stop.offset, stop.least, stop.most, stop.closes, stop.mate = offset, least, most, closes, -1
    return least <= most + tolerance


@inner
def ride(
    pickup: Timing, end: int, arrival: float, limit: float, direct: float, tolerance: float
) -> bool:
    """Add a ride, and say whether it keeps its limit if it does not wait.

    It waits no more after position `end`, and reaches its drop-off at the offset `arrival`.
    """
    duration = arrival - pickup.offset
    pickup.mate, pickup.slack, pickup.detour = end, max(0.0, limit - duration), duration - direct
    return duration <= limit + tolerance


@inner
def must_wait(last: Timing, tolerance: float) -> bool:
    """Whether no start lets the sequence run straight through to its `last` stop."""
    return last.least > last.closes + tolerance


@inner
def span(last: Timing) -> tuple[float, float, float]:
    """The earliest start, the latest start and the duration of a sequence that has a schedule.

    Any schedule can be squeezed to these at no cost: one that must wait starts as late, and ends
    as early, as it can.
    """
    waiting = max(0.0, last.least - last.closes)
    return min(last.least, last.closes), last.closes, last.offset + waiting


@inner
def has_schedule(timing: np.ndarray, length: int, tolerance: float) -> bool:
    """Whether the windows and rides fit together. If so, `delay` holds the earliest schedule."""
    for k in range(length):
        timing[k].delay = timing[k].least
    _delay_pickups(timing, length)
    fits = True
    for k in range(length):
        fits &= timing[k].delay <= timing[k].most + tolerance
    return fits


@inner
def _delay_pickups(timing: np.ndarray, before: int) -> None:
    """Raise rising delays to the least that keep the limits of the rides that start `before`.

    One pass backward reaches this fixed point. If a ride delays the drop-off of one that began
    later, it delays that one's pickup to the same value, and so breaks no limit already kept.
    """
    for k in range(before - 1, -1, -1):
        for aboard in range(k, timing[k].mate):
            boards = timing[timing[k].mate].delay - timing[k].slack
            if timing[aboard].delay >= boards:
                break
            timing[aboard].delay = boards


@inner
def least_excess(timing: np.ndarray, length: int, scratch: Scratch) -> float:
    """The least sum over rides of max(0, detour + waiting), once `has_schedule` has found one.

    This linear program has only difference constraints, so its dual is an assignment of pickups to
    ride ends, valued by the least gap that the constraints force between the two.
    """
    for k in range(length):
        timing[k].soonest = timing[k].delay
    rides = wide(0)
    for u in range(length):
        if timing[u].mate >= 0:
            _force_gaps(timing, length, u)
            column = 0
            for v in range(length):
                pickup = timing[v]
                if pickup.mate >= 0:
                    late = timing[pickup.mate].delay + pickup.detour
                    scratch.cost[rides, column] = -max(late, pickup.delay)
                    column += 1
            rides += 1
    return max(0.0, -_cheapest_assignment(scratch, rides))


@inner
def _force_gaps(timing: np.ndarray, length: int, u: int) -> None:
    """Set `delay` to the least by which each stop's delay exceeds that of stop u."""
    for k in range(length):
        timing[k].delay = 0.0 if k >= u else -np.inf
    _delay_pickups(timing, u)
    latest = np.inf
    for k in range(length):
        latest = min(latest, max(timing[k].most, timing[k].soonest) - timing[k].delay)
    for k in range(length):
        timing[k].delay = max(timing[k].delay, timing[k].soonest - latest)


@inner
def _cheapest_assignment(scratch: Scratch, size: int) -> float:
    """The Hungarian method. Column `size` is where each augmenting path starts."""
    row_price, column_price, distance = scratch.prices[0], scratch.prices[1], scratch.prices[2]
    owner, before, reached = scratch.places[0], scratch.places[1], scratch.places[2]
    for j in range(size + 1):
        row_price[j], column_price[j], owner[j] = 0.0, 0.0, -1
    for row in range(size):
        owner[size], column = row, size
        for j in range(size + 1):
            distance[j], reached[j] = np.inf, 0
        while owner[column] >= 0:
            reached[column] = 1
            holder, step, nearest = owner[column], np.inf, 0
            for j in range(size):
                reduced = scratch.cost[holder, j] - row_price[holder] - column_price[j]
                if not reached[j] and reduced < distance[j]:
                    distance[j], before[j] = reduced, column
                if not reached[j] and distance[j] < step:
                    step, nearest = distance[j], j
            for j in range(size + 1):
                if reached[j]:
                    row_price[owner[j]] += step
                    column_price[j] -= step
                else:
                    distance[j] -= step
            column = nearest
        while column != size:
            owner[column] = owner[before[column]]
            column = before[column]
    return -column_price[size]
