import math
from itertools import pairwise

import numpy as np
import pytest

import bac
from bac.engine.state import SolveState
from bac.network.tightened import Tightened
from bac.pricing.bounds import route_bounds
from bac.problem.enumerator import combine, feasible_routes, optimum
from bac.runtime.deadline import Deadline, Stopped
from support import swept


def bounds_and_state(tightened, incumbent=None, *, dominance):
    state = SolveState(tightened.source)
    state.consider(incumbent or [])
    return route_bounds(tightened, Deadline(), state, dominance=dominance), state


def bounds_used(bounds, tightened, routes):
    stations = list(tightened.stations)
    for route in tightened.merged(routes):
        for at, (tail, head) in enumerate(pairwise(route)):
            if head in stations:
                yield bounds.charging[tail, stations.index(head), route[at + 2]]
            elif tail not in stations:
                yield bounds.direct[tail, head]


@pytest.mark.parametrize("seed", range(42))
def test_no_plan_costs_less_than_the_bound_of_anything_that_it_uses(seed):
    instance = swept(seed)
    tightened, best = Tightened(instance), optimum(instance)
    for incumbent in (None, best and best[1]):
        bounds, _ = bounds_and_state(tightened, incumbent, dominance=False)
        for plan in combine(instance, feasible_routes(instance)):
            cost = sum(route.objective for route in plan) + 1e-5 * instance.scale.cost
            used = bounds_used(bounds, tightened, [route.nodes for route in plan])
            assert bounds.bound <= max(used) <= cost


@pytest.mark.parametrize("seed", range(42))
def test_with_dominance_it_finds_the_optimum_and_keeps_its_arcs(seed):
    instance = swept(seed)
    tightened, best = Tightened(instance), optimum(instance)
    bounds, state = bounds_and_state(tightened, dominance=True)
    if best is None:
        assert state.best is None
        return
    value = state.objective
    assert value == pytest.approx(best[0], abs=1e-5 * instance.scale.cost)
    assert max(bounds_used(bounds, tightened, state.best.plan.nodes)) <= value * (1 + 1e-7) + 1e-9


def test_most_arcs_are_ruled_out():
    instance = bac.generate(20, 2, 0, gamma=0.7)
    bounds, state = bounds_and_state(Tightened(instance), dominance=True)
    value = state.objective
    for table in (bounds.direct, bounds.charging):
        assert np.sum(table <= value * (1 + 1e-6)) < 0.5 * np.sum(table < math.inf)


def test_a_passed_deadline_stops_it():
    tightened = Tightened(bac.generate(8, 2, 0))
    with pytest.raises(Stopped):
        route_bounds(tightened, Deadline(0), SolveState(tightened.source), dominance=True)
