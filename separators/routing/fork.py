"""Fork cuts."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN, OrderRules, kernel, stopped
from bac.kit.paths import infeasible_path

_MOST_FORKS = 500


@bac.separator(needs=["arc"], max_depth=0, max_cuts=50, optional_requests=True)
def fork(point: bac.Point, max_length: int = 4) -> Iterator[bac.Cut]:
    """A path is not both entered from one set and left for another, if no such pair is feasible.

    If a, v1..vm, b is infeasible for all a in A and b in B, where m is at most `max_length`:

        arc(A, v_1) + sum_{k < m} arc[v_k, v_{k+1}] + arc(v_m, B) <= sum_{k <= m} served[v_k]

    Valid because each of the m + 1 terms is at most 1, and all at 1 are an infeasible path. So some
    term is 0, and each other that is 1 has a served stop of its own, on its side towards that term.
    After Ropke, Cordeau and Laporte (2007).
    """
    return _forks(point, "arc", max_length)


@bac.separator(needs=["direct"], max_depth=0, max_cuts=50, optional_requests=True)
def direct_fork(point: bac.Point, max_length: int = 4) -> Iterator[bac.Cut]:
    """`fork` on the direct legs alone: weaker, but it spares REBF the variables behind `arc`."""
    return _forks(point, "direct", max_length)


def _forks(point: bac.Point, view: str, max_length: int) -> Iterator[bac.Cut]:
    x, rules = getattr(point, view), point.instance.rules
    paths = np.zeros((_MOST_FORKS, max(max_length, 0)), np.int64)
    tines = np.zeros((_MOST_FORKS, 2, point.instance.size), dtype=bool)
    request = point.instance.request_of
    served = point.served.values[request]
    count = _search(rules, x.values, x.present, served, paths, tines, point.deadline.flag)
    for path, (before, after) in zip(paths[:count], tines, strict=False):
        stops = path[path > 0]
        along = x.dot(1, stops[:-1], stops[1:])
        total = x.sum(before, stops[0]) + along + x.sum(stops[-1], after)
        yield total <= point.served.dot(1, request[stops])


@kernel
def _search(
    rules: OrderRules,
    flow: np.ndarray,
    present: np.ndarray,
    served: np.ndarray,
    paths: np.ndarray,
    tines: np.ndarray,
    flag: np.ndarray,
) -> int:
    """Fill rows of `paths` and `tines` with violated forks, and return how many.

    It tries every path of stops whose arcs lack less in all than its last stop is `served`.
    """
    count, longest = 0, paths.shape[1]
    path, lacking = np.zeros(longest + 2, np.int64), np.zeros(longest + 1)
    length = min(1, longest)
    while length > 0 and count < len(paths) and not stopped(flag):
        path[length] += 1
        stop = path[length]
        if stop > 2 * rules.n:
            length -= 1
            continue
        if length > 1:
            lacking[length] = lacking[length - 1] + served[stop] - flow[path[length - 1], stop]
        if lacking[length] >= served[stop] - MARGIN or stop in path[1:length]:
            continue
        needed = served[path[1]] + lacking[length] + MARGIN
        if _tines(rules, flow, present, path[: length + 2], needed, tines[count]):
            for at in range(length):
                paths[count, at] = path[at + 1]
            count += 1
        if length < longest:
            length += 1
            path[length] = 0
    return count


@kernel
def _tines(
    rules: OrderRules,
    flow: np.ndarray,
    present: np.ndarray,
    path: np.ndarray,
    needed: float,
    sides: np.ndarray,
) -> bool:
    """Mark in `sides` an A and a B with more flow than `needed`. `path` has room at both ends.

    Each node before the path seeds A in turn. The nodes in use join first, and then all others.
    """
    size, first, last = len(flow), path[1], path[-2]
    for seed in range(size):
        if flow[seed, first] < MARGIN:
            continue
        sides[0, seed] = True
        total = 0.0
        for turn in range(4):
            after = 1 - turn % 2
            for node in range(size):
                tail, head = (last, node) if after else (node, first)
                if not present[tail, head] or (flow[tail, head] < MARGIN) != (turn >= 2):
                    continue
                joins, path[-after] = True, node
                for other in range(size):
                    if joins and sides[1 - after, other]:
                        path[after - 1] = other
                        joins = infeasible_path(rules, path)
                sides[after, node] = joins
                total += joins * flow[tail, head]
            if turn == 1 and total <= needed:
                break
        if total > needed:
            return True
        for node in range(size):
            sides[0, node] = sides[1, node] = False
    return False
