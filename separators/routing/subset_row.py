"""Subset rows on odd sets of requests."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import Fragments, Tightened
from bac.kit.routes import SubsetRows, violated_triples


@bac.separator(needs=["fragment"], name="subset_row", max_depth=0, optional_requests=True)
class SubsetRow(SubsetRows):
    """Of the fragments, or routes, that serve two or more of three requests, at most one is used.

    For a set R of three requests, with a fragment f as the set of its requests:

        sum_{f: |f cap R| >= 2} fragment[f] <= 1

    Valid because any two of them share a request, and no request is served twice. On `routes` it is
    the stronger cut over whole routes, and runs before all other plugins. Found by trying all
    triples (Jepsen, Petersen, Spoorendonk and Pisinger 2008). A round adds `per_round` rows at
    most, with no request in more than `per_request` of them. On `routes` it adds up to `larger`
    more, on five, seven or nine requests, where a route counts for floor(|r cap R| / 2) and the
    right-hand side is floor(|R| / 2).
    """

    def __init__(
        self,
        instance: Tightened,
        fragments: Fragments,
        per_round: int = 30,
        per_request: int = 3,
        larger: int = 15,
    ) -> None:
        super().__init__(per_round, per_request, larger)
        self._fragments, self._n = fragments, instance.n

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        x, (owner, request) = point.fragment, self._fragments.served
        used = np.flatnonzero(x.values > 0)
        serves = np.zeros((len(used), self._n + 1), dtype=bool)
        inside = np.isin(owner, used)
        serves[np.searchsorted(used, owner[inside]), request[inside]] = True
        triples = violated_triples(serves, x.values[used], self.per_round, self.per_request)
        for triple in triples:
            members = np.bincount(owner[np.isin(request, triple)])
            yield x.sum(np.flatnonzero(members >= 2)) <= 1
