"""Event arcs whose passengers get on pairwise, but cannot all be aboard together."""

import numpy as np

from bac.network.events import EventNetwork
from bac.network.orders import OrderRules, impossible_order
from bac.runtime.deadline import Deadline
from bac.runtime.kernels import kernel, stopped

_CROWD = 4
"""With fewer requests aboard at any event, the tests on pairs leave little to find."""

_PATIENCE = 2000
"""An arc stays if so many orders do not settle it."""


def without_crowds(network: EventNetwork, deadline: Deadline) -> EventNetwork:
    """Keep the arcs whose passengers can board before it, and alight after it, in some order."""
    if max(map(len, network.aboard), default=0) < _CROWD:
        return network
    arcs = np.flatnonzero(network.carries[network.tail].any(axis=1))
    ends = np.column_stack([network.tail_stop[arcs], network.head_stop[arcs]])
    kept = np.ones(network.arc_count, dtype=bool)
    kept[arcs] = _have_orders(
        network.instance.rules, ends, network.tail[arcs], network.carries, deadline.flag
    )
    deadline.check()
    return network.keeping(kept)


@kernel
def _have_orders(
    rules: OrderRules, ends: np.ndarray, tails: np.ndarray, carries: np.ndarray, flag: np.ndarray
) -> np.ndarray:
    n, possible = rules.n, np.ones(len(tails), np.bool_)
    missing = np.empty(2 * n + 2, np.int64)
    for arc in range(len(tails)):
        if stopped(flag):
            break
        tail, head, count = ends[arc, 0], ends[arc, 1], 0
        for i in range(1, n + 1):
            if carries[tails[arc], i] or i == head or i + n == tail:
                for stop in (i, i + n):
                    missing[count] = stop
                    count += stop != tail and stop != head
        possible[arc] = _has_order(rules, tail, head, missing[:count])
    return possible


@kernel
def _has_order(rules: OrderRules, tail: int, head: int, missing: np.ndarray) -> bool:
    """Put each pickup somewhere before the arc and each drop-off after it, depth first."""
    count = len(missing)
    orders = np.empty((count + 1, count + 2), np.int64)
    before, tried = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    orders[0, 0], orders[0, 1], depth = tail, head, 0
    for _ in range(_PATIENCE):
        if depth == count or depth < 0:
            break
        stop, length = missing[depth], depth + 2
        boards = stop <= rules.n
        place = tried[depth] + (0 if boards else before[depth] + 2)
        if place > (before[depth] if boards else length):
            depth -= 1
            continue
        tried[depth] += 1
        for at in range(length):
            orders[depth + 1, at + (at >= place)] = orders[depth, at]
        orders[depth + 1, place] = stop
        if not impossible_order(rules, orders[depth + 1, : length + 1]):
            depth += 1
            before[depth], tried[depth] = before[depth - 1] + boards, 0
    return depth >= 0
