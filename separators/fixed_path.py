"""Local cuts on the paths that branching has fixed."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.separators.paths import MARGIN, infeasible_path


@bac.separator(needs=["direct"], max_cuts=50)
def fixed_path(point: bac.Point) -> Iterator[bac.Cut]:
    """No leg extends a path that the node has fixed, if no route can drive the longer path.

    Let the node's bounds fix the direct legs along the stops v1..vm, and let A hold the nodes a
    for which a, v1..vm is infeasible, or needs more charge than hi[a] - lo[vm]. Then
    direct(A, v1) <= 0 in the node's subtree, and likewise after vm.

    Valid there, because each of its plans drives the path. It is the cut `direct_fork` or
    `energy_path` with the fixed legs taken out, for paths of any length, which leaves a row of one
    stop's legs. After Ascheuer, Fischetti and Groetschel (2000).
    """
    x, instance = point.direct, point.instance
    legs = np.argwhere(x.lower > 0).tolist()
    following = {i: j for i, j in legs if i in instance.stops and j in instance.stops}
    for first in sorted(following.keys() - following.values()):
        path = [first]
        while path[-1] in following and len(path) <= len(following):
            path.append(following[path[-1]])
        last = path[-1]
        if any(_fails(point, [a, *path]) for a in _nodes(x.values[:, first])):
            before = [a for a in _nodes(x.present[:, first]) if _fails(point, [a, *path])]
            yield (x.sum(before, first) <= 0).local()
        if any(_fails(point, [*path, b]) for b in _nodes(x.values[last])):
            after = [b for b in _nodes(x.present[last]) if _fails(point, [*path, b])]
            yield (x.sum(last, after) <= 0).local()


def _nodes(flows: np.ndarray) -> list[int]:
    return list(np.flatnonzero(flows > MARGIN).tolist())


def _fails(point: bac.Point, nodes: list[int]) -> bool:
    instance, path = point.instance, np.array(nodes, dtype=np.int64)
    spare = instance.soc_max[path[0]] - instance.soc_min[path[-1]] + instance.tolerance.energy
    return instance.energy[path[:-1], path[1:]].sum() > spare or infeasible_path(
        instance.rules, path
    )
