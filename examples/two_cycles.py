"""A separator in a file of its own: `bac solve town --formulation rebf --plugin two_cycles.py`."""

import bac


@bac.separator(needs=["direct"])
def two_cycles(point):
    """No route drives from one request stop to another and back."""
    x = point.direct
    for i, j in x.support():
        if i < j <= 2 * point.instance.n:
            yield x[i, j] + x[j, i] <= 1
