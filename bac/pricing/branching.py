"""Which set of arcs a route model branches on."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from bac.engine.rows import Rows
from bac.pricing.network import RouteNetwork

_FRACTIONAL = 1e-3
_LEAST_GAIN, _MOST_GAIN = 1e-4, 0.3
"""The range of a child's gain in bound that is told apart, in costs of a typical request."""


class ArcGroups:
    """Families of groups of arcs, where each group's flow is a whole number in every plan.

    A family is rated by the geometric mean of the gains that its children have made after pricing.
    Each starts with one gain of the best kind, and broad ones are given more weight.
    """

    def __init__(self, network: RouteNetwork) -> None:
        self._unit = network.request_cost
        self._weights, keys = zip(*_families(network), strict=True)
        self._families = [np.unique(np.append(k, -1), return_inverse=True)[1][:-1] for k in keys]
        self._log_gains = np.full(len(self._families), np.log(_MOST_GAIN))
        self._children = np.ones(len(self._families))

    def split(self, flows: np.ndarray) -> tuple[int, Rows]:
        """A family, and two rows that cut off fractional `flows` but together keep all plans."""
        candidates = []
        ratings = self._weights * np.exp(self._log_gains / self._children)
        for family, groups in enumerate(self._families):
            totals = np.bincount(groups, flows, minlength=2)[1:]
            distance = np.abs(totals - np.round(totals))
            clear = distance.max() > _FRACTIONAL
            score = distance.max() * (ratings[family] if clear else 1.0)
            candidates.append((clear, score, -family, 1 + distance.argmax()))
        *_, rank, group = max(candidates)
        chosen = self._families[-rank] == group
        below = np.floor(flows[chosen].sum())
        matrix = sparse.csr_array(np.array([chosen, chosen], dtype=float))
        return -rank, Rows(matrix, np.array([-np.inf, below + 1]), np.array([below, np.inf]))

    def learn(self, family: int, gain: float) -> None:
        """Note by how much a child's bound exceeds its parent's."""
        self._log_gains[family] += np.log(np.clip(gain / self._unit, _LEAST_GAIN, _MOST_GAIN))
        self._children[family] += 1


def _families(network: RouteNetwork) -> Iterator[tuple[float, np.ndarray]]:
    """For each family, a weight on its rating and a key by arc. The key -1 is in no group."""
    tail, head, station, size = network.tail, network.head, network.station, network.instance.size
    depot, charges, link = network.instance.count > 0, station >= 0, network.fragment < 0
    yield 30.0, np.where(charges, 0, -1)
    yield 30.0, np.where(depot[tail] & depot[head], 0, -1)
    yield 10.0, station
    yield 1.0, np.where(link, tail, -1)
    yield 1.0, np.where(link, head, -1)
    yield 1.0, np.where(charges, tail, -1)
    yield 0.3, tail * size + head
    yield 0.03, np.arange(len(network))
