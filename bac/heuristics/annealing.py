"""The search's one entry kernel: ruin and recreate, under simulated annealing."""

import numpy as np

from bac.heuristics.charging import evaluate
from bac.heuristics.compiled import by_reference, inlined, routine
from bac.heuristics.insertion import insert
from bac.heuristics.penalties import (
    PROHIBITIVE,
    adapt_penalties,
    bank_penalty,
    deficit_price,
    longest_cost,
    penalties_due,
)
from bac.heuristics.problem import Problem
from bac.heuristics.routes import (
    EVERYTHING,
    RELEASE,
    TAKE,
    begin_changes,
    book,
    copy_route,
    forget_changes,
    gain,
    replan,
    touch,
    trade,
    undo,
    value,
)
from bac.heuristics.ruin import order_queue, ruin
from bac.heuristics.state import NONE, State, below, uniform
from bac.runtime.kernels import kernel, stopped

_BLINK = 0.03
"""The chance that an insertion overlooks a position."""

_EAGER = 0.5
"""The chance that an iteration inserts requests for more than their penalties, since a group may be
worth a trip or a vehicle where none of it is alone."""

_TRADES = 2
"""Attempts to trade places after each recreation."""

_TRADE_HOPE = 0.2
"""What those may be hoped to save, in typical requests."""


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
        changed = _iterate(p, s, temperature * run.typical)
        charged = _record(p, s)
        adapt_penalties(p, s, charged)
        if changed and not charged and penalties_due(p, s) < np.inf:
            _try_without_deficit(p, s)
        temperature *= cooling


@inlined
def _construct(p: Problem, s: State, flag: np.ndarray) -> None:
    """Evaluate each start route while the others hold their places, and insert the queue."""
    run = s.run[0]
    run.started, run.price = 1, deficit_price(p, PROHIBITIVE)
    for vehicle in range(p.fleet):
        book(p, s, vehicle, TAKE, EVERYTHING)
    for vehicle in range(p.fleet):
        book(p, s, vehicle, RELEASE, EVERYTHING)
        while not replan(p, s, vehicle):
            s.routes[vehicle].length = 1
    run.unserved = p.n
    for vehicle in range(p.fleet):
        run.unserved -= s.routes[vehicle].length // 2
    _record(p, s)
    for index in range(run.queued):
        request = s.queue[index].request
        if s.requests[request].vehicle == NONE:
            # An optional request must not cost the first plan its feasibility.
            optional = p.nodes[request].penalty < np.inf
            run.price = deficit_price(p, PROHIBITIVE if optional else run.level)
            limit = 4 * longest_cost(p) + p.dearest_vehicle if optional else np.inf
            run.unserved -= not stopped(flag) and insert(p, s, request, limit, 0.0) < np.inf
    run.price = deficit_price(p, run.level)
    forget_changes(s)
    cost = 0.01 * longest_cost(p)
    for vehicle in range(p.fleet):
        route = s.routes[vehicle]
        cost += route.cost - (route.fixed if route.length > 1 else 0.0)
    run.typical = cost / max(1, p.n - run.unserved)
    _record(p, s)


@inlined
def _iterate(p: Problem, s: State, temperature: float) -> bool:
    """Ruin and recreate once. Return whether the plan's cost changed."""
    run = s.run[0]
    begin_changes(p, s)
    # The threshold is drawn first, so that a hopeless iteration can end early.
    budget = -temperature * np.log(1 - uniform(run))
    accepted, unserved = ruin(p, s), run.unserved
    if accepted:
        for index in range(run.banked):
            budget += bank_penalty(p, s, s.queue[index].request)
        order_queue(p, s)
        unserved, budget = _recreate(p, s, budget)
        unserved += run.unserved - run.banked
        accepted = budget > 0
    if accepted:
        run.unserved = unserved
    else:
        undo(p, s)
    changed = accepted and abs(gain(p, s)) > p.cost_noise
    forget_changes(s)
    return changed


@inlined
def _try_without_deficit(p: Problem, s: State) -> None:
    """Record the plan that results if the routes charge in place of their deficits."""
    run, price, room = s.run[0], s.run[0].price, s.run[0].best
    room -= penalties_due(p, s)
    for vehicle in range(p.fleet):
        room -= value(s, vehicle)
    begin_changes(p, s)
    run.price, run.queued = deficit_price(p, PROHIBITIVE), 0
    for vehicle in range(p.fleet):
        route = s.routes[vehicle]
        if route.deficit > 0 and room > 0:
            room += route.cost + price * route.deficit
            touch(p, s, vehicle)
            book(p, s, vehicle, RELEASE, EVERYTHING)
            cost = evaluate(p, s, vehicle, min(room, route.cost + 4 * longest_cost(p)))
            room = room - cost if cost < np.inf else -np.inf
            book(p, s, vehicle, TAKE, EVERYTHING)
    if room > 0:
        _record(p, s)
    run.price = price
    undo(p, s)
    forget_changes(s)


@inlined
def _recreate(p: Problem, s: State, budget: float) -> tuple[int, float]:
    """Insert the queue. Return how many stay out, and what is left of the budget."""
    run, unserved = s.run[0], 0
    # Trading places, and shortcuts, may yet win some cost back.
    hope = p.saving + (_TRADE_HOPE * run.typical if p.contested else 0.0)
    left = budget + gain(p, s) + hope
    choosy = p.optional and uniform(run) > _EAGER
    for index in range(run.queued):
        request, limit = s.queue[index].request, left
        if choosy and p.nodes[request].penalty < np.inf:
            limit = min(left, bank_penalty(p, s, request))
        added = insert(p, s, request, limit, _BLINK)
        if added == np.inf:
            added = bank_penalty(p, s, request)
            unserved, budget = unserved + 1, budget - added
        left -= added
        if left <= 0:
            return unserved, -np.inf
    if p.contested and run.touched:
        for _ in range(_TRADES):
            one = s.touched[below(run, run.touched)]
            other = (one + 1 + below(run, p.fleet - 1)) % p.fleet
            if uniform(run) < 0.3:
                one, other = other, one
            trade(p, s, one, other)
    return unserved, budget + gain(p, s)


@routine
def _record(p: Problem, s: State) -> bool:
    """Keep the current plan if it is the best feasible one. Return whether it has no deficit."""
    run, cost = s.run[0], 0.0
    for vehicle in range(p.fleet):
        if s.routes[vehicle].deficit > 0:
            return False
        cost += s.routes[vehicle].cost
    cost += penalties_due(p, s)
    if cost < run.best - p.cost_noise:
        run.best = cost
        for vehicle in range(p.fleet):
            copy_route(s, vehicle, 2 * p.fleet + vehicle)
    return True
