"""Fragment cuts: ride limits and waiting, projected onto the event arcs."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

import bac
from bac.kit import MARGIN, Deadline, Fragments, Tightened, enumerate_fragments
from bac.kit.events import EventNetwork
from bac.kit.node_sets import connected_parts
from bac.kit.programs import minimiser

# In units of time: the largest weight, and what the search pays for each unit of weight.
_MOST_WEIGHT, _SPARSITY = 20.0, 1e-3
_NOISE = 1e-9
# Of the usual limits on listing fragments. It allows 20,000, which take under a second.
_SHARE = 0.01
# The models of one run share them.
_listed = WeakKeyDictionary[Tightened, Fragments | None]()


@bac.separator(
    needs=["event_arc", "excess"],
    name="fragment_excess",
    max_depth=0,
    max_cuts=50,
    optional_requests=True,
)
class FragmentExcess:
    """The flow of loaded vehicles is made of feasible fragments, each with its least excess.

    A passenger's *wait* is the excess ride time that driving does not explain:

        wait[i] = excess[i] + t[i, n+i] served[i] - sum_{a with i aboard} t[a] z[a]

    Let wait[f] be the least sum of it on fragment f. Take weights p on arcs whose sum along every
    feasible fragment f is at most wait[f], and let I hold the requests of the fragments where that
    sum is positive. Then:

        sum_a p[a] z[a] <= sum_{i in I} wait[i]

    Valid because a plan's loaded arcs split into fragments, no wait is negative, and that of a
    request left out is 0. A linear program finds p. It does nothing on a network of more than
    `max_events` events, or with over 20,000 fragments. Derived here.
    """

    def __init__(self, instance: Tightened, network: EventNetwork, max_events: int = 2000) -> None:
        self._ready = network.event_count > max_events
        self._arcs = sparse.csr_array((0, network.arc_count))
        self._loaded = network.carries[network.tail].any(axis=1)

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        instance, network, z = point.instance, point.network, point.event_arc
        if not self._ready:
            self._enumerate(point)
        if not self._arcs.nnz:
            return
        used = (z.values > MARGIN) & self._loaded
        weight, tails, heads = self._weights(point, used), network.tail[used], network.head[used]
        chosen = np.zeros(network.event_count, dtype=bool)
        chosen[tails] = chosen[heads] = True
        for part in connected_parts(chosen, tails, heads):
            gains = (weight > 0) & part[network.tail]
            if gains.any():
                touched = self._by_arc @ (self._arcs @ gains) > 0
                own = weight * (gains | (touched & (weight < 0)))
                total = self._arcs @ own
                waits = total > _NOISE * instance.scale.time
                requests = np.flatnonzero(self._by_request @ waits)
                # Whatever error the LP's answer has, each fragment of a plan has it at most once.
                allowed = np.where(waits, self._wait, 0)
                error = instance.n * (total - allowed).max(initial=0)
                riding = network.carries[:, requests].sum(axis=1)[network.tail] * network.time
                direct = point.served.dot(
                    instance.travel_time[requests, requests + instance.n], requests
                )
                yield z.dot(own + riding) <= point.excess.dot(1, requests) + direct + error

    def _enumerate(self, point: bac.Point) -> None:
        instance, network = point.instance, point.network
        self._ready = True
        if (fragments := _all_fragments(instance, point.deadline)) is None:
            return
        owner, arcs = fragments.legs[0], _arcs_of_legs(network, fragments)
        whole = np.bincount(owner, arcs < 0, len(fragments)) == 0
        if not len(paths := np.flatnonzero(whole)):
            return
        starts = np.append(0, np.cumsum(np.bincount(owner)[paths]))
        entries = np.ones(starts[-1]), arcs[whole[owner]], starts
        self._arcs = sparse.csr_array(entries, shape=(len(paths), network.arc_count))
        served = np.ones(len(fragments.served[0])), fragments.served
        requests = sparse.csr_array(served, (len(fragments), instance.n + 1))[paths]
        self._by_arc, self._by_request = self._arcs.T, requests.T
        self._owner = np.repeat(np.arange(len(paths)), np.diff(starts))
        up = np.arange(instance.n + 1)
        direct = requests @ instance.travel_time[up, up + instance.n]
        riding = self._arcs @ (network.carries.sum(axis=1)[network.tail] * network.time)
        self._wait = np.maximum(fragments.excess[paths] + direct - riding, 0)

    def _weights(self, point: bac.Point, used: np.ndarray) -> np.ndarray:
        """The weights with the largest p z. The variables are their positive and negative parts.

        The LP has only the fragments on the point's arcs. Any other one is put right on its first
        arc without flow.
        """
        flow, unit = point.event_arc.values, point.instance.scale.time
        owner, arc = self._owner, self._arcs.indices
        inside, weight = self._arcs @ ~used == 0, np.zeros(len(flow))
        if len(arcs := np.flatnonzero(used)):
            listed = inside[owner]
            rows, columns = np.cumsum(inside)[owner[listed]] - 1, np.cumsum(used)[arc[listed]] - 1
            signs = np.repeat([1.0, -1.0], len(rows))
            places = np.append(rows, rows), np.append(columns, columns + len(arcs))
            both = sparse.csc_array((signs, places), (inside.sum(), 2 * len(arcs)))
            cost = np.append(-flow[arcs], flow[arcs]) + _SPARSITY
            parts = unit * minimiser(point, cost, both, self._wait[inside] / unit, _MOST_WEIGHT)
            weight[arcs] = parts[: len(arcs)] - parts[len(arcs) :]
        room = self._wait - self._arcs @ weight
        unused = np.flatnonzero((room < 0)[owner] & ~used[arc])
        first = unused[np.diff(owner[unused], prepend=-1) > 0]
        np.minimum.at(weight, arc[first], room[owner[first]])
        return weight


def _all_fragments(instance: Tightened, deadline: Deadline) -> Fragments | None:
    """None if they are too many."""
    if instance not in _listed:
        try:
            _listed[instance] = enumerate_fragments(
                instance, deadline, dominance=False, share=_SHARE
            )
        except bac.TooLargeError:
            _listed[instance] = None
    return _listed[instance]


def _arcs_of_legs(network: EventNetwork, fragments: Fragments) -> np.ndarray:
    """The event arc of each of `fragments.legs`, or -1 from the first that the network lacks."""
    riders, size = network.carries.sum(axis=1), network.instance.size
    # The extra entries at the end keep a fragment that has left the network out of it.
    onward, head = np.full((network.event_count + 1, size), -1), np.append(network.head, -1)
    loaded = np.flatnonzero(riders[network.tail])
    onward[network.tail[loaded], network.head_stop[loaded]] = loaded
    alone, first = np.flatnonzero(riders == 1), np.full(size, -1)
    alone = alone[network.stop[alone] <= network.instance.n]
    first[network.stop[alone]] = alone
    event, counts, stops = first[fragments.first], np.diff(fragments.offsets) - 1, fragments.legs[2]
    arcs, begin = np.empty(len(stops), np.int64), np.cumsum(counts) - counts
    for step in range(counts.max(initial=0)):
        going = np.flatnonzero(counts > step)
        legs = begin[going] + step
        arcs[legs] = onward[event[going], stops[legs]]
        event[going] = head[arcs[legs]]
    return arcs
