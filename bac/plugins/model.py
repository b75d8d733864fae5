"""A mixed-binary program, built from arrays and knowing nothing of SCIP."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bac.plugins.readings import STANDARD, Key, Reading
from bac.plugins.space import Space

Term = tuple[ArrayLike, ArrayLike, ArrayLike]
"""Rows, variables and coefficients, which broadcast. A row or variable below 0 is left out."""


@attrs.frozen
class Decoded:
    """An integer point, read as stop sequences.

    Attributes:
        routes: from depot to depot, in any order, with the depot ids of the tightened instance.
        cycles: for each subtour, some variables and the most that they sum to in any plan.
    """

    routes: list[list[int]]
    cycles: Sequence[tuple[np.ndarray, float]] = ()


class Model:
    """What a formulation builds: variables, rows, views, and the way back to routes.

    Everything is in the instance's own units; the skeleton rescales it for the solver.

    Attributes:
        network: what plugins see as `point.network`.
        decode: reads an integer point, given the values of all variables.
        counts: sizes for the result: `events`, `event_arcs`, `fragments`.
        scip_settings: parameters that suit this model, applied with the lever `settings`.
        resource_rows: the numbers of the rows that were added within `on_resources`, if any was.
        constant: that of the objective.
    """

    def __init__(
        self, network: Any, decode: Callable[[np.ndarray], Decoded], views: Collection[str]
    ) -> None:
        self.network, self.decode = network, decode
        self.counts: Mapping[str, int] = {}
        self.scip_settings: Mapping[str, Any] = {}
        self.resource_rows: list[int] | None = None
        self.constant = 0.0
        self.variable_count = self.row_count = 0
        self._wanted, self._readings = views, dict(STANDARD)
        self._variables: list[np.ndarray] = [np.zeros((5, 0))]
        self._sides: list[np.ndarray] = [np.zeros((2, 0))]
        self._terms: list[tuple[np.ndarray, ...]] = []
        self._views: dict[str, tuple[Key, list[tuple[np.ndarray, ...]]]] = {}
        self._named: dict[str, tuple[Sequence[str], np.ndarray]] = {}

    def binaries(self, cost: ArrayLike) -> np.ndarray:
        """Add one binary variable for each cost, and return their numbers."""
        return self._add_variables(np.size(cost), 0.0, 1.0, cost, 1.0, True)

    def continuous(
        self, count: int, lower: ArrayLike, upper: ArrayLike, *, unit: float, cost: ArrayLike = 0.0
    ) -> np.ndarray:
        """Add continuous variables. `unit` is their kind's entry of `instance.scale`, or 1."""
        return self._add_variables(count, lower, upper, cost, unit, False)

    def add_rows(
        self,
        count: int,
        *terms: Term,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        where: ArrayLike = True,
    ) -> None:
        """Add `count` rows, but only those `where` it is true.

        Each of the `terms` is three arrays that broadcast: rows, numbered from 0, variables and
        coefficients. An entry whose row or variable is -1 is left out.
        """
        kept = np.broadcast_to(where, count)
        # The extra entry sends row -1 to -1.
        number = np.append(np.where(kept, np.cumsum(kept) - 1 + self.row_count, -1), -1)
        for row, variable, coefficient in terms:
            self._terms.append(_triples(number[np.asarray(row)], variable, coefficient))
        sides = np.empty((2, count))
        sides[0], sides[1] = lower, upper
        self._sides.append(sides[:, kept])
        self.row_count += int(np.count_nonzero(kept))

    def add_cost(self, cost: np.ndarray, constant: float = 0.0) -> None:
        """Raise the objective, given one coefficient for each variable so far."""
        self._variables = [self.variables()]
        self._variables[0][2] += cost
        self.constant += constant

    @contextmanager
    def on_resources(self) -> Iterator[None]:
        """Rows added within only carry time or charge along routes, and may be deferred."""
        first = self.row_count
        yield
        self.resource_rows = [*(self.resource_rows or ()), *range(first, self.row_count)]

    def set_units(self, variables: np.ndarray, unit: np.ndarray) -> None:
        """Change what `continuous` was told."""
        self._variables = [self.variables()]
        self._variables[0][3, variables] = unit

    def wants(self, *views: str) -> bool:
        """Whether a plugin needs any of these views."""
        return any(view in self._wanted for view in views)

    def publish(
        self,
        view: str,
        shape: Key,
        key: Sequence[ArrayLike],
        variables: ArrayLike,
        coefficients: ArrayLike = 1.0,
    ) -> None:
        """Add terms to a view, if it is wanted. `key` has one array for each axis."""
        if self.wants(view):
            flat = np.ravel_multi_index(tuple(np.asarray(k, dtype=np.int64) for k in key), shape)
            parts = self._views.setdefault(view, (shape, []))[1]
            parts.append(_triples(flat, variables, coefficients))

    @property
    def published(self) -> frozenset[str]:
        return frozenset(self._views)

    def publish_named(self, view: str, names: Sequence[str], variables: np.ndarray) -> None:
        """Publish an extension's variables."""
        self._named[view] = names, variables

    def define(self, view: str, reading: Reading) -> None:
        """Say what values a plan gives to a view of your own, for the guard and the audit."""
        self._readings[view] = reading

    def variables(self) -> np.ndarray:
        """Five rows: lower bounds, upper bounds, costs, units, and 1 for binaries."""
        return np.hstack(self._variables)

    def rows(self) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """The matrix, and its lower and upper sides."""
        lower, upper = np.hstack(self._sides)
        return self._matrix(self._terms, self.row_count), lower, upper

    def views(self, node_of: np.ndarray | None = None) -> tuple[Space, sparse.csr_array]:
        """The entries of all views, and the matrix that gives them from the variables."""
        keys, first = {}, 0
        terms: list[tuple[np.ndarray, ...]] = []
        for name, (shape, parts) in self._views.items():
            flat, variable, coefficient = map(np.concatenate, zip(*parts, strict=True))
            distinct, entry = np.unique(flat, return_inverse=True)
            keys[name] = (shape, distinct)
            terms.append((entry + first, variable, coefficient))
            first += len(distinct)
        space = Space(keys, self._readings, node_of)
        for name, (names, variables) in self._named.items():
            terms.append(_triples(space.size + np.arange(len(names)), variables, 1.0))
            space.add_named(name, names)
        return space, self._matrix(terms, space.size)

    def _add_variables(self, count: int, *attributes: ArrayLike) -> np.ndarray:
        block = np.empty((5, count))
        for row, attribute in zip(block, attributes, strict=True):
            row[:] = attribute
        self._variables.append(block)
        self.variable_count += count
        return np.arange(self.variable_count - count, self.variable_count)

    def _matrix(self, terms: Sequence[tuple[np.ndarray, ...]], height: int) -> sparse.csr_array:
        shape = (height, self.variable_count)
        if not terms:
            return sparse.csr_array(shape)
        row, variable, coefficient = map(np.concatenate, zip(*terms, strict=True))
        matrix = sparse.csr_array((coefficient, (row, variable)), shape=shape)
        matrix.eliminate_zeros()
        return matrix


def _triples(rows: ArrayLike, variables: ArrayLike, factors: ArrayLike) -> tuple[np.ndarray, ...]:
    row, variable, factor = np.broadcast_arrays(rows, variables, factors)
    kept = (row >= 0) & (variable >= 0)
    return row[kept].astype(np.int64), variable[kept].astype(np.int64), factor[kept].astype(float)
