"""Odd sets of requests whose subset row a fractional choice of routes or fragments violates.

A route counts for half the requests that it serves of the set, rounded down. In a plan, these sum
to at most half the set, rounded down.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np

_VIOLATION = 0.02

_LARGEST = 9
NO_SUBSETS = np.zeros((0, _LARGEST), np.int64)
"""A subset is a row of requests, counted from 0 and padded with -1."""

_MOST_PAIRS, _MOST_SEEDS = 3000, 500
"""How many pairs of requests the search for larger sets tries, and how many triples it grows."""

_FEW_ROUTES = 40
"""A solution with fewer fractional routes is left to the triples, whose search is quicker."""

_SIZE_PRICE = 0.01
"""How much more violation each further request must bring, since it slows pricing."""


def violated_triples(
    serves: np.ndarray, values: np.ndarray, most: int, per_request: int
) -> np.ndarray:
    """The most violated triples, as columns of `serves`, with no request in too many of them.

    Row r of `serves` marks the requests of a route or fragment that is used `values[r]` times. A
    triple is violated if those that serve two or more of it are used more than once in all.
    """
    fractional = (values > 1e-6) & (values < 1 - 1e-6)
    serves, values = serves[fractional].astype(float), values[fractional]
    weighted = serves * values[:, None]
    pairs = weighted.T @ serves
    triples, uses = [np.zeros((0, 3), np.int64)], [np.zeros(0)]
    for i in range(len(pairs)):
        # No request is served twice, so every two of a violated triple are at times together.
        near = i + 1 + np.flatnonzero(pairs[i, i + 1 :] > 0)
        rows = np.flatnonzero(serves[:, i])
        block = serves[np.ix_(rows, near)]
        all_three = (block * values[rows, None]).T @ block
        use = pairs[i, near, None] + pairs[i, near] + pairs[np.ix_(near, near)] - 2 * all_three
        j, k = np.nonzero(np.triu(use > 1 + _VIOLATION, 1))
        triples.append(np.column_stack([np.full(len(j), i), near[j], near[k]]))
        uses.append(use[j, k])
    ranked = np.concatenate(triples)[np.argsort(-np.concatenate(uses), kind="stable")]
    return _spread(ranked, most, per_request)


def violated_larger_sets(
    serves: np.ndarray, values: np.ndarray, most: int, per_request: int
) -> np.ndarray:
    """Like `violated_triples`, for five requests or more, where each is served exactly once.

    A set is then violated by half of what the routes that serve an odd number of it lack of 1.
    The best triples grow by the best pair, for as long as that pays.
    """
    fractional = (values > 1e-6) & (values < 1 - 1e-6)
    requests = np.flatnonzero(serves[fractional].any(axis=0))
    if len(requests) < 5 or fractional.sum() < _FEW_ROUTES:
        return NO_SUBSETS
    # The product of a set's signs is -1 on the routes that serve an odd number of it.
    signs, values = 1.0 - 2 * serves[np.ix_(fractional, requests)].T, values[fractional]
    first, second = np.triu_indices(len(requests), 1)
    alike = np.argsort(-(signs * values @ signs.T)[first, second], kind="stable")[:_MOST_PAIRS]
    first, second = first[alike], second[alike]
    weighted = (signs[first] * signs[second] * values).T

    def grown(sets: np.ndarray) -> np.ndarray:
        """By set and pair: the violation of both together."""
        odd = (values.sum() - signs[sets].prod(axis=1) @ weighted) / 2
        inside = np.zeros((len(sets), len(requests)), dtype=bool)
        np.put_along_axis(inside, sets, True, axis=1)
        return np.where(inside[:, first] | inside[:, second], -np.inf, (1 - odd) / 2)

    triples = grown(np.arange(len(requests))[:, None])
    each = max(1, _MOST_SEEDS // len(requests))
    pair = np.argsort(-triples, axis=1, kind="stable")[:, :each].ravel()
    single = np.arange(len(requests)).repeat(len(pair) // len(requests))
    sets, violation = np.column_stack([single, first[pair], second[pair]]), triples[single, pair]
    found: dict[tuple[int, ...], float] = {}
    while len(sets) and sets.shape[1] < _LARGEST:
        larger = grown(sets)
        pair, best = larger.argmax(axis=1), larger.max(axis=1)
        pays = np.isfinite(violation) & (best > violation + 2 * _SIZE_PRICE)
        sets, violation = np.column_stack([sets, first[pair], second[pair]])[pays], best[pays]
        for members, by in zip(np.sort(requests[sets]).tolist(), violation.tolist(), strict=True):
            if by > _VIOLATION:
                padded = (*members, *[-1] * (_LARGEST - len(members)))
                found[padded] = by - _SIZE_PRICE * len(members)
    ranked = np.array(sorted(found, key=lambda members: -found[members]), np.int64)
    return _spread(ranked.reshape(-1, _LARGEST), most, per_request)


def _spread(ranked: np.ndarray, most: int, per_request: int) -> np.ndarray:
    """The first sets, as far as no request is in too many of them."""
    taken: Counter[int] = Counter()
    chosen: list[list[int]] = []
    for requests in ranked[: 200 * most].tolist():
        if len(chosen) < most and all(taken[request] < per_request for request in requests):
            chosen.append(requests)
            taken.update(request for request in requests if request >= 0)
    return np.array(chosen, dtype=np.int64).reshape(-1, ranked.shape[1])


def served_of(serves: np.ndarray, subsets: np.ndarray) -> np.ndarray:
    """By row of `serves` and subset: how many of its requests that row marks."""
    counts = np.zeros((len(subsets), len(serves)), np.uint8)
    marks = np.ascontiguousarray(serves.T, dtype=np.uint8)
    for members in subsets.T:
        counts[members >= 0] += marks[members[members >= 0]]
    return counts.T


SubsetRule = Callable[[np.ndarray, np.ndarray, int], np.ndarray]
"""See `SubsetRows.on_routes`."""


class SubsetRows:
    """The base of a separator of subset rows.

    Over whole routes they are far stronger than over fragments, but no view can state them. So a
    route model calls `on_routes`, and prices the rows itself.
    """

    def __init__(self, per_round: int, per_request: int, larger: int = 0) -> None:
        """A round has up to `per_round` triples, and up to `larger` sets of five or more."""
        self.per_round, self.per_request, self.larger = per_round, per_request, larger

    def on_routes(self, serves: np.ndarray, values: np.ndarray, room: int) -> np.ndarray:
        """At most `room` subsets, given which requests each route serves, and its value."""
        triples = violated_triples(serves, values, min(room, self.per_round), self.per_request)
        subsets = np.pad(triples, ((0, 0), (0, _LARGEST - 3)), constant_values=-1)
        if (most := min(room - len(triples), self.larger)) <= 0:
            return subsets
        return np.vstack([subsets, violated_larger_sets(serves, values, most, self.per_request)])


USUAL_RULE: SubsetRule = SubsetRows(per_round=30, per_request=3, larger=15).on_routes
