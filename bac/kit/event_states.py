"""States on the arcs of an event network, with a memory of what a vehicle cannot do again.

A row of four numbers holds a state (see `bac.kit.states`) and a set of bits. A bit stands for a
request that the vehicle has served, or for a station that it has used where one visit is the limit.
Fewer bits are better, and forgetting one is always allowed.
"""

from typing import NamedTuple

import numpy as np

from bac.kit import Tightened, inner, lean_kernel
from bac.kit.events import DIRECT, EventNetwork
from bac.kit.states import (
    CHARGES,
    EARLIEST,
    LATEST,
    MOST,
    TIME,
    State,
    Steps,
    advance,
    arrive,
    retreat,
)
from bac.kit.stays import LINEAR, after_stay

__all__ = ["ADDS", "CLASHES", "KEEPS", "ArcData", "Row", "drive", "no_worse", "row_of", "undo"]

Row = tuple[float, float, float, float]
"""A state, and the bits as a float."""

CLASHES, KEEPS, ADDS = range(3)
"""The columns of `ArcData.bits`."""

_Pair = tuple[np.ndarray, np.ndarray]

# A float holds so many bits exactly.
_BITS, _STATION_BITS = 52, 16


class ArcData(NamedTuple):
    """An event network for kernels. The arcs out of event v are `out[start[v]:start[v + 1]]`.

    Attributes:
        steps: [arc, leg]: the leg to its station, which counts only on a `detour`, and to its head.
        bits: [arc]: those that forbid it, those that it keeps, and those that it adds.
        best: for each event, a row that no vehicle there can beat.
        limit: for each event, the worst of each number with which a vehicle can still finish.
        stays: for each arc, how `drive` charges; see `bac.kit.stays`. Empty if that is linear.
    """

    head: np.ndarray
    out: np.ndarray
    start: np.ndarray
    detour: np.ndarray
    steps: np.ndarray
    bits: np.ndarray
    best: np.ndarray
    limit: np.ndarray
    stays: np.ndarray = LINEAR

    @classmethod
    def of(cls, network: EventNetwork) -> "ArcData":
        """The data of all arcs of `network`."""
        steps, detour = Steps(network.instance), network.station != DIRECT
        middle, head = np.where(detour, network.station, network.tail_stop), network.head
        legs = (
            steps.within_windows(network.tail_stop, middle),
            steps.of(middle, network.head_stop, network.earliest[head], network.latest[head]),
        )
        each = np.arange(network.arc_count)
        visits = (
            np.append(network.head_stop, network.station[detour]),
            np.append(each, each[detour]),
        )
        nodes = network.stop, network.earliest
        return cls.along(network.instance, nodes, (network.tail, head), detour, legs, visits)

    @classmethod
    def along(
        cls,
        instance: Tightened,
        nodes: _Pair,
        ends: _Pair,
        detour: np.ndarray,
        legs: _Pair,
        visits: _Pair,
    ) -> "ArcData":
        """The data of any network whose arcs have one leg or, on a `detour`, two.

        Args:
            nodes: the stop of each, and the earliest time there.
            ends, legs: the tail and head of each arc, and its two rows from `Steps`.
            visits: (node id, arc) for each station and stop that an arc reaches.
        """
        (stop, earliest), (tail, head) = nodes, ends
        out = np.argsort(tail, kind="stable")
        start = np.searchsorted(tail[out], np.arange(len(stop) + 1))
        best = np.pad(Steps(instance).best(stop, earliest), ((0, 0), (0, 1)))
        requests = _request_bits(instance, earliest[tail], earliest[head], visits)
        bits = _station_bits(instance, len(head), visits) | requests << _STATION_BITS
        return cls(
            head.copy(),  # a read-only array is another type, for which kernels would compile again
            out,
            start,
            detour,
            np.stack(legs, axis=1),
            bits,
            best,
            np.full((len(stop), 3), np.inf),
        )

    def keeping(self, kept: np.ndarray) -> "ArcData":
        """The same arcs, of which only the `kept` can be driven."""
        before = np.append(0, np.cumsum(kept[self.out]))
        return self._replace(out=self.out[kept[self.out]], start=before[self.start])


