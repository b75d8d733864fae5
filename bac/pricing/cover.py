"""The cheapest plan made of a pool's routes, by a search that their reduced costs prune.

A plan costs at least the dual bound plus its routes' reduced costs, so these share one budget.
Routes are long and few, so each choice rules out most of the pool.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from bac.pricing.enumeration import RoutePool
from bac.pricing.network import RouteNetwork
from bac.runtime.deadline import Deadline
from bac.runtime.kernels import inner, lean_kernel, stopped, wide

_SPARE_CANDIDATES = 10_000_000
"""The room for the candidates of the levels that reject a request, which rules out few routes."""


class Cover(NamedTuple):
    """The routes of the best plan found, if any, and whether the search ran to its end."""

    paths: list[np.ndarray] | None
    complete: bool
    steps: int


class _Routes(NamedTuple):
    reduced: np.ndarray
    share: np.ndarray
    """The reduced cost for each of a route's requests."""
    cost: np.ndarray
    requests: np.ndarray
    uses: np.ndarray
    driven: np.ndarray
    penalty: np.ndarray
    """By request."""


class _Stack(NamedTuple):
    """Level d may choose among `candidates[begin[d]:begin[d + 1]]`, and must cover `item[d]`."""

    candidates: np.ndarray
    begin: np.ndarray
    cursor: np.ndarray
    item: np.ndarray
    chosen: np.ndarray
    best: np.ndarray
    spent: np.ndarray
    left: np.ndarray
    """What is left of each limited node."""
    options: np.ndarray
    """By request: how many candidates serve it."""
    cheapest: np.ndarray
    """By request: its least share among them, or -1 once it is served."""


def best_cover(
    network: RouteNetwork,
    pool: RoutePool,
    *,
    bound: float,
    budget: float,
    cutoff: float,
    steps: int,
    deadline: Deadline,
) -> Cover:
    """The best plan below `cutoff` among those whose reduced costs sum to less than `budget`."""
    instance = network.instance
    n, fleet, levels = instance.n, instance.fleet_size, instance.fleet_size + len(instance.optional)
    reduced = np.maximum(pool.reduced, 0.0)
    share = reduced / np.maximum(np.bitwise_count(pool.requests).sum(axis=1), 1)
    penalty = instance.penalty[1 : n + 1].copy()
    routes = _Routes(reduced, share, pool.cost, pool.requests, pool.uses, pool.driven, penalty)
    begin, cursor, item, chosen, best = np.full((5, levels + 2), -1)
    spare = min(len(pool) * len(instance.optional), _SPARE_CANDIDATES)
    candidates = np.empty(len(pool) * (fleet + 1) + spare, np.int32)
    candidates[: len(pool)], begin[:2] = np.arange(len(pool)), (0, len(pool))
    left = network.demand[n:].astype(np.int64)
    stack = _Stack(
        candidates, begin, cursor, item, chosen, best, np.zeros(levels + 1), left,
        np.zeros(n, np.int64), np.zeros(n),
    )  # fmt: skip
    used = _search(routes, stack, fleet, bound, budget, cutoff, steps, deadline.flag)
    paths = [pool.path(route) for route in best[best >= 0] if pool.driven[route]]
    return Cover(paths or None, used < steps, used)


@lean_kernel
def _search(
    routes: _Routes,
    stack: _Stack,
    vehicles: int,
    bound: float,
    budget: float,
    cutoff: float,
    steps: int,
    flag: np.ndarray,
) -> int:
    """Depth first, one column a level. Returns the steps used, at least `steps` if it gave up."""
    depth, used = wide(0), 0
    if not _choose_item(routes, stack, depth, budget):
        return used
    while used < steps and not stopped(flag):
        at = stack.cursor[depth]
        while at < stack.begin[depth + 1] and not _covers(routes, stack, depth, at):
            at += 1
        used += at + 1 - stack.cursor[depth]
        stack.cursor[depth] = at + 1
        spare = min(budget, cutoff - bound) - stack.spent[depth]
        if at >= stack.begin[depth + 1] or routes.reduced[stack.candidates[at]] >= spare:
            depth -= 1
            if depth < 0:
                return min(used, steps - 1)
            vehicles -= _take(routes, stack, stack.chosen[depth], -1)
            continue
        route = wide(stack.candidates[at])
        stack.chosen[depth] = route
        vehicles -= _take(routes, stack, route, 1)
        if vehicles == 0:
            cutoff = _record(routes, stack, depth + 1, cutoff)
        elif 2 * stack.begin[depth + 1] - stack.begin[depth] >= len(stack.candidates):
            break
        else:
            spare -= routes.reduced[route]
            stack.spent[depth + 1] = stack.spent[depth] + routes.reduced[route]
            used += _narrow(routes, stack, depth, at, spare)
            if _choose_item(routes, stack, depth + 1, spare):
                depth += 1
                continue
        vehicles -= _take(routes, stack, route, -1)
    return steps


