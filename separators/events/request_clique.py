"""Request clique cuts."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN


@bac.separator(needs=["event_arc"], max_cuts=50, optional_requests=True)
def request_clique(point: bac.Point) -> Iterator[bac.Cut]:
    """A passenger shares the vehicle with at most one of several incompatible requests.

    With g[k, i] the flow into events that pick up k with i aboard or i with k aboard, and I a set
    of pairwise incompatible requests:

        sum_{i in I} g[k, i] <= served[k]

    Valid because each g is at most served[k], and two at 1 put incompatible requests on the route
    of k. The event form of a cut of Cordeau (2006).
    """
    instance, network, z = point.instance, point.network, point.event_arc
    arc, rider = np.nonzero(network.carries[network.tail])
    boarding = np.isin(network.head_stop[arc], instance.pickups)
    arc, rider, newcomer = arc[boarding], rider[boarding], network.head_stop[arc[boarding]]
    shared = np.zeros(instance.compatible.shape)
    np.add.at(shared, (rider, newcomer), z.values[arc])
    shared += shared.T
    most = point.served.values[: instance.n + 1] + MARGIN
    for k in np.flatnonzero(shared.sum(axis=1) > most):
        by_flow = [i for i in np.argsort(-shared[k]).tolist() if i not in (0, k)]
        for seed in np.flatnonzero(shared[k] > MARGIN):
            point.deadline.check()
            clique, open_to = [seed], ~instance.compatible[seed]
            for i in by_flow:
                if open_to[i] and i != seed:
                    clique.append(i)
                    open_to = open_to & ~instance.compatible[i]
            if shared[k, clique].sum() > most[k]:
                meets = (rider == k) & np.isin(newcomer, clique)
                meets |= (newcomer == k) & np.isin(rider, clique)
                yield z.dot(1, arc[meets]) <= point.served[int(k)]
