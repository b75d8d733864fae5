"""Restarts at the root, on the event arcs or fragments that are not yet fixed at 0.

SCIP's own restart keeps the plugins' networks as they are. A new model is smaller in every step of
a round, has tighter windows, and can afford variables that the whole network could not.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import attrs
import numpy as np

from bac.engine.cut_rows import CutRow, over_entries
from bac.engine.session import Session
from bac.network.events import EventNetwork
from bac.network.usable import Usable
from bac.plugins.expressions import Cut, Expression
from bac.plugins.space import Space

_VIEWS = frozenset({"event_arc"}), frozenset({"direct", "charging", "deadhead", "fragment"})

# A restart pays if at most this share of the binaries is left: between rounds, and after the last.
_LEFT_EARLY, _LEFT_AT_END = 0.25, 0.6
# With fewer binaries than this, a round costs little but its fixed overhead.
_FEWEST_BINARIES = 500
# For an entry that the next model lacks: whether it is 0 there.
_ZERO, _UNKNOWN = -1, -2


def views_read(offered: frozenset[str]) -> frozenset[str]:
    """Those of a formulation's views that say what is left. With none, it cannot restart."""
    return next((views for views in _VIEWS if views <= offered), frozenset())


class Restarts(NamedTuple):
    """When the root of a model with these `binaries` restarts.

    Attributes:
        awaited: whether it does so whatever it has fixed, for the sake of more variables.
    """

    binaries: np.ndarray
    awaited: bool

    def __call__(self, upper: np.ndarray, at_end: bool) -> bool:
        """Given the variables' bounds, and whether the root's rounds have ended."""
        is_open = upper[self.binaries] > 0
        most = (_LEFT_AT_END if at_end else _LEFT_EARLY) * len(is_open)
        pays = len(is_open) >= _FEWEST_BINARIES and is_open.sum() <= most
        return bool(pays or (at_end and self.awaited))


class Handover(NamedTuple):
    """What a root leaves to the next one.

    Attributes:
        upper: the bounds of its variables.
        cuts: the separators' cuts in its last LP.
        at_end: whether its cutting had ended.
    """

    session: Session
    upper: np.ndarray
    cuts: list[CutRow]
    bound: float
    at_end: bool

    def kept(self, first: Session) -> np.ndarray | None:
        """`Brief.kept`: those of the event arcs of the `first` model that are left."""
        if "event_arc" not in self.session.space.tables:
            return None
        kept = np.zeros(first.model.network.arc_count, dtype=bool)
        kept[first.model.network.numbers_of(self.session.model.network)] = self._left("event_arc")
        return kept

    def usable(self) -> Usable | None:
        """The same for a model on fragments."""
        if "event_arc" in self.session.space.tables:
            return None
        stations, network = list(self.session.context.instance.stations), self.session.model.network
        charging = self._left("charging")[:, stations, :]
        return Usable(self._left("direct"), charging, self._left("fragment"), network)

    def _left(self, name: str) -> np.ndarray:
        # The best plan stays in the model, so that later cuts can be held against it.
        session, best = self.session, self.session.guard.best_values
        entries = np.zeros(session.space.size) if best is None else best
        point = session.point(None, entries, lambda: (session.program.lower, self.upper))
        view = getattr(point, name)
        return (view.upper > 0) | (view.values > 0.5)

    def cuts_for(self, session: Session) -> Iterator[CutRow]:
        """The cuts on the next model, without the terms that are 0 there."""
        moved = _new_entries(self.session.space, session.space)
        plugins = {active.plugin.name: active for active in session.of_kind("separator")}
        for family, cuts in groupby(self.cuts, lambda cut: cut.family):
            if made := [
                new for cut in cuts if (new := _moved(cut, moved, session.space)) is not None
            ]:
                local = np.array([cut.is_local for cut in made])
                rows = over_entries(made, session.space)
                for row in session.as_cut_rows(plugins[family], rows, local, None):
                    yield attrs.evolve(row, age=1)


def _moved(cut: CutRow, moved: np.ndarray, space: Space) -> Cut | None:
    assert cut.source is not None
    entries, factors, lower, upper = cut.source[1].row(cut.source[2])
    if (moved[entries] == _UNKNOWN).any():
        return None
    stays = moved[entries] >= 0
    terms = zip(moved[entries[stays]].tolist(), factors[stays].tolist(), strict=True)
    made = Cut(Expression(space, np.zeros(0), dict(terms)), lower, upper)
    return made.local() if cut.local else made


def _new_entries(old: Space, new: Space) -> np.ndarray:
    """For each entry of `old`, that of `new` with the same meaning."""
    moved = np.full(old.size, _UNKNOWN)
    for name in old.tables.keys() & new.tables.keys():
        table, keys = old.tables[name], old.tables[name].indices
        known = np.ones(len(table.flat_keys), dtype=bool)
        if name == "event_arc" and isinstance(new.network, EventNetwork):
            assert isinstance(old.network, EventNetwork)
            arcs = np.full(old.network.arc_count, -1)
            arcs[old.network.numbers_of(new.network)] = np.arange(new.network.arc_count)
            known = arcs[keys[0]] >= 0
            keys = (arcs[keys[0]][known],)
        elif table.shape != new.tables[name].shape:
            continue
        own = np.full(len(known), _ZERO)
        own[known] = new.tables[name].find(keys)
        moved[table.entries] = np.where((own >= 0) | table.missing_is_zero, own, _UNKNOWN)
    return moved
