"""Order variables that forbid subtours on legs that take no time (Miller, Tucker and Zemlin 1960).

The rows on time forbid every other subtour. A solve cuts these off as they appear, but a file
must hold all its rows.
"""

import numpy as np
from scipy import sparse

from bac.network.tightened import Tightened
from bac.plugins.model import Model
from bac.plugins.space import Space
from bac.runtime import startup

# The share of its big-M that a row on time can lose to a solver's tolerance on integrality.
_UNNOTICED = 1e-5


class InstantLegs:
    """The legs between stops that take no time, and could close a cycle in a model.

    A request counts as a leg from its pickup to its drop-off, since the rows on time cannot keep
    those two in order either.

    Attributes:
        view: the view that holds the flow on the legs: `arc` if a cycle could pass a station.
    """

    def __init__(self, instance: Tightened, space: Space) -> None:
        self._n, self._size = instance.n, instance.size
        stops = np.isin(np.arange(instance.size), instance.stops)
        span = instance.latest[stops].max(initial=-np.inf) - instance.earliest.min()
        longest = max(_UNNOTICED * span, instance.tolerance.time)

        def instant(view: str) -> sparse.csr_array:
            tail, head = (
                space.tables[view].indices if view in space.tables else np.zeros((2, 0), int)
            )
            quick = instance.travel_time[tail, head] <= longest
            return self._graph(tail[quick], head[quick])

        detours = instant("to_station") @ instant("from_station")
        legs = instant("direct") + detours
        up = np.arange(1, instance.n + 1)
        graph = legs + self._graph(up, up + instance.n)
        csgraph = startup.imported("scipy.sparse.csgraph")
        self._component = csgraph.connected_components(graph, connection="strong")[1]
        self._tail, self._head = self._on_cycles(*legs.nonzero())
        self.view = "arc" if len(self._on_cycles(*detours.nonzero())[0]) else "direct"

    def __len__(self) -> int:
        return len(self._tail)

    def add_order(self, model: Model) -> None:
        """u[j] >= u[i] + 1 - M (1 - flow[i, j]), where M counts the stops of their component."""
        space, entries = model.views()
        entry = space.tables[self.view].find((self._tail, self._head))
        tail, head, flow = (
            self._tail[entry >= 0],
            self._head[entry >= 0],
            entries[entry[entry >= 0]],
        )
        big = np.bincount(self._component)[self._component]
        order = np.full(self._size, -1)
        order[big > 1] = model.continuous(int((big > 1).sum()), 1.0, big[big > 1], unit=1.0)

        each, terms = np.arange(len(tail)), flow.tocoo()
        model.add_rows(
            len(each),
            (each, order[head], 1),
            (each, order[tail], -1),
            (terms.row, terms.col, -big[tail][terms.row] * terms.data),
            lower=1 - big[tail],
        )
        pickups = np.arange(1, self._n + 1)
        up, down = self._on_cycles(pickups, pickups + self._n)
        each = np.arange(len(up))
        model.add_rows(len(each), (each, order[down], 1), (each, order[up], -1), lower=1)

    def _graph(self, tail: np.ndarray, head: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(tail)), (tail, head)), (self._size, self._size))

    def _on_cycles(self, tail: np.ndarray, head: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        kept = (self._component[tail] == self._component[head]) & (tail != head)
        return tail[kept], head[kept]
