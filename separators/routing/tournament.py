"""Tournament cuts."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit.paths import forward_arcs, tournament_paths


@bac.separator(needs=["arc"], max_cuts=50, optional_requests=True)
def tournament(point: bac.Point, max_length: int = 12) -> Iterator[bac.Cut]:
    """No route drives a path that breaks precedence, seats, windows or ride limits.

    For an infeasible path v1..vm of stops:

        sum_{a < b} arc[v_a, v_b] <= m - 2

    Valid because at most one arc enters a stop and one leaves it, so m - 1 forward arcs are that
    very path. After Ascheuer, Fischetti and Groetschel (2000).
    """
    x = point.arc
    unlimited = np.full(x.values.shape, np.inf)
    for path in tournament_paths(point, x.values, unlimited, max_length):
        yield x.dot(1, *forward_arcs(path)) <= len(path) - 2
