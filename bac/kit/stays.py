"""What a stay at a station adds to a state (see `bac.kit.states`), under curves and plugs.

A state takes charging to be linear at the fastest rate. At the stop after a station, the windows
say how long the stay can have been, and so the curve caps the charge. Later windows cut it further
only as if charging were linear, so the state is still one that no vehicle can beat.
"""

import numpy as np

from bac.kit import Tightened, inner
from bac.kit.events import DIRECT
from bac.kit.states import State, Steps

__all__ = ["after_stay", "stay_table", "with_gap"]

LINEAR = np.zeros((0, 2, 2))
"""The table of a network that knows no curve and no plug."""

_GAP = 0


def stay_table(instance: Tightened, station: np.ndarray) -> np.ndarray:
    """For arcs through these stations: a gap in time, and then each piece's end and slope.

    No stay may span the gap, which at first lies at infinity. Charge is in the units of a state.
    """
    fastest = Steps(instance).rate
    curves = {k: np.array(instance.charger(k).pieces) / fastest for k in instance.stations}
    table = np.full((instance.size, 1 + max(map(len, curves.values()), default=1), 2), np.inf)
    for k, pieces in curves.items():
        table[k, 1 : len(pieces), 0], table[k, 1 : 1 + len(pieces), 1] = pieces[1:, 0], pieces[:, 1]
    return table[np.where(station == DIRECT, 0, station)]


def with_gap(table: np.ndarray, arcs: np.ndarray, ends_by: float, starts_from: float) -> np.ndarray:
    """The table in which charging on these arcs ends by one time, or starts from another."""
    table = table.copy()
    table[arcs, _GAP] = ends_by, starts_from
    return table


@inner
def after_stay(arrival: State, stay: np.ndarray, first: float, last: float, top: float) -> State:
    """The state on leaving a station, for a vehicle that leaves by `last` with at most `top`.

    It holds from the time `first` on, before which leaving is of no use.
    """
    time, origin, _ = arrival
    first = max(first, time)
    origin = max(origin, first - _most_by(arrival, stay, first))
    return time, origin, -min(top, _most_by(arrival, stay, last))


@inner
def _most_by(arrival: State, stay: np.ndarray, leaves: float) -> float:
    """No station beats the rate of a state, so it pays to take all that the earlier ones give."""
    time, origin, lack = arrival
    level, ready = -lack, max(time, origin - lack)
    left = max(0.0, min(leaves, stay[_GAP, 0]) - ready, leaves - max(ready, stay[_GAP, 1]))
    for piece in range(1, len(stay)):
        end, slope = stay[piece, 0], stay[piece, 1]
        if level + slope * left <= end:
            return min(level + slope * left, leaves - origin)
        if level < end:
            level, left = end, left - (end - level) / slope
    return leaves - origin
