"""The sizes of what extensions add: a unit for each variable, and the big-M of each row."""

import numpy as np

from bac.engine.rows import Rows

# A unit between 1 / _ORDINARY and _ORDINARY is taken as 1.
_ORDINARY = 8.0


def units(
    rows: Rows, unit: np.ndarray, binary: np.ndarray, cost: np.ndarray, first: int
) -> np.ndarray:
    """`unit`, with a power of two for each continuous variable from `first` on.

    A variable is measured like the continuous ones that share its rows, so that the gap between
    two times is a time. Without any, it goes by its rows' binaries and by its `cost`.
    """
    unit, whole = unit.astype(float), binary[rows.variables]
    open_ = ~binary & (np.arange(len(unit)) >= first)
    size = np.abs(rows.coefficients)

    def beside(partners: np.ndarray) -> np.ndarray:
        largest = rows.fold(np.maximum, size * unit[rows.variables] * partners, 0.0)[rows.owners]
        ratio = np.full(len(unit), np.inf)
        np.minimum.at(ratio, rows.variables, np.where(largest > 0, largest / size, np.inf))
        return ratio

    while (reached := open_ & np.isfinite(ratio := beside(~whole & ~open_[rows.variables]))).any():
        unit[reached], open_ = _rounded(ratio[reached]), open_ & ~reached
    # Neither alone will do: a binary's coefficient may be a big-M, and a cost a mere tie-break.
    priced = np.flatnonzero(open_ & (cost != 0) & np.isfinite(ratio := beside(whole)))
    unit[priced] = _rounded(np.minimum(ratio[priced], 1 / np.abs(cost[priced])))
    return unit


def big_ms(rows: Rows, unit: np.ndarray, binary: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's largest term on a binary, and on a continuous variable (infinite without one)."""
    size, whole = np.abs(rows.coefficients) * unit[rows.variables], binary[rows.variables]
    big, ordinary = (rows.fold(np.maximum, size * kind, 0.0) for kind in (whole, ~whole))
    return big, np.where(ordinary > 0, ordinary, np.inf)


def _rounded(ratio: np.ndarray) -> np.ndarray:
    ordinary = (ratio >= 1 / _ORDINARY) & (ratio <= _ORDINARY)
    return np.where(ordinary, 1.0, np.exp2(np.rint(np.log2(ratio))))
