"""The arcs of a flow network that lie on a cheap feasible path, by labelling from both ends."""

from typing import NamedTuple

import numpy as np

import bac
from bac.kit import inner, lean_kernel, stopped, wide
from bac.kit.event_states import ADDS, CLASHES, KEEPS, ArcData, Row, drive, no_worse, row_of, undo
from bac.kit.flow_networks import FlowNetwork

# A label is a row of `bac.kit.event_states`, its cost, and its number in the order of making.
_COST, _NUMBER, _WIDTH = 4, 5, 6
# A search gives up once it has filled its room so many times, as on a cycle of no duration.
_MOST_FILLS = 8


class _Labels(NamedTuple):
    """For each node, the `size` labels that no other beats, by rising cost.

    Going forwards, a row is a vehicle's state. Going backwards, it is minus the worst state that
    can still finish, and the bits that the vehicle must not have.

    Attributes:
        due: the earliest of a node's labels that wait to be extended, or infinity.
        done: the number from which on its labels wait.
        waiting: room for their places.
        bits: all that a node's labels have had. The other direction need know no others.
    """

    label: np.ndarray
    size: np.ndarray
    due: np.ndarray
    done: np.ndarray
    waiting: np.ndarray
    bits: np.ndarray

    @classmethod
    def empty(cls, nodes: int, most: int) -> "_Labels":
        count, done, bits = np.zeros((3, nodes), np.int64)
        room = np.empty((nodes, most, _WIDTH))
        return cls(room, count, np.full(nodes, np.inf), done, np.zeros(most, np.int64), bits)


class _Direction(NamedTuple):
    """From node v, the arcs `along[begin[v]:begin[v + 1]]` lead `to` their other ends."""

    backwards: bool
    sources: np.ndarray
    along: np.ndarray
    begin: np.ndarray
    to: np.ndarray


_Found = tuple[_Labels, np.ndarray]


def arcs_below(
    point: bac.Point, network: FlowNetwork, cost: np.ndarray, limit: float, most: int
) -> np.ndarray:
    """A mask of the arcs that may be in a plan whose routes cost less than `limit` in all.

    A node has at `most` so many labels.
    """
    nodes, starts = len(network.stop), np.isin(network.stop, point.instance.start_depots)
    ends, allowed = network.is_depot & ~starts, network.upper(point) > 0

    def search(backwards: bool, allowed: np.ndarray, below: float, rest: _Labels) -> _Found | None:
        here, there = (network.head, network.tail) if backwards else (network.tail, network.head)
        along = np.flatnonzero(allowed)
        along = along[np.argsort(here[along], kind="stable")]
        begin = np.searchsorted(here[along], np.arange(nodes + 1))
        sources = np.flatnonzero(ends if backwards else starts)
        way = _Direction(backwards, sources, along, begin, np.array(there))
        found = _Labels.empty(nodes, most), np.zeros(len(cost), dtype=bool)
        return (
            found
            if _label(network.arcs, way, cost, below, rest, *found, point.deadline.flag)
            else None
        )

    # Nothing is known yet of the way back: any state can finish, at any cost.
    unknown = _Labels.empty(nodes, 1)
    unknown.label[:], unknown.size[:] = [-np.inf, -np.inf, -np.inf, 0, -np.inf, 0], 1
    if (first := search(False, allowed, np.inf, unknown)) is None:
        return allowed
    forward, reached = first
    if not len(whole := forward.label[ends & (forward.size > 0), 0, _COST]):
        return np.zeros_like(allowed)
    others = (point.instance.fleet_size - 1) * whole.min()
    second = search(True, reached, limit - others, forward)
    return reached if second is None else second[1]


