"""A lifting of REBF's big-M rows on charge."""

from collections.abc import Iterator

import numpy as np

import bac


@bac.separator(needs=["soc", "direct"], max_cuts=100)
def lifted_soc(point: bac.Point) -> Iterator[bac.Cut]:
    """The big-M row on charge between two stops, with the least M and the reverse leg lifted in.

    For stops i and j, with M = soc_max[j] - soc_min[i] and c the energy of a leg:

        soc[j] - soc[i] <= M - (M + c[i, j]) direct[i, j] - (M - c[j, i]) direct[j, i]

    Valid because at most one of the two legs is driven. The left side is -c[i, j] if the first is,
    c[j, i] if the second is, and at most M otherwise. The second case needs the true charge, so the
    cut also removes points that throw charge away. The lifting of Desrochers and Laporte (1991).
    """
    instance, soc, y = point.instance, point.soc, point.direct
    i, j = np.nonzero(y.values + y.values.T)
    stops = np.isin(i, instance.stops) & np.isin(j, instance.stops)
    i, j = i[stops], j[stops]
    big = instance.soc_max[j] - instance.soc_min[i]
    forward, back = big + instance.energy[i, j], big - instance.energy[j, i]
    left = soc.values[j] - soc.values[i] + forward * y.values[i, j] + back * y.values[j, i]
    for pair in np.flatnonzero(left > big + instance.tolerance.energy):
        u, v = i[pair], j[pair]
        yield soc[v] - soc[u] + forward[pair] * y[u, v] + back[pair] * y[v, u] <= big[pair]
