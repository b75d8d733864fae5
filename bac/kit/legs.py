"""The entries of flow views as one table of legs, for kernels that follow time and charge."""

from typing import NamedTuple

import numpy as np

from bac.kit.event_states import ArcData
from bac.kit.events import DIRECT
from bac.kit.states import Steps, gap_steps
from bac.plugins.expressions import Expression
from bac.plugins.point import Point

__all__ = ["LegRules", "LegTable"]


class LegRules(NamedTuple):
    """What decides whether a route can drive some legs. Unless `timed`, only their stops do.

    Attributes:
        tail, head: the nodes of each leg. At least one is a stop, and neither is a station.
        events: [leg, end]: the events that it joins, or -1.
        carries: [event, request]: whether the request is aboard after the event.
        detour, steps: as in `ArcData`.
        ready: for each leg, a state that no vehicle at its tail can beat.
        best: the same for each node.
        gaps: [tail, head]: a step that is no worse than any way between two nodes.
        ends: the end depots.
    """

    tail: np.ndarray
    head: np.ndarray
    events: np.ndarray
    carries: np.ndarray
    detour: np.ndarray
    steps: np.ndarray
    ready: np.ndarray
    best: np.ndarray
    gaps: np.ndarray
    ends: np.ndarray
    timed: bool
    has_stations: bool


class LegTable:
    """The entries of `arc`, of `direct` and `charging`, or of `event_arc`, numbered as legs.

    Attributes:
        keys: for each view, its keys as rows. The views' legs follow one another.
        rules: the legs' data, for kernels.
    """

    def __init__(self, point: Point, views: tuple[str, ...]) -> None:
        instance, network = point.instance, point.network
        timed = views != ("arc",)
        stops = np.isin(np.arange(instance.size), instance.stops)
        leaves, enters = stops.copy(), stops.copy()
        leaves[list(instance.start_depots)] = enters[list(instance.end_depots)] = timed
        self.keys: dict[str, np.ndarray] = {}
        paths = []
        for view in views:
            keys = np.argwhere(getattr(point, view).present)
            if view == "event_arc":
                arcs = keys[:, 0]
                path = network.tail_stop[arcs], network.station[arcs], network.head_stop[arcs]
            else:
                via = keys[:, 1] if view == "charging" else np.full(len(keys), DIRECT)
                path = keys[:, 0], via, keys[:, -1]
            kept = leaves[path[0]] & enters[path[2]] & (stops[path[0]] | stops[path[2]])
            self.keys[view] = keys[kept]
            paths.append(np.array(path)[:, kept])
        tail, station, head = np.ascontiguousarray(np.hstack(paths))
        steps, detour = Steps(instance), station != DIRECT
        best = steps.best(np.arange(instance.size), instance.earliest)
        events, carries = np.full((len(tail), 2), -1), np.zeros((0, 0), bool)
        if "event_arc" in views:
            arcs, data = self.keys["event_arc"][:, 0], ArcData.of(network)
            events[:, 0], events[:, 1] = network.tail[arcs], network.head[arcs]
            carries, legs, ready = (
                network.carries.copy(),
                data.steps[arcs],
                data.best[events[:, 0], :3],
            )
        else:
            middle = np.asarray(np.where(detour, station, tail))
            halves = steps.within_windows(tail, middle), steps.within_windows(middle, head)
            legs, ready = np.stack(halves, axis=1), best[tail]
        nodes = np.arange(instance.size if timed else 1)
        self.rules = LegRules(
            tail, head, events, carries, detour, legs, ready, best,
            gap_steps(instance).within_windows(nodes[:, None], nodes),
            np.array(instance.end_depots, np.int64), timed, bool(instance.stations),
        )  # fmt: skip

    def values(self, point: Point) -> np.ndarray:
        """The point's flow on each leg."""
        flows = [getattr(point, view).values[tuple(keys.T)] for view, keys in self.keys.items()]
        return np.concatenate(flows)

    def expression(self, point: Point, legs: np.ndarray, weights: np.ndarray) -> Expression:
        """The sum of the flows on `legs`, times their `weights`."""
        parts, first, weighted = [], 0, np.flatnonzero(weights)
        legs, weights = legs[weighted], weights[weighted]
        for view, keys in self.keys.items():
            own = (first <= legs) & (legs < first + len(keys))
            parts.append(getattr(point, view).dot(weights[own], *keys[legs[own] - first].T))
            first += len(keys)
        return sum(parts[1:], parts[0])

    def describe(self, leg: int) -> tuple[str, tuple[int, ...]]:
        """The view and key of a leg."""
        for view, keys in self.keys.items():
            if leg < len(keys):
                return view, tuple(keys[leg].tolist())
            leg -= len(keys)
        raise IndexError(leg)
