"""The search for debt cuts on one network, from point to point."""

import math
from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN, inner, kernel
from bac.kit.event_states import ArcData, Row, drive, no_worse, row_of
from bac.kit.flow_networks import FlowNetwork
from bac.kit.node_sets import connected_parts
from bac.separators.debt.program import best_debts
from bac.separators.debt.state_graph import forward_order, state_graph

# An arc on which the earlier points have less flow than this is left out of the search.
_FORGOTTEN = 3e-3
# At the root, the states double until a cut is violated by this much.
_DEEP = 0.05
_STEPS_A_ROOT_OF_STATES = 160


class DebtSearch:
    """The parameters are those of `state_debt`."""

    def __init__(
        self,
        network: FlowNetwork,
        max_states: int,
        states: int,
        memory: float,
        min_violation: float,
    ) -> None:
        self._network, self._depot = network, network.is_depot
        self._allowed: np.ndarray | None = None
        self._max_states, self._memory = max_states, memory
        self._states = self._states_at_root = max(1, states)
        self._enough = max(min_violation, MARGIN)
        self._earlier = np.zeros(len(network.tail))

    def cuts(self, point: bac.Point) -> Iterator[bac.Cut]:
        """They leave out the arcs that the node has fixed at 0, and are local if there is one."""
        network = self._network
        flow, allowed = network.flows(point), network.upper(point) > 0
        if self._allowed is None or not np.array_equal(allowed, self._allowed):
            self._arcs, self._driven = network.within(point, allowed)
            self._allowed = allowed
        falls = [fall * self._driven for fall in self._violated(point, flow * self._driven)]
        if flow @ (undriven := allowed & ~self._driven) > MARGIN:
            falls.append(-1.0 * undriven)
        for fall in falls:
            cut = network.dot(point, fall) >= 0
            yield cut if allowed.all() else cut.local()

    def _violated(self, point: bac.Point, flow: np.ndarray) -> list[np.ndarray]:
        """The r of cuts that `flow` violates."""
        own = np.where(flow > MARGIN, flow, 0.0)
        if not own.any():
            return []
        weight = self._with_earlier(own)
        most = max(1, self._max_states // len(np.unique(self._network.tail[weight > 0])))
        states = min(self._states if point.depth else self._states_at_root, most)
        falls, exact = self._search(point, weight, states)
        while not (exact or point.depth or 2 * states > most or _deepest(falls, flow) > _DEEP):
            states = self._states_at_root = 2 * states
            falls, exact = self._search(point, weight, states)
        if _deepest(falls, flow) <= self._enough and (weight[own == 0] > 0).any():
            # The earlier points may hide a cut.
            falls, _ = self._search(point, own, states)
        violated = [fall for fall in falls if -fall @ flow > self._enough]
        return [thinned(self._network, self._driven, fall) for fall in violated]

    def _with_earlier(self, flow: np.ndarray) -> np.ndarray:
        """The point's flow, and as much of the earlier ones as the node still allows."""
        self._earlier += (1 - self._memory) * (flow - self._earlier)
        arcs = self._arcs.keeping((flow > 0) | (self._earlier > _FORGOTTEN))
        earlier = _trimmed(arcs, forward_order(arcs), self._earlier, self._depot)
        return np.where((flow > 0) | (earlier > _FORGOTTEN), flow + earlier, 0.0)

    def _search(
        self, point: bac.Point, weight: np.ndarray, states: int
    ) -> tuple[list[np.ndarray], bool]:
        """r for each connected part of the events with debt, and whether the states were exact."""
        network, used = self._network, weight > 0
        debts = Debts(self._arcs, weight, self._depot, states, point)
        parts = connected_parts(debts.owing, network.tail[used], network.head[used])
        return [debts.falls(self._arcs, part) for part in parts], debts.exact


class Debts:
    """The debts that best cut off the flow `weight`, with about `states` at each event.

    Attributes:
        owing: the events at which some state has a debt.
        exact: whether no states were merged for want of room.
    """

    def __init__(
        self,
        arcs: ArcData,
        weight: np.ndarray,
        depot: np.ndarray,
        states: int,
        point: bac.Point,
        forgiven: float = 0.0,
    ) -> None:
        arcs, flag = arcs.keeping(weight > 0), point.deadline.flag
        graph = state_graph(arcs, point.instance.scale.time, states, flag)
        point.deadline.check()
        steps = int(_STEPS_A_ROOT_OF_STATES * math.sqrt(states))
        debt = best_debts(arcs, graph, weight, depot, steps, forgiven, flag)
        self.owing, self.exact = np.bincount(graph.event, debt, len(depot)) > 0, graph.exact
        ranked = np.lexsort((graph.state[:, :3].sum(axis=1), -debt, graph.event))
        listed = ranked[debt[ranked] > 0]
        self._event = graph.event[listed]
        self._debts = np.column_stack([graph.state[listed], debt[listed]])

    def falls(self, arcs: ArcData, events: np.ndarray) -> np.ndarray:
        """r on `arcs`, for the debts at the `events` of a mask."""
        kept = events[self._event]
        start = np.searchsorted(self._event[kept], np.arange(len(events) + 1))
        _drop_implied(start, debts := self._debts[kept])
        return _falls(arcs, start, debts)


def thinned(network: FlowNetwork, driven: np.ndarray, fall: np.ndarray) -> np.ndarray:
    """The same cut with fewer terms, as an event's flow in equals its flow out.

    Most arcs out of an event pay off its whole debt. So that is taken off them all, and put on the
    few arcs in.
    """
    tail, head, own = network.tail[driven], network.head[driven], fall[driven]
    shift = np.zeros(events := len(network.stop))
    np.maximum.at(shift, tail, own)
    saved = np.bincount(tail, (own == shift[tail]) * 1 - (own == 0), events)
    shift[network.is_depot | (saved <= np.bincount(head, own == 0, events))] = 0
    return fall - shift[network.tail] + shift[network.head]


def _deepest(falls: list[np.ndarray], flow: np.ndarray) -> float:
    return max((-float(fall @ flow) for fall in falls), default=0.0)


@kernel
def _trimmed(arcs: ArcData, order: np.ndarray, flow: np.ndarray, depot: np.ndarray) -> np.ndarray:
    """The part of `flow` that reaches a depot on `arcs`. The rest would look like a violation."""
    entering, share, kept = np.zeros(len(depot)), np.ones(len(depot)), np.zeros(len(flow))
    for arc in arcs.out:
        entering[arcs.head[arc]] += flow[arc]
    for _ in range(3):
        for event in order[::-1]:
            leaving = 0.0
            for arc in arcs.out[arcs.start[event] : arcs.start[event + 1]]:
                kept[arc] = flow[arc] * share[arcs.head[arc]]
                leaving += float(kept[arc])
            if entering[event] > leaving and not depot[event]:
                share[event] = leaving / entering[event]
    return kept


@inner
def _owed(debts: np.ndarray, first: int, end: int, row: Row) -> float:
    """The debt of a state: the greatest among the listed ones that are no worse.

    A row of `debts` is a state and its debt. Those of one event come with the greatest debt first.
    """
    for listed in range(first, end):
        if no_worse(row_of(debts, listed), row):
            return debts[listed, 4]
    return 0.0


@kernel
def _drop_implied(start: np.ndarray, debts: np.ndarray) -> None:
    """Take the states off the list that owe their debt anyway, because a better one does."""
    kept = 0
    for event in range(len(start) - 1):
        first, start[event] = start[event], kept
        for listed in range(first, start[event + 1]):
            if _owed(debts, start[event], kept, row_of(debts, listed)) < debts[listed, 4]:
                for column in range(5):
                    debts[kept, column] = debts[listed, column]
                kept += 1
    start[-1] = kept


@kernel
def _falls(arcs: ArcData, start: np.ndarray, debts: np.ndarray) -> np.ndarray:
    """r for all arcs, and never below -1. The debts of event v are `start[v]:start[v + 1]`.

    Validity rests on this step alone. A state has the debt of a listed one that is no worse, or
    none, and a better state gets a better one. So r is attained at a listed state or at the best.
    """
    fall = np.full(len(arcs.head), -1.0)
    for event in range(len(arcs.best)):
        for source in range(start[event] - 1, start[event + 1]):
            listed = source >= start[event]
            row = row_of(debts, source) if listed else row_of(arcs.best, event)
            owed = debts[source, 4] if listed else 0.0
            for arc in arcs.out[arcs.start[event] : arcs.start[event + 1]]:
                if owed > fall[arc]:
                    after, head = drive(arcs, arc, row), arcs.head[arc]
                    if after[0] < np.inf:
                        left = _owed(debts, start[head], start[head + 1], after)
                        fall[arc] = max(fall[arc], owed - left)
    return fall
