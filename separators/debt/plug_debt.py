"""Debt cuts on the vehicles that cannot do without a plug at one moment."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN, Tightened
from bac.kit.event_states import ArcData
from bac.kit.flow_networks import DETOUR_FLOWS, FRAGMENT_FLOWS, FlowNetwork
from bac.kit.states import Steps
from bac.kit.stays import with_gap
from bac.separators.debt.search import Debts, thinned

_MIN_VIOLATION = 0.02


@bac.separator(
    needs=DETOUR_FLOWS, or_needs=FRAGMENT_FLOWS, name="plug_debt", optional_requests=True,
    feature="limited plugs",
)  # fmt: skip
class PlugDebt:
    """At most as many vehicles as a station has plugs can need one of them at a given moment.

    Take a station with p plugs and a time t. Let r be the falls of a `curve_debt` cut on the
    network in which no stay there spans t, and R those of the same debts on the true network:

        sum_a max(r[a], R[a] - 1) z[a] >= -p

    Valid because a route that holds no plug at t is a path on the first network, so its r sum to at
    least 0. One that does hold a plug takes one arc of the true network instead, and loses at most
    1 by it. There are at most p of those. Derived here.

    It tries the `moments` of each station that lie deepest in the most windows of visits, with
    `states` at each event.
    """

    def __init__(
        self, instance: Tightened, network: object, moments: int = 3, states: int = 20
    ) -> None:
        self._moments, self._states = moments, max(1, states)
        self._network: FlowNetwork | None = None

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        instance = point.instance
        network = self._network = self._network or FlowNetwork.on_curves(point)
        flow, allowed = network.flows(point), network.upper(point) > 0
        visits = np.bincount(network.station + 1, flow, instance.size + 1)[1:]
        if not (busy := [k for k, plugs in instance.plugs.items() if visits[k] > plugs + MARGIN]):
            return
        arcs, driven = network.within(point, allowed)
        flow = np.where(driven & (flow > MARGIN), flow, 0.0)
        starts, ends = network.stay_windows(arcs)
        for station in busy:
            there, plugs = network.station == station, instance.plugs[station]
            service = instance.source.plug_service(station)
            used = there & (flow > 0)
            windows = starts[used], ends[used] + service
            for moment in _crowded_moments(*windows, flow[used], plugs, self._moments, point.rng):
                gap = moment - service + Steps(instance).slack, moment
                barred = arcs._replace(stays=with_gap(arcs.stays, there, *gap))
                fall = self._falls(point, network, arcs, barred, flow, plugs)
                if fall @ flow < -plugs - _MIN_VIOLATION:
                    cut = network.dot(point, thinned(network, driven, fall) * driven) >= -plugs
                    yield cut if allowed.all() else cut.local()

    def _falls(
        self,
        point: bac.Point,
        network: FlowNetwork,
        arcs: ArcData,
        barred: ArcData,
        flow: np.ndarray,
        plugs: int,
    ) -> np.ndarray:
        debts = Debts(barred, flow, network.is_depot, self._states, point, forgiven=plugs)
        return np.maximum(debts.falls(barred, debts.owing), debts.falls(arcs, debts.owing) - 1)


def _crowded_moments(
    starts: np.ndarray,
    ends: np.ndarray,
    flow: np.ndarray,
    plugs: int,
    most: int,
    rng: np.random.Generator,
) -> list[float]:
    """A stay that fills most of its window cannot avoid the middle, so depth in a window counts."""
    if len(flow) == 0:
        return []
    moments = (starts + (ends - starts) * rng.uniform(0.2, 0.8, (8, len(flow)))).ravel()[:, None]
    depth = np.minimum(moments - starts, ends - moments).clip(0) / np.maximum(ends - starts, 1e-9)
    score = np.where((depth > 0) @ flow > plugs + _MIN_VIOLATION, np.sqrt(depth) @ flow, 0.0)
    chosen: list[float] = []
    while len(chosen) < most and score.max() > 0:
        chosen.append(float(moments[best := score.argmax(), 0]))
        # Moments in much the same places of the same windows would give much the same cut.
        score[np.abs(depth - depth[best]) @ flow < 0.15] = 0
    return chosen
