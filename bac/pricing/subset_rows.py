"""Triples of requests whose subset row a fractional choice of routes or fragments violates."""

from collections.abc import Callable

import numpy as np

_VIOLATION = 0.02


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
    taken = [0] * len(pairs)
    chosen: list[list[int]] = []
    for triple in ranked[: 200 * most].tolist():
        if len(chosen) < most and all(taken[request] < per_request for request in triple):
            chosen.append(triple)
            for request in triple:
                taken[request] += 1
    return np.array(chosen, dtype=np.int64).reshape(-1, 3)


TripleRule = Callable[[np.ndarray, np.ndarray, int], np.ndarray]
"""See `SubsetRows.on_routes`."""


class SubsetRows:
    """The base of a separator of subset rows.

    Over whole routes they are far stronger than over fragments, but no view can state them. So a
    route model calls `on_routes`, and prices the rows itself.
    """

    def __init__(self, per_round: int, per_request: int) -> None:
        self.per_round, self.per_request = per_round, per_request

    def on_routes(self, serves: np.ndarray, values: np.ndarray, room: int) -> np.ndarray:
        """At most `room` triples of requests, given which each route serves, and its value."""
        return violated_triples(serves, values, min(room, self.per_round), self.per_request)


USUAL_RULE: TripleRule = SubsetRows(per_round=30, per_request=3).on_routes
