"""Two-path cuts."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN, OrderRules, kernel, stopped
from bac.kit.node_sets import flow_between, grown_sets
from bac.kit.paths import infeasible_path


@bac.separator(needs=["arc"], max_cuts=50, optional_requests=True)
def two_path(point: bac.Point, max_size: int = 7) -> Iterator[bac.Cut]:
    """A set of stops that no vehicle can serve in one go is entered twice.

    If every order of the stops of S is an infeasible path:

        arc(S, S) <= |S| - 2

    Valid because |S| - 1 arcs within S would serve all its stops, one after the other.
    After Kohl, Desrosiers, Madsen, Solomon and Soumis (1999) and Ropke and Cordeau (2009).
    """
    x = point.arc
    for size, sets in enumerate(grown_sets(point, x.values, max_size), 2):
        for inside in sets[flow_between(x.values, sets, sets) > size - 2 + MARGIN]:
            if _needs_two(point.instance.rules, np.flatnonzero(inside), point.deadline.flag):
                yield x.sum(inside, inside) <= size - 2


@kernel
def _needs_two(rules: OrderRules, stops: np.ndarray, flag: np.ndarray) -> bool:
    """Whether every order of `stops` is infeasible. One that repeats a stop always is."""
    tried, path = np.zeros(len(stops), np.int64), np.empty(len(stops), np.int64)
    depth = 0
    while depth >= 0:
        if tried[depth] == len(stops):
            tried[depth] = 0
            depth -= 1
            continue
        path[depth] = stops[tried[depth]]
        tried[depth] += 1
        if not infeasible_path(rules, path[: depth + 1]):
            depth += 1
        if depth == len(stops) or stopped(flag):
            return False
    return True
