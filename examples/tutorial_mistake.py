"""The wrong separator of docs/tutorials/first-cut.md, for `bac audit` to refute."""

import bac


@bac.separator(needs=["arc", "direct"])
def flat_path(point, view="arc"):
    """No route drives three stops in a row that take more energy than it can have."""
    data, x = point.instance, getattr(point, view)
    legs = [(i, j) for i, j in x.support() if i in data.stops and j in data.stops]
    for i, j in legs:
        for k in (head for tail, head in legs if tail == j and head != i):
            spare = data.soc_max[i] - data.soc_min[k] + data.tolerance.energy
            if data.energy[i, j] + data.energy[j, k] > spare:
                yield x[i, j] + x[j, k] <= 1
