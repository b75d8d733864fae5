"""Which set of arcs a route model branches on."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from bac.engine.rows import Rows
from bac.network.route_network import RouteNetwork

_CLEARLY_FRACTIONAL = 0.1


class ArcGroups:
    """Groups of arcs whose total flow is a whole number in every plan, the broadest first."""

    def __init__(self, network: RouteNetwork) -> None:
        self._families = [
            [np.unique(keys, return_inverse=True)[1] - (keys.min(initial=0) < 0) for keys in level]
            for level in _keys(network)
        ]

    def split(self, flows: np.ndarray) -> Rows:
        """Two rows that cut off the fractional `flows`, and between them keep every plan."""
        best, chosen = -1.0, flows > 0
        for level in self._families:
            for group in level:
                totals = np.bincount(group + 1, flows, minlength=2)[1:]
                distance = np.abs(totals - np.round(totals))
                if distance.max() > best:
                    best, chosen = distance.max(), group == distance.argmax()
            if best > _CLEARLY_FRACTIONAL:
                break
        below = np.floor(flows[chosen].sum())
        matrix = sparse.csr_array(np.array([chosen, chosen], dtype=float))
        return Rows(matrix, np.array([-np.inf, below + 1]), np.array([below, np.inf]))


def _keys(network: RouteNetwork) -> Iterator[list[np.ndarray]]:
    """Level by level, ways to group the arcs by a key. Arcs with the key -1 are in no group."""
    tail, head, station, size = network.tail, network.head, network.station, network.instance.size
    depot, charges, link = network.instance.count > 0, station >= 0, network.fragment < 0
    yield [np.where(charges, 0, -1), np.where(depot[tail] & depot[head], 0, -1)]
    yield [station]
    yield [np.where(link, tail, -1), np.where(link, head, -1), np.where(charges, tail, -1)]
    yield [tail * size + head]
    yield [np.arange(len(network))]
