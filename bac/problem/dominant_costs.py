"""Vehicle costs and penalties that outweigh all driving, cut down to the least that still does.

A penalty of 1e9 leaves an LP no digits for the driving. Suppose that no plan's other costs reach
500. Plans are then ranked by how many penalties they pay, and by the rest only in a tie. A penalty
of 1,000 ranks them the same, and a value of 3,240 under it stands for 3e9 + 240. The same holds
for several huge terms that are multiples of one huge amount, and for levels such as 1e6 and 1e12.
"""

import math
from collections import Counter
from fractions import Fraction
from itertools import accumulate

import attrs
import numpy as np

from bac.problem.clamping import most_cost
from bac.problem.instance import Instance

# An amount is cut down if it is above so many units of the scale, and so many times its need.
_HUGE, _FAR = 1e5, 4


@attrs.frozen
class Discount:
    """An `instance` whose plans rank as those of the source do.

    Attributes:
        levels: each amount that was cut down and what it became, in the order of the cuts.
    """

    instance: Instance
    levels: tuple[tuple[float, float], ...]

    def restored(self, value: float) -> float:
        """A plan's value or a bound of the smaller instance, as one of the source."""
        for huge, small in reversed(self.levels):
            # A plan's other costs are at most half of `small`, which leaves room for rounding.
            value += max(0, math.floor(value / small + 0.25)) * (huge - small)
        return value


def discounted(source: Instance) -> Discount | None:
    """None if nothing is huge, or the huge terms have no huge common divisor."""
    counts = Counter([car.cost for car in source.vehicles])
    counts.update(source.penalty[list(source.optional)].tolist())
    unit = source.scale.cost
    if max(counts) <= _HUGE * unit:
        return None
    terms = sorted(counts)
    divisors = list(accumulate(map(Fraction, reversed(terms)), _divisor))[::-1]
    rest, factor, levels, smaller = most_cost(source), Fraction(1), [], {math.inf: math.inf}
    for term, divisor in zip(terms, divisors, strict=True):
        huge, small = divisor * factor, (math.floor(2 * rest / unit) + 1) * unit
        if huge > max(_HUGE * unit, _FAR * small):
            levels.append((float(huge), small))
            factor *= Fraction(small) / huge
        smaller[term] = float(Fraction(term) * factor)
        rest += counts[term] * smaller[term]
    if not levels:
        return None
    fleet = tuple(attrs.evolve(car, cost=smaller[car.cost]) for car in source.vehicles)
    penalty = np.array([smaller[term] for term in source.penalty.tolist()])
    return Discount(attrs.evolve(source, vehicles=fleet, penalty=penalty), tuple(levels))


def _divisor(one: Fraction, other: Fraction) -> Fraction:
    common = one.denominator * other.denominator
    return Fraction(math.gcd(int(one * common), int(other * common)), common)
