"""States on the arcs of an event network, with a memory of what a vehicle cannot do again.

A row of four numbers holds a state (see `bac.kit.states`) and a set of bits. A bit stands for a
request that the vehicle has served, or for a station that it has used where one visit is the limit.
Fewer bits are better, and forgetting one is always allowed.
"""

from typing import NamedTuple

import numpy as np

from bac.kit import kernel
from bac.kit.events import DIRECT, EventNetwork
from bac.kit.states import Steps, advance

__all__ = ["ADDS", "CLASHES", "KEEPS", "ArcData", "Row", "drive", "no_worse", "row_of"]

Row = tuple[float, float, float, float]
"""A state, and the bits as a float."""

CLASHES, KEEPS, ADDS = range(3)
"""The columns of `ArcData.bits`."""

# A float holds so many bits exactly.
_BITS, _STATION_BITS = 52, 16


class ArcData(NamedTuple):
    """An event network for kernels. The arcs out of event v are `out[start[v]:start[v + 1]]`.

    Attributes:
        steps: [arc, leg]: the leg to its station, which counts only on a `detour`, and to its head.
        bits: [arc]: those that forbid it, those that it keeps, and those that it adds.
        best: for each event, a row that no vehicle there can beat.
    """

    head: np.ndarray
    out: np.ndarray
    start: np.ndarray
    detour: np.ndarray
    steps: np.ndarray
    bits: np.ndarray
    best: np.ndarray

    @classmethod
    def of(cls, network: EventNetwork) -> "ArcData":
        """The data of all arcs of `network`."""
        steps, detour = Steps(network.instance), network.station != DIRECT
        middle, head = np.where(detour, network.station, network.tail_stop), network.head
        legs = (
            steps.within_windows(network.tail_stop, middle),
            steps.of(middle, network.head_stop, network.earliest[head], network.latest[head]),
        )
        out = np.argsort(network.tail, kind="stable")
        start = np.searchsorted(network.tail[out], np.arange(network.event_count + 1))
        best = np.pad(steps.best(network.stop, network.earliest), ((0, 0), (0, 1)))
        bits = _station_bits(network) | _request_bits(network) << _STATION_BITS
        return cls(head, out, start, detour, np.stack(legs, axis=1), bits, best)

    def keeping(self, kept: np.ndarray) -> "ArcData":
        """The same arcs, of which only the `kept` can be driven."""
        before = np.append(0, np.cumsum(kept[self.out]))
        return self._replace(out=self.out[kept[self.out]], start=before[self.start])


def _station_bits(network: EventNetwork) -> np.ndarray:
    instance = network.instance
    bit = np.zeros(instance.size, np.int64)
    if instance.max_visits == 1:
        stations = list(instance.stations)[:_STATION_BITS]
        bit[stations] = 1 << np.arange(len(stations))
    own = bit[np.where(network.station == DIRECT, network.head_stop, network.station)]
    return np.stack([own, np.full(len(own), bit.sum()), own], axis=1)


def _request_bits(network: EventNetwork) -> np.ndarray:
    """Requests share bits. An event remembers a range of them, by the ends of their windows."""
    instance, width = network.instance, _BITS - _STATION_BITS
    pickups = 1 + np.argsort(instance.latest[1 : instance.n + 1], kind="stable")
    rank = np.full(instance.size, -1)
    rank[pickups] = np.arange(instance.n)
    first = np.searchsorted(instance.latest[pickups], network.earliest)
    at_tail, at_head, own = first[network.tail], first[network.head], rank[network.head_stop]
    clashes, adds = (
        ((low <= own) & (own < low + width)) << own % width for low in (at_tail, at_head)
    )
    keeps = np.zeros(len(own), np.int64)
    for offset in range(width):
        shared = at_tail + offset
        keeps |= ((at_head <= shared) & (shared < at_head + width)) << shared % width
    return np.stack([clashes, keeps, adds], axis=1)


@kernel
def drive(arcs: ArcData, arc: int, row: Row) -> Row:
    """The row at the head of `arc`, given that at its tail. Infinite if it cannot be driven."""
    state, bits = (row[0], row[1], row[2]), int(row[3])
    if bits & arcs.bits[arc, CLASHES]:
        return np.inf, np.inf, np.inf, 0.0
    if arcs.detour[arc]:
        state = advance(state, arcs.steps[arc, 0])
    time, origin, lack = advance(state, arcs.steps[arc, 1])
    return time, origin, lack, float(bits & arcs.bits[arc, KEEPS] | arcs.bits[arc, ADDS])


@kernel
def row_of(rows: np.ndarray, number: int) -> Row:
    """`rows[number]` as a tuple, which a kernel passes on with no allocation."""
    return rows[number, 0], rows[number, 1], rows[number, 2], rows[number, 3]


@kernel
def no_worse(one: Row, other: Row) -> bool:
    """Whether `one` dominates `other`: no number is larger, and it has no further bit."""
    in_numbers = one[0] <= other[0] and one[1] <= other[1] and one[2] <= other[2]
    return in_numbers and not int(one[3]) & ~int(other[3])
