"""Ride path cuts."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN, OrderRules, impossible_order, kernel, stopped
from bac.kit.paths import MAX_PATHS


@bac.separator(needs=["arc"], max_cuts=50, optional_requests=True)
def ride_path(point: bac.Point, max_length: int = 7) -> Iterator[bac.Cut]:
    """A ride that cannot be driven lacks at least two of its arcs.

    For an impossible order v1..vm of m > 2 stops from a pickup to its drop-off:

        sum_{k < m} arc[v_k, v_{k+1}] <= m - 3

    Valid because with one arc missing, both pieces still lie on the passenger's route, in that
    order. After Cordeau (2006).
    """
    x = point.arc
    found = np.zeros((MAX_PATHS, max(max_length, 2)), dtype=np.int64)
    count = _search(point.instance.rules, x.values, found, point.deadline.flag)
    for row in found[:count]:
        path = row[row > 0]
        if len(path) > 2:
            yield x.dot(1, path[:-1], path[1:]) <= len(path) - 3


@kernel
def _search(rules: OrderRules, flow: np.ndarray, found: np.ndarray, flag: np.ndarray) -> int:
    """Fill the rows of `found` with impossible rides whose arcs lack less than 2 of full flow."""
    count, n = 0, rules.n
    path, lacking = np.zeros(found.shape[1], np.int64), np.zeros(found.shape[1])
    depth = 0
    while depth >= 0 and count < len(found) and not stopped(flag):
        path[depth] += 1
        stop = path[depth]
        if stop > (2 * n if depth else n):
            depth -= 1
            continue
        if depth > 0:
            lacking[depth] = lacking[depth - 1] + 1 - flow[path[depth - 1], stop]
            for position in range(depth):
                if path[position] == stop:
                    lacking[depth] = np.inf
            if lacking[depth] > 2 - MARGIN:
                continue
        if stop != path[0] + n:
            if depth + 1 < len(path):
                depth += 1
                path[depth] = 0
        elif impossible_order(rules, path[: depth + 1]):
            for position in range(depth + 1):
                found[count, position] = path[position]
            count += 1
    return count
