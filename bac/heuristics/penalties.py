"""What the search pays for a deficit of energy and for an unserved request."""

import numpy as np

from bac.heuristics.compiled import inlined
from bac.heuristics.problem import Problem
from bac.heuristics.state import NONE, State

PROHIBITIVE = 40
"""The level of the price at which a route charges if it can."""

_LOWEST, _HIGHEST = -4, 24

_PERIOD = 50
"""Iterations between changes of the level."""

_TOO_FEW, _TOO_MANY = 0.1, 0.3
"""The shares of iterations without a deficit at which the level rises and falls."""

_PATIENCE = 64
"""The iterations in the bank after which a request's penalty has doubled."""


@inlined
def _weight(p: Problem) -> float:
    return (p.travel_weight + p.excess_weight) or 1.0


@inlined
def longest_cost(p: Problem) -> float:
    """About the cost of the longest leg."""
    return _weight(p) * p.reach


@inlined
def deficit_price(p: Problem, level: int) -> float:
    """At the lowest level, energy costs about as much as the driving that it allows."""
    return _weight(p) / (p.discharge or 1.0) * np.exp2((level - _LOWEST) / 2)


@inlined
def bank_penalty(p: Problem, s: State, request: int) -> float:
    """Dearer than serving the request, and more so the longer it has waited, up to its penalty.

    That of an optional request does not follow the price of energy, so that a deficit which no
    station can cure comes to cost more than leaving the request out.
    """
    penalty, dearest = p.nodes[request].penalty, longest_cost(p) + p.dearest_vehicle
    if penalty == np.inf:
        dearest += s.run[0].price * p.reach * (p.discharge or 1.0)
    return min(penalty, dearest * (1 + s.requests[request].misses / _PATIENCE))


@inlined
def penalties_due(p: Problem, s: State) -> float:
    """For the requests in the bank. It is infinite if one of them must be served."""
    total = 0.0
    for request in range(1, p.n + 1 if s.run[0].unserved else 0):
        if s.requests[request].vehicle == NONE:
            total += p.nodes[request].penalty
        if total == np.inf:
            break
    return total


@inlined
def adapt_penalties(p: Problem, s: State, charged: bool) -> None:
    """Steer the search along the border between plans with and without a deficit."""
    run = s.run[0]
    run.iteration += 1
    run.charged += charged
    if run.unserved:
        for index in range(run.queued):
            request = s.requests[s.queue[index].request]
            request.misses += request.vehicle == NONE
    period = min(_PERIOD, 4 * p.n)
    if run.iteration % period == 0:
        if run.charged < _TOO_FEW * period:
            run.level = min(run.level + 1, _HIGHEST)
        elif run.charged > _TOO_MANY * period:
            run.level = max(run.level - 1, _LOWEST)
        run.price, run.charged = deficit_price(p, run.level), 0
