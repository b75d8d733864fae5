"""The cut pool: global cuts wait here, and return when a point violates them again."""

from collections.abc import Iterable
from itertools import compress

import attrs
import numpy as np

from bac.engine.cut_rows import CutRow, as_rows

# The pool is packed into one matrix whenever it has grown to so many.
_MOST_BLOCKS = 12
_TIGHT = 1e-6


@attrs.frozen
class PoolSettings:
    """`--set pool.NAME=VALUE` sets one.

    Attributes:
        max_age: a cut is dropped after so many rounds in a row in which it is slack.
        frequency: the pool is searched at every k-th depth; at the root alone for k = 0.
    """

    max_age: int = 80
    frequency: int = 1

    def searched_at(self, depth: int) -> bool:
        return depth % self.frequency == 0 if self.frequency else depth == 0


class _PooledRows:
    """Cuts as one matrix, with the round in which each came, and was last tight or violated."""

    def __init__(self, cuts: list[CutRow], width: int, born: np.ndarray, seen: np.ndarray) -> None:
        self.cuts, self.born, self.seen = cuts, born, seen
        rows = as_rows(cuts, width)
        self.matrix, self.lower, self.upper = rows.matrix, rows.lower, rows.upper


class CutPool:
    """A violated cut cannot be in the LP, so the pool need not know which cuts are."""

    def __init__(self, width: int, settings: PoolSettings) -> None:
        self._width, self._max_age = width, settings.max_age
        self._blocks: list[_PooledRows] = []
        self._round = 0

    def __bool__(self) -> bool:
        return bool(self._blocks)

    def add(self, cuts: Iterable[CutRow]) -> None:
        """Cuts that hold wherever the pool is searched."""
        if self._max_age and (kept := [cut for cut in cuts if not cut.age]):
            now = np.full(len(kept), self._round)
            self._blocks.append(_PooledRows(kept, self._width, now, now.copy()))

    def violated(self, values: np.ndarray) -> list[CutRow]:
        """Age the pool by one round, and give the cuts that `values` violate."""
        self._round += 1
        if len(self._blocks) > _MOST_BLOCKS or self._round % max(1, self._max_age) == 0:
            self._pack()
        found = []
        for block in self._blocks:
            activity = block.matrix @ values
            violation = np.maximum(block.lower - activity, activity - block.upper)
            alive = self._round - block.seen <= self._max_age
            block.seen[alive & (violation > -_TIGHT)] = self._round
            for row in np.flatnonzero(alive & (violation > _TIGHT)).tolist():
                cut = block.cuts[row]
                cut.violation, cut.age = float(violation[row]), self._round - int(block.born[row])
                found.append(cut)
        return found

    def _pack(self) -> None:
        if self._blocks:
            born, seen = np.hstack([[block.born, block.seen] for block in self._blocks])
            alive = self._round - seen <= self._max_age
            cuts = list(compress((cut for block in self._blocks for cut in block.cuts), alive))
            self._blocks = (
                [_PooledRows(cuts, self._width, born[alive], seen[alive])] if cuts else []
            )
