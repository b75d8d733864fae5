"""Views: families of linear expressions, keyed by stops, events or fragments."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from bac.plugins.expressions import Expression
from bac.plugins.space import Key, Space

SUPPORT = 1e-6


class View:
    """One view at one point. `view[i, j]` is an expression; an arc that the model lacks is zero."""

    def __init__(self, space: Space, name: str, values: np.ndarray) -> None:
        self._space, self._table, self._values = space, space.tables[name], values

    def __getitem__(self, key: int | Key) -> Expression:
        key = key if isinstance(key, tuple) else (key,)
        entry = self._table.entry_of.get(key)
        if entry is not None:
            return Expression(self._space, self._values, {entry: 1.0})
        shape = self._table.shape
        if len(key) != len(shape) or not all(0 <= k < s for k, s in zip(key, shape, strict=True)):
            raise IndexError(f"{list(key)} does not fit view '{self._table.name}' {shape}")
        if not self._table.missing_is_zero:
            raise IndexError(f"view '{self._table.name}' has no entry {list(key)}")
        return Expression(self._space, self._values, {})

    def __iter__(self) -> NoReturn:
        raise TypeError("iterate over a view's `.support()` or its `.keys()`")

    @cached_property
    def values(self) -> np.ndarray:
        """The point's values, as a read-only array with one axis for each part of the key."""
        return self._spread(self._values[self._table.entries])

    @cached_property
    def present(self) -> np.ndarray:
        """Like `values`: whether the model has each entry."""
        return self._spread(np.ones(len(self._table.flat_keys), dtype=bool))

    def keys(self) -> list[Any]:
        """Every key that the model has: tuples, or plain ids for a view of one axis."""
        return self._keys(slice(None))

    def support(self, above: float = SUPPORT) -> list[Any]:
        """The keys whose value exceeds `above`."""
        return self._keys(self._values[self._table.entries] > above)

    def sum(self, *sets: Iterable[int] | int | None) -> Expression:
        """The sum over one set for each axis, as in `x.sum(S, T)`.

        An id stands for the set of itself, and None or a missing set for all ids.
        """
        if len(sets) > len(self._table.shape):
            raise IndexError(f"view '{self._table.name}' has {len(self._table.shape)} axes")
        chosen = np.ones(len(self._table.flat_keys), dtype=bool)
        for members, axis, size in zip(sets, self._table.indices, self._table.shape, strict=False):
            if members is not None:
                inside = np.zeros(size, dtype=bool)
                inside[_as_index(members)] = True
                chosen &= inside[axis]
        entries = np.flatnonzero(chosen) + self._table.first
        return Expression(self._space, self._values, dict.fromkeys(entries.tolist(), 1.0))

    def dot(self, weights: ArrayLike, *indices: ArrayLike) -> Expression:
        """A weighted sum: `x.dot(w, I, J)` is the sum over k of w[k] * x[I[k], J[k]].

        The arguments broadcast. Without indices, `weights` has the shape of `values`.
        """
        if indices:
            found = self._table.find(np.asarray(index, dtype=np.int64) for index in indices)
            entries, factors = (a.ravel() for a in np.broadcast_arrays(found, weights))
            if not self._table.missing_is_zero and (entries < 0).any():
                raise IndexError(f"view '{self._table.name}' lacks one of these entries")
        else:
            entries = np.arange(self._table.entries.start, self._table.entries.stop)
            factors = np.broadcast_to(weights, self._table.shape)[self._table.indices]
        kept = (entries >= 0) & (factors != 0)
        entries, factors = entries[kept], factors[kept].astype(float)
        coefficients = dict(zip(entries.tolist(), factors.tolist(), strict=True))
        if len(coefficients) < len(entries):
            entries, group = np.unique(entries, return_inverse=True)
            totals = np.bincount(group, factors)
            coefficients = dict(zip(entries.tolist(), totals.tolist(), strict=True))
        return Expression(self._space, self._values, coefficients)

    def _spread(self, values: np.ndarray) -> np.ndarray:
        array = np.zeros(self._table.shape, dtype=values.dtype)
        array.reshape(-1)[self._table.flat_keys] = values
        array.setflags(write=False)
        return array

    def _keys(self, chosen: np.ndarray | slice) -> list[Any]:
        axes = [axis[chosen].tolist() for axis in self._table.indices]
        return axes[0] if len(axes) == 1 else list(zip(*axes, strict=True))


def _as_index(members: Iterable[int] | int) -> np.ndarray | int:
    if isinstance(members, np.ndarray) and members.size:
        return members
    return np.fromiter(members, dtype=np.int64) if isinstance(members, Iterable) else members
