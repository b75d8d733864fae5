"""Paths through stations that leave no time to charge."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN, Tightened, kernel, stopped
from bac.kit.paths import MAX_PATHS
from bac.kit.states import Steps, advance

_NO_STATION = -1


@bac.separator(
    needs=["direct", "charging"], name="charging_path", max_cuts=50, optional_requests=True
)
class ChargingPath:
    """No route drives a path on which the windows leave too little time to charge.

    Take a path P of arcs, each direct or through a given station, that is infeasible even from the
    earliest time and the fullest battery at its first node. With x the flow on an arc:

        sum_{a in P} x[a] <= |P| - 1

    Paths of one arc through a station make one cut: their sum is 0.

    Valid because all its arcs at 1 are that path, as its inner nodes are stops. See
    `bac.kit.states` for the test. After Bongiovanni, Kaspi and Geroliminis (2019).
    """

    def __init__(self, instance: Tightened, network: object, max_length: int = 30) -> None:
        self._steps, self._length = Steps(instance), max(max_length, 1)
        self._best = self._steps.best(np.arange(instance.size), instance.earliest)
        self._impossible: tuple[np.ndarray, ...] | None = None

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        instance, y, w = point.instance, point.direct, point.charging
        if self._impossible is None:
            detours = np.argwhere(w.present)
            blocked = _blocked(self._best[detours[:, 0]], self._legs(detours))
            self._impossible = tuple(detours[blocked].T)
        if w.values[self._impossible].sum() > MARGIN:
            yield w.dot(1, *self._impossible) <= 0

        keys = [(i, _NO_STATION, j) for i, j in y.support(MARGIN)] + w.support(MARGIN)
        arcs = np.array(sorted(keys), dtype=np.int64).reshape(-1, 3)
        tail, station, head = arcs.T
        flow = np.where(station == _NO_STATION, y.values[tail, head], w.values[tail, station, head])
        start = np.searchsorted(tail, np.arange(instance.size + 1))
        found = np.full((MAX_PATHS, self._length), -1)
        # An arc between two depots can carry several vehicles, and is a whole route.
        flow = np.minimum(flow, 1.0)
        count = _search(arcs, start, flow, self._best, self._legs(arcs), found, point.deadline.flag)
        paths = {tuple(row[row >= 0].tolist()) for row in found[:count]}
        for path in sorted(paths):
            if not any(path[later:] in paths for later in range(1, len(path))):
                chosen = arcs[list(path)].tolist()
                terms = (y[i, j] if k == _NO_STATION else w[i, k, j] for i, k, j in chosen)
                yield sum(terms, next(terms)) <= len(path) - 1

    def _legs(self, arcs: np.ndarray) -> np.ndarray:
        tail, station, head = arcs[:, 0], arcs[:, 1], arcs[:, 2]
        middle = np.where(station == _NO_STATION, tail, station)
        legs = self._steps.within_windows(tail, middle), self._steps.within_windows(middle, head)
        return np.stack(legs, axis=1)


@kernel
def _blocked(best: np.ndarray, legs: np.ndarray) -> np.ndarray:
    blocked = np.zeros(len(legs), np.bool_)
    for arc in range(len(legs)):
        state = advance((best[arc, 0], best[arc, 1], best[arc, 2]), legs[arc, 0])
        blocked[arc] = advance(state, legs[arc, 1])[0] == np.inf
    return blocked


@kernel
def _search(
    arcs: np.ndarray,
    start: np.ndarray,
    flow: np.ndarray,
    best: np.ndarray,
    legs: np.ndarray,
    found: np.ndarray,
    flag: np.ndarray,
) -> int:
    """Fill the rows of `found` with infeasible paths whose arcs lack less than 1 of full flow."""
    count, longest = 0, found.shape[1]
    path, lacking = np.full(longest, -1), np.zeros(longest + 1)
    states = np.empty((longest + 1, 3))
    depth = 0
    while depth >= 0 and count < len(found) and not stopped(flag):
        path[depth] += 1
        arc = path[depth]
        if arc == (start[arcs[path[depth - 1], 2] + 1] if depth else len(arcs)):
            depth -= 1
            continue
        lacking[depth + 1] = lacking[depth] + 1 - flow[arc]
        if lacking[depth + 1] > 1 - MARGIN:
            continue
        row = states[depth] if depth else best[arcs[arc, 0]]
        state = (row[0], row[1], row[2])
        if arcs[arc, 1] != _NO_STATION:
            state = advance(state, legs[arc, 0])
        state = advance(state, legs[arc, 1])
        if state[0] == np.inf:
            for position in range(depth + 1):
                found[count, position] = path[position]
            count += 1
        elif depth + 1 < longest:
            depth += 1
            states[depth, 0], states[depth, 1], states[depth, 2] = state
            path[depth] = start[arcs[arc, 2]] - 1
    return count
