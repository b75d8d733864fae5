"""A model in the solver's units, where one tolerance suits every row and variable."""

import numpy as np

from bac.engine.rows import Rows
from bac.plugins.model import Model

# Numbers between 1 / _ORDINARY and _ORDINARY are left as the formulation wrote them.
_ORDINARY = 64.0
_FAR = 1e4
_NEGLIGIBLE = 1e-6


class Program:
    """A model's variables and rows, where the model's x is `offset + unit * y`.

    The model's objective is `constant + cost_unit * (cost @ y)`. Units are powers of two, and all
    are 1 for data in minutes and kWh.
    """

    def __init__(self, model: Model, cost_unit: float) -> None:
        lower, upper, cost, self.unit, binary = model.variables()
        self.binary = binary > 0
        far = (np.maximum(lower, -upper) > _FAR * self.unit) & np.isfinite(lower)
        self.offset = np.where(far, lower, 0.0)
        self.lower, self.upper = (
            (lower - self.offset) / self.unit,
            (upper - self.offset) / self.unit,
        )
        self.cost_unit, self.constant = cost_unit, model.constant + float(cost @ self.offset)
        self.cost = cost * self.unit / cost_unit
        self.rows = self.scaled(Rows(*model.rows()))

    def __len__(self) -> int:
        return len(self.cost)

    def scaled(self, rows: Rows) -> Rows:
        """Rows over x as rows over y, each in its unit."""
        unit, shift = self.row_units(rows), rows.activities(self.offset)
        lower, upper = (rows.lower - shift) / unit, (rows.upper - shift) / unit
        coefficients = rows.coefficients * self.unit[rows.variables]
        return rows.reweighted(coefficients / unit[rows.owners], lower, upper)

    def row_units(self, rows: Rows) -> np.ndarray:
        """For each row over x, that of its finest continuous term.

        What is left where two numbers cancel does not count. As a unit it would make the other
        coefficients so large that SCIP cuts off feasible points. A big-M may rightly be large.
        """
        size = np.abs(rows.coefficients * self.unit[rows.variables])
        binary = self.binary[rows.variables]
        largest = rows.fold(np.maximum, np.where(binary, _NEGLIGIBLE * size, size), 0.0)
        counts = ~binary & (size > _NEGLIGIBLE * largest[rows.owners])
        finest = rows.fold(np.minimum, np.where(counts, size, np.inf), np.inf)
        typical = np.where(finest < np.inf, finest, rows.fold(np.maximum, size, 0.0))
        typical[(typical == 0) | ((typical >= 1 / _ORDINARY) & (typical <= _ORDINARY))] = 1.0
        return np.exp2(np.rint(np.log2(typical)))

    def model_values(self, values: np.ndarray) -> np.ndarray:
        return self.offset + self.unit * values

    def model_objective(self, objective: float) -> float:
        return self.constant + self.cost_unit * objective

    def solver_objective(self, objective: float) -> float:
        return (objective - self.constant) / self.cost_unit
