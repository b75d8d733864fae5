"""The states in which vehicles can reach the events of an LP point."""

from typing import NamedTuple

import numpy as np

import bac
from bac.kit import kernel, stopped
from bac.kit.events import DIRECT, EventNetwork
from bac.separators.states import State, Steps, advance

_HASH = 1_000_003
# The grid on which states merge starts this fine, in units of time, and grows until they fit.
_FINEST, _GROWTH, _TRIES = 1 / 16, 1.6, 25
_LOOKAHEAD = 100


class ArcData(NamedTuple):
    """An event network for kernels. The arcs out of event v are `out[start[v]:start[v + 1]]`.

    Attributes:
        steps: [arc, leg]: the leg to its station, which counts only on a `detour`, and to its head.
        best: for each event, a state that no vehicle there can beat.
    """

    head: np.ndarray
    out: np.ndarray
    start: np.ndarray
    detour: np.ndarray
    steps: np.ndarray
    best: np.ndarray

    @classmethod
    def of(cls, network: EventNetwork) -> "ArcData":
        steps, detour = Steps(network.instance), network.station != DIRECT
        middle, head = np.where(detour, network.station, network.tail_stop), network.head
        legs = (
            steps.within_windows(network.tail_stop, middle),
            steps.of(middle, network.head_stop, network.earliest[head], network.latest[head]),
        )
        out = np.argsort(network.tail, kind="stable")
        start = np.searchsorted(network.tail[out], np.arange(network.event_count + 1))
        best = steps.best(network.stop, network.earliest)
        return cls(head, out, start, detour, np.stack(legs, axis=1), best)

    def keeping(self, kept: np.ndarray) -> "ArcData":
        """The same arcs, of which only the `kept` can be driven."""
        before = np.append(0, np.cumsum(kept[self.out]))
        return self._replace(out=self.out[kept[self.out]], start=before[self.start])


class StateGraph(NamedTuple):
    """States and the moves between them. The first states are the best of each event, in order.

    Attributes:
        moves: rows of (state, arc, next state).
    """

    event: np.ndarray
    state: np.ndarray
    moves: np.ndarray

    def kinds(self) -> np.ndarray:
        """A number for each state, shared by those of one event that can go on in the same ways.

        They are told apart by a hash. A collision could cost a cut its strength, not its validity.
        """
        source, arc, target = self.moves.T
        salt = np.random.default_rng(0).random(len(self.event) + len(arc))
        own = mark = salt[self.event]
        factor = 1000 * (1 + salt[len(own) + np.unique(arc, return_inverse=True)[1]])
        for _ in range(_LOOKAHEAD):
            mark, before = own + np.bincount(source, mark[target] * factor % 1, len(own)), mark
            if np.array_equal(mark, before):
                break
        return np.unique(mark, return_inverse=True)[1]


def state_graph(point: bac.Point, arcs: ArcData, max_states: int) -> StateGraph | None:
    """The states that `arcs` reach, merged until at most `max_states` are new, or else None."""
    room = len(arcs.best) + max(max_states, 1)
    event, state = np.arange(room), np.empty((room, 3))
    state[: len(arcs.best)] = arcs.best
    moves = np.empty((3 * room, 3), dtype=np.int64)
    for width in point.instance.scale.time * _FINEST * _GROWTH ** np.arange(_TRIES):
        count, made = _expand(arcs, width, event, state, moves, point.deadline.flag)
        point.deadline.check()
        if count >= 0:
            return StateGraph(event[:count], state[:count], moves[:made])
    return None


@kernel
def drive(arcs: ArcData, arc: int, row: np.ndarray) -> State:
    """The state at the head of `arc`, given that at its tail."""
    state = (row[0], row[1], row[2])
    if arcs.detour[arc]:
        state = advance(state, arcs.steps[arc, 0])
    return advance(state, arcs.steps[arc, 1])


@kernel
def _expand(
    arcs: ArcData,
    width: float,
    event: np.ndarray,
    state: np.ndarray,
    moves: np.ndarray,
    flag: np.ndarray,
) -> tuple[int, int]:
    """Fill the arrays of a `StateGraph`, and count its states and moves; -1 if they do not fit.

    States in one cell of a grid of `width` merge into the best of each number, so a move may be
    optimistic, but is never missing.
    """
    count = len(arcs.best)
    cells = np.full(4 * len(event) + 1, -1)
    keys = np.zeros(len(event), np.int64)
    changed, made = True, 0
    while changed and not stopped(flag):
        # Only the last pass, which changes no state, gives the moves.
        changed, made, source = False, 0, 0
        while source < count:
            for arc in arcs.out[arcs.start[event[source]] : arcs.start[event[source] + 1]]:
                after, key = drive(arcs, arc, state[source]), arcs.head[arc]
                if after[0] == np.inf:
                    continue
                for number in after:
                    key = key * _HASH + int(np.floor(number / width))
                slot = key % len(cells)
                while cells[slot] >= 0 and (
                    keys[cells[slot]] != key or event[cells[slot]] != arcs.head[arc]
                ):
                    slot = (slot + 1) % len(cells)
                if count == len(event) or made == len(moves):
                    return -1, -1
                if cells[slot] < 0:
                    cells[slot], keys[count], event[count] = count, key, arcs.head[arc]
                    state[count, 0] = state[count, 1] = state[count, 2] = np.inf
                    count += 1
                target = cells[slot]
                for part in range(3):
                    if after[part] < state[target, part]:
                        state[target, part] = after[part]
                        changed |= target <= source
                moves[made, 0], moves[made, 1], moves[made, 2] = source, arc, target
                made += 1
            source += 1
    return count, made
