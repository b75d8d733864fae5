"""The states in which vehicles can reach the events of an LP point."""

from typing import NamedTuple

import numpy as np

from bac.kit import inner, kernel, stopped
from bac.kit.event_states import CLASHES, KEEPS, ArcData, Row, drive, row_of, undo
from bac.separators.debt.state_merging import merged

# Only states of one group merge. A main state comes from a depot. A side state comes from the best
# state of another event, and only makes the cut local. A doomed one cannot reach a depot, and has
# a group for each of the three numbers that can be the cause.
_MAIN, _SIDE, _DOOMED, _GROUPS = 0, 1, 2, 5
_MAINS_A_SIDE = 10
# On a cycle, events gain states for so many laps. After that, moves lead to those that exist.
_LAPS = 6
_SWEEPS = 6
_HASH = 1_000_003_137


class StateGraph(NamedTuple):
    """States and the moves between them. A move may be optimistic, but is never missing.

    Attributes:
        best: whether a state is the best of its event.
        kind: shared by the states of one event that can go on in the same ways. They are told
            apart by a hash, so a collision could cost a cut its strength, but not its validity.
        moves: rows of (state, arc, next state), in the order of their first states.
        exact: whether no main state was merged for want of room.
    """

    event: np.ndarray
    state: np.ndarray
    best: np.ndarray
    kind: np.ndarray
    moves: np.ndarray
    exact: bool


def state_graph(arcs: ArcData, unit: float, most: int, flag: np.ndarray) -> StateGraph:
    """The states that `arcs` reach, with about `most` at each event."""
    order = forward_order(arcs)
    blocks, limit = _blocks(arcs, order), _limits(arcs, order)
    event, state, best, moves, exact = _expand(arcs, order, blocks, limit, unit, most, flag)
    kind = np.unique(_marks(event, moves), return_inverse=True)[1]
    return StateGraph(event, state, best, kind, moves, exact)


@kernel
def forward_order(arcs: ArcData) -> np.ndarray:
    """The events that the arcs touch, each after those that lead to it, as far as cycles allow."""
    entering, time = np.zeros(len(arcs.best), np.int64), arcs.best[:, 0]
    for arc in arcs.out:
        entering[arcs.head[arc]] += 1
    order = np.nonzero(entering + arcs.start[1:] - arcs.start[:-1])[0]
    for place in range(len(order)):
        for later in range(place + 1, len(order)):
            own, other = order[place], order[later]
            if (entering[other] > 0, time[other]) < (entering[own] > 0, time[own]):
                order[place], order[later] = other, own
        for arc in arcs.out[arcs.start[order[place]] : arcs.start[order[place] + 1]]:
            entering[arcs.head[arc]] -= 1
    return order


@kernel
def _blocks(arcs: ArcData, order: np.ndarray) -> np.ndarray:
    """Where to split `order` so that no arc leads back to an earlier block, with both its ends."""
    place, splits = np.zeros(len(arcs.best), np.int64), np.ones(len(order) + 1, np.bool_)
    for at in range(len(order)):
        place[order[at]] = at
    reach = len(order)
    for at in range(len(order) - 1, -1, -1):
        for arc in arcs.out[arcs.start[order[at]] : arcs.start[order[at] + 1]]:
            reach = min(reach, place[arcs.head[arc]])
        splits[at] = reach >= at
    return np.nonzero(splits)[0]


@kernel
def _limits(arcs: ArcData, order: np.ndarray) -> np.ndarray:
    """For each event, how bad each number may be if a depot is to be reached, and the bits ahead.

    On cycles these may come out too low, which only makes the graph more optimistic.
    """
    limit = np.full(arcs.best.shape, -np.inf)
    for event in order:
        limit[event, 3] = 0
        if arcs.start[event] == arcs.start[event + 1]:
            limit[event, 0] = limit[event, 1] = limit[event, 2] = np.inf
    for sweep in range(_SWEEPS):
        if sweep == _SWEEPS // 2:
            # A detached cycle reaches no depot. Its states must still differ, to cut it off.
            for event in order:
                if limit[event, 0] == -np.inf:
                    limit[event, 0] = limit[event, 1] = limit[event, 2] = np.inf
        for event in order[::-1]:
            for arc in arcs.out[arcs.start[event] : arcs.start[event + 1]]:
                time, origin, lack, bits = row_of(limit, arcs.head[arc])
                before = undo(arcs, arc, (time, origin, lack))
                for part in range(3):
                    limit[event, part] = max(limit[event, part], before[part])
                ahead = int(bits) & arcs.bits[arc, KEEPS] | arcs.bits[arc, CLASHES]
                limit[event, 3] = int(limit[event, 3]) | ahead
    return limit


