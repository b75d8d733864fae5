"""The undominated labels of each node, in a trie by passengers, and the two searches in it."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from bac.pricing.labels import COLUMNS, COST, handicap, no_worse, read
from bac.pricing.stop_labels import Labels, PassData, is_timed
from bac.resources.charge import most_joined
from bac.runtime.kernels import inner, wide

_RIDER, _CHILD, _SIBLING, _FIRST = range(4)
_ABSENT, _HERE = -2, -1


class Dominance(NamedTuple):
    """It is exact if `careful` and `soc_tolerance` is mere rounding noise."""

    soc_tolerance: float
    careful: bool
    """Whether it looks at bits and rides."""
    margin: float
    """How much cheaper a label must be to dominate one with more passengers."""


class Front(NamedTuple):
    """Vertex v of the trie is the root of node v. The path to a vertex spells its passengers.

    Attributes:
        trie: by vertex: its rider, first child, next sibling and cheapest label, or -1.
        least: by vertex: the least cost there or below.
        dearer: by label: the next of its vertex, or -1.
        place: by request: room for its position in the label that is looked up.
    """

    labels: Labels
    trie: np.ndarray
    least: np.ndarray
    dearer: np.ndarray
    place: np.ndarray
    stack: np.ndarray

    @classmethod
    def around(cls, labels: Labels, nodes: int) -> "Front":
        """With no label listed. It has as many vertices as labels, after the roots."""
        rows, riders = labels.riders.shape
        trie, least = np.empty((nodes + rows, 4), np.int32), np.empty(nodes + rows)
        trie[:nodes], least[:nodes] = -1, np.inf
        place, stack = np.full(nodes, _ABSENT), np.empty((riders + 2) ** 2, np.int64)
        return cls(labels, trie, least, np.empty(rows, np.int32), place, stack)


@inner
def enlist(front: Front, row: int, vertices: int) -> int:
    """Add a label to a trie of so many vertices, and return their new number."""
    labels, trie = front.labels, front.trie
    vertex, cost = wide(labels.node[row]), labels.values[0, row, COST]
    front.least[vertex] = min(front.least[vertex], cost)
    for at in range(labels.aboard[row]):
        rider, before, link = labels.riders[row, at], vertex, wide(_CHILD)
        while trie[before, link] >= 0 and trie[trie[before, link], _RIDER] < rider:
            before, link = wide(trie[before, link]), wide(_SIBLING)
        vertex = wide(trie[before, link])
        if vertex < 0 or trie[vertex, _RIDER] != rider:
            trie[vertices, _RIDER], trie[vertices, _SIBLING] = rider, vertex
            trie[vertices, _CHILD], trie[vertices, _FIRST], front.least[vertices] = -1, -1, cost
            trie[before, link], vertex, vertices = vertices, vertices, vertices + 1
        front.least[vertex] = min(front.least[vertex], cost)
    cheaper, dearer = wide(-1), wide(trie[vertex, _FIRST])
    while dearer >= 0 and labels.values[0, dearer, COST] < cost:
        cheaper, dearer = dearer, wide(front.dearer[dearer])
    front.dearer[row] = dearer
    if cheaper < 0:
        trie[vertex, _FIRST] = row
    else:
        front.dearer[cheaper] = row
    return vertices


@inner
def _mark(front: Front, labels: Labels, row: int, request: int, present: bool) -> int:
    """Note or forget where each passenger is, and the node's `request`. Returns the highest."""
    front.place[request], highest = _HERE if present else _ABSENT, wide(request)
    for at in range(labels.aboard[row]):
        front.place[labels.riders[row, at]] = at if present else _ABSENT
        highest = max(highest, wide(labels.riders[row, at]))
    return highest


@inner
def _push_children(front: Front, vertex: int, size: int, highest: int, most: float) -> int:
    """Stack those whose rider is marked, and that lead to a label of at `most` this cost."""
    child = front.trie[vertex, _CHILD]
    while child >= 0 and front.trie[child, _RIDER] <= highest:
        if front.place[front.trie[child, _RIDER]] != _ABSENT and front.least[child] <= most:
            front.stack[size] = child
            size += 1
        child = front.trie[child, _SIBLING]
    return size


