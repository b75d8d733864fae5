"""One pass of labelling over the route network, bounded by a pass in the other direction."""

from typing import NamedTuple

import numpy as np

from bac.pricing.labels import (
    COST,
    TIME,
    Battery,
    Direction,
    Front,
    Prices,
    cheapest_completion,
    extend,
    flip,
    handicap,
    legs,
    no_worse,
    read,
    write,
)
from bac.pricing.network import FAR
from bac.pricing.shifts import Shift, begin_shift, extend_shift, no_longer_shift
from bac.resources.charge import Charge
from bac.runtime.kernels import inner, kernel, lean_kernel, stopped, wide

DONE, NODE_FULL, ALL_FULL, STOPPED = range(4)


class Effort(NamedTuple):
    """What a pass keeps. It is exact if `careful` and `soc_tolerance` is mere rounding noise."""

    limit: float
    """Only labels that can complete a route of a lower reduced cost are kept."""
    soc_tolerance: float
    """Differences in charge up to this are ignored in dominance."""
    careful: bool
    """Whether dominance looks at bits."""
    stride: float
    """A node extends its labels in batches that span this much time."""


class Through(NamedTuple):
    """By arc: the cheapest route through it, and that route's labels before and after it."""

    cost: np.ndarray
    before: np.ndarray
    after: np.ndarray

    @classmethod
    def with_room(cls, arcs: int) -> "Through":
        return cls(np.empty(arcs), np.empty(arcs, np.int32), np.empty(arcs, np.int32))


@lean_kernel
def label_pass(
    direction: Direction,
    prices: Prices,
    battery: Battery,
    shift: Shift | None,
    effort: Effort,
    other: Front,
    front: Front,
    through: Through,
    flag: np.ndarray,
) -> int:
    """Fill `front` and `through`, and say how the pass ended."""
    waiting, batch, count = front.waiting, front.batch, wide(0)
    waiting[:], front.size[:], through.cost[:] = np.inf, 0, np.inf
    for node in direction.starts:
        front.bits[count] = 0
        front.parent[count], front.extended[count] = -1, False
        full = Charge(-FAR, battery.capacity, battery.capacity, battery.rate)
        begin_shift(shift, front.spans, count, node, battery.capacity)
        _insert(front, node, 0.0, full, count, prices, shift, effort)
        waiting[node], count = -FAR, count + 1
    while not stopped(flag):
        node, size = _next_batch(front, effort.stride)
        if node < 0:
            return DONE
        for slot in range(direction.begin[node], direction.begin[node + 1] if size else 0):
            arc, head = direction.arc[slot], direction.head[slot]
            if other.size[head] == 0:
                continue
            dearest = effort.limit - prices.arc[arc] - other.values[head, 0, COST]
            for k in range(size):
                cost, charge = read(front.values, node, batch[k])
                if cost >= dearest:
                    break
                feasible, charge = extend(charge, direction, slot, battery)
                if not feasible:
                    continue
                parent, time = wide(front.label[node, batch[k]]), charge.time
                if not extend_shift(
                    shift, front.spans, parent, count, direction.moves, slot, legs(direction, slot),
                    battery.drain, charge,
                ):  # fmt: skip
                    continue
                cost += prices.arc[arc] + flip(front.bits, parent, count, prices, arc, head, time)
                total, partner = cheapest_completion(
                    cost, charge, front.bits, front.spans, count, other, head, prices, battery,
                    shift, effort.limit,
                )  # fmt: skip
                if partner < 0:
                    continue
                if total < through.cost[arc]:
                    through.cost[arc] = total
                    through.before[arc], through.after[arc] = parent, partner
                if direction.begin[head] == direction.begin[head + 1]:
                    continue
                if _insert(front, head, cost, charge, count, prices, shift, effort):
                    front.parent[count], front.via[count] = parent, arc
                    front.extended[count] = False
                    waiting[head], count = min(waiting[head], time), count + 1
                    if front.size[head] == len(batch):
                        return NODE_FULL
                    if count == len(front.parent):
                        return ALL_FULL
    return STOPPED


