"""Reachability cuts."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import OrderRules, Tightened, impossible_order, kernel
from bac.kit.node_sets import mask, small_cut


@bac.separator(needs=["arc"], name="reachability", max_cuts=50, optional_requests=True)
class Reachability:
    """Requests that cannot share a route take a vehicle each, over arcs that can lead to them.

    Take pairwise incompatible pickups J inside a set S of stops. Let A hold the arcs (u, v) into S
    where v is in J, or where for some j in J the order u, v, j, n+j is possible:

        sum_{(u, v) in A} arc[u, v] >= sum_{j in J} served[j]

    Valid because so many different routes enter S on their way to J. After Lysgaard (2006) and
    Ropke, Cordeau and Laporte (2007).
    """

    def __init__(self, instance: Tightened, network: object, max_requests: int = 4) -> None:
        self._groups = _incompatible_groups(instance, max_requests)
        self._leading: dict[int, np.ndarray] = {}

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        instance, x = point.instance, point.arc
        depots = mask(instance, instance.start_depots)
        for group in self._groups:
            point.deadline.check()
            for j in set(group) - set(self._leading):
                self._leading[j] = _leading_to(instance.rules, x.present, j)
            counted = np.any([self._leading[j] for j in group], axis=0)
            backwards = (x.values * counted).T.copy()
            served = point.served.sum(group)
            inside = small_cut(backwards, mask(instance, group), depots, served.value)
            inside &= mask(instance, instance.stops)
            if inside.any():
                yield x.dot(counted & np.outer(~inside, inside)) >= served


def _incompatible_groups(instance: Tightened, max_requests: int) -> list[tuple[int, ...]]:
    """Each request alone, and the groups that it grows into by the nearest in time."""
    groups = set()
    for i in instance.pickups:
        group: list[int] = []
        distance = abs(instance.earliest - instance.earliest[i])
        for j in sorted(instance.pickups, key=lambda j: (j != i, distance[j])):
            if len(group) < max_requests and not instance.compatible[j, group].any():
                group.append(j)
                groups.add(tuple(sorted(group)))
    return sorted(groups)


@kernel
def _leading_to(rules: OrderRules, present: np.ndarray, pickup: int) -> np.ndarray:
    """Which arcs a route can drive no later than its arrival at `pickup`."""
    leading = np.zeros(present.shape, np.bool_)
    order = np.empty(4, np.int64)
    order[2], order[3] = pickup, pickup + rules.n
    for u in range(len(present)):
        for v in range(1, 2 * rules.n + 1):
            order[0], order[1] = u, v
            leading[u, v] = present[u, v] and (v == pickup or not impossible_order(rules, order))
    return leading
