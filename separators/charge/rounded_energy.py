"""Rounded energy cuts."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN
from bac.kit.node_sets import flow_between, grown_sets


@bac.separator(needs=["direct"], max_cuts=50)
def rounded_energy(point: bac.Point, max_size: int = 24) -> Iterator[bac.Cut]:
    """A set of stops that takes much energy is served in several runs without charging.

    For a set S, with g[v] the lesser of battery - soc_max[v] and the least energy of a leg from S
    to v, and H = battery - the least soc_min in S:

        direct(S, S) <= |S| - ceil(g(S) / H)

    Valid because S splits into |S| - direct(S, S) runs, and on each the sum of g is at most what
    the battery lacks at its last stop, which is at most H. Derived here.
    """
    instance, y = point.instance, point.direct
    energy = np.where(y.present, instance.energy, np.inf)
    lacking = instance.battery - instance.soc_max
    for sets in grown_sets(point, y.values, max_size):
        members = np.nonzero(sets)[1].reshape(len(sets), -1)
        nearest = energy[members[:, :, None], members[:, None]].min(axis=1)
        used = np.minimum(nearest, lacking[members]).sum(axis=1)
        room = np.maximum(instance.battery - instance.soc_min[members].min(axis=1), 0)
        most = members.shape[1] - np.ceil(used / (room + instance.tolerance.energy))
        for row in np.flatnonzero(flow_between(y.values, sets, sets) > most + MARGIN):
            yield y.sum(sets[row], sets[row]) <= most[row]
