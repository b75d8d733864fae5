"""A pass of labelling over the event network, and the fragments that two passes leave open."""

from typing import NamedTuple

import numpy as np

from bac.network.fragment_search import Found, Path, Rules, append_stop, store
from bac.pricing.event_labels import (
    EventFront,
    PassData,
    advance,
    completion,
    rides_no_worse,
    tracked,
)
from bac.pricing.labelling import ALL_FULL, DONE, STOPPED, Through
from bac.pricing.labels import COST, TIME, handicap, no_worse, read, write
from bac.pricing.network import FAR
from bac.resources.charge import Charge
from bac.runtime.kernels import inner, lean_kernel, stopped, wide


class DominanceLevel(NamedTuple):
    """What a pass does. It is exact if `careful` and `soc_tolerance` is mere rounding noise."""

    soc_tolerance: float
    careful: bool
    """Whether dominance looks at bits and rides."""
    bounded: bool
    """Whether a label must complete a route with one of the other direction."""
    traced: bool
    """Whether to find the cheapest route through each arc."""


class Queue(NamedTuple):
    """The labels to extend, in buckets of time from `origin` on. Each is chained by `older`."""

    origin: float
    width: float
    newest: np.ndarray
    older: np.ndarray


@lean_kernel
def event_pass(
    data: PassData,
    dominance_level: DominanceLevel,
    other: EventFront,
    front: EventFront,
    queue: Queue,
    through: Through,
    flag: np.ndarray,
) -> int:
    """Fill `front`, and `through` if it is traced. Says how the pass ended."""
    direction, battery, count, used = data.direction, data.battery, wide(0), wide(0)
    front.size[:], front.room[:], queue.newest[:], through.cost[:] = 0, 0, -1, np.inf
    for event in direction.starts:
        full = Charge(-FAR, battery.capacity, battery.capacity, battery.rate)
        write(front.values, 0, count, 0.0, full)
        front.bits[count], front.parent[count] = 0, -1
        used = _insert(front, event, count, used, data, dominance_level)
        queue.older[count], queue.newest[0], count = queue.newest[0], count, count + 1
    bucket, last = 0, len(queue.newest) - 1
    while bucket <= last:
        label = wide(queue.newest[bucket])
        if label < 0:
            bucket += 1
            continue
        if stopped(flag):
            return STOPPED
        queue.newest[bucket], tail = queue.older[label], wide(front.event[label])
        for slot in range(direction.begin[tail], direction.begin[tail + 1] if tail >= 0 else 0):
            if not _wanted(front, label, count, tail, slot, data, dominance_level, other, through):
                continue
            now_used = _insert(front, direction.head[slot], count, used, data, dominance_level)
            if now_used < 0:
                continue
            if now_used > len(front.label) or count + 1 == len(front.parent):
                return ALL_FULL
            later = (front.values[0, count, TIME] - queue.origin) / queue.width
            due = wide(min(max(later, bucket), last))
            front.parent[count], front.via[count] = label, direction.arc[slot]
            queue.older[count], queue.newest[due] = queue.newest[due], count
            used, count = now_used, count + 1
    return DONE


@inner
def _wanted(
    front: EventFront,
    old: int,
    new: int,
    tail: int,
    slot: int,
    data: PassData,
    dominance_level: DominanceLevel,
    other: EventFront,
    through: Through,
) -> bool:
    """Extend a label along an arc, and say whether it can be part of a route below the limit."""
    arc, head = data.direction.arc[slot], data.direction.head[slot]
    if dominance_level.bounded and _too_dear(front, old, slot, data, other):
        return False
    if not advance(front, old, new, tail, slot, data):
        return False
    if not dominance_level.bounded:
        return True
    total, partner = completion(front, new, other, head, data, dominance_level.traced)
    if partner >= 0 and total < through.cost[arc]:
        through.cost[arc], through.before[arc], through.after[arc] = total, old, partner
    return partner >= 0


@inner
def _too_dear(front: EventFront, row: int, slot: int, data: PassData, other: EventFront) -> bool:
    head = data.direction.head[slot]
    cost = front.values[0, row, COST] + data.prices.arc[data.direction.arc[slot]]
    return other.size[head] == 0 or cost + other.cost[other.begin[head]] >= data.limit