@inner
def _next_batch(front: Front, stride: float) -> tuple[int, int]:
    """The node with the earliest label to extend, and how many of its labels are in `batch`."""
    waiting, batch = front.waiting, front.batch
    node, soonest, size = -1, np.inf, 0
    for candidate in range(len(waiting)):
        if waiting[candidate] < soonest:
            node, soonest = candidate, waiting[candidate]
    if node < 0:
        return node, size
    waiting[node] = np.inf
    for at in range(front.size[node]):
        if front.extended[front.label[node, at]]:
            continue
        if front.values[node, at, TIME] <= soonest + stride:
            front.extended[front.label[node, at]] = True
            batch[size] = at
            size += 1
        else:
            waiting[node] = min(waiting[node], front.values[node, at, TIME])
    return node, size


@inner
def _insert(
    front: Front,
    node: int,
    cost: float,
    charge: Charge,
    row: int,
    prices: Prices,
    shift: Shift | None,
    effort: Effort,
) -> bool:
    """Add an undominated label in order of cost, and drop those that it dominates."""
    size, place = front.size[node], 0
    while place < size and front.values[node, place, COST] <= cost:
        rival_cost, rival = read(front.values, node, place)
        first = wide(front.label[node, place])
        if no_worse(rival, charge, effort.soc_tolerance) and no_longer_shift(
            shift, front.spans, first, row
        ):
            if not effort.careful:
                return False
            if rival_cost + handicap(front.bits, first, row, prices, node, charge.time) <= cost:
                return False
        place += 1
    while place > 0 and front.values[node, place - 1, COST] == cost:
        place -= 1
    held_cost, held, held_row = cost, charge, row
    for at in range(place, size):
        rival_cost, rival = read(front.values, node, at)
        rival_row = wide(front.label[node, at])
        fitter = no_worse(charge, rival, effort.soc_tolerance)
        if fitter and no_longer_shift(shift, front.spans, row, rival_row):
            if not effort.careful:
                continue
            if cost + handicap(front.bits, row, rival_row, prices, node, rival.time) <= rival_cost:
                continue
        write(front.values, node, place, held_cost, held)
        front.label[node, place] = held_row
        held_cost, held, held_row, place = rival_cost, rival, rival_row, place + 1
    write(front.values, node, place, held_cost, held)
    front.label[node, place], front.size[node] = held_row, place + 1
    return True


@kernel
def trace_routes(
    candidates: np.ndarray,
    tail: np.ndarray,
    through: Through,
    forward: Front,
    backward: Front,
    paths: np.ndarray,
) -> int:
    """Fill rows of `paths` with the best routes through arcs that no earlier row holds.

    Only one candidate of each tail is taken, which spreads the routes over the network.
    """
    held = np.zeros(len(tail), np.bool_)
    taken = np.zeros(len(forward.size), np.bool_)
    count = 0
    for arc in candidates:
        if held[arc] or taken[tail[arc]] or count == len(paths):
            continue
        taken[tail[arc]] = True
        before = wide(through.before[arc])
        length = write_history(forward.parent, forward.via, before, paths[count])
        paths[count, length] = arc
        label = through.after[arc]
        while backward.parent[label] >= 0:
            length += 1
            paths[count, length] = backward.via[label]
            label = backward.parent[label]
        for at in range(length + 1):
            held[paths[count, at]] = True
        count += 1
    return count


@lean_kernel
def write_history(parent: np.ndarray, via: np.ndarray, last: int, path: np.ndarray) -> int:
    """Write the arcs that lead to label `last` into `path`, and return how many there are."""
    length, label = 0, last
    while parent[label] >= 0:
        length, label = length + 1, parent[label]
    label = last
    for at in range(length - 1, -1, -1):
        path[at], label = via[label], parent[label]
    return length
