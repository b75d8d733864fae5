"""A separator in a file of its own: `bac solve town --formulation rebf --plugin two_cycles.py`."""

import bac


@bac.separator(needs=["direct"])
def two_cycles(point):
    """No route drives from one request stop to another and back."""
    x, stops = point.direct, point.instance.stops
    for i, j in x.support():
        if i < j and i in stops and j in stops:
            yield x[i, j] + x[j, i] <= 1
