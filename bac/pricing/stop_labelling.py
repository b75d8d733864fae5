"""A pass of labelling stop by stop, and the fragments that a pass in each direction leaves open."""

from typing import NamedTuple

import numpy as np

from bac.network.fragment_search import Found, Path, Rules, append_stop, store
from bac.pricing.labelling import ALL_FULL, DONE, STOPPED
from bac.pricing.labels import COST, TIME, flip, write
from bac.pricing.network import FAR
from bac.pricing.stop_front import Dominance, Front, completion, enlist, is_dominated
from bac.pricing.stop_labels import LOADED, Labels, PassData, advance, loaded_head
from bac.resources.charge import Charge
from bac.runtime.kernels import inner, lean_kernel, stopped, wide

LABELS, QUEUED, VERTICES = range(3)


class Progress(NamedTuple):
    """Where a pass stands, so that it can go on with more room.

    Attributes:
        counts: of `LABELS`, of the `QUEUED` ones, and of the trie's `VERTICES`.
        queue: a heap of time, cost and label. So no label is dominated by one that comes later.
        parent: by label; -1 at a depot that a route leaves.
        promise: by label: a bound on the routes through it. It is infinite once a label with
            passengers is dominated. An empty one still offers the fragment that it has ended.
        beam: [node, passengers]: the costs of the cheapest labels so far. A label must be cheaper
            than the last. With no such columns, every label may stay.
    """

    counts: np.ndarray
    queue: np.ndarray
    parent: np.ndarray
    promise: np.ndarray
    beam: np.ndarray


@lean_kernel
def stop_pass(
    data: PassData,
    dominance: Dominance,
    bounded: bool,
    other: Front,
    front: Front,
    progress: Progress,
    flag: np.ndarray,
) -> int:
    """Extend labels in the order of time, and say how the pass ended.

    If `bounded`, a label must complete a route with one of `other`. That is asked only where a ride
    ends: elsewhere, a label with fewer passengers that stands for the true one may have passed by.
    """
    labels, stops, links, counts = front.labels, data.stops, data.stops.links, progress.counts
    for node in links.starts[: 0 if counts[LABELS] else len(links.starts)]:
        row, battery = counts[LABELS], data.battery
        write(
            labels.values,
            0,
            row,
            0.0,
            Charge(-FAR, battery.capacity, battery.capacity, battery.rate),
        )
        labels.bits[row], labels.aboard[row], labels.node[row] = 0, 0, node
        progress.parent[row], progress.promise[row], counts[LABELS] = -1, -np.inf, row + 1
        _push(progress, -FAR, 0.0, row)
    while counts[QUEUED]:
        label = wide(progress.queue[0, 2])
        tail, empty = labels.node[label], labels.aboard[label] == 0
        ways = links.begin[tail + 1] - links.begin[tail] if empty else 2 * len(stops.limit)
        if stopped(flag):
            return STOPPED
        if max(counts[LABELS] + ways, counts[VERTICES] + labels.aboard[label]) >= len(labels.node):
            return ALL_FULL
        _pop(progress)
        if _outside_beam(progress, labels, label) or is_dominated(front, label, data, dominance):
            progress.promise[label] = progress.promise[label] if empty else np.inf
            continue
        counts[VERTICES] = enlist(front, label, counts[VERTICES])
        _enter_beam(progress, labels, label)
        leaving = _leave(labels, label, len(labels.node) - 1, data)
        for turn in range(ways):
            row, slot = counts[LABELS], links.begin[tail] + turn if empty else LOADED
            head = links.head[slot] if empty else loaded_head(labels, label, stops, turn)
            if head < 0:
                break
            if not advance(labels, leaving, row, head, slot, data):
                continue
            promise = cost = labels.values[0, row, COST]
            if stops.request[head]:
                if labels.aboard[row] and _outside_beam(progress, labels, row):
                    continue
                promise = -np.inf
                if bounded and not stops.begins[head]:
                    promise = completion(labels, row, other, data, False)
                if promise == np.inf:
                    continue
                if not is_dominated(front, row, data, dominance):
                    _push(progress, labels.values[0, row, TIME], cost, row)
                elif labels.aboard[row] or not bounded:
                    continue
            if promise < data.limit:
                progress.parent[row], progress.promise[row], counts[LABELS] = (
                    label,
                    promise,
                    row + 1,
                )
    return DONE


