"""Reducing a local cut to minimal support and least whole numbers, and lifting it to a facet."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import combinations

import attrs
import networkx as nx
import numpy as np

from bac.separators.local.polytope import SmallPolytope, highest
from bac.separators.local.search import Hyperplane, LocalSearch

_MOST_TERMS, _MOST_DENOMINATOR = 10, 60
_VIOLATED = 1e-3


@attrs.frozen(eq=False)
class ReducedCut:
    """An inequality that the point violates, on legs of which no such inequality can spare one.

    Attributes:
        legs, weights: its terms, by their numbers in the table of legs.
        conflicts: sets of terms that no plan has all at 1. Whatever breaks it contains one.
        lifted: the weights of all legs among its requests, after lifting.
        facet: whether `lifted` is a facet of their small polytope.
    """

    legs: list[int]
    weights: list[int]
    side: int
    conflicts: list[tuple[int, ...]]
    lifted: dict[int, int]
    facet: bool


def reduced_cut(search: LocalSearch, found: Hyperplane) -> ReducedCut | None:
    """None if it has too many terms, or coefficients too large, to be of use to a reader."""
    found = _sparsest(search, found)
    own = np.flatnonzero(found.weights)
    if len(own) > _MOST_TERMS or (small := search.polytope(search.requests_of(found))) is None:
        return None
    legs, flows = found.small.legs[own], found.target[own]
    whole, places = _least_whole(found.weights[own]), np.searchsorted(small.legs, legs)

    def most(chosen: Sequence[int] | np.ndarray, weights: Sequence[int] | int = 1) -> int:
        return _highest(search, small, np.array(chosen, int), weights)

    side = most(places, whole)
    if max(whole) > _MOST_DENOMINATOR or flows @ whole <= side + _VIOLATED:
        return None
    terms = range(len(legs))
    subsets = [s for size in range(len(legs) + 1) for s in combinations(terms, size)]
    possible = {s: most(places[list(s)]) == len(s) for s in subsets}
    total = {s: sum(whole[term] for term in s) for s in subsets}
    impossible = [s for s in subsets if not possible[s]]
    conflicts = {next(c for c in impossible if {*c} <= {*s}) for s in subsets if total[s] > side}
    # The drafts rest on this. Only rounding at the very edge of a window could break it.
    if not all(_connected(small, places[list(conflict)]) for conflict in conflicts):
        return None
    tight = [[term in s for term in terms] for s in subsets if possible[s] and total[s] == side]

    # A facet on some legs stays one as each further leg gets the greatest weight (Padberg 1973).
    vector = np.zeros(len(small.legs) + len(small.stops) // 2)
    vector[places] = whole
    target = np.zeros(len(vector))
    shared = np.isin(found.small.legs, small.legs)
    target[: len(small.legs)] = found.target[: len(shared)][shared]
    lifted, _ = search.lifted(Hyperplane(small, target, vector))
    kept = [place for place in np.flatnonzero(lifted).tolist() if not side or most([place])]
    return ReducedCut(
        legs.tolist(), whole, side, sorted(conflicts),
        lifted={int(small.legs[place]): round(lifted[place]) for place in kept},
        facet=side > 0 and rank(tight) == len(legs),
    )  # fmt: skip


def rank(rows: Iterable[Sequence[int]]) -> int:
    """In exact arithmetic."""
    basis: dict[int, list[int]] = {}
    for given in rows:
        row = [int(number) for number in given]
        for pivot, axis in basis.items():
            row = [a * axis[pivot] - b * row[pivot] for a, b in zip(row, axis, strict=True)]
        if divisor := math.gcd(*row):
            basis[next(at for at, a in enumerate(row) if a)] = [a // divisor for a in row]
    return len(basis)


def _sparsest(search: LocalSearch, found: Hyperplane) -> Hyperplane:
    """Drop legs, those with least flow first, while some inequality on the others is violated."""
    target = found.target
    for leg in sorted(np.flatnonzero(found.weights), key=lambda leg: target[leg]):
        if found.weights[leg]:
            fewer = target * (found.weights > 0)
            fewer[leg] = 0
            found = search.separated(found.small, fewer) or found
    return found._replace(target=target)


def _connected(small: SmallPolytope, legs: np.ndarray) -> bool:
    """Whether the legs tie all their requests to one route."""
    k = len(small.stops) // 2
    ends = [[place % k for place in pair if place < 2 * k] for pair in small.places[legs].tolist()]
    return bool(nx.is_connected(nx.Graph([(pair[0], pair[-1]) for pair in ends])))


def _least_whole(weights: np.ndarray) -> list[int]:
    ratios = [Fraction(w / weights.min()).limit_denominator(_MOST_DENOMINATOR) for w in weights]
    factor = math.lcm(*(ratio.denominator for ratio in ratios))
    return [int(ratio * factor) for ratio in ratios]


def _highest(
    search: LocalSearch, small: SmallPolytope, places: np.ndarray, weights: Sequence[int] | int
) -> int:
    vector, point = np.zeros((2, len(small.legs) + len(small.stops) // 2))
    vector[places] = weights
    return round(highest(search.table.rules, small, vector, point, search.work))
