"""Rounded capacity cuts."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN
from bac.kit.node_sets import flow_between, grown_sets, mask


@bac.separator(needs=["direct"], max_cuts=50)
def rounded_capacity(point: bac.Point, max_size: int = 10) -> Iterator[bac.Cut]:
    """Enough vehicles enter and leave a set of stops to carry the passengers who cross its border.

    For a set S, with q the load that is picked up outside it and dropped off inside, and likewise
    for the load that leaves it:

        direct(stops - S, S) >= ceil(q / seats)

    Valid because a loaded vehicle drives from stop to stop, and carries at most its seats. After
    Ropke, Cordeau and Laporte (2007).
    """
    instance, y, n = point.instance, point.direct, point.instance.n
    stops, load = mask(instance, instance.stops), instance.load[1 : n + 1]
    for sets in grown_sets(point, y.values, max_size):
        up, down, others = sets[:, 1 : n + 1], sets[:, n + 1 : 2 * n + 1], stops & ~sets
        for crossing, tails, heads in ((down & ~up, others, sets), (up & ~down, sets, others)):
            vehicles = np.ceil((crossing @ load) / instance.seats)
            for row in np.flatnonzero(flow_between(y.values, tails, heads) < vehicles - MARGIN):
                yield y.sum(tails[row], heads[row]) >= vehicles[row]
