"""The search for local cuts: which sets of requests to look at, and what is known of each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import bac
from bac.kit import MARGIN, Deadline
from bac.kit.legs import LegTable
from bac.separators.local.polytope import MOST_REQUESTS, SmallPolytope, legs_among, list_orders
from bac.separators.local.programs import MOST_WEIGHT, deepest, lift

_MOST_ORDERS = 20_000
"""A set of requests with more possible orders than this is passed over."""

_KEPT_ORDERS, _KEPT_POINTS = 1_000_000, 100_000
_BEAM = 4


class Hyperplane(NamedTuple):
    """Weights that separate the point's projection `target` from a small polytope."""

    small: SmallPolytope
    target: np.ndarray
    weights: np.ndarray


class LocalSearch:
    """Local cuts on one model. It keeps the polytopes, and the projections that lay inside them.

    Attributes:
        work: in its one entry, the steps that are left. Whoever starts a search sets it.
    """

    def __init__(self, point: bac.Point, views: tuple[str, ...]) -> None:
        self.instance, self._flag = point.instance, point.deadline.flag
        self._with_excess = "excess" in views
        self.table = LegTable(point, tuple(view for view in views if view != "excess"))
        self.work = np.zeros(1, np.int64)
        self._polytopes: dict[tuple[int, ...], SmallPolytope | None] = {}
        self._listed = 0
        self._inside: set[tuple[tuple[int, ...], bytes]] = set()
        self._found = np.empty((len(self.table.rules.tail), 4), np.int64)
        n = self.instance.n
        self._request = np.zeros(self.instance.size, np.int64)
        self._request[1 : 2 * n + 1] = np.tile(np.arange(1, n + 1), 2)

    def separations(
        self, point: bac.Point, size: int, most: int, until: Deadline
    ) -> Iterator[Hyperplane]:
        """Those among the `most` most promising sets of `size` requests, while `work` lasts."""
        flow, self._flag = self.table.values(point), point.deadline.flag
        flow[flow < MARGIN] = 0
        excess = np.zeros(self.instance.size)
        if self._with_excess:
            excess = np.maximum(point.excess.values, 0) / self.instance.scale.time
        if len(self._inside) > _KEPT_POINTS:
            self._inside.clear()
        cut_off: list[set[int]] = []
        for requests in self._sets(flow, size, most):
            if self.work[0] < 0 or until.expired:
                return
            # A set that holds the requests of a cut would mostly give that cut again.
            if any(core.issubset(requests) for core in cut_off):
                continue
            if (small := self.polytope(requests)) is None:
                continue
            target = np.concatenate((flow[small.legs], -excess[small.stops[: len(requests)]]))
            if (key := (requests, target.round(6).tobytes())) in self._inside:
                continue
            if (found := self.separated(small, target)) is not None:
                cut_off.append(set(self.requests_of(found)))
                yield found
            elif self.work[0] >= 0:
                self._inside.add(key)

    def separated(self, small: SmallPolytope, target: np.ndarray) -> Hyperplane | None:
        count, weights = len(small.legs), np.zeros(len(target))
        used = target > 0
        used[count:] = self._with_excess
        rows = used.nonzero()[0]
        if not deepest(self.table.rules, small, rows, target, weights, self.work, self._flag):
            return None
        if not weights[count:].any() and weights.max() > MOST_WEIGHT - MARGIN:
            weights[:] = weights > MOST_WEIGHT - MARGIN  # legs that no route can drive
        return Hyperplane(small, target, weights)

    def lifted(self, found: Hyperplane) -> tuple[np.ndarray, float]:
        """Weights on all legs, those with most flow first, and a right-hand side that is safe."""
        weights, count = found.weights.copy(), len(found.small.legs)
        legs = np.argsort(-found.target[:count], kind="stable")
        legs = legs[weights[legs] == 0]
        return weights, lift(self.table.rules, found.small, weights, legs, self.work, self._flag)

    def cut(self, point: bac.Point, found: Hyperplane) -> bac.Cut:
        (weights, side), small = self.lifted(found), found.small
        count, scale = len(small.legs), weights[: len(small.legs)].max()
        left = self.table.expression(point, small.legs, weights[:count] / scale)
        if weights[count:].any():
            prices = weights[count:] / scale / self.instance.scale.time
            left -= point.excess.dot(prices, small.stops[: len(prices)])
        return left <= side / scale

    def requests_of(self, found: Hyperplane) -> tuple[int, ...]:
        """Those that its legs touch."""
        legs, rules = found.small.legs[found.weights[: len(found.small.legs)] > 0], self.table.rules
        touched = {*self._request[rules.tail[legs]].tolist(), *self._request[rules.head[legs]]}
        return tuple(sorted(map(int, touched - {0})))

    def polytope(self, requests: tuple[int, ...]) -> SmallPolytope | None:
        """None if it has too many orders."""
        if requests not in self._polytopes:
            if self._listed > _KEPT_ORDERS:
                self._polytopes, self._listed = {}, 0
            self._polytopes[requests] = self._list(requests)
        return self._polytopes[requests]

    def _list(self, requests: tuple[int, ...]) -> SmallPolytope | None:
        instance, k = self.instance, len(requests)
        stops = np.array([*requests, *(instance.n + i for i in requests)], np.int64)
        orders, served = np.empty((_MOST_ORDERS, 2 * k + 1), np.int8), np.empty(_MOST_ORDERS, int)
        excess, direct = np.empty((_MOST_ORDERS, k)), instance.travel_time[stops[:k], stops[k:]]
        count = list_orders(
            instance.rules, stops, direct, instance.scale.time, orders, served, excess, self.work
        )
        if count < 0:
            return None
        place = np.where(self._request > 0, -1, 2 * k)
        place[stops] = np.arange(2 * k)
        found = self._found[: legs_among(self.table.rules, place, stops, self._found)]
        self._listed += count + len(found)
        parts = (
            orders[:count],
            served[:count],
            excess[:count],
            found[:, 0],
            found[:, 1:3],
            found[:, 3],
        )
        return SmallPolytope(stops, *(part.copy() for part in parts))

    def _sets(self, flow: np.ndarray, size: int, most: int) -> list[tuple[int, ...]]:
        """Sets that the legs in use connect and that hold a fractional one, by falling flow."""
        used, n = np.flatnonzero(flow), self.instance.n
        ends = (
            self._request[self.table.rules.tail[used]],
            self._request[self.table.rules.head[used]],
        )
        between = np.zeros((n + 1, n + 1))
        np.add.at(between, ends, flow[used])
        own = between.diagonal() + between[0] + between[:, 0]
        between += between.T.copy()
        between[0] = between[:, 0] = 0
        pairs = np.array(ends).T[flow[used] < 1 - MARGIN]
        pairs = np.unique(np.sort(pairs[(pairs[:, 0] != pairs[:, 1]) & pairs.all(axis=1)]), axis=0)
        sets, scores = pairs, between[tuple(pairs.T)] + own[pairs].sum(axis=1)
        whole: list[list[int]] = []
        for _ in range(2, size):
            gain = between[sets].sum(axis=1)
            np.put_along_axis(gain, sets, 0, axis=1)
            whole += sets[~gain.any(axis=1)].tolist()
            row, new = gain.nonzero()
            grown = np.sort(np.column_stack((sets[row], new)))
            codes = grown @ (n + 1) ** np.arange(grown.shape[1])
            distinct = np.unique(codes, return_index=True)[1]
            scores = (scores[row] + gain[row, new] + own[new])[distinct]
            kept = np.argsort(-scores.round(6), kind="stable")[: _BEAM * most]
            sets, scores = grown[distinct[kept]], scores[kept]
        return list(map(tuple, whole + sets.tolist()))[:most]


def require_requests(requests: int, option: str) -> None:
    if not isinstance(requests, int) or not 2 <= requests <= MOST_REQUESTS:
        raise bac.InputError(f"{option}: expected 2 to {MOST_REQUESTS}, not {requests}")
