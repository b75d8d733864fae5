"""Whether stops can be served in a given order, whatever lies between them."""

from typing import NamedTuple

import numpy as np

from bac.runtime.kernels import kernel, stopped


class OrderRules(NamedTuple):
    """The data behind `impossible_order`, in a form that kernels accept."""

    n: int
    seats: int
    load: np.ndarray
    earliest: np.ndarray
    latest: np.ndarray
    ride_limit: np.ndarray
    shortest_time: np.ndarray
    tolerance: float


@kernel
def impossible_order(rules: OrderRules, order: np.ndarray) -> bool:
    """Whether no route visits `order` in that order, even with other stops in between.

    It tests precedence, seats, windows and ride limits, but not the battery. Only requests with
    both stops listed take seats, since the others may board or leave in between.
    """
    length = len(order)
    boarded_at = np.full(length, -1)
    seats_taken = np.zeros(length, dtype=np.int64)
    for later in range(length):
        for earlier in range(later):
            a, b = order[earlier], order[later]
            if 1 <= b <= 2 * rules.n and (a == b or (b <= rules.n and a == b + rules.n)):
                return True
            if 1 <= a <= rules.n and b == a + rules.n:
                boarded_at[later] = earlier
                for position in range(earlier, later):
                    seats_taken[position] += rules.load[a]
                    if seats_taken[position] > rules.seats:
                        return True

    # Bellman-Ford on the earliest times: a ride limit may delay a pickup, and with it all after.
    time = np.full(length, -np.inf)
    for _ in range(length + 1):
        for position in range(length):
            stop = order[position]
            start = max(time[position], rules.earliest[stop])
            if position > 0:
                gap = rules.shortest_time[order[position - 1], stop]
                start = max(start, time[position - 1] + gap)
            if start > rules.latest[stop] + rules.tolerance:
                return True
            time[position] = start
        delayed = False
        for position in range(length):
            pickup = boarded_at[position]
            if pickup >= 0:
                start = time[position] - rules.ride_limit[order[pickup]]
                if start > time[pickup] + rules.tolerance:
                    time[pickup] = start
                    delayed = True
        if not delayed:
            return False
    return True


@kernel
def pair_orders(rules: OrderRules, flag: np.ndarray) -> np.ndarray:
    """For requests i and j, i boarding first: whether each of their three orders is possible.

    Entry [0, i, j] is for i, n+i, j, n+j; [1, i, j] for i, j, n+i, n+j; [2, i, j] for
    i, j, n+j, n+i.
    """
    n = rules.n
    possible = np.zeros((3, n + 1, n + 1), dtype=np.bool_)
    order = np.empty(4, dtype=np.int64)
    for i in range(1, n + 1):
        if stopped(flag):
            break
        for j in range(1, n + 1):
            for kind, rest in enumerate(((n + i, j, n + j), (j, n + i, n + j), (j, n + j, n + i))):
                order[0] = i
                order[1], order[2], order[3] = rest
                possible[kind, i, j] = not impossible_order(rules, order)
    return possible
