"""For separators that solve a small linear program."""

from itertools import pairwise

import numpy as np
import pyscipopt
from scipy import sparse

from bac.plugins.point import Point
from bac.runtime import simplex

__all__ = ["minimiser"]


def minimiser(
    point: Point, cost: np.ndarray, matrix: sparse.sparray, most: np.ndarray, upper: float
) -> np.ndarray:
    """The cheapest x in [0, `upper`] with `matrix` x <= `most`; all zeros if the solver fails."""
    rows, lp = sparse.csr_array(matrix), pyscipopt.LP()
    lp.setRealParam(pyscipopt.SCIP_LPPARAM.LPTILIM, min(point.deadline.remaining + 0.01, 1e9))
    lp.addCols([[]] * len(cost), cost.tolist(), [0.0] * len(cost), [upper] * len(cost))
    terms, starts = list(zip(rows.indices.tolist(), rows.data.tolist(), strict=True)), rows.indptr
    if len(most):
        entries = [terms[begin:end] for begin, end in pairwise(starts.tolist())]
        lp.addRows(entries, [-lp.infinity()] * len(most), most.tolist())
    value = simplex.attempt(lp)
    return (
        np.zeros(len(cost)) if value is None or abs(value) == np.inf else np.array(lp.getPrimal())
    )