def _station_bits(instance: Tightened, count: int, visits: _Pair) -> np.ndarray:
    bit, own = np.zeros(instance.size, np.int64), np.zeros(count, np.int64)
    if instance.max_visits == 1:
        stations = list(instance.stations)[:_STATION_BITS]
        bit[stations] = 1 << np.arange(len(stations))
    np.bitwise_or.at(own, visits[1], bit[visits[0]])
    return np.stack([own, np.full(count, bit.sum()), own], axis=1)


def _request_bits(
    instance: Tightened, leaves: np.ndarray, arrives: np.ndarray, visits: _Pair
) -> np.ndarray:
    """Requests share bits. A node remembers a range of them, by the ends of their windows.

    `leaves` and `arrives` are the earliest times at each arc's tail and head.
    """
    width, (node, arc) = _BITS - _STATION_BITS, visits
    pickups = 1 + np.argsort(instance.latest[1 : instance.n + 1], kind="stable")
    rank = np.full(instance.size, -1)
    rank[pickups] = np.arange(instance.n)
    at_tail, at_head = (np.searchsorted(instance.latest[pickups], t) for t in (leaves, arrives))
    bits, own = np.zeros((3, len(leaves)), np.int64), rank[node]
    for column, low in ((CLASHES, at_tail[arc]), (ADDS, at_head[arc])):
        np.bitwise_or.at(bits[column], arc, ((low <= own) & (own < low + width)) << own % width)
    for offset in range(width):
        shared = at_tail + offset
        bits[KEEPS] |= ((at_head <= shared) & (shared < at_head + width)) << shared % width
    return np.ascontiguousarray(bits.T)


@lean_kernel
def drive(arcs: ArcData, arc: int, row: Row) -> Row:
    """The row at the head of `arc`, given that at its tail. Infinite if it cannot be driven."""
    state, bits = (row[0], row[1], row[2]), int(row[3])
    if bits & arcs.bits[arc, CLASHES]:
        return np.inf, np.inf, np.inf, 0.0
    if arcs.detour[arc]:
        if len(arcs.stays) and arcs.steps[arc, 0, CHARGES]:
            state = _stay(arcs, arc, state)
        else:
            state = advance(state, arcs.steps[arc, 0])
    time, origin, lack = advance(state, arcs.steps[arc, 1])
    head = arcs.head[arc]
    time, origin = max(time, arcs.best[head, 0]), max(origin, arcs.best[head, 1])
    lack = max(lack, arcs.best[head, 2])
    if time > arcs.limit[head, 0] or origin > arcs.limit[head, 1] or lack > arcs.limit[head, 2]:
        return np.inf, np.inf, np.inf, 0.0
    return time, origin, lack, float(bits & arcs.bits[arc, KEEPS] | arcs.bits[arc, ADDS])


@inner
def _stay(arcs: ArcData, arc: int, state: State) -> State:
    there, on, head = arcs.steps[arc, 0], arcs.steps[arc, 1], arcs.head[arc]
    arrival = arrive(state, there)
    if arrival[0] == np.inf:
        return arrival
    first = max(on[EARLIEST], arcs.best[head, 0]) - on[TIME]
    last = min(on[LATEST], arcs.limit[head, 0]) - on[TIME]
    return after_stay(arrival, arcs.stays[arc], first, last, there[MOST])


@lean_kernel
def undo(arcs: ArcData, arc: int, limit: State) -> State:
    """The limits at the tail of `arc`, given those at its head. -inf if it cannot be driven.

    It takes charging to be linear, which only widens them.
    """
    limit = retreat(limit, arcs.steps[arc, 1])
    return retreat(limit, arcs.steps[arc, 0]) if arcs.detour[arc] else limit


@lean_kernel
def row_of(rows: np.ndarray, number: int) -> Row:
    """`rows[number]` as a tuple, which a kernel passes on with no allocation."""
    return rows[number, 0], rows[number, 1], rows[number, 2], rows[number, 3]


@lean_kernel
def no_worse(one: Row, other: Row) -> bool:
    """Whether `one` dominates `other`: no number is larger, and it has no further bit."""
    in_numbers = one[0] <= other[0] and one[1] <= other[1] and one[2] <= other[2]
    return in_numbers and not int(one[3]) & ~int(other[3])
