"""The rows with which the skeleton itself cuts off an integer point that the checker refuses."""

import math
from itertools import pairwise

import numpy as np

from bac.engine.cut_rows import SKELETON, CutRow
from bac.engine.rows import Compressed, Rows
from bac.network.tightened import Tightened
from bac.plugins.space import Space
from bac.problem.plan import Routes
from bac.problem.scheduling import conflict, schedule_route


def no_good(binaries: np.ndarray, values: np.ndarray) -> CutRow:
    """The row that removes one assignment of these variables, and no other."""
    ones = values[binaries] > 0.5
    return CutRow(SKELETON, binaries, np.where(ones, 1.0, -1.0), -math.inf, ones.sum() - 1.0)


def infeasible_paths(instance: Tightened, space: Space, routes: Routes) -> Rows:
    """For each route with no schedule, a row over view entries that forbids its conflict.

    A no-good would leave every other plan that has the same few legs. A path through a station
    needs the view `charging`, since its legs alone might belong to different visits.
    """
    paths = []
    for vehicle, merged in enumerate(instance.merged(routes)):
        if schedule_route(instance.source, vehicle, routes[vehicle]) is None:
            path = merged[conflict(instance.source, vehicle, routes[vehicle])]
            ends = [at for at, node in enumerate(path) if node not in instance.stations]
            entries = [_entry(space, path[first : last + 1]) for first, last in pairwise(ends)]
            paths += [entries] if entries and None not in entries else []
    starts = np.cumsum([0, *map(len, paths)])
    terms = np.array([entry for path in paths for entry in path], dtype=np.int64)
    matrix = Compressed(np.ones(len(terms)), terms, starts, (len(paths), space.size))
    return Rows(matrix, np.full(len(paths), -np.inf), np.diff(starts) - 1.0)


def _entry(space: Space, link: list[int]) -> int | None:
    table = space.tables.get("direct" if len(link) == 2 else "charging")
    return None if table is None else table.entry_of.get(tuple(link))
