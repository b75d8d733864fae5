"""Fork cuts."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import OrderRules, kernel
from bac.separators.paths import MARGIN, heavy_paths, infeasible_path


@bac.separator(needs=["arc"], max_depth=0, max_cuts=50)
def fork(point: bac.Point, max_length: int = 4) -> Iterator[bac.Cut]:
    """A path is not both entered from one set and left for another, if no such pair is feasible.

    If a, v1..vm, b is infeasible for all a in A and b in B, where m is at most `max_length`:
    arc(A, v1) + the arcs along v1..vm + arc(vm, B) <= m.

    Valid because each of the m + 1 terms is at most 1, and all at 1 are an infeasible path. After
    Ropke, Cordeau and Laporte (2007).
    """
    return _forks(point, "arc", max_length)


@bac.separator(needs=["direct"], max_depth=0, max_cuts=50)
def direct_fork(point: bac.Point, max_length: int = 4) -> Iterator[bac.Cut]:
    """`fork` on the direct legs alone: weaker, but it spares REBF the variables behind `arc`."""
    return _forks(point, "direct", max_length)


def _forks(point: bac.Point, view: str, max_length: int) -> Iterator[bac.Cut]:
    x, rules = getattr(point, view), point.instance.rules
    for stops, lacking in heavy_paths(point, x.values, max_length):
        path = np.array([0, *stops, 0])
        before, after = _tines(rules, x.values, x.present, path, 1 + lacking + MARGIN)
        if before.any():
            along = x.dot(1, stops[:-1], stops[1:])
            yield x.sum(before, stops[0]) + along + x.sum(stops[-1], after) <= len(stops)


@kernel
def _tines(
    rules: OrderRules, flow: np.ndarray, present: np.ndarray, path: np.ndarray, needed: float
) -> tuple[np.ndarray, np.ndarray]:
    """Masks of A and B with more flow than `needed`, or empty ones. `path` has room at both ends.

    Each node before the path seeds A in turn. The nodes in use join first, and then all others.
    """
    size, first, last = len(flow), path[1], path[-2]
    sides = np.zeros((2, size), np.bool_)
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
            break
        for node in range(size):
            sides[0, node] = sides[1, node] = False
    return sides[0], sides[1]
