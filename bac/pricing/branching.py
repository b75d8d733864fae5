"""Which set of arcs a route model branches on."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bac.pricing.master import Master
from bac.pricing.network import RouteNetwork

_FRACTIONAL = 1e-3
_FIRST = 1e9
"""A weight that outdoes every distance and rating."""

_TRIED_LEGS = 10
"""How many legs strong branching tries. Among the groups of other families it gains nothing."""

_LEAST_GAIN, _MOST_GAIN = 1e-4, 0.3
"""The range of a child's gain in bound that is told apart, in costs of a typical request."""


class _Choice(NamedTuple):
    """How far a group's flow is from a whole number, and a way to mark its arcs and its rivals'."""

    distance: float
    groups: Callable[[], list[np.ndarray]]


class Split(NamedTuple):
    """In a plan, the flow on the marked `arcs` is at most `below`, or at least one more."""

    family: int
    arcs: np.ndarray
    below: float

    def unusable(self, network: RouteNetwork) -> tuple[np.ndarray, np.ndarray]:
        """The arcs that each branch rules out. The upper one may fill a row of the network."""
        entries = network.entries[:-1]
        full = entries[self.arcs].all(axis=0) & (network.demand == self.below + 1)
        return self.arcs & (self.below == 0), entries[:, full].any(axis=1) & ~self.arcs


class _Groups:
    """A family of disjoint groups of arcs: those with one key. Key -1 is in none."""

    def __init__(self, weight: float, keys: np.ndarray) -> None:
        self.weight = weight
        self._groups = np.unique(np.append(keys, -1), return_inverse=True)[1][:-1]

    def best(self, flows: np.ndarray, used: np.ndarray) -> _Choice:
        """The group whose flow is furthest from a whole number."""
        totals = np.bincount(self._groups[used], flows[used], minlength=2)[1:]
        distance = np.abs(totals - np.round(totals))
        return _Choice(float(distance.max()), lambda: [self._groups == 1 + distance.argmax()])


class _Legs:
    """The arcs that drive straight from one stop to another, as a link or within a fragment."""

    def __init__(self, weight: float, network: RouteNetwork) -> None:
        self.weight, (arcs, tail, head) = weight, network.legs
        between = np.isin(tail, network.instance.stops) & np.isin(head, network.instance.stops)
        self._arcs, self._count = arcs[between], len(network)
        keys = tail[between] * network.instance.size + head[between]
        self._legs = np.unique(keys, return_inverse=True)[1]

    def best(self, flows: np.ndarray, used: np.ndarray) -> _Choice:
        """The legs whose flows are closest to a half."""
        totals = np.bincount(self._legs, flows[self._arcs], minlength=1)
        distance = np.minimum(totals, 1 - totals)
        first, *rivals = np.argsort(-distance, kind="stable")[:_TRIED_LEGS]
        legs = [first, *(leg for leg in rivals if distance[leg] > _FRACTIONAL)]
        return _Choice(float(distance[first]), lambda: [*map(self._along, legs)])

    def _along(self, leg: int) -> np.ndarray:
        return np.isin(np.arange(self._count), self._arcs[self._legs == leg])


class _Timelines:
    """A family of nested groups: the arcs with one key, up to some time. Key -1 is in none."""

    def __init__(self, weight: float, keys: np.ndarray, *clocks: np.ndarray) -> None:
        """Each of the `clocks` gives every arc a time."""
        self.weight, self._keys, self._clocks = weight, keys, clocks

    def best(self, flows: np.ndarray, used: np.ndarray) -> _Choice:
        """The group whose two branches would have to move the most flow the furthest in time."""
        keys, used = self._keys, used[self._keys[used] >= 0]
        found = []
        for own_key in np.unique(keys[used]):
            own = used[keys[used] == own_key]
            for index, clock in enumerate(self._clocks):
                found.append((*_widest_split(clock[own], flows[own]), own_key, index))
        _, distance, time, key, number = max(found, default=(0.0, 0.0, -np.inf, 0, 0))
        return _Choice(distance, lambda: [(keys == key) & (self._clocks[number] <= time)])


