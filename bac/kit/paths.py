"""For separators on paths: the test for an infeasible path, and the search for one."""

from collections.abc import Iterator

import numpy as np

from bac.kit import MARGIN, OrderRules, impossible_order, kernel, stopped
from bac.plugins.point import Point

__all__ = ["MAX_PATHS", "forward_arcs", "infeasible_path", "tournament_paths"]

MAX_PATHS = 200
"""A search ends once it has found this many paths."""


@kernel
def infeasible_path(rules: OrderRules, path: np.ndarray) -> bool:
    """Whether no route has `path` as consecutive stops, stations aside. Its ends may be depots.

    Whoever only leaves on the path has boarded before it, and whoever only boards leaves after it.
    """
    if impossible_order(rules, path):
        return True
    n, length = rules.n, len(path)
    longer = np.empty(length + 1, np.int64)
    seats_taken = change = peak = 0
    for stop in path:
        if not 1 <= stop <= 2 * n:
            continue
        boards = stop <= n
        mate = stop + n if boards else stop - n
        load = rules.load[min(stop, mate)]
        change += load if boards else -load
        peak = max(peak, change)
        alone = True
        for position in range(length):
            alone &= path[position] != mate
            longer[position + (not boards)] = path[position]
        if alone:
            longer[length if boards else 0] = mate
            at_depot = not 1 <= path[-1 if boards else 0] <= 2 * n
            if at_depot or impossible_order(rules, longer):
                return True
            seats_taken += 0 if boards else load
    return seats_taken + peak > rules.seats


@kernel
def _tournament_paths(
    rules: OrderRules,
    flow: np.ndarray,
    energy: np.ndarray,
    spare: np.ndarray,
    found: np.ndarray,
    flag: np.ndarray,
) -> int:
    """Fill the rows of `found` with paths that are infeasible or use more energy than is `spare`.

    A stop adds at most 1 to the sum, so the search can drop a path once its cut is not violated.
    """
    count, longest = 0, found.shape[1]
    path = np.zeros(longest, np.int64)
    slack, used = np.ones(longest), np.zeros(longest)
    depth = 0
    while depth >= 0 and count < len(found) and not stopped(flag):
        path[depth] += 1
        stop = path[depth]
        if stop > 2 * rules.n:
            depth -= 1
            continue
        if depth > 0:
            if flow[path[depth - 1], stop] < MARGIN:
                continue
            slack[depth] = slack[depth - 1] - 1
            for position in range(depth):
                slack[depth] += flow[path[position], stop] if path[position] != stop else -np.inf
            if slack[depth] < MARGIN:
                continue
            used[depth] = used[depth - 1] + energy[path[depth - 1], stop]
            if used[depth] > spare[path[0], stop] or infeasible_path(rules, path[: depth + 1]):
                for position in range(depth + 1):
                    found[count, position] = path[position]
                count += 1
                continue
        if depth + 1 < longest:
            depth += 1
            path[depth] = 0
    return count


def tournament_paths(
    point: Point, flow: np.ndarray, spare: np.ndarray, max_length: int
) -> Iterator[np.ndarray]:
    """Minimal paths whose tournament cut `flow` violates.

    Each is infeasible, or uses more energy than `spare[first, last]`.
    """
    instance = point.instance
    found = np.zeros((MAX_PATHS, max(max_length, 1)), dtype=np.int64)
    count = _tournament_paths(
        instance.rules, flow, instance.energy, spare, found, point.deadline.flag
    )
    paths = {tuple(row[row > 0].tolist()) for row in found[:count]}
    for path in sorted(paths):
        if not any(path[start:] in paths for start in range(1, len(path) - 1)):
            yield np.array(path)


def forward_arcs(path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The tails and heads of all arcs from a stop of `path` to a later one."""
    earlier, later = np.triu_indices(len(path), 1)
    return path[earlier], path[later]
