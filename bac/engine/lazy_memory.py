"""Every constraint that a lazy plugin has yielded, so that it need hand over each only once."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from bac.engine.rows import Rows
from bac.plugins.plan_values import PlanReader
from bac.plugins.plugin import Plugin
from bac.plugins.space import FLOW_VIEWS, NETWORK_VIEWS, Space
from bac.problem.plan import Routes

# Flows are whole numbers at a plan, so the margin need only cover rounding errors.
_MARGIN = 1e-9


class LazyMemory:
    """The constraints of one plugin, as rows over the view entries of one model."""

    def __init__(self, plugin: Plugin, reader: PlanReader, earlier: Iterable["LazyMemory"]) -> None:
        self.plugin, self.reader = plugin, reader
        self._rows = Rows.empty(reader.space.size)
        self._keys: set[tuple[float, ...]] = set()
        for memory in earlier:
            if memory.plugin is plugin:
                self.add(memory._carried_to(reader.space))

    def add(self, rows: Rows | None) -> bool:
        """Remember these rows, and say whether any is new."""
        if rows is None:
            return False
        fresh = {key: row for row, key in enumerate(rows.keys()) if key not in self._keys}
        if fresh:
            self._keys.update(fresh)
            self._rows = self._rows.joined(rows.take(list(fresh.values())))
        return bool(fresh)

    def broken_at(self, entries: np.ndarray) -> Rows:
        rows = self._rows
        margin = _MARGIN * rows.fold(np.maximum, abs(rows.coefficients), 0.0)
        return rows.take(np.flatnonzero(rows.violations(entries) > margin))

    def rejects(self, routes: Routes) -> bool:
        """Whether routes with merged depots break a row. They may come from any model."""
        return bool(len(self._rows) and len(self.broken_at(self.reader.flows(routes))))

    def _carried_to(self, space: Space) -> Rows:
        """The rows whose keys are all node ids, over the entries of another model."""
        own = self.reader.space
        target, portable = np.full(own.size, -1), np.zeros(own.size, dtype=bool)
        for name in (FLOW_VIEWS - NETWORK_VIEWS) & own.tables.keys() & space.tables.keys():
            table = own.tables[name]
            target[table.entries] = space.tables[name].find(table.indices)
            portable[table.entries] = True
        kept = np.flatnonzero(target >= 0)
        same = sparse.csr_array((np.ones(len(kept)), (kept, target[kept])), (own.size, space.size))
        whole = self._rows.fold(np.minimum, portable[self._rows.variables] * 1.0, 1.0)
        return self._rows.take(np.flatnonzero(whole)).substituted(same)
