"""The rows with which the skeleton itself cuts off an integer point that the checker refuses."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np
from scipy import sparse

from bac.engine.cut_rows import SKELETON, CutRow
from bac.engine.rows import Rows
from bac.network.tightened import Tightened
from bac.plugins.space import Space
from bac.problem.conflicts import conflicts
from bac.problem.plan import Routes
from bac.runtime.deadline import Deadline


def no_good(binaries: np.ndarray, values: np.ndarray) -> CutRow:
    """The row that removes one assignment of these variables, and no other."""
    ones = values[binaries] > 0.5
    return CutRow(SKELETON, binaries, np.where(ones, 1.0, -1.0), -math.inf, ones.sum() - 1.0)


def conflict_rows(
    instance: Tightened,
    space: Space,
    views: sparse.csr_array,
    routes: Routes,
    values: np.ndarray,
    deadline: Deadline,
) -> Rows:
    """Rows over the model's variables, which forbid the minimal conflicts of an integer point.

    A no-good would leave every other plan that has the same few legs. A path through a station
    needs the view `charging`, since its legs alone might belong to different visits.
    """
    merged, rows, sides = instance.merged(routes), [], []
    for conflict in conflicts(instance.source, routes, deadline):
        links = [link for v, part in conflict.items() for link in _links(instance, merged[v][part])]
        entries = [_entry(space, link) for link in links]
        if None in entries:
            continue
        row = np.zeros(views.shape[1])
        for entry, count in Counter(entries).items():
            own, link = views[[entry]], links[entries.index(entry)]
            if len(links) > 1 and min(instance.count[[link[0], link[-1]]]) > 1:
                # More idle vehicles on one link would make up for a leg that is missing elsewhere.
                row[own.indices[values[own.indices] > 0.5][:count]] += 1
            else:
                row[own.indices] += own.data
        rows.append(row)
        sides.append(len(links) - 1.0)
    matrix = sparse.csr_array(np.reshape(rows, (len(rows), views.shape[1])))
    return Rows(matrix, np.full(len(rows), -np.inf), np.array(sides))


def _links(instance: Tightened, path: list[int]) -> list[list[int]]:
    """Its legs, where the two at a station count as one."""
    ends = [at for at, node in enumerate(path) if node not in instance.stations]
    return [path[first : last + 1] for first, last in pairwise(ends)]


def _entry(space: Space, link: list[int]) -> int | None:
    table = space.tables.get("direct" if len(link) == 2 else "charging")
    return None if table is None else table.entry_of.get(tuple(link))
