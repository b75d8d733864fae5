"""Merging the states at one event into a few that are no worse."""

import numpy as np

from bac.kit import kernel
from bac.kit.event_states import no_worse, row_of

# States merge if they lie within a width. It starts this small, in units of time, and grows.
_FINEST, _GROWTH, _TRIES = 1 / 64, 1.5, 40
# An error in the charge lasts all along a route, while the next wait absorbs one in the time.
_WEIGHTS = (0.1, 0.1, 1.0)
# The width from which states with different bits merge.
_FORGETTING = 0.5


@kernel
def merged(
    rows: np.ndarray,
    chosen: np.ndarray,
    state: np.ndarray,
    known: np.ndarray,
    count: int,
    allowed: int,
    unit: float,
    target: np.ndarray,
) -> tuple[int, bool]:
    """Give each `chosen` row a `target` in `state` that is no worse than it.

    That is one of the `known` states, or of at most `allowed` new ones, which follow the first
    `count`. If none is allowed, a known one must beat every row. Returns the new count, and whether
    the finest width was enough.
    """
    chosen = chosen[np.argsort(rows[chosen, 2])]
    worst = np.empty((allowed, 3))
    for attempt in range(_TRIES + 1):
        width = unit * _FINEST * _GROWTH**attempt if attempt < _TRIES else np.inf
        forgets, new = width >= _FORGETTING * unit, 0
        for number in chosen:
            row, found = row_of(rows, number), -1
            for place in range(len(known) + new - 1, -1, -1):
                own = place - len(known)
                other = count + own if own >= 0 else known[place]
                fits = forgets or state[other, 3] == row[3]
                for part in range(3):
                    high = max(worst[own, part], row[part]) if own >= 0 else row[part]
                    spread = high - min(state[other, part], row[part])
                    fits &= not spread * _WEIGHTS[part] > width
                if fits and (own >= 0 or no_worse(row_of(state, other), row)):
                    found = other
                    break
            if found < 0:
                if new == allowed:
                    break
                found, new = count + new, new + 1
                state[found, 0], state[found, 1], state[found, 2], state[found, 3] = row
                worst[new - 1, 0], worst[new - 1, 1], worst[new - 1, 2] = row[:3]
            if found >= count:
                for part in range(3):
                    state[found, part] = min(state[found, part], row[part])
                    worst[found - count, part] = max(worst[found - count, part], row[part])
                state[found, 3] = int(state[found, 3]) & int(row[3])
            target[number] = found
        else:
            return count + new, attempt == 0
    raise AssertionError("no state is as good as a row")
