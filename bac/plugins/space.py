"""The numbering of a model's view entries, which is all that a cut refers to."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from bac.plugins.readings import STANDARD, Key, Reading

LEG_VIEWS = frozenset({"direct", "to_station", "from_station"})
"""The views that every model publishes, whether or not a plugin asks for them."""

FLOW_VIEWS = LEG_VIEWS | {"charging", "arc", "deadhead", "event_arc", "fragment", "served"}
"""The views whose values follow from a plan's stop sequences alone."""

NETWORK_VIEWS = frozenset({"event_arc", "fragment"})
"""The views whose keys mean something in one model only."""

# A plan's routes say nothing of an extension's variables.
_NAMED = Reading(lambda _: (), missing_is_zero=False)


class ViewKeys:
    """The keys that one view has in a model. They are the entries from `first` on, in order.

    Attributes:
        named: for an extension's variables, the entry of each name.
    """

    def __init__(
        self, name: str, shape: Key, flat_keys: np.ndarray, first: int, reading: Reading | None
    ) -> None:
        self.name, self.shape, self.flat_keys, self.first = name, shape, flat_keys, first
        self.entries = slice(first, first + len(flat_keys))
        self.reading = reading
        self.named: dict[str, int] | None = None
        self.missing_is_zero = reading is None or reading.missing_is_zero

    @cached_property
    def indices(self) -> tuple[np.ndarray, ...]:
        """The keys, as one array for each axis."""
        return np.unravel_index(self.flat_keys, self.shape)

    @cached_property
    def entry_of(self) -> dict[Key, int]:
        keys = zip(*(axis.tolist() for axis in self.indices), strict=True)
        return {key: entry for entry, key in enumerate(keys, self.first)}

    def find(self, indices: Iterable[np.ndarray]) -> np.ndarray:
        """The entry of each key, or -1 where the model has none. The axes broadcast."""
        try:
            flat = np.ravel_multi_index(tuple(indices), self.shape)
        except ValueError:
            raise IndexError(f"a key does not fit view '{self.name}' {self.shape}") from None
        if not len(self.flat_keys):
            return np.full(np.shape(flat), -1)
        position = np.minimum(np.searchsorted(self.flat_keys, flat), len(self.flat_keys) - 1)
        return np.where(self.flat_keys[position] == flat, position + self.first, -1)


class Space:
    """The views of one model, laid end to end.

    `views` gives the shape of each and its keys, as ascending indices into the flattened shape.

    Attributes:
        node_of: for each id, the node that stands for it, which for a merged depot is another.
        network: the model's events or fragments, by which cuts are printed.
        aliases: the terms that plugins have asked for under such an id: the entry that they
            belong to, whether it must have their coefficient, and what is wrong otherwise. Their
            numbers are -1, -2 and so on.
    """

    def __init__(
        self,
        views: Mapping[str, tuple[Key, np.ndarray]],
        readings: Mapping[str, Reading] = STANDARD,
        node_of: np.ndarray | None = None,
    ) -> None:
        self.tables: dict[str, ViewKeys] = {}
        self.size = 0
        for name, (shape, flat_keys) in views.items():
            self.tables[name] = ViewKeys(name, shape, flat_keys, self.size, readings.get(name))
            self.size += len(flat_keys)
        self.node_of = np.zeros(0, np.int64) if node_of is None else node_of
        self.network: object = None
        self.aliases: list[tuple[int, bool, str]] = []

    @cached_property
    def unmerged(self) -> frozenset[int]:
        """The node ids that stand for themselves."""
        return frozenset(self.node_of.tolist())

    def add_named(self, view: str, names: Sequence[str]) -> None:
        """Append a view of an extension's variables, whose keys are their numbers or names."""
        table = ViewKeys(view, (max(1, len(names)),), np.arange(len(names)), self.size, _NAMED)
        table.named = {name: entry for entry, name in enumerate(names, self.size)}
        self.tables[view] = table
        self.size += len(names)

    def entries_of(self, views: Iterable[str]) -> np.ndarray:
        """The entries of those of these views that the model has."""
        chosen = np.zeros(self.size, dtype=bool)
        for name in self.tables.keys() & set(views):
            chosen[self.tables[name].entries] = True
        return np.flatnonzero(chosen)

    def describe(self, entry: int) -> tuple[str, Key]:
        """The view and key of an entry."""
        table = next(table for table in self.tables.values() if entry < table.entries.stop)
        return table.name, tuple(int(axis[entry - table.first]) for axis in table.indices)
