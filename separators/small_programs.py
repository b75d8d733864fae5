"""The small linear programs that some families solve."""

import numpy as np
from scipy import sparse

import bac
from bac.kit import starting_up


def minimiser(
    point: bac.Point, cost: np.ndarray, matrix: sparse.sparray, most: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """The cheapest x within `bounds` with `matrix` x <= `most`; all zeros if the solver fails."""
    with starting_up():  # it is slow to load, and most runs never need it
        from scipy.optimize import linprog

    limit = {"time_limit": point.deadline.remaining}
    best = linprog(cost, matrix, most, bounds=bounds, options=limit)
    return best.x if best.success else np.zeros(len(cost))