@inner
def _covers(routes: _Routes, stack: _Stack, depth: int, at: int) -> bool:
    """An item is a request or, counted on from them, a start depot."""
    route, item, n = stack.candidates[at], stack.item[depth], len(stack.options)
    if item >= n:
        return routes.uses[route, item - n] > 0
    return routes.requests[route, item >> 6] >> np.uint64(item & 63) & np.uint64(1) > 0


@inner
def _take(routes: _Routes, stack: _Stack, route: int, sign: int) -> int:
    """Take a column, or with a `sign` of -1 put it back. Returns the vehicles that this takes."""
    for node in range(len(stack.left)):
        stack.left[node] -= sign * routes.uses[route, node]
    for word in range(routes.requests.shape[1]):
        rest = routes.requests[route, word]
        while rest:
            stack.cheapest[64 * word + wide(trailing_zeros(rest))] = -sign
            rest &= rest - np.uint64(1)
    return sign * routes.driven[route]


@inner
def _record(routes: _Routes, stack: _Stack, levels: int, cutoff: float) -> float:
    """With no vehicle left, the remaining requests are rejected."""
    cost = 0.0
    for level in range(levels):
        cost += routes.cost[stack.chosen[level]]
    for request in range(len(stack.cheapest)):
        cost += 0.0 if stack.cheapest[request] < 0 else routes.penalty[request]
    for node in range(len(stack.left)):
        cost = cost if stack.left[node] >= 0 else np.inf
    if cost < cutoff:
        for level in range(len(stack.best)):
            stack.best[level] = stack.chosen[level] if level < levels else -1
    return min(cost, cutoff)


@inner
def _narrow(routes: _Routes, stack: _Stack, depth: int, taken: int, spare: float) -> int:
    """List the next level's candidates, and return the work done."""
    chosen, end, at = stack.chosen[depth], stack.begin[depth + 1], stack.begin[depth]
    while at < stack.begin[depth + 1] and routes.reduced[stack.candidates[at]] < spare:
        route, clash = stack.candidates[at], np.uint64(0)
        for word in range(routes.requests.shape[1]):
            clash |= routes.requests[route, word] & routes.requests[chosen, word]
        # Idle vehicles of one depot are interchangeable, so they take their routes in order.
        if not clash and not (at < taken and _covers(routes, stack, depth, at)):
            fits = True
            for node in range(len(stack.left)):
                fits &= routes.uses[route, node] <= stack.left[node]
            stack.candidates[end] = route
            end += fits
        at += 1
    stack.begin[depth + 2] = end
    return at - stack.begin[depth] + 10 * (end - stack.begin[depth + 1]) + len(stack.options)


@inner
def _choose_item(routes: _Routes, stack: _Stack, depth: int, spare: float) -> bool:
    """Pick the request with the fewest candidates. False if `spare` cannot pay for all."""
    n = len(stack.options)
    for request in range(n):
        stack.options[request] = 0
        if stack.cheapest[request] >= 0:
            stack.cheapest[request] = np.inf
    for at in range(stack.begin[depth], stack.begin[depth + 1]):
        route = stack.candidates[at]
        for word in range(routes.requests.shape[1]):
            rest = routes.requests[route, word]
            while rest:
                request = 64 * word + wide(trailing_zeros(rest))
                stack.options[request] += 1
                stack.cheapest[request] = min(stack.cheapest[request], routes.share[route])
                rest &= rest - np.uint64(1)
    item = n
    for request in range(n):
        if stack.cheapest[request] >= 0:
            spare -= stack.cheapest[request]
            if item == n or stack.options[request] < stack.options[item]:
                item = request
    while item >= n and stack.left[item - n] <= 0:
        item += 1
    stack.item[depth], stack.cursor[depth] = item, stack.begin[depth]
    return spare > 0
