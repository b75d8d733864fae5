"""Battery-infeasible paths between events, many in one cut."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import bac
from bac.kit import MARGIN, Tightened, kernel, stopped
from bac.kit.events import EventNetwork
from bac.kit.states import State
from bac.separators.charge.event_bounds import EventBounds, as_state, follow

_MOST_LABELS, _MOST_FOUND = 2000, 40
_LABEL = np.dtype([
    ("state", "f8", 3), ("arc", "i8"), ("event", "i8"),
    ("parent", "i8"), ("older", "i8"), ("waiting", "i8"),
])  # fmt: skip


class _Labels(NamedTuple):
    """The states that a search has reached, on arcs `out[start[v]:start[v + 1]]` out of event v.

    Attributes:
        pool, size: the first `size[0]` are in use. Each names its `parent` on its path, the next
            `older` one at its event, and the next that is `waiting` to be extended, or -1.
        newest: the last one at each event, or -1.
    """

    out: np.ndarray
    start: np.ndarray
    pool: np.ndarray
    size: np.ndarray
    newest: np.ndarray


@bac.separator(needs=["event_arc"], name="charge_fork", optional_requests=True)
class ChargeFork:
    """A vehicle that is low on charge, or on time to charge, must turn off before it runs out.

    Take any *labels*: states (see `bac.kit.states`) at events other than depots. A vehicle is *low*
    at an event if its state is no better than a label there. The entries A are the arcs that no low
    vehicle can drive, and after which every vehicle is low. The exits B are those that a low
    vehicle can drive and then not be low. Then, and likewise backward:

        z(A) <= z(B)

    Valid because a route ends at a depot, where it is not low, and is not low before an entry. So
    after each entry it takes an exit, before the next entry. With labels along one path, this is
    the infeasible-path cut of Bongiovanni, Kaspi and Geroliminis (2019). Here they follow all
    branches of the flow, as in the fork and reachability cuts of Ropke, Cordeau and Laporte (2007).

    A state holds the time too, so it also cuts paths that are late whatever the charge. In form
    these are cuts of `state_debt` whose debts are 0 or 1, but a search for paths finds them, with
    no LP and no memory of requests. Where a node has ruled arcs out, the states are those of the
    other arcs, and the cuts are local.
    """

    def __init__(
        self,
        instance: Tightened,
        network: EventNetwork,
        min_violation: float = 0.02,
        max_parallelism: float = 0.6,
    ) -> None:
        self._least, self._parallelism = float(max(min_violation, MARGIN)), max_parallelism
        self._bounds, self._ways = EventBounds(network), []
        for arcs in (self._bounds.forward, self._bounds.backward):
            out = np.argsort(arcs["tail"], kind="stable")
            start = np.searchsorted(arcs["tail"][out], np.arange(network.event_count + 1))
            pool, newest = np.zeros(_MOST_LABELS, _LABEL), np.full(network.event_count, -1)
            labels = _Labels(out, start, pool, np.zeros(1, np.int64), newest)
            self._ways.append((arcs, network.stop[arcs["head"]], labels))

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        allowed = point.event_arc.upper > 0
        cuts = self._cuts(point, allowed)
        return cuts if allowed.all() else (cut.local() for cut in cuts)

    def _cuts(self, point: bac.Point, allowed: np.ndarray) -> Iterator[bac.Cut]:
        z, bounds = point.event_arc, self._bounds
        bounds.propagate(allowed, point.deadline)
        if z.values[useless := allowed & ~bounds.usable].sum() > MARGIN:
            yield z.sum(useless) <= 0
        usable, flow, found = np.flatnonzero(bounds.usable), z.values * bounds.usable, []
        used = np.flatnonzero(flow > MARGIN)
        for arcs, stop, labels in self._ways:
            seeds = used[np.lexsort((-arcs["best"][used, 1], stop[used]))]
            found.append(
                _search(arcs, labels, usable, flow, seeds, stop, self._least, point.deadline.flag)
            )
        rows = np.vstack(found)
        for row in rows[_diverse(rows, flow[usable], self._parallelism)]:
            yield z.dot(row[row != 0], usable[row != 0]) <= 0


def _diverse(rows: np.ndarray, flow: np.ndarray, parallelism: float) -> list[int]:
    """The rows by falling efficacy, without those that are nearly parallel to an earlier one."""
    terms = rows.any(axis=0)
    unit = rows[:, terms] / np.sqrt(np.count_nonzero(rows, axis=1))[:, None]
    alike, dropped, chosen = unit @ unit.T > parallelism, np.zeros(len(rows), dtype=bool), []
    for row in np.argsort(-unit @ flow[terms], kind="stable").tolist():
        if not dropped[row]:
            chosen.append(row)
            dropped |= alike[row]
    return chosen


@kernel
def _search(
    arcs: np.ndarray,
    labels: _Labels,
    usable: np.ndarray,
    flow: np.ndarray,
    seeds: np.ndarray,
    stop: np.ndarray,
    least: float,
    flag: np.ndarray,
) -> np.ndarray:
    """Violated cuts, as rows over the `usable` arcs. `seeds` has the arcs in use, by their `stop`.

    Each seed's flow is sent to a depot along feasible paths: first alone, and then in what the
    earlier seeds into its stop have left. The states that stuck flow reaches are the labels.
    """
    rows, found, begin = np.zeros((_MOST_FOUND, len(usable)), np.int8), 0, 0
    room, entered = flow.copy(), np.zeros(len(flow), np.bool_)
    for together in (False, True):
        for at, seed in enumerate(seeds):
            if found == len(rows) or stopped(flag):
                break
            if not together or at == 0 or stop[seed] != stop[seeds[at - 1]]:
                begin = at
                for number in seeds:
                    room[number] = flow[number]
            if arcs[seed].to_depot or (entered[seed] and not together):
                continue
            if _send(arcs, labels, room, seed, flow[seed]) or entered[seed]:
                continue
            violation = _violation(arcs, labels, seeds, flow)
            for rival in seeds[begin:at]:
                size = labels.size[0]
                if not _escapes(arcs, labels, room, rival, as_state(arcs[rival].best), False):
                    joint = _violation(arcs, labels, seeds, flow)
                    if joint > violation + MARGIN:
                        violation, size = joint, labels.size[0]
                _undo(labels, size)
            if violation > least:
                _lift(arcs, labels, usable)
                _fill(arcs, labels, usable, rows[found])
                for column, number in enumerate(usable):
                    entered[number] |= rows[found, column] > 0
                found += rows[found].any()
    return rows[:found]


@kernel
def _send(arcs: np.ndarray, labels: _Labels, room: np.ndarray, seed: int, amount: float) -> bool:
    """Whether so much flow gets from `seed` to a depot. Its paths use up their `room`."""
    pool = labels.pool
    while amount > MARGIN:
        _undo(labels, 0)
        if not _escapes(arcs, labels, room, seed, as_state(arcs[seed].best), False):
            return False
        step, label = amount, labels.size[0] - 1
        while label > 0:
            step, label = min(step, room[pool[label].arc]), pool[label].parent
        amount, label = amount - step, labels.size[0] - 1
        while label > 0:
            room[pool[label].arc] -= step
            label = pool[label].parent
    return True


@kernel
def _lift(arcs: np.ndarray, labels: _Labels, usable: np.ndarray) -> None:
    """Add the labels that give more entries, and then fewer exits, with no new exit."""
    pool, newest, inner = labels.pool, labels.newest, np.zeros(len(arcs))
    for number in usable:
        arc = arcs[number]
        if newest[arc.tail] >= 0:
            inner[number] = _coefficient(arc, pool, newest[arc.tail], newest[arc.head]) >= 0
    for number in usable:
        arc, size = arcs[number], labels.size[0]
        enters = newest[arc.tail] < 0 <= newest[arc.head]
        if enters and _escapes(arcs, labels, inner, number, as_state(arc.best), True):
            _undo(labels, size)
    for number in usable:
        arc, size = arcs[number], labels.size[0]
        label = newest[arc.tail]
        if label >= 0 and newest[arc.head] >= 0 and not inner[number]:
            inner[number] = True
            while label >= 0 and inner[number]:
                state, label = follow(arc, as_state(pool[label].state)), pool[label].older
                if _escapes(arcs, labels, inner, number, state, True):
                    _undo(labels, size)
                    inner[number] = False


@kernel
def _escapes(
    arcs: np.ndarray, labels: _Labels, room: np.ndarray, number: int, state: State, confined: bool
) -> bool:
    """Label all that follows from `state` after arc `number`, on the arcs that have `room`.

    It stops with True at a depot, at a full pool or, if `confined`, at an event that had no label.
    The last label then ends the path there, and the caller must undo the new ones.
    """
    out, start, pool, size, newest = labels
    parent, waiting, at, end = -1, -1, 0, 0
    while True:
        head = arcs[number].head
        if state[0] < np.inf and not _low(pool, newest[head], state):
            if size[0] == len(pool):
                return True
            label, outside = pool[size[0]], confined and newest[head] < 0
            label.state[0], label.state[1], label.state[2] = state
            label.arc, label.event, label.parent = number, head, parent
            label.older, label.waiting = newest[head], waiting
            newest[head] = waiting = size[0]
            size[0] += 1
            if outside or arcs[number].to_depot:
                return True
        while at == end or room[out[at]] <= MARGIN:
            if at < end:
                at += 1
            elif waiting < 0:
                return False
            else:
                parent, waiting = waiting, pool[waiting].waiting
                at, end = start[pool[parent].event], start[pool[parent].event + 1]
        number, at = out[at], at + 1
        state = follow(arcs[number], as_state(pool[parent].state))


@kernel
def _undo(labels: _Labels, size: int) -> None:
    for label in range(labels.size[0] - 1, size - 1, -1):
        labels.newest[labels.pool[label].event] = labels.pool[label].older
    labels.size[0] = size


@kernel
def _violation(arcs: np.ndarray, labels: _Labels, used: np.ndarray, flow: np.ndarray) -> float:
    row = np.zeros(len(used), np.int8)
    _fill(arcs, labels, used, row)
    total = 0.0
    for column, number in enumerate(used):
        total += row[column] * flow[number]
    return total


@kernel
def _fill(arcs: np.ndarray, labels: _Labels, numbers: np.ndarray, row: np.ndarray) -> None:
    for column, number in enumerate(numbers):
        arc = arcs[number]
        at_tail, at_head = labels.newest[arc.tail], labels.newest[arc.head]
        if at_tail >= 0 or at_head >= 0:
            row[column] = _coefficient(arc, labels.pool, at_tail, at_head)


@kernel
def _coefficient(arc: Any, pool: np.ndarray, at_tail: int, at_head: int) -> int:
    """1 for an entry and -1 for an exit, given the newest labels at the arc's ends.

    This alone makes a cut valid, however its labels were found.
    """
    driven = False
    while at_tail >= 0:
        state = follow(arc, as_state(pool[at_tail].state))
        if state[0] < np.inf:
            if not _low(pool, at_head, state):
                return -1
            driven = True
        at_tail = pool[at_tail].older
    return 1 if not driven and _low(pool, at_head, as_state(arc.best)) else 0


@kernel
def _low(pool: np.ndarray, label: int, state: State) -> bool:
    """Whether `state` is no better than `label`, or than an older one at its event."""
    while label >= 0:
        own = pool[label].state
        if own[0] <= state[0] and own[1] <= state[1] and own[2] <= state[2]:
            return True
        label = pool[label].older
    return False