@lean_kernel
def _label(
    arcs: ArcData,
    way: _Direction,
    cost: np.ndarray,
    limit: float,
    rest: _Labels,
    found: _Labels,
    useful: np.ndarray,
    flag: np.ndarray,
) -> bool:
    """Mark as `useful` the arcs of the paths below `limit`. Returns whether it finished.

    `rest` has labels from the other end, which bound the way on from a state.
    """
    made = wide(0)
    for source in way.sources:
        row = (-np.inf, -np.inf, -np.inf, 0.0) if way.backwards else row_of(arcs.best, source)
        made += _insert(found, source, row, 0.0, made)
    while made < _MOST_FILLS * found.label.size // _WIDTH and not stopped(flag):
        node = _next_node(found)
        if node < 0:
            return True
        own, waiting = found.label[node], found.waiting[: _take_waiting(found, node, made)]
        for arc in way.along[way.begin[node] : way.begin[node + 1]]:
            other = way.to[arc]
            for at in waiting:
                total = own[at, _COST] + cost[arc]
                if rest.size[other] == 0 or total + rest.label[other, 0, _COST] >= limit:
                    break
                row = row_of(own, at)
                row = _back(arcs, arc, row) if way.backwards else drive(arcs, arc, row)
                if row[0] < np.inf and _completes(rest, other, row, limit - total):
                    useful[arc] = True
                    if way.backwards:
                        row = row[0], row[1], row[2], float(int(row[3]) & rest.bits[other])
                    made += _insert(found, other, row, total, made)
    return False


@inner
def _back(arcs: ArcData, arc: int, row: Row) -> Row:
    """The backward row at the tail of `arc`, given that at its head. Infinite if there is none."""
    ahead = int(row[3])
    if ahead & arcs.bits[arc, ADDS]:
        return np.inf, np.inf, np.inf, 0.0
    limit = undo(arcs, arc, (-row[0], -row[1], -row[2]))
    bits = ahead & arcs.bits[arc, KEEPS] | arcs.bits[arc, CLASHES]
    return -limit[0], -limit[1], -limit[2], float(bits)


@inner
def _completes(rest: _Labels, node: int, row: Row, below: float) -> bool:
    """Whether a label from the other end fits `row`, at a cost `below` this."""
    own = rest.label[node]
    for at in range(rest.size[node]):
        if own[at, _COST] >= below:
            break
        within = row[0] <= -own[at, 0] and row[1] <= -own[at, 1] and row[2] <= -own[at, 2]
        if within and not int(row[3]) & int(own[at, 3]):
            return True
    return False


@inner
def _insert(found: _Labels, node: int, row: Row, cost: float, number: int) -> int:
    """Add a label unless another beats it, and return how many were added.

    In a full node the two dearest become one that beats both.
    """
    own, count, place = found.label[node], found.size[node], 0
    while place < count and own[place, _COST] <= cost:
        if no_worse(row_of(own, place), row):
            return 0
        place += 1
    found.due[node], found.bits[node] = min(found.due[node], row[0]), found.bits[node] | int(row[3])
    moving, kept = (row[0], row[1], row[2], row[3], cost, float(number)), place
    for at in range(place, count):
        if not no_worse(row, row_of(own, at)):
            later = (*row_of(own, at), own[at, _COST], own[at, _NUMBER])
            _write(own, kept, moving)
            moving, kept = later, kept + 1
    if kept < len(own):
        _write(own, kept, moving)
        found.size[node] = kept + 1
        return 1
    last = own[kept - 1]
    for part in range(3):
        last[part] = min(last[part], moving[part])
    last[3], last[_NUMBER] = int(last[3]) & int(moving[3]), number
    return 1


@inner
def _write(labels: np.ndarray, at: int, label: tuple[float, ...]) -> None:
    for column in range(_WIDTH):
        labels[at, column] = label[column]


@inner
def _next_node(found: _Labels) -> int:
    """The node with the earliest waiting label, or -1."""
    node, due = -1, np.inf
    for other in range(len(found.due)):
        if found.due[other] < due:
            node, due = other, found.due[other]
    return node


@inner
def _take_waiting(found: _Labels, node: int, made: int) -> int:
    """List the places of a node's waiting labels in `found.waiting`, and return their count."""
    count = 0
    for at in range(found.size[node]):
        if found.label[node, at, _NUMBER] >= found.done[node]:
            found.waiting[count], count = at, count + 1
    found.done[node], found.due[node] = made, np.inf
    return count
