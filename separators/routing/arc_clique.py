"""Cliques of arcs that exclude one another."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN, OrderRules, impossible_order, kernel, stopped


@bac.separator(needs=["arc"], max_depth=0, max_cuts=50, optional_requests=True)
def arc_clique(point: bac.Point) -> Iterator[bac.Cut]:
    """Of arcs that conflict in pairs, a plan has at most one, even if they share no stop.

    Two arcs between stops conflict if they touch one request, and every order of the stops of their
    requests in which both are consecutive is impossible. For a set C of arcs that conflict in
    pairs:

        sum_{(i, j) in C} arc[i, j] <= 1

    Valid because a request has one route. A plan with two such arcs would drive both on it, and so
    serve their two or three requests in one of those orders. Found by `bac discover`.
    """
    x, n = point.arc, point.instance.n
    arcs = np.argwhere(x.present[1 : 2 * n + 1, 1 : 2 * n + 1]) + 1
    flow = x.values[tuple(arcs.T)]
    by_flow = np.argsort(-flow, kind="stable")
    cliques = _cliques(point.instance.rules, arcs[by_flow], flow[by_flow], point.deadline.flag)
    for clique in cliques[cliques.any(axis=1)]:
        yield x.dot(1, *arcs[by_flow[clique]].T) <= 1


@kernel
def _cliques(rules: OrderRules, arcs: np.ndarray, flow: np.ndarray, flag: np.ndarray) -> np.ndarray:
    """Masks of violated maximal cliques, or empty ones. `flow` must fall.

    Each two arcs in use that conflict grow into a clique, by the greatest flow first.
    """
    used = 0
    while used < len(flow) and flow[used] > MARGIN:
        used += 1
    clash = np.zeros((used, used), np.bool_)
    for a in range(used):
        for b in range(a):
            clash[a, b] = clash[b, a] = not stopped(flag) and _conflict(rules, arcs[a], arcs[b])
    found, members = np.zeros((used, len(arcs)), np.bool_), np.empty(len(arcs), np.int64)
    for seed in range(used):
        for partner in range(seed):
            if not clash[seed, partner] or stopped(flag):
                continue
            members[0], members[1], size, total = seed, partner, 2, flow[seed] + flow[partner]
            for arc in range(len(arcs)):
                if arc >= used and total <= 1 + MARGIN:
                    break
                joins = True
                for member in members[:size]:
                    if joins and arc < used:
                        joins = clash[arc, member]
                    elif joins:
                        joins = _conflict(rules, arcs[arc], arcs[member])
                if joins:
                    members[size], size, total = arc, size + 1, total + flow[arc]
            if total > 1 + MARGIN:
                for member in members[:size]:
                    found[seed, member] = True
                break
    return found


@kernel
def _conflict(rules: OrderRules, one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two different arcs conflict. It extends an order stop by stop."""
    n, (a, b), (c, d) = rules.n, (one[0], one[1]), (other[0], other[1])
    if (a - c) % n and (a - d) % n and (b - c) % n and (b - d) % n:
        return False
    if a == c or b == d:
        return True
    stops, count = np.empty(6, np.int64), 0
    for stop in (a, b, c, d):
        pickup, known = stop - n * (stop > n), False
        for at in range(count):
            known |= stops[at] == pickup
        if not known:
            stops[count], stops[count + 1], count = pickup, pickup + n, count + 2
    order, tried, depth = np.empty(count, np.int64), np.zeros(count + 1, np.int64), 0
    while 0 <= depth < count:
        if tried[depth] == count:
            tried[depth], depth = 0, depth - 1
            continue
        stop = order[depth] = stops[tried[depth]]
        tried[depth] += 1
        before, ready = order[depth - 1] if depth else -1, stop <= n
        for at in range(depth):
            ready |= order[at] == stop - n
        if ready and (before == a) == (stop == b) and (before == c) == (stop == d):
            depth += not impossible_order(rules, order[: depth + 1])
    return depth < 0