@inner
def _insert(
    front: EventFront,
    event: int,
    row: int,
    used: int,
    data: PassData,
    dominance_level: DominanceLevel,
) -> int:
    """List a label at its event, and drop those that it dominates. Returns -1 if it is dominated.

    Else it returns how many entries the lists take, which is more than there are if they are full.
    """
    cost, time = front.values[0, row, COST], front.values[0, row, TIME]
    begin, size, place = front.begin[event], front.size[event], 0
    while place < size and front.cost[begin + place] <= cost:
        earlier = front.time[begin + place] <= time
        if earlier and _dominates(
            front, wide(front.label[begin + place]), row, event, data, dominance_level
        ):
            return -1
        place += 1
    if size == front.room[event]:
        if used + 2 * size + 2 > len(front.label):
            return used + 2 * size + 2
        for at in range(size):
            front.label[used + at] = front.label[begin + at]
            front.cost[used + at] = front.cost[begin + at]
            front.time[used + at] = front.time[begin + at]
        front.begin[event], front.room[event] = used, 2 * size + 2
        begin, used = used, used + 2 * size + 2
    held, held_cost, held_time, place = row, cost, time, begin + place
    for at in range(place, begin + size):
        rival, rival_cost, rival_time = wide(front.label[at]), front.cost[at], front.time[at]
        if time <= rival_time and _dominates(front, row, rival, event, data, dominance_level):
            front.event[rival] = -1
            continue
        front.label[place], front.cost[place], front.time[place] = held, held_cost, held_time
        held, held_cost, held_time, place = rival, rival_cost, rival_time, place + 1
    front.label[place], front.cost[place], front.time[place] = held, held_cost, held_time
    front.size[event], front.event[row] = place + 1 - begin, event
    return used


@inner
def _dominates(
    front: EventFront,
    first: int,
    second: int,
    event: int,
    data: PassData,
    dominance_level: DominanceLevel,
) -> bool:
    """`first` must be no dearer."""
    (cost, charge), (rival_cost, rival) = (
        read(front.values, 0, first),
        read(front.values, 0, second),
    )
    if not no_worse(charge, rival, dominance_level.soc_tolerance):
        return False
    if not dominance_level.careful:
        return True
    if not rides_no_worse(front.values, first, second, tracked(front.values, data.rides, event)):
        return False
    stop = data.rides.stop[event]
    return cost + handicap(front.bits, first, second, data.prices, stop, rival.time) <= rival_cost


@lean_kernel
def list_from(
    rules: Rules,
    first: int,
    dominance: bool,
    data: PassData,
    fronts: tuple[EventFront, EventFront, EventFront],
    path: Path,
    found: Found,
    steps: int,
    flag: np.ndarray,
) -> tuple[int, int]:
    """Like `search_from` at the event `first`, for the fragments of routes below the limit.

    `fronts` are the forward and the backward pass, and a trail. At depth d the trail has the path's
    event, and from row `begin[d]` on the forward labels that can still follow the path and finish.
    """
    (forward, backward, trail), direction = fronts, data.direction
    found.newest[:], path.seen[:] = -1, 0
    count, depth, end = wide(0), wide(0), wide(0)
    for at in range(forward.begin[first], forward.begin[first] + forward.size[first]):
        for column in range(trail.values.shape[2]):
            trail.values[0, end, column] = forward.values[0, forward.label[at], column]
        for word in range(trail.bits.shape[1]):
            trail.bits[end, word] = forward.bits[forward.label[at], word]
        end += 1
    if end == 0 or not append_stop(rules, path, depth, data.rides.stop[first]):
        return count, steps
    trail.event[0], trail.begin[0], trail.begin[1] = first, 0, end
    path.cursor[0], path.seen[path.stop[0]] = direction.begin[first], 1
    while depth >= 0 and steps > 0 and count >= 0:
        tail, slot = wide(trail.event[depth]), path.cursor[depth]
        if slot == direction.begin[tail + 1]:
            path.seen[path.stop[depth]], depth = 0, depth - 1
            steps = 0 if stopped(flag) else steps
            continue
        path.cursor[depth], head, end = slot + 1, direction.head[slot], trail.begin[depth + 1]
        stop = data.rides.stop[head]
        for row in range(trail.begin[depth], trail.begin[depth + 1] * (1 - path.seen[stop])):
            if not _too_dear(trail, row, slot, data, backward):
                steps = max(steps - 1, 0)
                if advance(trail, row, end, tail, slot, data):
                    end += completion(trail, end, backward, head, data, False)[1] >= 0
        if end == trail.begin[depth + 1] or not append_stop(rules, path, depth + 1, stop):
            continue
        path.seen[stop] = 1
        if stop > rules.n and data.rides.passing[head] == 0:
            count = store(rules, path, depth + 2, dominance, found, count)
            path.seen[stop] = 0
        else:
            depth += 1
            trail.event[depth], trail.begin[depth + 1] = head, end
            path.cursor[depth] = direction.begin[head]
    return count, steps
