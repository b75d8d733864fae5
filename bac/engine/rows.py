"""Batches of sparse rows."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse


class Compressed(NamedTuple):
    """The arrays of a matrix in compressed-row form, under SciPy's names."""

    data: np.ndarray
    indices: np.ndarray
    indptr: np.ndarray
    shape: tuple[int, int]


class Rows:
    """lower <= matrix @ x <= upper.

    A callback handles a few short rows at a time. For those, SciPy's checks cost ten times the
    arithmetic, so the methods here work on the bare arrays.
    """

    def __init__(
        self, matrix: sparse.csr_array | Compressed, lower: np.ndarray, upper: np.ndarray
    ) -> None:
        self.coefficients, self.variables = matrix.data, matrix.indices
        self.lower, self.upper = lower, upper
        self._starts, self._width = matrix.indptr, matrix.shape[1]

    @classmethod
    def empty(cls, width: int) -> Self:
        nothing = np.zeros(0, np.int64)
        return cls(
            Compressed(np.zeros(0), nothing, np.zeros(1, np.int64), (0, width)), *np.zeros((2, 0))
        )

    def __len__(self) -> int:
        return len(self.lower)

    def __iter__(self) -> Iterator[tuple[list[int], list[float], float, float]]:
        """The variables, coefficients and sides of each row."""
        variables, coefficients = self.variables.tolist(), self.coefficients.tolist()
        starts = self._starts.tolist()
        sides = zip(starts, starts[1:], self.lower.tolist(), self.upper.tolist(), strict=False)
        for start, stop, lower, upper in sides:
            yield variables[start:stop], coefficients[start:stop], lower, upper

    @cached_property
    def matrix(self) -> sparse.csr_array:
        arrays = (self.coefficients, self.variables, self._starts)
        return sparse.csr_array(arrays, shape=(len(self), self._width), copy=True)

    @cached_property
    def owners(self) -> np.ndarray:
        """The row of each term."""
        return np.arange(len(self)).repeat(self._starts[1:] - self._starts[:-1])

    @cached_property
    def largest(self) -> np.ndarray:
        """The size of each row's largest coefficient, or 1 if that is more."""
        return self.fold(np.maximum, np.abs(self.coefficients), 1.0)

    def take(self, chosen: np.ndarray | list[int]) -> "Rows":
        """The rows with these numbers."""
        index = np.asarray(chosen, dtype=np.int64)
        terms, starts = _terms_of(self._starts, index)
        shape = (len(index), self._width)
        matrix = Compressed(self.coefficients[terms], self.variables[terms], starts, shape)
        return Rows(matrix, self.lower[index], self.upper[index])

    def row(self, number: int) -> tuple[np.ndarray, np.ndarray, float, float]:
        """The variables, coefficients and sides of one row."""
        terms = slice(self._starts[number], self._starts[number + 1])
        sides = float(self.lower[number]), float(self.upper[number])
        return self.variables[terms], self.coefficients[terms], *sides

    def joined(self, more: "Rows") -> "Rows":
        """These rows, and then `more`."""
        matrix = Compressed(
            np.append(self.coefficients, more.coefficients),
            np.append(self.variables, more.variables),
            np.append(self._starts, more._starts[1:] + self._starts[-1]),
            (len(self) + len(more), self._width),
        )
        return Rows(matrix, np.append(self.lower, more.lower), np.append(self.upper, more.upper))

    def keys(self) -> list[tuple[float, ...]]:
        """One for each row, equal for equal rows with their terms in the same order."""
        return [(*variables, *factors, *sides) for variables, factors, *sides in self]

    def reweighted(self, coefficients: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> "Rows":
        """Rows on the same variables, with other numbers."""
        shape = (len(self), self._width)
        return Rows(Compressed(coefficients, self.variables, self._starts, shape), lower, upper)

    def substituted(self, definition: sparse.csr_array) -> "Rows":
        """The same rows over y, where x = definition @ y, with their terms in ascending order."""
        terms, starts = _terms_of(definition.indptr, self.variables)
        copies, width = starts[1:] - starts[:-1], max(1, definition.shape[1])
        cells = self.owners.repeat(copies) * width + definition.indices[terms]
        distinct, cell = np.unique(cells, return_inverse=True)
        products = self.coefficients.repeat(copies) * definition.data[terms]
        totals = np.bincount(cell, products).astype(float)
        row, variables = np.divmod(distinct[totals != 0], width)
        starts = row.searchsorted(np.arange(len(self) + 1))
        matrix = Compressed(
            totals[totals != 0], variables, starts, (len(self), definition.shape[1])
        )
        return Rows(matrix, self.lower, self.upper)

    def activities(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.owners, self.coefficients * values[self.variables], len(self))

    def violations(self, values: np.ndarray) -> np.ndarray:
        activity = self.activities(values)
        return np.maximum(self.lower - activity, activity - self.upper)

    def fold(self, combine: np.ufunc, per_term: np.ndarray, empty: float) -> np.ndarray:
        """One number for each row, from one for each of its terms."""
        folded = np.full(len(self), empty)
        combine.at(folded, self.owners, per_term)
        return folded


def _terms_of(starts: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the terms of some rows, end to end, and where each row starts in that."""
    lengths = starts[rows + 1] - starts[rows]
    new_starts = np.zeros(len(rows) + 1, dtype=np.int64)
    lengths.cumsum(out=new_starts[1:])
    return np.arange(new_starts[-1]) + (starts[rows] - new_starts[:-1]).repeat(lengths), new_starts