@inner
def _leave(labels: Labels, row: int, spare: int, data: PassData) -> int:
    """The row of the label once it has paid for the subset rows that are due on leaving."""
    node, values, leaving = labels.node[row], labels.values, len(data.boarding) + labels.node[row]
    flips = np.uint64(0)
    for word in range(labels.bits.shape[1]):
        flips |= data.prices.flips[leaving, word]
    if not flips:
        return row
    for column in range(values.shape[2]):
        values[0, spare, column] = values[0, row, column]
    for at in range(labels.aboard[row]):
        labels.riders[spare, at] = labels.riders[row, at]
    labels.aboard[spare], labels.node[spare] = labels.aboard[row], node
    time = values[0, row, TIME]
    values[0, spare, COST] += flip(labels.bits, row, spare, data.prices, leaving, node, time)
    return spare


@inner
def _outside_beam(progress: Progress, labels: Labels, row: int) -> bool:
    beam, width = progress.beam, progress.beam.shape[2]
    if not width:
        return False
    return labels.values[0, row, COST] >= beam[labels.node[row], labels.aboard[row], width - 1]


@inner
def _enter_beam(progress: Progress, labels: Labels, row: int) -> None:
    beam, node, aboard = progress.beam, labels.node[row], labels.aboard[row]
    cost, at = labels.values[0, row, COST], beam.shape[2] - 1
    while at > 0 and beam[node, aboard, at - 1] > cost:
        beam[node, aboard, at] = beam[node, aboard, at - 1]
        at -= 1
    if at >= 0:
        beam[node, aboard, at] = cost


@inner
def _sooner(queue: np.ndarray, at: int, time: float, cost: float) -> bool:
    return queue[at, 0] < time or (queue[at, 0] == time and queue[at, 1] < cost)


@inner
def _move(queue: np.ndarray, source: int, target: int) -> None:
    for column in range(3):
        queue[target, column] = queue[source, column]


@inner
def _push(progress: Progress, time: float, cost: float, row: int) -> None:
    queue, at = progress.queue, progress.counts[QUEUED]
    progress.counts[QUEUED] = at + 1
    while at and not _sooner(queue, (at - 1) >> 1, time, cost):
        _move(queue, (at - 1) >> 1, at)
        at = (at - 1) >> 1
    queue[at, 0], queue[at, 1], queue[at, 2] = time, cost, row


@inner
def _pop(progress: Progress) -> None:
    queue, last, at = progress.queue, progress.counts[QUEUED] - 1, wide(0)
    progress.counts[QUEUED] = last
    while 2 * at + 1 < last:
        child = 2 * at + 1
        child += child + 1 < last and _sooner(queue, child + 1, queue[child, 0], queue[child, 1])
        if not _sooner(queue, child, queue[last, 0], queue[last, 1]):
            break
        _move(queue, child, at)
        at = child
    _move(queue, last, at)


@lean_kernel
def list_from(
    rules: Rules,
    dominance: bool,
    data: PassData,
    backward: Front,
    trail: Labels,
    begin: np.ndarray,
    path: Path,
    found: Found,
    steps: int,
    flag: np.ndarray,
) -> tuple[int, int]:
    """Like `search_from`, for the fragments of routes below the limit.

    Rows `begin[d]` to `begin[d + 1]` of the trail are the labels at depth d that can still finish.
    Those of depth 0 are given: the forward labels that begin a fragment at one pickup.
    """
    found.newest[:], path.seen[:] = -1, 0
    count, depth = wide(0), wide(0)
    if begin[1] == 0 or not append_stop(rules, path, depth, wide(trail.node[0])):
        return count, steps
    path.cursor[0], path.seen[path.stop[0]] = 0, 1
    while depth >= 0 and steps > 0 and count >= 0:
        head, end = (
            loaded_head(trail, begin[depth], data.stops, path.cursor[depth]),
            begin[depth + 1],
        )
        if head < 0:
            path.seen[path.stop[depth]], depth = 0, depth - 1
            steps = 0 if stopped(flag) else steps
            continue
        path.cursor[depth] += 1
        for row in range(begin[depth], begin[depth + 1] * (1 - path.seen[head])):
            steps = max(steps - 1, 0)
            if advance(trail, row, end, head, wide(LOADED), data):
                end += completion(trail, end, backward, data, True) < np.inf
        if end == begin[depth + 1] or not append_stop(rules, path, depth + 1, head):
            continue
        path.seen[head] = 1
        if trail.aboard[end - 1] == 0:
            count = store(rules, path, depth + 2, dominance, found, count)
            path.seen[head] = 0
        else:
            depth += 1
            begin[depth + 1], path.cursor[depth] = end, 0
    return count, steps
