"""Views: families of linear expressions, keyed by stops, events or fragments."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import product
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from bac.plugins.expressions import Expression
from bac.plugins.space import FLOW_VIEWS, NETWORK_VIEWS, Key, Space

SUPPORT = 1e-6
_PLAIN_SETS = list, tuple, set, frozenset, range
_FEW_KEYS = 500
"""Up to so many, looking each up is quicker than masks over the whole view."""


class View:
    """One view at one point. `view[i, j]` is an expression; an arc that the model lacks is zero.

    A merged depot's id may appear only beside that of its group, as in a sum over all nodes. With
    `exact`, for constraints that define the problem, both must also have the same coefficient.
    """

    def __init__(
        self,
        space: Space,
        name: str,
        values: np.ndarray,
        exact: bool,
        bounds: Callable[[], np.ndarray],
    ) -> None:
        self._space, self._table, self._values = space, space.tables[name], values
        self._exact, self._bounds = exact, bounds

    def __getitem__(self, key: int | Key | str) -> Expression:
        if isinstance(key, str):
            if key not in (named := self._table.named or {}):
                raise IndexError(f"view '{self._table.name}' has no variable named '{key}'")
            return Expression(self._space, self._values, {named[key]: 1.0})
        key = key if isinstance(key, tuple) else (key,)
        entry = self._table.entry_of.get(key)
        if entry is not None:
            return Expression(self._space, self._values, {entry: 1.0})
        shape = self._table.shape
        if self._sparse_by_node and len(key) == len(shape) and self._space.unmerged.issuperset(key):
            return Expression(self._space, self._values, {})
        if len(key) != len(shape) or not all(map(_fits, key, shape)):
            raise IndexError(f"{list(key)} does not fit view '{self._table.name}' {shape}")
        if not self._table.missing_is_zero:
            raise IndexError(f"view '{self._table.name}' has no entry {list(key)}")
        return Expression(self._space, self._values, self._alias(tuple(map(int, key)), 1.0))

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

    @cached_property
    def lower(self) -> np.ndarray:
        """Like `values`: the least flow in the node's subtree. A cut that rests on it is local."""
        return self._bound(0)

    @cached_property
    def upper(self) -> np.ndarray:
        """The greatest such flow; 0 where the node has ruled it out."""
        return self._bound(1)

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
        if (keys := self._few_keys(sets)) is not None:
            found = sorted(e for e in map(self._table.entry_of.get, keys) if e is not None)
            return Expression(self._space, self._values, dict.fromkeys(found, 1.0))
        chosen = np.ones(len(self._table.flat_keys), dtype=bool)
        for position, members in enumerate(sets):
            if members is not None:
                inside = np.zeros(self._table.shape[position], dtype=bool)
                inside[self._ids(members, position)] = True
                if (node_of := self._node_of[position]) is not None:
                    for depot in np.flatnonzero(inside & ~inside[node_of])[:1]:
                        raise IndexError(self._merged(depot))
                chosen &= inside[self._table.indices[position]]
        entries = np.flatnonzero(chosen) + self._table.first
        return Expression(self._space, self._values, dict.fromkeys(entries.tolist(), 1.0))

    def dot(self, weights: ArrayLike, *indices: ArrayLike) -> Expression:
        """A weighted sum: `x.dot(w, I, J)` is the sum over k of w[k] * x[I[k], J[k]].

        The arguments broadcast. Without indices, `weights` has the shape of `values`.
        """
        aliases: dict[int, float] = {}
        if indices:
            axes = [self._whole(np.asarray(index)) for index in indices]
            found = self._table.find(axes)
            entries, factors = (a.ravel() for a in np.broadcast_arrays(found, weights))
            if (lacking := entries < 0).any():
                if not self._table.missing_is_zero:
                    raise IndexError(f"view '{self._table.name}' lacks one of these entries")
                aliases = self._aliases(np.broadcast_arrays(*axes, weights), lacking)
                if aliases and not self._exact:
                    listed = set(entries.tolist())
                    aliases = {
                        number: weight
                        for number, weight in aliases.items()
                        if self._space.aliases[~number][0] not in listed
                    }
        else:
            entries = np.arange(self._table.entries.start, self._table.entries.stop)
            spread = np.broadcast_to(weights, self._table.shape)
            factors = spread[self._table.indices]
            if self._exact:
                self._require_alike(spread)
        kept = (entries >= 0) & (factors != 0)
        entries, factors = entries[kept], factors[kept].astype(float)
        coefficients = dict(zip(entries.tolist(), factors.tolist(), strict=True))
        if len(coefficients) < len(entries):
            entries, group = np.unique(entries, return_inverse=True)
            totals = np.bincount(group, factors)
            coefficients = dict(zip(entries.tolist(), totals.tolist(), strict=True))
        coefficients.update(aliases)
        return Expression(self._space, self._values, coefficients)

    @cached_property
    def _sparse_by_node(self) -> bool:
        """Whether all axes are of node ids, and a key that the model lacks reads as zero."""
        table = self._table
        by_node = table.name not in NETWORK_VIEWS and {*table.shape} == {len(self._space.node_of)}
        return by_node and table.missing_is_zero

    def _few_keys(self, sets: Sequence[Any]) -> Iterable[Key] | None:
        """The keys of a small sum over plain Python sets of unmerged nodes; else None."""
        if not self._sparse_by_node or len(sets) != len(self._table.shape):
            return None
        nodes, axes = self._space.unmerged, list[Any]()
        for members in sets:
            axis = nodes if members is None else (members,) if np.isscalar(members) else members
            # A list as long as the axis may be a mask.
            plain = isinstance(axis, _PLAIN_SETS) and len(axis) < self._table.shape[0]
            if axis is not nodes and not (plain and nodes.issuperset(axis)):
                return None
            axes.append(axis)
        return product(*axes) if math.prod(map(len, axes)) <= _FEW_KEYS else None

    @cached_property
    def _node_of(self) -> list[np.ndarray | None]:
        """`Space.node_of` for each axis of node ids, if any depot is merged."""
        node_of = self._space.node_of
        merges = (node_of != np.arange(len(node_of))).any()
        by_node = merges and self._table.name not in NETWORK_VIEWS and self._table.named is None
        return [node_of if by_node and size == len(node_of) else None for size in self._table.shape]

    def _alias(self, key: Key, coefficient: float) -> dict[int, float]:
        """The term for a key that the model lacks: none, unless its group of depots has it."""
        pairs = zip(key, self._node_of, strict=True)
        group = tuple(k if node_of is None else int(node_of[k]) for k, node_of in pairs)
        if group == key or (entry := self._table.entry_of.get(group)) is None:
            return {}
        depot = next(k for k, node in zip(key, group, strict=True) if k != node)
        alias = entry, self._exact, f"{self._table.name}{list(key)}: {self._merged(depot)}"
        if alias not in self._space.aliases:
            self._space.aliases.append(alias)
        return {~self._space.aliases.index(alias): coefficient}

    def _aliases(self, arrays: Sequence[np.ndarray], lacking: np.ndarray) -> dict[int, float]:
        """The same for many keys. `arrays` are their axes, and then their weights."""
        *axes, weights = (array.ravel()[lacking] for array in arrays)
        merged = np.zeros(len(weights), dtype=bool)
        for axis, node_of in zip(axes, self._node_of, strict=True):
            merged |= node_of is not None and node_of[axis] != axis
        terms: dict[int, float] = {}
        for at in np.flatnonzero(merged):
            for number, weight in self._alias(tuple(int(a[at]) for a in axes), weights[at]).items():
                terms[number] = terms.get(number, 0.0) + float(weight)
        return terms

    def _require_alike(self, weights: np.ndarray) -> None:
        """Refuse weights that single out a merged depot, by differing from its group's."""
        node_of = self._space.node_of
        for position in (at for at, ids in enumerate(self._node_of) if ids is not None):
            for depot in np.flatnonzero(node_of != np.arange(len(node_of))).tolist():
                of_group = self._table.indices[position] == node_of[depot]
                key = [axis[of_group] for axis in self._table.indices]
                group = weights[tuple(key)]
                key[position] = np.full(len(group), depot)
                if ((weights[tuple(key)] != 0) & (weights[tuple(key)] != group)).any():
                    raise IndexError(self._merged(depot))

    def _merged(self, depot: int) -> str:
        return (
            f"depot {depot} is identical to depot {self._space.node_of[depot]}, whose id stands "
            "for both; take depots from `point.instance.start_depots` and `.end_depots`"
        )

    def _ids(self, members: Iterable[int] | int, position: int) -> np.ndarray:
        listed = not isinstance(members, np.ndarray) and isinstance(members, Iterable)
        ids = np.asarray(list(members) if listed else members)  # type: ignore[arg-type]
        if ids.dtype == bool and ids.shape == (self._table.shape[position],):
            return ids
        if (ids := self._whole(ids)).size and ids.min() < 0:
            raise IndexError(f"{ids.min()} is no id in view '{self._table.name}'")
        return ids

    def _whole(self, ids: np.ndarray) -> np.ndarray:
        if ids.dtype.kind not in "iu" and (odd := ids[ids % 1 != 0]).size:
            raise IndexError(f"{odd[0]} is no id in view '{self._table.name}'")
        return ids.astype(np.int64, copy=False)

    def _bound(self, side: int) -> np.ndarray:
        if self._table.name not in FLOW_VIEWS:
            raise TypeError(
                f"only flow views have a node's bounds, and '{self._table.name}' is none"
            )
        return self._spread(self._bounds()[side, self._table.entries])

    def _spread(self, values: np.ndarray) -> np.ndarray:
        array = np.zeros(self._table.shape, dtype=values.dtype)
        array.reshape(-1)[self._table.flat_keys] = values
        array.setflags(write=False)
        return array

    def _keys(self, chosen: np.ndarray | slice) -> list[Any]:
        axes = [axis[chosen].tolist() for axis in self._table.indices]
        return axes[0] if len(axes) == 1 else list(zip(*axes, strict=True))


def _fits(id: Any, size: int) -> bool:
    return bool(0 <= id < size and id == int(id))
