"""Where a fragment should wait, when its windows do not let it run straight through.

A schedule is described by delays: the time of each stop less the travel since the first stop. They
never fall, windows bound them from both sides, and a ride limit bounds the difference of two.
"""

from typing import NamedTuple

import numpy as np

from bac.runtime.kernels import inner, lean_kernel, wide


class Timing(NamedTuple):
    """The constraints on a sequence, by position in it, and room for the results."""

    least: np.ndarray
    most: np.ndarray
    mate: np.ndarray
    """At a pickup, the position at which its ride ends; elsewhere -1."""
    slack: np.ndarray
    """How much waiting the ride limit allows."""
    detour: np.ndarray
    """The ride without waiting, less the direct trip. It can be negative."""
    delay: np.ndarray

    @classmethod
    def with_room(cls, length: int) -> "Timing":
        return cls(*(np.zeros(length, np.int64 if f == "mate" else float) for f in cls._fields))


class Scratch(NamedTuple):
    """Room for `least_excess`."""

    gap: np.ndarray
    cost: np.ndarray
    prices: np.ndarray
    places: np.ndarray

    @classmethod
    def with_room(cls, length: int) -> "Scratch":
        tables = np.empty((length, length)), np.empty((length // 2, length // 2))
        return cls(*tables, np.empty((3, length)), np.empty((4, length), np.int64))


@lean_kernel
def can_wait(timing: Timing, length: int, tolerance: float) -> bool:
    """Whether there is a schedule. If so, `delay` holds the earliest."""
    least, most, mate, slack, _, delay = timing
    for k in range(length):
        delay[k] = least[k]
    moved = True
    while moved:
        moved = False
        for k in range(1, length):
            delay[k] = max(delay[k], delay[k - 1])
        for k in range(length - 1, -1, -1):
            if mate[k] >= 0 and delay[mate[k]] - slack[k] > delay[k]:
                delay[k] = delay[mate[k]] - slack[k]
                moved = True
            if delay[k] > most[k] + tolerance:
                return False
    return True


@lean_kernel
def least_excess(timing: Timing, length: int, scratch: Scratch) -> float:
    """The least sum over rides of max(0, detour + waiting), once `can_wait` has found a schedule.

    This linear program has only difference constraints, so its dual is an assignment of pickups to
    ride ends, valued by the least gap that the constraints force between the two.
    """
    gap, delay, pickups, rides = scratch.gap, timing.delay, scratch.places[3], wide(0)
    _force_gaps(timing, length, gap)
    for u in range(length):
        if timing.mate[u] >= 0:
            pickups[rides] = u
            rides += 1
    for a in range(rides):
        for b in range(rides):
            u, v, w = pickups[a], pickups[b], timing.mate[pickups[b]]
            late = gap[u, w] + delay[w] + timing.detour[v]
            scratch.cost[a, b] = delay[u] - max(late, gap[u, v] + delay[v])
    return -_cheapest_assignment(scratch, rides)


@inner
def _force_gaps(timing: Timing, length: int, gap: np.ndarray) -> None:
    """At [u, v], how much more v must be delayed than u, beyond the difference in `delay`.

    Measured from a feasible schedule no entry is positive, so rounding cannot grow along cycles.
    """
    least, most, mate, slack, _, delay = timing
    for u in range(length):
        for v in range(length):
            forced = max(least[v] - most[u], 0.0 if v >= u else -np.inf)
            if mate[v] == u:
                forced = max(forced, -slack[v])
            gap[u, v] = min(0.0, forced + delay[u] - delay[v])
    for via in range(length):
        for u in range(length):
            first = gap[u, via]
            for v in range(length):
                gap[u, v] = max(gap[u, v], first + gap[via, v])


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
