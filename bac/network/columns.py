"""Tables held as one array for each column."""

from typing import Self

import attrs
import numpy as np


@attrs.frozen(eq=False, repr=False)
class ColumnTable:
    """A base for classes whose attributes are all arrays of one length."""

    def __len__(self) -> int:
        return len(self._columns()[0])

    def take(self, chosen: np.ndarray) -> Self:
        """The rows with these numbers, or those that a mask marks."""
        return type(self)(*(column[chosen] for column in self._columns()))

    def joined(self, *others: Self) -> Self:
        """These rows, then those of the others."""
        columns = zip(*(table._columns() for table in (self, *others)), strict=True)
        return type(self)(*map(np.concatenate, columns))

    def _columns(self) -> tuple[np.ndarray, ...]:
        return attrs.astuple(self, recurse=False)


def freeze(owner: object) -> None:
    """Make the arrays among its attributes read-only."""
    for value in vars(owner).values():
        if isinstance(value, np.ndarray):
            value.setflags(write=False)


def ranges(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two arrays, (row, value), with each whole number from `first[row]` to `last[row]`."""
    counts = np.maximum(last - first + 1, 0).astype(np.int64)
    row = np.repeat(np.arange(len(counts)), counts)
    shift = first.astype(np.int64) - (np.cumsum(counts) - counts)
    return row, np.arange(len(row)) + shift[row]


def followed(size: int, tail: np.ndarray, head: np.ndarray) -> np.ndarray:
    """For each of `size` states, where these arcs lead in the end. They must not fork or cycle."""
    onward = np.arange(size)
    onward[tail] = head
    while not np.array_equal(further := onward[onward], onward):
        onward = further
    return onward
