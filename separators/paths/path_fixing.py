"""Reduced-cost fixing by paths."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

import bac
from bac.kit import Tightened
from bac.kit.flow_networks import DETOUR_FLOWS, EVENT_FLOWS, FRAGMENT_FLOWS, FlowNetwork
from bac.separators.paths.labels import arcs_below

_family = partial(bac.separator, fixes=True, optional_requests=True)


class _Paths:
    _network_at = staticmethod(FlowNetwork.of)

    def __init__(
        self, instance: Tightened, network: object, max_labels: int = 100, progress: float = 0.15
    ) -> None:
        if max_labels < 1:
            raise bac.InputError(f"max_labels={max_labels} of path fixing: expected 1 or more")
        self._max_labels, self._progress, self._gap = max_labels, progress, math.inf
        self._network: FlowNetwork | None = None

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        if point.duals is None or point.incumbent == math.inf:
            return
        gap = point.incumbent - point.duals.bound
        if point.round and gap > (1 - self._progress) * self._gap:
            return
        self._gap = gap
        network = self._network = self._network or self._network_at(point)
        # Such cuts usually hold for each route, and then the paths keep them anyway.
        implied = [cut for cut in point.duals.cuts if cut.side == 0 and cut.views <= network.views]
        floor, cost = network.reduced_costs(point, without=implied)
        lift, paid = _lift(point, network, network.reduced_costs(point)[1])
        limit = point.incumbent - (floor - paid)
        kept = arcs_below(point, network, cost + lift, limit, self._max_labels)
        if (fixed := (network.upper(point) > 0) & ~kept).any():
            yield (network.dot(point, fixed) <= 0).local()


@_family(needs=EVENT_FLOWS, or_needs=FRAGMENT_FLOWS, name="path_fixing")
class PathFixing(_Paths):
    """An arc is in no better plan if the cheapest feasible path through it uses up the gap.

    Give each arc a the cost w[a]: its reduced cost, as if the cuts on arcs alone whose side is 0,
    such as debt cuts, had no dual value. Let L be the LP's bound, U the best plan's cost and m the
    least w of a feasible path. With K vehicles, z[a] = 0 unless some feasible path P through a has

        w(P) + (K - 1) m < U - L

    Valid because a plan costs at least L plus the w of its routes. After Irnich, Desaulniers,
    Desrosiers and Hadjar (2010).

    It runs at each new node, and again whenever the gap has shrunk by the share `progress`. An
    event has at most `max_labels` labels in each direction; more would fix more.
    """


@_family(needs=DETOUR_FLOWS, name="detour_fixing")
class DetourFixing(_Paths):
    """`path_fixing` on the network of `detour_debt`, where a station's visit is one arc.

    Valid as `path_fixing` is. It is for REBF, where it fixes the linking variables.
    """

    _network_at = staticmethod(FlowNetwork.of_detours)


@_family(
    needs=DETOUR_FLOWS, or_needs=FRAGMENT_FLOWS, name="curve_fixing", feature="charging curves"
)
class CurveFixing(_Paths):
    """`path_fixing` on the network of `curve_debt`, whose paths follow the charging curves.

    Valid as `path_fixing` is.
    """

    _network_at = staticmethod(FlowNetwork.on_curves)


def _lift(point: bac.Point, network: FlowNetwork, reduced: np.ndarray) -> tuple[np.ndarray, float]:
    """What to add to each reduced cost so that none is negative, and the most that a plan adds.

    An arc at its upper bound can have a negative one. At most one arc enters a stop and one leaves
    it, so all those can rise together, which costs the bound no more than if that arc alone did.
    """
    instance, upper = point.instance, network.upper(point)
    lift, paid = np.zeros(len(reduced)), 0.0
    for node in network.stop[network.head], network.stop[network.tail]:
        at_stop, rise = np.isin(node, instance.stops) & (upper > 0), np.zeros(instance.size)
        np.maximum.at(rise, node[at_stop], -(reduced + lift)[at_stop])
        lift, paid = lift + rise[node], paid + rise.sum()
    rest = np.maximum(-(reduced + lift), 0.0)
    return lift + rest, paid + rest[rest > 0] @ upper[rest > 0]
