"""Local cuts from the time and charge that a node's remaining arcs allow."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN, Tightened, kernel
from bac.kit.events import DIRECT, EventNetwork

# Every pass leaves the bounds true, and on cycles they can creep for long.
_MOST_PASSES = 30


@bac.separator(needs=["event_arc"], name="node_bounds", max_rounds=2, optional_requests=True)
class NodeBounds:
    """No flow takes an arc that is too late or too far once the node's branchings are counted.

    Over the arcs whose upper bound at the node is not 0, give each event the earliest time and the
    most charge with which an arc can reach it, and the latest time and the least charge with which
    one can leave it. Let D hold the arcs that fit none of these. Then, in the subtree:

        z(D) <= 0

    Valid there, because a used event is entered by one remaining arc and left by another, so the
    bounds hold in each of the subtree's plans. It is the window tightening of Desrochers,
    Desrosiers and Solomon (1992), on events, with charge, and at a node.
    """

    def __init__(self, instance: Tightened, network: EventNetwork) -> None:
        via = network.station != DIRECT
        to, onward = network.legs(instance.energy)
        from_station = np.isin(network.tail_stop, instance.stations)
        at_station = np.isin(network.stop, instance.stations)
        # An arc out of a station's own event charges before it drives.
        before, after = np.where(from_station, 0.0, to), np.where(from_station, to, onward)
        gain = np.where(from_station, instance.battery, network.gain * via)
        self._arcs = np.array([network.time, before, gain, after])
        self._events = np.array([
            network.earliest, network.latest,
            np.where(at_station, 0.0, instance.soc_min[network.stop]),
            np.where(at_station, instance.battery, instance.soc_max[network.stop]),
        ])  # fmt: skip
        self._ends = np.array([network.tail, network.head])
        depots = instance.start_depots, instance.end_depots
        self._depot = np.array([np.isin(network.stop, ids) for ids in depots])

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        z, instance = point.event_arc, point.instance
        open_arcs = z.upper > 0
        usable = _usable(
            self._ends, self._arcs, self._events.copy(), self._depot, open_arcs.copy(),
            float(instance.battery), instance.tolerance.time, instance.tolerance.energy,
        )  # fmt: skip
        if z.values[dead := open_arcs & ~usable].sum() > MARGIN:
            yield (z.sum(dead) <= 0).local()


@kernel
def _usable(
    ends: np.ndarray,
    arcs: np.ndarray,
    events: np.ndarray,
    depot: np.ndarray,
    kept: np.ndarray,
    battery: float,
    late: float,
    short: float,
) -> np.ndarray:
    """`kept`, less the arcs that break the bounds in `events`, which it tightens as it goes."""
    reached = events.copy()
    for _ in range(_MOST_PASSES):
        for v in range(events.shape[1]):
            reached[0, v], reached[3, v] = (-np.inf, np.inf) if depot[0, v] else (np.inf, -np.inf)
            reached[1, v], reached[2, v] = (np.inf, -np.inf) if depot[1, v] else (-np.inf, np.inf)
        for a in range(len(kept)):
            if kept[a]:
                u, v = ends[0, a], ends[1, a]
                time, before, gain, after = arcs[0, a], arcs[1, a], arcs[2, a], arcs[3, a]
                arrives, midway = events[0, u] + time, events[3, u] - before
                charge = min(midway + gain, battery) - after
                kept[a] = (
                    arrives <= events[1, v] + late and min(midway, charge - events[2, v]) >= -short
                )
                if kept[a]:
                    reached[0, v], reached[3, v] = (
                        min(reached[0, v], arrives),
                        max(reached[3, v], charge),
                    )
                    reached[1, u] = max(reached[1, u], events[1, v] - time)
                    reached[2, u] = min(
                        reached[2, u], before + max(events[2, v] + after - gain, 0.0)
                    )
        changed = False
        for v in range(events.shape[1]):
            for bound, sign, slack in (
                (0, 1.0, late),
                (1, -1.0, late),
                (2, 1.0, short),
                (3, -1.0, short),
            ):
                if sign * reached[bound, v] > sign * events[bound, v] + slack:
                    events[bound, v], changed = reached[bound, v], True
        if not changed:
            break
    return kept
