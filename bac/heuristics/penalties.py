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
    """Dearer than serving the request, and more so the longer it has waited."""
    dearest = longest_cost(p) + s.run[0].price * p.reach * (p.discharge or 1.0)
    return dearest * (1 + s.requests[request].misses / _PATIENCE)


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
