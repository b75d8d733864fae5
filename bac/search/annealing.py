"""The search's one entry kernel: ruin and recreate, under simulated annealing."""

import numpy as np

from bac.runtime.kernels import kernel, stopped
from bac.search.compiled import by_reference, inlined, routine
from bac.search.insertion import insert
from bac.search.problem import Problem
from bac.search.routes import EVERYTHING, RELEASE, book, copy_route, locate, replan, trade, value
from bac.search.ruin import order_queue, ruin
from bac.search.state import NONE, State, below, uniform

_PRICE_PERIOD = 50
"""Iterations between changes of the price of a deficit."""


@kernel
def anneal(
    problem: Problem, state: State, iterations: int, hot: float, cold: float, flag: np.ndarray
) -> None:
    """Search on, cooling from `hot` to `cold` times the cost of a typical request."""
    _anneal(by_reference(problem), by_reference(state), iterations, hot, cold, flag)


@routine
def _anneal(
    p: Problem, s: State, iterations: int, hot: float, cold: float, flag: np.ndarray
) -> None:
    run = s.run[0]
    if not run.started:
        _construct(p, s, flag)
    temperature, cooling = hot, (cold / hot) ** (1 / max(1, iterations))
    for _ in range(iterations if p.n else 0):
        if stopped(flag):
            return
        _iterate(p, s, temperature * run.typical)
        _adapt_prices(p, s, _record(p, s))
        temperature *= cooling


@inlined
def _construct(p: Problem, s: State, flag: np.ndarray) -> None:
    """Evaluate the start routes, which hold their places, and insert the queued requests."""
    run = s.run[0]
    run.started, run.price = 1, 1e6 * _base_price(p)
    for vehicle in range(p.fleet):
        book(p, s, vehicle, RELEASE, EVERYTHING)
        while not replan(p, s, vehicle):
            s.routes[vehicle].length = 1
    run.price = s.tune[6] * _base_price(p)
    run.unserved = 0
    for index in range(run.queued):
        request = s.queue[index].request
        if s.requests[request].vehicle == NONE:
            run.unserved += stopped(flag) or insert(p, s, request, np.inf, 0.0) == np.inf
    _forget_changes(s)
    cost = p.cost_noise
    for vehicle in range(p.fleet):
        cost += s.routes[vehicle].cost
    run.typical = cost / max(1, p.n - run.unserved)
    _record(p, s)


@inlined
def _base_price(p: Problem) -> float:
    """The price at which a unit of deficit costs about as much as the driving that it allows."""
    return ((p.travel_weight + p.excess_weight) or 1.0) / (p.discharge or 1.0)


@inlined
def _bank_penalty(p: Problem, s: State, request: int) -> float:
    """Dearer than serving the request, and more so the longer it has waited."""
    dearest = p.reach * (p.discharge or 1.0) * (_base_price(p) + s.run[0].price)
    return dearest * (1 + s.requests[request].misses / 64)


@inlined
def _iterate(p: Problem, s: State, temperature: float) -> None:
    run = s.run[0]
    for place in range(len(p.places)):
        s.free[1, place] = s.free[0, place]
    # The threshold is drawn first, so that a hopeless iteration can end early.
    budget = -temperature * np.log(1 - uniform(run))
    accepted, unserved = ruin(p, s), run.unserved
    if accepted:
        for index in range(run.banked):
            budget += _bank_penalty(p, s, s.queue[index].request)
        order_queue(p, s)
        unserved, budget = _recreate(p, s, budget)
        unserved += run.unserved - run.banked
        accepted = budget > 0
    if accepted:
        run.unserved = unserved
    else:
        _undo(p, s)
    _forget_changes(s)


@inlined
def _gain(p: Problem, s: State) -> float:
    """How much cheaper the routes are than before this iteration."""
    gain = 0.0
    for index in range(s.run[0].touched):
        gain += value(s, p.fleet + s.touched[index]) - value(s, s.touched[index])
    return gain


@inlined
def _recreate(p: Problem, s: State, budget: float) -> tuple[int, float]:
    """Insert the queue. Return how many stay out, and what is left of the budget."""
    run, unserved = s.run[0], 0
    # Trading places, and shortcuts, may yet win some cost back.
    hope = p.saving + (s.tune[7] * run.typical if p.contested else 0.0)
    left = budget + _gain(p, s) + hope
    for index in range(run.queued):
        request = s.queue[index].request
        added = insert(p, s, request, left, s.tune[8])
        if added == np.inf:
            added = _bank_penalty(p, s, request)
            unserved, budget = unserved + 1, budget - added
        left -= added
        if left <= 0:
            return unserved, -np.inf
    if p.contested and run.touched:
        for _ in range(int(s.tune[9])):
            one = s.touched[below(run, run.touched)]
            other = (one + 1 + below(run, p.fleet - 1)) % p.fleet
            if uniform(run) < 0.3:
                one, other = other, one
            trade(p, s, one, other)
    return unserved, budget + _gain(p, s)


@inlined
def _undo(p: Problem, s: State) -> None:
    run = s.run[0]
    for place in range(len(p.places)):
        s.free[0, place] = s.free[1, place]
    for index in range(run.queued):
        s.requests[s.queue[index].request].vehicle = NONE
    for index in range(run.touched):
        copy_route(s, p.fleet + s.touched[index], s.touched[index])
        locate(p, s, s.touched[index])


@inlined
def _forget_changes(s: State) -> None:
    run = s.run[0]
    for index in range(run.touched):
        s.routes[s.touched[index]].touched = 0
    run.touched = 0


@routine
def _record(p: Problem, s: State) -> bool:
    """Keep the current plan if it is the best feasible one. Return whether it has no deficit."""
    run, cost = s.run[0], 0.0
    for vehicle in range(p.fleet):
        if s.routes[vehicle].deficit > 0:
            return False
        cost += s.routes[vehicle].cost
    if run.unserved == 0 and cost < run.best - p.cost_noise:
        run.best = cost
        for vehicle in range(p.fleet):
            copy_route(s, vehicle, 2 * p.fleet + vehicle)
    return True


@inlined
def _adapt_prices(p: Problem, s: State, charged: bool) -> None:
    """Steer the search along the border between plans with and without a deficit."""
    run = s.run[0]
    run.iteration += 1
    run.charged += charged
    if run.unserved:
        for index in range(run.queued):
            request = s.requests[s.queue[index].request]
            request.misses += request.vehicle == NONE
    if run.iteration % _PRICE_PERIOD == 0:
        if run.charged < s.tune[10] * _PRICE_PERIOD:
            run.level = min(run.level + 1, int(s.tune[12]))
        elif run.charged > s.tune[11] * _PRICE_PERIOD:
            run.level = max(run.level - 1, int(s.tune[13]))
        run.price = s.tune[6] * _base_price(p) * np.exp2(run.level / s.tune[14])
        run.charged = 0
