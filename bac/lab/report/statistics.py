"""Shifted geometric means, paired confidence intervals, and runs that contradict each other."""

import math

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from bac.problem.tolerance import OPTIMALITY

TIME_SHIFT = 1.0
NODE_SHIFT = 100.0
CONFIDENCE = 0.95

_FEWEST_SAMPLES = 3
_WIDEST_RATIO = 25.0
_SHORTEST = 1e-3
"""Ratios without a shift take any shorter time as this many seconds."""


def shifted_geometric_mean(values: ArrayLike, shift: float) -> float:
    """NaN if there are no values."""
    known = np.asarray(values, dtype=float)
    known = known[~np.isnan(known)]
    return math.exp(_logarithm(known, shift).mean()) - shift if known.size else math.nan


def _logarithm(values: np.ndarray, shift: float) -> np.ndarray:
    return np.log(np.maximum(values + shift, _SHORTEST))


@attrs.frozen
class Effect:
    """A mean paired effect with its confidence interval. `neutral` is the value of no effect."""

    value: float
    low: float
    high: float
    samples: int
    neutral: float

    @property
    def clear(self) -> bool:
        return self.samples >= _FEWEST_SAMPLES and not self.low <= self.neutral <= self.high

    @property
    def says_nothing(self) -> bool:
        """Whether the interval is missing, or holds both no effect and nearly any other."""
        wide = self.high > _WIDEST_RATIO * self.low if self.neutral else self.high - self.low > 1
        return self.samples < _FEWEST_SAMPLES or (wide and not self.clear)

    @property
    def figures(self) -> list[float]:
        """The mean, and the ends of an interval that says something."""
        return [self.value, *([math.nan] * 2 if self.says_nothing else [self.low, self.high])]

    def verdict(self, above: str, below: str) -> str:
        if self.clear:
            return above if self.value > self.neutral else below
        if self.says_nothing:
            return "too few instances" if self.samples else ""
        return "undecided"


def paired_difference(first: pd.Series, second: pd.Series, claims: int = 1) -> Effect:
    """The mean of `first - second`, with Student's interval. Both are as from `by_arm`.

    The seeds and settings of one instance are not independent evidence about other instances, so
    they are averaged first and each instance counts once. With only one, its seeds are the samples.
    By Bonferroni's inequality, `claims` such intervals hold together at the level `CONFIDENCE`.
    """
    differences = (first - second).dropna()
    samples = differences.groupby(level=["demand", "case"]).mean().groupby(level="demand").mean()
    if len(samples) == 1:
        samples = differences.groupby(level="seed").mean()
    count, mean, margin = len(samples), float(samples.mean()), math.nan
    if count >= _FEWEST_SAMPLES:
        error = samples.std(ddof=1) / math.sqrt(count)
        # The floor keeps a constant difference in the last digits from counting as an effect.
        margin = max(stdtrit(count - 1, 1 - (1 - CONFIDENCE) / (2 * claims)) * error, OPTIMALITY)
    return Effect(mean, mean - margin, mean + margin, count, 0.0)


def paired_ratio(first: pd.Series, second: pd.Series, shift: float, claims: int = 1) -> Effect:
    """The geometric mean of `(first + shift) / (second + shift)`."""
    logs = paired_difference(_logarithm(first, shift), _logarithm(second, shift), claims)
    with np.errstate(over="ignore"):
        value, low, high = np.exp([logs.value, logs.low, logs.high]).tolist()
    return Effect(value, low, high, logs.samples, 1.0)


def has_checked_plan(runs: pd.DataFrame) -> pd.Series:
    return runs.objective.notna() & (runs.status != "approximate") & (runs.task == "solve")


def contradictions(runs: pd.DataFrame) -> pd.DataFrame:
    """Pairs of runs on one problem, where one's bound lies above the other's plan.

    Each run in any such pair appears at least once: bounds are set against the best plan, and
    plans against the best bound. A proof of infeasibility is an infinite bound.
    """
    runs = runs[runs.status != "approximate"].drop_duplicates("key")
    highest = runs[["bound", "root_bound", "cut_bound"]].max(axis="columns")
    claims = runs.assign(bound=highest.mask(runs.status == "infeasible", math.inf))
    plans = claims[has_checked_plan(claims)].sort_values("objective", kind="stable")
    bounds = claims[claims.restricted == ""].dropna(subset="bound")
    bounds = bounds.sort_values("bound", ascending=False, kind="stable")
    suffixes = ("", "_plan")
    pairs = pd.concat(
        [
            bounds.merge(plans.drop_duplicates("problem"), on="problem", suffixes=suffixes),
            bounds.drop_duplicates("problem").merge(plans, on="problem", suffixes=suffixes),
        ]
    )
    slack = 10 * OPTIMALITY * pairs.objective_plan.abs() + pairs.tolerance
    return pairs[pairs.bound > pairs.objective_plan + slack].drop_duplicates(["key", "key_plan"])