def _widest_split(times: np.ndarray, flows: np.ndarray) -> tuple[float, float, float]:
    """The best time to split these flows: its score, the distance from a whole number, the time."""
    moments, moment = np.unique(times, return_inverse=True)
    if len(moments) < 2:
        return 0.0, 0.0, -np.inf
    whole, part = np.divmod(np.cumsum(np.bincount(moment, flows))[:-1], 1.0)
    spans, same = np.diff(moments), whole[:, None] == whole
    earlier = same * (np.tri(len(spans)) - np.eye(len(spans)) / 2)
    # One branch delays the part of a vehicle that has come by then. The other brings on the rest.
    delayed, hastened = earlier @ (part * spans), earlier.T @ ((1 - part) * spans)
    scores = np.sqrt(delayed * hastened) * (part * (1 - part)) ** 2
    at = scores.argmax()
    return float(scores[at]), float(min(part[at], 1 - part[at])), float(moments[at] + spans[at] / 2)


class ArcGroups:
    """Families of groups of arcs, where each group's flow is a whole number in every plan.

    A family is rated by the geometric mean of the gains that its children have made after pricing.
    Each starts with one gain of the best kind, and broad ones are given more weight.
    """

    def __init__(self, network: RouteNetwork) -> None:
        self._unit, self._families = network.request_cost, list(_families(network))
        self._log_gains = np.full(len(self._families), np.log(_MOST_GAIN))
        self._children = np.ones(len(self._families))

    def split(self, master: Master, flows: np.ndarray) -> Split:
        """One that cuts off the master's `flows`, of which some arc's must be fractional."""
        used, ratings = np.flatnonzero(flows), np.exp(self._log_gains / self._children)
        choices = [family.best(flows, used) for family in self._families]
        scores = np.array([choice.distance for choice in choices])
        if (clear := scores > _FRACTIONAL).any():
            scores *= clear * ratings * [family.weight for family in self._families]
        family = int(scores.argmax())
        groups = choices[family].groups()
        splits = [Split(family, arcs, float(np.floor(flows[arcs].sum()))) for arcs in groups]

        def promise(split: Split) -> float:
            gains = master.gains(split.arcs, split.below)
            return float(np.maximum(gains, _LEAST_GAIN * self._unit).prod())

        return max(splits, key=promise) if len(splits) > 1 else splits[0]

    def learn(self, family: int, gain: float) -> None:
        """Note by how much a child's bound exceeds its parent's."""
        self._log_gains[family] += np.log(np.clip(gain / self._unit, _LEAST_GAIN, _MOST_GAIN))
        self._children[family] += 1


def _families(network: RouteNetwork) -> Iterator[_Groups | _Legs | _Timelines]:
    instance, tail, head, station = network.instance, network.tail, network.head, network.station
    depot, charges, link = instance.count > 0, station >= 0, network.is_link
    for count in network.counts:
        yield _Groups(_FIRST, np.where(count.arcs, 0, -1))
    if len(lumps := np.unique(network.lumps[link])) > 2:  # vehicles that differ in cost
        yield _Groups(30.0, np.where(link, np.searchsorted(lumps, network.lumps), 0) - 1)
    if instance.optional:
        yield _Groups(30.0, np.where(network.is_rejection, tail, -1))
    yield _Groups(30.0, np.where(charges, 0, -1))
    yield _Groups(30.0, np.where(depot[tail] & depot[head], 0, -1))
    yield _Groups(10.0, station)
    # How many vehicles have begun or ended a visit to a station, set out or gone home by some time.
    # A split on all stations at once leaves them free to trade places, and doubles the tree.
    hour = (instance.earliest + instance.latest) / 2
    day = hour[list(instance.stops)] if instance.n else hour
    margin = 0.02 * np.ptp(day) + instance.tolerance.time
    since = np.where(depot, day.min() - margin, hour)[tail]
    until = np.where(depot, day.max() + margin, hour)[head]
    yield _Timelines(10.0, station, since, until)
    yield _Timelines(1.0, np.where(depot[tail], 0, -1), until)
    yield _Timelines(1.0, np.where(depot[head], 0, -1), since)
    yield _Groups(1.0, np.where(link, tail, -1))
    yield _Groups(1.0, np.where(link, head, -1))
    yield _Groups(1.0, np.where(charges, tail, -1))
    if not charges.any():
        yield _Legs(10.0, network)
    yield _Groups(0.3, tail * instance.size + head)
    yield _Groups(0.03, np.arange(len(network)))
