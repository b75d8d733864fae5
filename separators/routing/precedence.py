"""Precedence cuts."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit.node_sets import mask, small_cut


@bac.separator(needs=["direct"], max_cuts=50, optional_requests=True)
def precedence(point: bac.Point) -> Iterator[bac.Cut]:
    """A ride leads from its pickup to its drop-off over stops alone.

    For a set S of stops that holds pickup i but not n+i:

        direct(S, stops - S) >= served[i]

    Valid because the ride leaves S, and passes no depot or station. Flow on events or fragments
    implies it. After Ropke, Cordeau and Laporte (2007).
    """
    instance, y = point.instance, point.direct
    stops = mask(instance, instance.stops)
    capacity = y.values * np.outer(stops, stops)
    for i in instance.pickups:
        point.deadline.check()
        ends, served = (mask(instance, [i]), mask(instance, [instance.n + i])), point.served[i]
        inside = small_cut(capacity, *ends, served.value)
        if inside.any():
            yield y.sum(inside, stops & ~inside) >= served
