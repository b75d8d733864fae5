"""A local separator: `bac solve campus --formulation iebf --plugin local_cut.py`."""

import numpy as np

import bac


@bac.separator(needs=["direct"])
def after_fixed_leg(point):
    """Where the node has fixed the leg i, j, the next stop k must make i, j, k possible."""
    x, data = point.direct, point.instance
    for i, j in np.argwhere(x.lower > 0):
        if i in data.stops and j in data.stops:
            barred = [k for k in np.flatnonzero(x.present[j]) if data.impossible([i, j, k])]
            yield (x.sum(j, barred) <= 0).local()
