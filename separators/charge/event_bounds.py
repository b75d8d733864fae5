"""Bounds on the charge at each event, given the time that is left to charge.

Forward, a state (see `bac.kit.states`) says how early and how full a vehicle is. Backward, it is
minus the limits that a vehicle must keep to in order to finish its route. So less is better in both
directions, and one search serves both.

The bounds hold because a route joins two depots along arcs, and a better state never leads to a
worse one. It is the window tightening of Desrochers, Desrosiers and Solomon (1992), on states.
"""

from typing import Any

import numpy as np

from bac.kit import Deadline, kernel, stopped
from bac.kit.event_states import ArcData
from bac.kit.events import EventNetwork
from bac.kit.states import State, advance, retreat

# Kernels pass a record on for free, but count the references to each array of a tuple.
_FIELDS = [
    ("tail", "i8"), ("head", "i8"), ("to_depot", "?"), ("backward", "?"), ("detour", "?"),
    ("first_leg", "f8", 7), ("last_leg", "f8", 7), ("limit", "f8", 3), ("best", "f8", 3),
]  # fmt: skip


class EventBounds:
    """The bounds that hold for all routes on the arcs last given to `propagate`.

    Attributes:
        forward, backward: a record for each event arc, as it is and reversed. No route has a better
            state at its head than `best`, or a worse one than `limit`.
        usable: a mask of the arcs that the bounds leave.
    """

    def __init__(self, network: EventNetwork) -> None:
        instance, data = network.instance, ArcData.of(network)
        starts = np.isin(network.stop, instance.start_depots)
        ends = np.isin(network.stop, instance.end_depots)
        self.forward, self.backward = np.zeros((2, len(data.head)), np.dtype(_FIELDS, align=True))
        self.forward["tail"] = self.backward["head"] = network.tail
        self.forward["head"] = self.backward["tail"] = network.head
        self.backward["backward"] = True
        for arcs in (self.forward, self.backward):
            arcs["to_depot"], arcs["detour"] = (starts | ends)[arcs["head"]], data.detour
            arcs["first_leg"], arcs["last_leg"] = data.steps[:, 0], data.steps[:, 1]
        self._at_depots = np.full((2, network.event_count, 3), np.inf)
        self._at_depots[0, starts], self._at_depots[1, ends] = data.best[starts, :3], -np.inf
        self._by_time = np.argsort(network.earliest[network.tail], kind="stable")
        self._allowed: np.ndarray | None = None
        self.usable = np.zeros(network.arc_count, dtype=bool)

    def propagate(self, allowed: np.ndarray, deadline: Deadline) -> None:
        """Find the bounds for the routes within this mask of arcs."""
        if self._allowed is not None and np.array_equal(allowed, self._allowed):
            return
        self._allowed, order = None, self._by_time[allowed[self._by_time]]
        self.usable = _tighten(self.forward, self.backward, order, self._at_depots, deadline.flag)
        # Bounds that were stopped half-way are too tight.
        deadline.check()
        self._allowed = allowed


@kernel
def as_state(row: np.ndarray) -> State:
    return row[0], row[1], row[2]


@kernel
def follow(arc: Any, state: State) -> State:
    """The state at the head of `arc`, given that at its tail. Infinite if no route can go on."""
    if arc.backward:
        state = retreat((-state[0], -state[1], -state[2]), arc.last_leg)
        if arc.detour:
            state = retreat(state, arc.first_leg)
        state = -state[0], -state[1], -state[2]
    else:
        if arc.detour:
            state = advance(state, arc.first_leg)
        state = advance(state, arc.last_leg)
    if state[0] > arc.limit[0] or state[1] > arc.limit[1] or state[2] > arc.limit[2]:
        return np.inf, np.inf, np.inf
    return state


@kernel
def _tighten(
    forward: np.ndarray,
    backward: np.ndarray,
    order: np.ndarray,
    at_depots: np.ndarray,
    flag: np.ndarray,
) -> np.ndarray:
    """Bellman-Ford forward, backward and forward again, each within the bounds of the last."""
    reached = np.full(at_depots[0].shape, -np.inf)
    for way in (0, 1, 0):
        arcs = backward if way else forward
        for number in order:
            for part in range(3):
                arcs[number].limit[part] = -reached[arcs[number].head, part]
        reached, changed = at_depots[way].copy(), True
        while changed and not stopped(flag):
            changed = False
            for at in range(len(order)):
                arc = arcs[order[-1 - at if way else at]]
                state = follow(arc, as_state(reached[arc.tail]))
                for part in range(3):
                    arc.best[part] = state[part]
                    if state[part] < reached[arc.head, part]:
                        reached[arc.head, part], changed = state[part], True
    usable = np.zeros(len(forward), np.bool_)
    for number in order:
        usable[number] = max(forward[number].best[0], backward[number].best[0]) < np.inf
    return usable
