"""A model in the solver's units, where one tolerance suits every row and variable."""

from collections.abc import Iterator, Sequence
from typing import Self

import attrs
import numpy as np
from scipy import sparse

from bac.kit.model import Model

# Numbers between 1 / _ORDINARY and _ORDINARY are left as the formulation wrote them.
_ORDINARY = 64.0
_FAR = 1e4


@attrs.frozen(eq=False)
class Rows:
    """lower <= matrix @ x <= upper."""

    matrix: sparse.csr_array
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def at_most(cls, width: int, rows: Sequence[tuple[np.ndarray, np.ndarray, float]]) -> Self:
        """From the variables, coefficients and upper side of each row."""
        matrix = sparse.lil_array((len(rows), width))
        for row, (variables, coefficients, _) in enumerate(rows):
            matrix[row, variables] = coefficients
        upper = np.array([side for *_, side in rows], dtype=float)
        return cls(sparse.csr_array(matrix), np.full(len(rows), -np.inf), upper)

    def __len__(self) -> int:
        return len(self.lower)

    def __iter__(self) -> Iterator[tuple[list[int], list[float], float, float]]:
        """The variables, coefficients and sides of each row."""
        variables, coefficients = self.matrix.indices.tolist(), self.matrix.data.tolist()
        starts = self.matrix.indptr.tolist()
        sides = zip(starts, starts[1:], self.lower.tolist(), self.upper.tolist(), strict=False)
        for start, stop, lower, upper in sides:
            yield variables[start:stop], coefficients[start:stop], lower, upper

    def take(self, chosen: np.ndarray | list[int]) -> "Rows":
        """The rows with these numbers."""
        index = np.asarray(chosen, dtype=np.int64)
        return Rows(self.matrix[index], self.lower[index], self.upper[index])

    def violations(self, values: np.ndarray) -> np.ndarray:
        activity = self.matrix @ values
        return np.maximum(self.lower - activity, activity - self.upper)

    def fold(self, combine: np.ufunc, per_term: np.ndarray, empty: float) -> np.ndarray:
        """One number for each row, from one for each of its terms."""
        folded = np.full(len(self), empty)
        combine.at(folded, np.repeat(np.arange(len(self)), np.diff(self.matrix.indptr)), per_term)
        return folded


class Program:
    """A model's variables and rows, where the model's x is `offset + unit * y`.

    The model's objective is `constant + cost_unit * (cost @ y)`. Units are powers of two, and all
    are 1 for data in minutes and kWh.
    """

    def __init__(self, model: Model, cost_unit: float) -> None:
        lower, upper, cost, self.unit, binary = model.variables()
        self.binary = binary > 0
        self.offset = np.where(np.abs(lower) > _FAR * self.unit, lower, 0.0)
        self.lower, self.upper = (
            (lower - self.offset) / self.unit,
            (upper - self.offset) / self.unit,
        )
        self.cost_unit, self.constant = cost_unit, float(cost @ self.offset)
        self.cost = cost * self.unit / cost_unit
        self.rows = self.scaled(Rows(*model.rows()))

    def __len__(self) -> int:
        return len(self.cost)

    def scaled(self, rows: Rows) -> Rows:
        """Rows over x as rows over y, each in the unit of its finest continuous term."""
        matrix = rows.matrix.copy()
        matrix.data *= self.unit[matrix.indices]
        size, binary = np.abs(matrix.data), self.binary[matrix.indices]
        finest = rows.fold(np.minimum, np.where(binary | (size == 0), np.inf, size), np.inf)
        typical = np.where(finest < np.inf, finest, rows.fold(np.maximum, size, 0.0))
        typical[(typical == 0) | ((typical >= 1 / _ORDINARY) & (typical <= _ORDINARY))] = 1.0
        unit = np.exp2(np.round(np.log2(typical)))
        matrix.data /= np.repeat(unit, np.diff(matrix.indptr))
        shift = rows.matrix @ self.offset
        return Rows(matrix, (rows.lower - shift) / unit, (rows.upper - shift) / unit)

    def model_values(self, values: np.ndarray) -> np.ndarray:
        return self.offset + self.unit * values

    def model_objective(self, objective: float) -> float:
        return self.constant + self.cost_unit * objective

    def solver_objective(self, objective: float) -> float:
        return (objective - self.constant) / self.cost_unit
