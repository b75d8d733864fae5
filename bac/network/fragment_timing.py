"""Where a fragment should wait, when its windows do not let it run straight through.

A schedule is described by delays: the time of each stop less the travel since the first stop. They
never fall, windows bound them from both sides, and a ride limit bounds the difference of two.
Positions in the sequence index every array, and `mate` holds the position of a pickup's drop-off.
"""

import numpy as np

from bac.runtime.kernels import kernel


@kernel
def can_wait(
    length: int,
    least: np.ndarray,
    most: np.ndarray,
    mate: np.ndarray,
    slack: np.ndarray,
    tolerance: float,
    delay: np.ndarray,
) -> bool:
    """Whether delays exist in [least, most] that grow by at most `slack` over each ride."""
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


@kernel
def least_excess(
    length: int,
    least: np.ndarray,
    most: np.ndarray,
    mate: np.ndarray,
    slack: np.ndarray,
    detour: np.ndarray,
    delay: np.ndarray,
) -> float:
    """The least sum over rides of max(0, detour + waiting), given the `delay` of `can_wait`.

    This linear program has only difference constraints, so its dual is an assignment of pickups to
    ride ends, valued by the least gap that the constraints force between the two.
    """
    gap = _forced_gaps(length, least, most, mate, slack, delay)
    pickups = np.empty(length // 2, np.int64)
    rides = 0
    for u in range(length):
        if mate[u] >= 0:
            pickups[rides] = u
            rides += 1
    cost = np.empty((rides, rides))
    for a in range(rides):
        for b in range(rides):
            u, v, w = pickups[a], pickups[b], mate[pickups[b]]
            late = gap[u, w] + delay[w] + detour[v]
            cost[a, b] = delay[u] - max(late, gap[u, v] + delay[v])
    return -_cheapest_assignment(cost)


@kernel
def _forced_gaps(
    length: int,
    least: np.ndarray,
    most: np.ndarray,
    mate: np.ndarray,
    slack: np.ndarray,
    delay: np.ndarray,
) -> np.ndarray:
    """At [u, v], how much more v must be delayed than u, beyond the difference in `delay`.

    Measured from a feasible schedule no entry is positive, so rounding cannot grow along cycles.
    """
    gap = np.empty((length, length))
    for u in range(length):
        for v in range(length):
            forced = max(least[v] - most[u], 0.0 if v >= u else -np.inf)
            if mate[v] == u:
                forced = max(forced, -slack[v])
            gap[u, v] = min(0.0, forced + delay[u] - delay[v])
    for via in range(length):
        for u in range(length):
            for v in range(length):
                gap[u, v] = max(gap[u, v], gap[u, via] + gap[via, v])
    return gap


@kernel
def _cheapest_assignment(cost: np.ndarray) -> float:
    """The Hungarian method. Column `size` is where each augmenting path starts."""
    size = len(cost)
    row_price, column_price = np.zeros(size + 1), np.zeros(size + 1)
    distance, reached = np.zeros(size + 1), np.zeros(size + 1)
    owner, before = np.empty(size + 1, np.int64), np.empty(size + 1, np.int64)
    owner[:] = -1
    for row in range(size):
        owner[size], column = row, size
        distance[:], reached[:] = np.inf, 0.0
        while owner[column] >= 0:
            reached[column] = 1.0
            holder, step, nearest = owner[column], np.inf, 0
            for j in range(size):
                reduced = cost[holder, j] - row_price[holder] - column_price[j]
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