@kernel
def _expand(
    arcs: ArcData,
    order: np.ndarray,
    blocks: np.ndarray,
    limit: np.ndarray,
    unit: float,
    most: int,
    flag: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, bool]:
    """The parts of a `StateGraph`, which are empty if it is stopped.

    Linked lists hold each event's states (`newest`, `older`), and by group the moves that have yet
    to be given a state there (`waiting`, `behind`).
    """
    sides = 1 + most // _MAINS_A_SIDE
    first_lap = most + sides + _GROUPS
    room, events = 2 * first_lap * len(order), len(arcs.best)
    move_room = room * (arcs.start[1:] - arcs.start[:-1]).max()
    event_of, state, best = np.empty(room, np.int64), np.empty((room, 4)), np.zeros(room, np.bool_)
    moves, reached = np.empty((move_room, 3), np.int64), np.empty((move_room, 4))
    newest, older, group_of = np.full(events, -1), np.empty(room, np.int64), event_of.copy()
    waiting, behind = np.full((events, _GROUPS), -1), np.empty(move_room, np.int64)
    batch, known = np.empty(move_room, np.int64), np.empty(room, np.int64)
    seed_group = np.full(events, _MAIN)
    for arc in arcs.out:
        seed_group[arcs.head[arc]] = _SIDE
    count, made, exact = 0, 0, True
    for turn in range((len(blocks) - 1) * (_LAPS + 1)):
        block, lap = divmod(turn, _LAPS + 1)
        for event in order[blocks[block] : blocks[block + 1]]:
            if stopped(flag):
                return event_of[:0], state[:0], best[:0], moves[:0], True
            first = count
            if lap == 0:
                state[count, 0], state[count, 1], state[count, 2], state[count, 3] = row_of(
                    arcs.best, event
                )
                best[count], group_of[count] = True, seed_group[event]
                older[count], newest[event] = -1, count
                count += 1
            for group in range(_GROUPS):
                size, move = 0, waiting[event, group]
                while move >= 0:
                    batch[size], size, move = move, size + 1, behind[move]
                if size == 0:
                    continue
                waiting[event, group] = -1
                allowed = most if group == _MAIN else sides if group == _SIDE else 1
                allowed = (allowed + lap) // (1 + lap)
                kept_free = (len(order) - blocks[block + 1]) * first_lap
                if lap == _LAPS or (lap > 0 and count + allowed + kept_free > room):
                    allowed = 0
                olds, old = 0, newest[event]
                while old >= 0:
                    known[olds] = old
                    olds += group_of[old] == group or group == _SIDE or allowed == 0
                    old = older[old]
                before = count
                count, fine = merged(
                    reached, batch[:size], state, known[:olds], count, allowed, unit, moves[:, 2]
                )
                exact &= fine or group != _MAIN
                for new in range(before, count):
                    group_of[new], older[new], newest[event] = group, newest[event], new
            for source in range(first, count):
                event_of[source] = event
                for arc in arcs.out[arcs.start[event] : arcs.start[event + 1]]:
                    after, head = drive(arcs, arc, row_of(state, source)), arcs.head[arc]
                    if after[0] < np.inf:
                        bounds = row_of(arcs.best, head), row_of(limit, head)
                        cause = _simplify(after, *bounds, unit, reached[made])
                        group = min(group_of[source], _SIDE) if cause < 0 else _DOOMED + cause
                        moves[made, 0], moves[made, 1] = source, arc
                        behind[made], waiting[head, group] = waiting[head, group], made
                        made += 1
    return event_of[:count], state[:count], best[:count], moves[:made], exact


@inner
def _simplify(row: Row, best: Row, limit: Row, unit: float, simple: np.ndarray) -> int:
    """Write `row` to `simple`, less what cannot matter. Return the number that dooms it, or -1."""
    cause = -1
    for part in range(3):
        cause = part if row[part] > limit[part] else cause
    for part in range(3):
        doomed = min(row[part], limit[part] + 1e-6 * unit) if part == cause else -np.inf
        simple[part] = max(best[part], row[part] if cause < 0 else doomed)
    simple[3] = int(row[3]) & int(limit[3]) if cause < 0 else 0
    return cause


@kernel
def _marks(event: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """For each state, a hash of its event and of all the ways on."""
    mark = event * _HASH
    for move in range(len(moves) - 1, -1, -1):
        source, arc, target = moves[move, 0], moves[move, 1], moves[move, 2]
        for part in (arc, mark[target] if target > source else target):
            mark[source] = (mark[source] ^ (mark[source] >> 29)) * _HASH + part
    return mark
