"""Debt cuts: time and charge along whole routes, projected onto the event arcs."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

import bac
from bac.kit import Tightened, kernel
from bac.kit.events import EventNetwork
from bac.separators.node_sets import connected_parts
from bac.separators.paths import MARGIN
from bac.separators.small_programs import minimiser
from bac.separators.state_graph import ArcData, StateGraph, drive, state_graph

# What the search pays for giving debt to all the states of an event. It keeps the cuts sparse.
_SPARSITY = 3e-3


@bac.separator(needs=["event_arc"], name="state_debt", max_depth=0, max_cuts=50, max_rounds=100)
class StateDebt:
    """A vehicle that has become late or low on charge must take an arc that makes up for it.

    Give each state (see `states`) at each event a debt from 0 to 1, never less for a worse state,
    and 0 at depots. Let r[a] be the most by which the debt can fall along arc a, over all states
    that can drive it; it is negative if the debt must rise. Then r z >= 0.

    Valid for any such debts, because along a route the falls sum to 0. A linear program chooses
    them for at most `max_states` states that the point's arcs reach. `time_conflict` is the case
    of one event. Derived here.
    """

    def __init__(self, instance: Tightened, network: EventNetwork, max_states: int = 4000) -> None:
        self._arcs, self._max_states = ArcData.of(network), max_states

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        network, z = point.network, point.event_arc
        # The model's own rows decide whether whole routes are feasible.
        if (abs(z.values - z.values.round()) < MARGIN).all():
            return
        used = z.values > MARGIN
        graph = state_graph(point, self._arcs.keeping(used), self._max_states)
        if graph is None:
            return
        debt = _debts(point, graph)
        debt[point.instance.count[network.stop[graph.event]] > 0] = 0
        owing = np.bincount(graph.event, debt, network.event_count) > 0
        # By event, with the greatest debt first.
        order = np.lexsort((graph.state.sum(axis=1), -debt, graph.event))
        # With no debt at all, the cut still forbids the arcs that no state can drive.
        for part in connected_parts(owing, network.tail[used], network.head[used]) or [owing]:
            listed = order[(debt[order] > 0) & part[graph.event[order]]]
            start = np.searchsorted(graph.event[listed], np.arange(network.event_count + 1))
            yield z.dot(_falls(self._arcs, start, graph.state[listed], debt[listed])) >= 0


def _debts(point: bac.Point, graph: StateGraph) -> np.ndarray:
    """The debts that make r z least. The variables are one debt for each kind of state, and r."""
    network, kind = point.network, graph.kinds()
    event = graph.event[np.unique(kind, return_index=True)[1]]
    source, arc, target = graph.moves.T
    distinct = np.unique(kind[source] * network.arc_count + arc, return_index=True)[1]
    if not len(distinct):
        return np.zeros(len(kind))
    arcs, column = np.unique(arc[distinct], return_inverse=True)
    # debt[source] - debt[target] - r[arc] <= 0 for each move.
    columns = np.stack([kind[source[distinct]], kind[target[distinct]], len(event) + column], 1)
    entries = np.tile([1.0, -1, -1], len(distinct)), (np.arange(columns.size) // 3, columns.ravel())
    matrix = sparse.csr_array(entries, shape=(len(distinct), len(event) + len(arcs)))
    bounds = np.repeat([[0.0, 1], [-1, 1]], [len(event), len(arcs)], axis=0)
    bounds[kind[: network.event_count], 1] = 0
    cost = np.append(_SPARSITY / np.bincount(event)[event], point.event_arc.values[arcs])
    return np.round(minimiser(point, cost, matrix, np.zeros(len(distinct)), bounds)[kind], 6)


@kernel
def _falls(arcs: ArcData, start: np.ndarray, state: np.ndarray, debt: np.ndarray) -> np.ndarray:
    """r for all arcs, or -1 for those that no state can drive.

    The states listed for event v are `start[v]:start[v + 1]`. Any other state has the greatest debt
    of those that are at least as good, so r is attained at a listed state or at the best one.
    """
    fall = np.full(len(arcs.head), -1.0)
    for event in range(len(arcs.best)):
        for source in range(start[event] - 1, start[event + 1]):
            listed = source >= start[event]
            row, owed = (state[source], debt[source]) if listed else (arcs.best[event], 0.0)
            for arc in arcs.out[arcs.start[event] : arcs.start[event + 1]]:
                if owed <= fall[arc]:
                    continue
                time, origin, lack = drive(arcs, arc, row)
                if time == np.inf:
                    continue
                left = 0.0
                for k in range(start[arcs.head[arc]], start[arcs.head[arc] + 1]):
                    if state[k, 0] <= time and state[k, 1] <= origin and state[k, 2] <= lack:
                        left = debt[k]
                        break
                fall[arc] = max(fall[arc], owed - left)
    return fall
