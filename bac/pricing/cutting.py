"""Plugins on a route model: they see the flows on arcs, and their rows are spread over routes."""

import itertools
import math
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from bac.engine.cut_rows import SKELETON, CutRow, as_rows, violated_rows
from bac.engine.ledger import Entry
from bac.engine.plugin_instance import PluginInstance
from bac.engine.separation import Separation
from bac.engine.session import Session
from bac.pricing.master import ArcRow, Master
from bac.pricing.subset_rows import NO_SUBSETS, SubsetRows, SubsetRule


class SubsetSeparators:
    """The separators that work on whole routes, with their calls timed and counted."""

    def __init__(self, session: Session) -> None:
        self._ledger, self._state = session.ledger, session.state
        self.plugins = [
            p for p in session.of_kind("separator") if isinstance(p.function, SubsetRows)
        ]

    def rule(self, depth: int) -> SubsetRule | None:
        """For the rounds of one node, or None if no separator is due there."""
        due = [plugin for plugin in self.plugins if plugin.runs_at(depth)]
        return partial(self._subsets, due, depth, itertools.count()) if due else None

    def _subsets(
        self,
        due: list[PluginInstance],
        depth: int,
        rounds: Iterator[int],
        serves: np.ndarray,
        values: np.ndarray,
        room: int,
    ) -> np.ndarray:
        if depth == 0:
            self._ledger.root_round(self._state.bound)
        round, found = next(rounds), dict[tuple[int, ...], None]()
        for plugin in (plugin for plugin in due if round < plugin.max_rounds):
            most = min(room - len(found), room if plugin.max_cuts is None else plugin.max_cuts)
            subsets = plugin.timed(partial(plugin.function.on_routes, serves, values, most))
            new = dict.fromkeys(s for s in map(tuple, subsets.tolist()) if s not in found)
            found |= new
            plugin.statistics.calls += 1
            plugin.statistics.found += len(new)
            self._ledger.count(plugin.plugin.name, len(new), at_root=depth == 0)
        return np.array(list(found), dtype=np.int64).reshape(-1, NO_SUBSETS.shape[1])


class ArcCuts:
    """Translates between a session, which has all arcs, and a tree, which has the `kept` ones."""

    def __init__(self, session: Session, kept: np.ndarray) -> None:
        self._session, self._kept = session, kept
        self._number = np.where(kept, np.cumsum(kept) - 1, -1)
        self.subsets = SubsetSeparators(session)
        self.separation = Separation(session, apart=self.subsets.plugins)
        # Up-front rows are many and mostly slack, so each enters a node's LP once it is violated.
        self._upfront = as_rows(session.upfront, len(kept))
        for cut in session.upfront:
            session.ledger.enter(cut)
        self._entries: dict[ArcRow, Entry] = {}

    def values(self, flows: np.ndarray) -> np.ndarray:
        """Those of the session's variables."""
        values = np.zeros(len(self._kept))
        values[self._kept] = flows
        return values

    def upfront_rows(self, master: Master) -> list[ArcRow]:
        if not len(self._upfront):
            return []
        return self.rows(violated_rows(self._upfront, self.values(master.arc_flows())))

    def round(
        self, master: Master, allowed: np.ndarray, node: int, depth: int, round: int
    ) -> list[ArcRow]:
        """The separators' cuts at the master's solution."""

        def bounds() -> tuple[np.ndarray, np.ndarray]:
            return np.zeros(len(self._kept)), self.values(allowed)

        cuts = self.separation.round(self.values(master.arc_flows()), depth, round, bounds)
        return self.rows(cuts, node, depth, round + 1)

    def rows(
        self, cuts: Iterable[CutRow], node: int = 1, depth: int = 0, round: int = 0
    ) -> list[ArcRow]:
        """The cuts as rows of the master. Those of plugins are counted as applied."""
        rows, ledger = [], self._session.ledger
        for cut in cuts:
            own = self.sides(cut.variables, cut.coefficients, cut.lower, cut.upper, removable=True)
            rows += own
            if cut.family != SKELETON:
                entry = ledger.enter(cut, node, depth, round)
                if depth == 0 or ledger.entries is not None:
                    self._entries |= dict.fromkeys(own, entry)
        return rows

    def sides(
        self,
        variables: np.ndarray,
        factors: np.ndarray,
        lower: float,
        upper: float,
        removable: bool,
    ) -> list[ArcRow]:
        """One row for each finite side, with no coefficient above 1."""
        arcs, size = self._number[variables], np.abs(factors).max(initial=0.0) or 1.0
        arcs, factors = arcs[arcs >= 0], factors[arcs >= 0] / size
        return [
            ArcRow(arcs, sign * factors, sign * side / size, size, removable)
            for sign, side in ((1.0, upper), (-1.0, lower))
            if math.isfinite(side)
        ]

    def read_duals(self, master: Master, at_root: bool) -> None:
        """Tell the ledger what the cuts are worth in the master's solution."""
        known = [
            (self._entries[row], dual / row.size, row.most - row.factors @ flows[row.arcs])
            for flows in ([master.arc_flows()] if self._entries else [])
            for row, dual in zip(master.limits, master.limit_duals().tolist(), strict=True)
            if isinstance(row, ArcRow) and row in self._entries
        ]
        on_routes = {plugin.plugin.name for plugin in self.subsets.plugins}
        families = [name for name in self._session.families if name not in on_routes]
        self._session.ledger.read_lp(known, families if at_root else ())
