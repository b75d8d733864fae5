"""For separators that solve a small linear program."""

import numpy as np
from scipy import sparse

from bac.kit import starting_up
from bac.plugins.point import Point

__all__ = ["minimiser"]


def minimiser(
    point: Point, cost: np.ndarray, matrix: sparse.sparray, most: np.ndarray, upper: float
) -> np.ndarray:
    """The cheapest x in [0, `upper`] with `matrix` x <= `most`; all zeros if the solver fails."""
    with starting_up():  # it is slow to load, and most runs never need it
        from scipy.optimize import milp

    matrix = sparse.csc_array(matrix)
    # Older versions of SciPy hand HiGHS only 32-bit indices.
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    limit = {"time_limit": point.deadline.remaining}
    # With no integers it solves the LP, and checks its input in a fraction of `linprog`'s time.
    best = milp(cost, bounds=(0, upper), constraints=(matrix, -np.inf, most), options=limit)
    return best.x if best.success else np.zeros(len(cost))
