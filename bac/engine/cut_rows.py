"""Single cuts on their way into the LP."""

import math
from collections.abc import Sequence
from itertools import chain

import attrs
import numpy as np

from bac.engine.rows import Compressed, Rows
from bac.plugins.expressions import Cut, Expression
from bac.plugins.space import Space

MIN_VIOLATION = 1e-4
"""A separator's cut enters if violated by this share of its largest coefficient, or of 1."""

SKELETON = ""
"""The family of the rows that the skeleton itself adds."""


@attrs.define(eq=False)
class CutRow:
    """lower <= coefficients @ x[variables] <= upper, in the solver's units.

    Attributes:
        source: the plugin's own form of it: rows over the entries of a space, and its number there.
        violation: at the point that it is to cut off.
        age: the rounds since it was found.
        columns: for a cut of SCIP's, the names of its variables.
    """

    family: str
    variables: np.ndarray
    coefficients: np.ndarray
    lower: float
    upper: float
    source: tuple[Space, Rows, int] | None = None
    local: bool = False
    violation: float = math.nan
    age: int = 0
    columns: Sequence[str] = ()
    norm: float = attrs.field(init=False)

    @norm.default
    def _norm(self) -> float:
        return math.sqrt(self.coefficients @ self.coefficients + 1e-12)

    @property
    def efficacy(self) -> float:
        return self.violation / self.norm

    @property
    def key(self) -> tuple[bytes, bytes, float, float]:
        """Equal for equal rows."""
        return self.variables.tobytes(), self.coefficients.tobytes(), self.lower, self.upper

    def as_cut(self, entries: np.ndarray | None = None) -> Cut:
        """In terms of views, at the point with these entries."""
        assert self.source is not None
        space, rows, number = self.source
        cut = cut_of(space, rows, number, np.zeros(space.size) if entries is None else entries)
        return cut.local() if self.local else cut


def cut_of(space: Space, rows: Rows, number: int, values: np.ndarray) -> Cut:
    """One of `rows` over the entries of `space`, at the point `values`."""
    entries, factors, lower, upper = rows.row(number)
    terms = dict(zip(entries.tolist(), factors.tolist(), strict=True))
    return Cut(Expression(space, values, terms), lower, upper)


def violated_rows(rows: Rows, values: np.ndarray) -> list[CutRow]:
    """Those of the skeleton's `rows` that are violated enough to enter."""
    least = MIN_VIOLATION * rows.largest
    violated = np.flatnonzero(rows.violations(values) > least)
    return [CutRow(SKELETON, *rows.row(number)) for number in violated.tolist()]


def over_entries(cuts: Sequence[Cut], space: Space) -> Rows:
    """A plugin's cuts, as rows over the entries of `space`."""
    starts = np.cumsum([0, *(len(cut.coefficients) for cut in cuts)])
    entries = np.fromiter(chain.from_iterable(c.coefficients for c in cuts), np.int64)
    factors = np.fromiter(chain.from_iterable(c.coefficients.values() for c in cuts), float)
    lower, upper = np.array([[c.lower for c in cuts], [c.upper for c in cuts]], dtype=float)
    return Rows(Compressed(factors, entries, starts, (len(cuts), space.size)), lower, upper)


def as_rows(cuts: Sequence[CutRow], width: int) -> Rows:
    matrix = Compressed(
        np.concatenate([np.zeros(0), *(cut.coefficients for cut in cuts)]),
        np.concatenate([np.zeros(0, np.int64), *(cut.variables for cut in cuts)]),
        np.cumsum([0, *(len(cut.variables) for cut in cuts)]),
        (len(cuts), width),
    )
    return Rows(matrix, np.array([c.lower for c in cuts]), np.array([c.upper for c in cuts]))
