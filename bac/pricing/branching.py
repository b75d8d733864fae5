"""Which set of arcs a route model branches on."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from bac.engine.rows import Rows
from bac.pricing.network import RouteNetwork

_FRACTIONAL = 1e-3
_LEAST_GAIN, _MOST_GAIN = 1e-4, 0.3
"""The range of a child's gain in bound that is told apart, in costs of a typical request."""


class _Family:
    """Groups of arcs: those with one key or, if `nested`, those up to it. Key -1 is in none."""

    def __init__(self, weight: float, keys: np.ndarray, nested: bool = False) -> None:
        self.weight, self._nested = weight, nested
        self._groups = np.unique(np.append(keys, -1), return_inverse=True)[1][:-1]

    def most_fractional(self, flows: np.ndarray) -> tuple[float, int]:
        """The largest distance of a group's flow from a whole number, and that group."""
        totals = np.bincount(self._groups, flows, minlength=2)[1:]
        totals = np.cumsum(totals) if self._nested else totals
        distance = np.abs(totals - np.round(totals))
        return float(distance.max()), 1 + int(distance.argmax())

    def arcs(self, group: int) -> np.ndarray:
        groups = self._groups
        return (groups > 0) & (groups <= group) if self._nested else groups == group


class ArcGroups:
    """Families of groups of arcs, where each group's flow is a whole number in every plan.

    A family is rated by the geometric mean of the gains that its children have made after pricing.
    Each starts with one gain of the best kind, and broad ones are given more weight.
    """

    def __init__(self, network: RouteNetwork) -> None:
        self._unit, self._families = network.request_cost, list(_families(network))
        self._log_gains = np.full(len(self._families), np.log(_MOST_GAIN))
        self._children = np.ones(len(self._families))

    def split(self, flows: np.ndarray) -> tuple[int, Rows]:
        """A family, and two rows that cut off fractional `flows` but together keep all plans."""
        candidates, ratings = [], np.exp(self._log_gains / self._children)
        for index, family in enumerate(self._families):
            distance, group = family.most_fractional(flows)
            clear = distance > _FRACTIONAL
            score = distance * (family.weight * ratings[index] if clear else 1.0)
            candidates.append((clear, score, -index, group))
        *_, rank, group = max(candidates)
        chosen = self._families[-rank].arcs(group)
        below = np.floor(flows[chosen].sum())
        matrix = sparse.csr_array(np.array([chosen, chosen], dtype=float))
        return -rank, Rows(matrix, np.array([-np.inf, below + 1]), np.array([below, np.inf]))

    def learn(self, family: int, gain: float) -> None:
        """Note by how much a child's bound exceeds its parent's."""
        self._log_gains[family] += np.log(np.clip(gain / self._unit, _LEAST_GAIN, _MOST_GAIN))
        self._children[family] += 1


def _families(network: RouteNetwork) -> Iterator[_Family]:
    instance, tail, head, station = network.instance, network.tail, network.head, network.station
    depot, charges, link = instance.count > 0, station >= 0, network.fragment < 0
    yield _Family(30.0, np.where(charges, 0, -1))
    yield _Family(30.0, np.where(depot[tail] & depot[head], 0, -1))
    yield _Family(10.0, station)
    # How many vehicles have begun to charge, ended it, set out or gone home by some time of day.
    hour = np.argsort(np.argsort(instance.earliest + instance.latest, kind="stable"))
    since, until = np.where(depot, 0, 1 + hour)[tail], np.where(depot, len(hour), hour)[head]
    yield _Family(10.0, np.where(charges, since, -1), nested=True)
    yield _Family(10.0, np.where(charges, until, -1), nested=True)
    yield _Family(1.0, np.where(depot[tail], until, -1), nested=True)
    yield _Family(1.0, np.where(depot[head], since, -1), nested=True)
    yield _Family(1.0, np.where(link, tail, -1))
    yield _Family(1.0, np.where(link, head, -1))
    yield _Family(1.0, np.where(charges, tail, -1))
    yield _Family(0.3, tail * instance.size + head)
    yield _Family(0.03, np.arange(len(network)))
