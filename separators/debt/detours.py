"""A network whose stations are events, read as one whose arcs pass them."""

from collections.abc import Iterator

import attrs
import numpy as np

import bac
from bac.kit import MARGIN
from bac.kit.events import EventNetwork


class Detours:
    """Joins each arc into a station's event with each arc out of it.

    Attributes:
        network: the arcs that touch no such event, and then the pairs that fit the windows.
    """

    def __init__(self, network: EventNetwork) -> None:
        instance = network.instance
        at_station = np.isin(network.stop, instance.stations)
        self._plain = np.flatnonzero(~(at_station[network.tail] | at_station[network.head]))
        pairs = [
            np.reshape(np.meshgrid(network.arcs_in[event], network.arcs_out[event]), (2, -1))
            for event in np.flatnonzero(at_station)
        ]
        into, out = np.hstack([np.zeros((2, 0), np.int64), *pairs])
        keys = np.array([network.tail_stop[into], network.head_stop[into], network.head_stop[out]])
        fits = network.first[into] <= network.last[out] + instance.tolerance.time
        self._keys, self._late = tuple(keys[:, fits]), tuple(keys[:, ~fits])
        self.network = attrs.evolve(
            network,
            tail=np.append(network.tail[self._plain], network.tail[into[fits]]),
            head=np.append(network.head[self._plain], network.head[out[fits]]),
            station=np.append(network.station[self._plain], keys[1, fits]),
        )

    def flows(self, point: bac.Point) -> tuple[np.ndarray, np.ndarray]:
        """The flow on each arc of `network`, and whether the node allows any."""
        z, charging = point.event_arc, point.charging
        flow, upper = z.values[self._plain], z.upper[self._plain]
        if len(self._keys[0]):
            flow = np.append(flow, charging.values[self._keys])
            upper = np.append(upper, charging.upper[self._keys])
        return flow, upper > 0

    def dot(self, point: bac.Point, weights: np.ndarray) -> bac.Expression:
        """A weighted sum over the arcs of `network`."""
        plain, paired = np.split(weights, [len(self._plain)])
        return point.event_arc.dot(plain, self._plain) + point.charging.dot(paired, *self._keys)

    def impossible(self, point: bac.Point) -> Iterator[bac.Cut]:
        """No flow takes the pairs that miss a window."""
        if len(self._late[0]) and point.charging.values[self._late].sum() > MARGIN:
            yield point.charging.dot(1, *self._late) <= 0