@inner
def is_dominated(front: Front, row: int, data: PassData, dominance: Dominance) -> bool:
    """By a listed label whose passengers are among its own."""
    labels, node = front.labels, front.labels.node[row]
    cost, charge = read(labels.values, 0, row)
    highest, dominated = _mark(front, labels, row, 0, True), False
    front.stack[0], size = node, wide(1)
    while size and not dominated:
        vertex = front.stack[size - 1]
        size = _push_children(front, vertex, size - 1, highest, cost)
        rival, most = wide(front.trie[vertex, _FIRST]), cost
        if rival >= 0 and labels.aboard[rival] < labels.aboard[row]:
            most -= dominance.margin
        while rival >= 0 and labels.values[0, rival, COST] <= most and not dominated:
            rival_cost, rival_charge = read(labels.values, 0, rival)
            dominated = no_worse(rival_charge, charge, dominance.soc_tolerance)
            if dominated and dominance.careful:
                dominated = _rides_no_worse(front, rival, row) and most >= rival_cost + handicap(
                    labels.bits, rival, row, data.prices, node, charge.time
                )
            rival = wide(front.dearer[rival])
    _mark(front, labels, row, 0, False)
    return dominated


@inner
def _rides_no_worse(front: Front, first: int, marked: int) -> bool:
    labels, values = front.labels, front.labels.values
    for at in range(labels.aboard[first] * is_timed(labels)):
        own, other = COLUMNS + 2 * at, COLUMNS + 2 * front.place[labels.riders[first, at]]
        if values[0, first, own] > values[0, marked, other]:
            return False
        if values[0, first, own + 1] < values[0, marked, other + 1]:
            return False
    return True


@inner
def completion(labels: Labels, row: int, other: Front, data: PassData, same: bool) -> float:
    """A bound below the limit on the routes that join a label to the opposite direction, or inf.

    The other label has the `same` passengers, or else only some of them. The bound is the best one
    only if the label has none.
    """
    stops, node, aboard = data.stops, labels.node[row], labels.aboard[row]
    request, cost = stops.request[node], labels.values[0, row, COST]
    cost -= 0.0 if stops.begins[node] else data.twice[node, request]
    for at in range(aboard):
        cost -= data.twice[node, labels.riders[row, at]]
    wanted = aboard - 1 if stops.begins[node] else aboard + 1
    highest, best = _mark(other, labels, row, request, True), data.limit
    other.stack[0], size = node, wide(1)
    while size and (best == data.limit or not aboard):
        vertex = other.stack[size - 1]
        size = _push_children(other, vertex, size - 1, highest, best - cost)
        mate = wide(other.trie[vertex, _FIRST])
        if same and mate >= 0 and other.labels.aboard[mate] != wanted:
            continue
        while mate >= 0 and (best == data.limit or not aboard):
            total = cost + other.labels.values[0, mate, COST]
            if total >= best:
                break
            best = min(best, total + _joining(labels, row, other, mate, data))
            mate = wide(other.dearer[mate])
    _mark(other, labels, row, request, False)
    return best if best < data.limit else np.inf


@inner
def _joining(labels: Labels, row: int, other: Front, mate: int, data: PassData) -> float:
    """The penalties due where a marked label meets another; infinite if they make no route."""
    battery, mates, n = data.battery, other.labels, len(data.stops.limit) - 1
    charge, rest = read(labels.values, 0, row)[1], read(mates.values, 0, mate)[1]
    if charge.time + rest.time > battery.time_tolerance:
        return np.inf
    if most_joined(charge, rest) < battery.capacity - battery.energy_tolerance:
        return np.inf
    for at in range(mates.aboard[mate] * is_timed(labels)):
        rider = mates.riders[mate, at]
        if other.place[rider] != _HERE:
            own, its = COLUMNS + 2 * other.place[rider], COLUMNS + 2 * at
            ridden = labels.values[0, row, own] + mates.values[0, mate, its]
            between = -labels.values[0, row, own + 1] - mates.values[0, mate, its + 1]
            if max(ridden, between) > data.stops.limit[rider]:
                return np.inf
    due = 0.0
    for word in range(labels.bits.shape[1]):
        both = labels.bits[row, word] & mates.bits[mate, word]
        while both:
            bit = 64 * word + wide(trailing_zeros(both))
            if bit >= n or other.place[bit + 1] == _ABSENT:
                due += data.prices.penalty[bit]
            both &= both - np.uint64(1)
    return due
