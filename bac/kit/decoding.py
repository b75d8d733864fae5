"""Reading an integer flow as paths and cycles."""

import numpy as np

__all__ = ["paths_and_cycles"]


def paths_and_cycles(
    used: np.ndarray, tail: np.ndarray, head: np.ndarray, from_depot: np.ndarray
) -> tuple[list[list[int]], list[tuple[np.ndarray, float]]]:
    """The `used` arcs, as the paths that leave a depot, and the cycles that no path reaches.

    A cycle is given as all the arcs among its nodes, and the most of those that a plan can use.
    """
    onward = {tail[arc]: arc for arc in used[~from_depot[used]]}

    def walk(arc: int | None) -> list[int]:
        path = []
        while arc is not None:
            path.append(arc)
            arc = onward.pop(head[arc], None)
        return path

    paths, cycles = [walk(first) for first in used[from_depot[used]]], []
    while onward:
        nodes = tail[path := walk(onward.popitem()[1])]
        if head[path[-1]] == nodes[0]:
            inside = np.isin(tail, nodes) & np.isin(head, nodes)
            cycles.append((np.flatnonzero(inside), len(nodes) - 1.0))
    return paths, cycles
