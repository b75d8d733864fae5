"""Fragment cuts: ride limits and waiting, projected onto the event arcs."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

import bac
from bac.kit import Tightened, enumerate_fragments
from bac.kit.events import EventNetwork
from bac.separators.node_sets import connected_parts
from bac.separators.paths import MARGIN
from bac.separators.small_programs import minimiser

# In units of time: the largest weight, and what the search pays for each unit of weight.
_MOST_WEIGHT, _SPARSITY = 20.0, 1e-3
_NOISE = 1e-9
# Of the usual limits on listing fragments. It allows 20,000, which take under a second.
_SHARE = 0.01


@bac.separator(needs=["event_arc", "excess"], name="fragment_excess", max_depth=0, max_cuts=50)
class FragmentExcess:
    """The flow of loaded vehicles is made of feasible fragments, each with its least excess.

    Let wait[i] = excess[i] + t[i, n+i] - the time of the arcs with i aboard, and wait[f] the least
    sum of it on fragment f. Take weights p on arcs whose sum along every feasible fragment f is at
    most wait[f], and let I hold the requests of the fragments where that sum is positive. Then
    p z <= sum over i in I of wait[i].

    Valid because a plan's loaded arcs split into fragments, and no wait is negative. A linear
    program finds p. It does nothing on a network of more than `max_events` events, or with too many
    fragments. Derived here.
    """

    def __init__(self, instance: Tightened, network: EventNetwork, max_events: int = 2000) -> None:
        self._ready = network.event_count > max_events
        self._arcs = sparse.csr_array((0, network.arc_count))

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        instance, network, z = point.instance, point.network, point.event_arc
        if not self._ready:
            self._enumerate(point)
        if not self._arcs.nnz:
            return
        weight = self._weights(point)
        used = (z.values > MARGIN) & network.carries[network.tail].any(axis=1)
        chosen = np.isin(np.arange(network.event_count), [network.tail[used], network.head[used]])
        for part in connected_parts(chosen, network.tail[used], network.head[used]):
            gains = (weight > 0) & part[network.tail]
            if gains.any():
                touched = self._arcs.T @ (self._arcs @ gains) > 0
                own = weight * (gains | (touched & (weight < 0)))
                total = self._arcs @ own
                requests = np.flatnonzero(self._requests.T @ (total > _NOISE * instance.scale.time))
                # Whatever error the LP's answer has, each fragment of a plan has it at most once.
                allowed = np.where(total > _NOISE * instance.scale.time, self._wait, 0)
                error = instance.n * (total - allowed).max(initial=0)
                riding = network.carries[:, requests].sum(axis=1)[network.tail] * network.time
                direct = instance.travel_time[requests, requests + instance.n].sum()
                yield z.dot(own + riding) <= point.excess.dot(1, requests) + direct + error

    def _enumerate(self, point: bac.Point) -> None:
        instance, network = point.instance, point.network
        self._ready = True
        try:
            fragments = enumerate_fragments(instance, point.deadline, dominance=False, share=_SHARE)
        except bac.TooLargeError:
            return
        paths = {}
        for f in range(len(fragments)):
            point.deadline.check()
            if None not in (path := network.arcs_of(fragments.stops(f))):
                paths[f] = path
        if not paths:
            return
        starts = np.cumsum([0, *map(len, paths.values())])
        entries = np.ones(starts[-1]), np.concatenate(list(paths.values())), starts
        self._arcs = sparse.csr_array(entries, shape=(len(paths), network.arc_count))
        served = np.ones(len(fragments.served[0])), fragments.served
        self._requests = sparse.csr_array(served, (len(fragments), instance.n + 1))[list(paths)]
        up = np.arange(instance.n + 1)
        direct = self._requests @ instance.travel_time[up, up + instance.n]
        riding = self._arcs @ (network.carries.sum(axis=1)[network.tail] * network.time)
        self._wait = np.maximum(fragments.excess[list(paths)] + direct - riding, 0)

    def _weights(self, point: bac.Point) -> np.ndarray:
        """The weights with the largest p z. The variables are their positive and negative parts.

        The LP has only the fragments on the point's arcs. Any other one is put right on its first
        arc without flow.
        """
        network, flow, unit = point.network, point.event_arc.values, point.instance.scale.time
        used = (flow > MARGIN) & network.carries[network.tail].any(axis=1)
        inside, weight = self._arcs @ ~used == 0, np.zeros(len(flow))
        if len(arcs := np.flatnonzero(used)):
            matrix = self._arcs[inside][:, arcs]
            cost, bounds = (
                np.append(-flow[arcs], flow[arcs]) + _SPARSITY,
                np.array([0, _MOST_WEIGHT]),
            )
            both = sparse.hstack([matrix, -matrix])
            parts = unit * minimiser(point, cost, both, self._wait[inside] / unit, bounds)
            weight[arcs] = parts[: len(arcs)] - parts[len(arcs) :]
        room = self._wait - self._arcs @ weight
        lacking = np.flatnonzero(~inside & (room < 0))
        paths = self._arcs[lacking]
        unused = np.flatnonzero(~used[paths.indices])
        first = paths.indices[unused[np.searchsorted(unused, paths.indptr[:-1])]]
        np.minimum.at(weight, first, room[lacking])
        return weight
