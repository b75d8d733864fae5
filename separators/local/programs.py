"""Separating a point from a small polytope by linear programming, and lifting the result."""

import numpy as np

from bac.kit import kernel, stopped
from bac.kit.legs import LegRules
from bac.separators.local.polytope import SmallPolytope, highest

MOST_WEIGHT = 20.0
"""The bound on a leg's weight. Without excess, only a leg that is in no point reaches it."""

_ZERO, _VIOLATED = 1e-7, 1e-3
_PIVOTS_A_ROW = 20


@kernel
def deepest(
    rules: LegRules,
    small: SmallPolytope,
    rows: np.ndarray,
    target: np.ndarray,
    weights: np.ndarray,
    work: np.ndarray,
    flag: np.ndarray,
) -> bool:
    """Seek `weights` on the entries `rows` that are at most 1 on all points, and more on `target`.

    They are the duals of covering `target` with as few points as possible, which the revised
    simplex method solves with `highest` as its pricing. They are not safe until `lift` has run.
    """
    size, count = len(rows), len(small.legs)
    inverse, amount, cost = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    point, direction = np.zeros(len(weights)), np.zeros(size)
    for i in range(size):
        is_leg = rows[i] < count
        inverse[i, i], amount[i] = 1.0 if is_leg else -1.0, abs(target[rows[i]])
        cost[i] = MOST_WEIGHT * is_leg
    for _ in range(_PIVOTS_A_ROW * size):
        total, lowest, entering, price = 0.0, -_ZERO, -1, 1.0
        for j in range(size):
            total += cost[j] * amount[j]
            dual = 0.0
            for i in range(size):
                dual += cost[i] * inverse[i, j]
            weights[rows[j]] = dual if dual > _ZERO else 0.0
            if dual < lowest:
                lowest, entering, price = dual, j, 0.0
            elif rows[j] < count and MOST_WEIGHT - dual < lowest:
                lowest, entering, price = MOST_WEIGHT - dual, j, MOST_WEIGHT
        work[0] -= size * size
        if total <= 1 + _VIOLATED or work[0] < 0 or stopped(flag):
            return False
        if entering >= 0:
            for j in range(size):
                point[rows[j]] = (1.0 if price else -1.0) * (j == entering)
        elif highest(rules, small, weights, point, work) <= 1 + _ZERO:
            return True
        leaving, step = -1, np.inf
        for i in range(size):
            direction[i] = 0.0
            for j in range(size):
                direction[i] += inverse[i, j] * point[rows[j]]
            # Among equal steps, the largest pivot.
            if direction[i] > _ZERO and (amount[i] + 1e-10) / direction[i] < step:
                leaving, step = i, (amount[i] + 1e-10) / direction[i]
        if leaving < 0:
            return False
        amount[leaving] /= direction[leaving]
        cost[leaving] = price
        for j in range(size):
            inverse[leaving, j] /= direction[leaving]
        for i in range(size):
            if i != leaving and direction[i]:
                amount[i] = max(0.0, amount[i] - direction[i] * amount[leaving])
                for j in range(size):
                    inverse[i, j] -= direction[i] * inverse[leaving, j]
    return False


@kernel
def lift(
    rules: LegRules,
    small: SmallPolytope,
    weights: np.ndarray,
    legs: np.ndarray,
    work: np.ndarray,
    flag: np.ndarray,
) -> float:
    """Give each of `legs` in turn the greatest weight that keeps the right-hand side.

    That side is returned, computed anew over all points. So the inequality is valid whatever
    errors the weights have, and wherever the lifting stops for lack of `work`.
    """
    point, trial = np.zeros(len(weights)), 0.0
    side = highest(rules, small, weights, point, work)
    for leg in range(len(small.legs)):
        trial = max(trial, side, weights[leg])
    for leg in legs:
        if work[0] < 0 or stopped(flag):
            break
        weights[leg] = trial
        weight = trial + side - highest(rules, small, weights, point, work)
        weights[leg] = weight if weight > 1e-4 * trial else 0.0
    return highest(rules, small, weights, point, work)
