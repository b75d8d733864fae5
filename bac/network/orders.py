"""Whether stops can be served in a given order, whatever lies between them."""

from typing import NamedTuple

import numpy as np

from bac.resources.timing import TIMING, has_schedule, ride, visit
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
    n, tolerance = rules.n, rules.tolerance
    timing, offset = np.empty(len(order), TIMING), 0.0
    for at in range(len(order)):
        stop = order[at]
        offset += rules.shortest_time[order[at - 1], stop] if at else 0.0
        if not visit(timing, at, offset, rules.earliest[stop], rules.latest[stop], tolerance):
            return True
        for k in range(at if 0 < stop <= 2 * n else 0):
            if order[k] == stop or (0 < stop <= n and order[k] == stop + n):
                return True
            if 0 < order[k] == stop - n:
                limit = rules.ride_limit[order[k]]
                if not ride(timing[k], at, offset, limit, 0.0, tolerance):
                    return True
    load = 0
    for at in range(len(order)):
        for k in range(at):
            load -= rules.load[order[k]] if timing[k].mate == at else 0
        load += rules.load[order[at]] if timing[at].mate >= 0 else 0
        if load > rules.seats:
            return True
    return not has_schedule(timing, len(order), tolerance)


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
