"""A local separator: `bac solve village --gamma 0.2 --formulation iebf --plugin local_cut.py`."""

import numpy as np

import bac


@bac.separator(needs=["soc"])
def charge_to_leave(point):
    """A vehicle has the charge at each stop for one of the legs that the node has left open."""
    data = point.instance
    direct = np.where(point.direct.upper > 0, data.energy + data.soc_min, np.inf)
    to_station = np.where(point.to_station.upper > 0, data.energy, np.inf)
    least = np.minimum(direct, to_station).min(axis=1)
    for i in data.stops:
        if point.soc[i].value < least[i] < np.inf:
            yield (point.soc[i] >= least[i]).local()
