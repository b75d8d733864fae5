"""Shifts, own end depots, vehicle costs and optional requests, on `routes` and the heuristic."""

import attrs
import numpy as np
import pytest
from fleets import wider_case as case

import bac
from bac.engine.evaluation import evaluate
from bac.engine.session import Session
from bac.engine.state import SolveState
from bac.heuristics import lns
from bac.network.tightened import Tightened
from bac.pricing import generation
from bac.pricing.assignment import assignment_bound
from bac.pricing.bounds import route_bounds
from bac.pricing.network import RouteNetwork, rates_are_priced
from bac.problem.enumerator import combine, feasible_routes, objective_of
from bac.problem.tiny import FEATURES
from bac.problem.variation import vary
from bac.runtime.deadline import Deadline
from support import assert_proves, enumerated, seeds, shared

COLD = {"engine.warm_start": False}
BARE = {**COLD, "engine.fixing": False}


@pytest.fixture
def exact(monkeypatch):
    def fail(*_):
        raise AssertionError("the model has a plan that the checker rejects or values higher")

    monkeypatch.setattr(Session, "exclude", fail)


def search(instance, iterations, start=None):
    found = lns.search(instance, seed=0, deadline=Deadline(), iterations=iterations, start=start)
    return found and found.nodes


@pytest.mark.parametrize("seed", seeds(20, 600))
def test_both_pricers_match_the_enumerator(seed, exact, request, monkeypatch):
    instance, expected = case(seed)
    assert_proves(bac.solve(instance, parameters=COLD), instance, expected)
    if rates_are_priced(Tightened(instance)):
        for parameters in COLD, BARE:
            result = bac.solve(instance, formulation="routes", cuts="all", parameters=parameters)
            assert_proves(result, instance, expected)
    runs = request.getfixturevalue("unlistable")
    monkeypatch.setattr(generation, "_FIRST_MARGIN", (0.6, 0.01)[seed % 2])
    assert_proves(bac.solve(instance, parameters=COLD), instance, expected)
    assert runs or expected is None or not Tightened(instance).servable.any()


@pytest.mark.parametrize("seed", seeds(10, 200))
def test_the_bounds_for_fixing_hold_for_every_plan_up_to_the_best_known(seed):
    source, expected = case(seed)
    instance = Tightened(source)
    if expected is None or not rates_are_priced(instance):
        return
    plans = sorted(combine(source, feasible_routes(source)), key=lambda p: objective_of(source, p))
    plans, state = plans[:30], SolveState(source)
    state.consider([route.nodes for route in plans[-1]])
    bounds = route_bounds(instance, Deadline(), state, dominance=False)
    network = RouteNetwork.of(instance, bounds.fragments)
    for plan in plans:
        cost = objective_of(source, plan) + 1e-4
        arcs = network.paths([route.nodes for route in plan]).ravel()
        used = network.fragment[arcs[arcs >= 0]]
        assert network.cost[arcs[arcs >= 0]].sum() == pytest.approx(cost, abs=1e-3)
        assert bounds.fragment[used[used >= 0]].max(initial=bounds.bound) <= cost


@pytest.mark.parametrize("count", [20, pytest.param(600, marks=pytest.mark.slow)])
def test_the_heuristic_returns_checked_plans_and_nearly_always_the_best(count):
    missed = 0
    for instance, expected in map(case, range(count)):
        routes = search(instance, 2000)
        found = routes and evaluate(instance, routes)
        assert found or routes is None, instance.name
        missed += (found and found.objective) != pytest.approx(expected, abs=1e-4)
    assert missed <= count // 100


@pytest.mark.parametrize("count", [20, pytest.param(300, marks=pytest.mark.slow)])
def test_the_assignment_bound_is_valid_and_not_trivial(count):
    cases = [*map(case, range(count)), *map(enumerated, range(count))]
    shares = [assignment_bound(Tightened(instance)) / best for instance, best in cases if best]
    assert 0.6 < np.median(shares) < max(shares) <= 1 + 1e-9


def test_auto_has_a_bound_where_no_model_can_be_built(monkeypatch):
    def too_large(*_):
        raise bac.TooLargeError("too large", "no cure")

    instance = bac.read("small")
    best = bac.solve(instance).objective
    monkeypatch.setattr("bac.solving.building.Builder.session", too_large)
    result = bac.solve(instance, parameters={"engine.fixing": False})
    assert result.status == "feasible"
    assert 0.5 * best < result.bound < best


def larger(seed, features):
    instance = bac.generate(12, 4, seed, window=25, horizon=200, battery=6.0, gamma=0.4)
    for name in features:
        instance = FEATURES[name](instance, seed)
    return vary(instance, max_visits=1)


@pytest.mark.parametrize("seed", seeds(3, 60))
def test_the_tree_and_enumeration_agree_beyond_what_can_be_enumerated(seed, exact):
    instance = larger(seed, [*list(FEATURES)[seed % 3 :]])
    tree = bac.solve(instance, formulation="routes", cuts="none", parameters=BARE)
    assert_proves(bac.solve(instance, parameters=COLD), instance, tree.objective)
    routes = search(instance, 500)
    assert routes is None or evaluate(instance, routes).objective >= tree.objective - 1e-4


@pytest.mark.parametrize("listed", [True, False])
def test_a_fractional_fleet_is_settled_at_the_root(listed, request):
    if not listed:
        request.getfixturevalue("unlistable")
    instance = vary(bac.generate(12, 5, 5, horizon=120), vehicle_cost=10_000)
    result = bac.solve(instance, parameters=COLD)
    tree = bac.solve(instance, formulation="routes", cuts="none", parameters=BARE)
    assert_proves(result, instance, tree.objective)
    assert result.lp_bound < result.objective - 1000
    assert result.nodes == 1 < tree.nodes < 40


@pytest.mark.slow
def test_the_heuristic_spares_vehicles():
    instance = vary(bac.generate(40, 10, 0, battery=50.0), vehicle_cost=10_000)
    fewest = bac.solve(instance).objective // 10_000
    assert evaluate(instance, search(instance, 4000)).objective // 10_000 == fewest


def test_the_heuristic_keeps_a_start_that_leaves_requests_out():
    instance = vary(bac.generate(15, 3, 0), penalty=12)
    best = bac.solve(instance)
    assert 0 < len(best.rejected) < instance.n
    again = evaluate(instance, search(instance, 0, best.plan.nodes))
    assert again.objective == pytest.approx(best.objective)


@pytest.mark.parametrize("penalty", [1e4, 1e12])
@pytest.mark.parametrize("seed", seeds(6, 100))
def test_a_huge_penalty_gives_the_standard_optimum(seed, penalty):
    instance, expected = enumerated(seed)
    if expected is not None:
        result = bac.solve(vary(instance, penalty=penalty), parameters=COLD)
        assert_proves(result, instance, expected)


@pytest.mark.parametrize("formulation", ["routes", "heuristic"])
def test_where_there_is_no_plan_for_all_it_names_who_is_left_out(formulation):
    strict = vary(bac.generate(8, 2, 0, battery=3.5), max_visits=0)
    assert bac.solve(strict).status == "infeasible"
    instance = vary(strict, penalty=1e6)
    result = bac.solve(instance, formulation=formulation)
    assert bac.check(instance, result.plan).feasible
    assert 0 < len(result.rejected) < instance.n
    # Nobody more can be served.
    for request in result.rejected:
        penalty = np.where(np.isin(range(instance.size), result.rejected), 0.0, np.inf)
        penalty[request] = np.inf
        assert bac.solve(attrs.evolve(instance, penalty=penalty)).status == "infeasible"


@pytest.mark.parametrize(("name", "published"), [("AA30", 31119.11), ("CC30", 31087.75)])
def test_the_optima_of_ropke_and_cordeau_are_proven(name, published):
    instance = bac.read(shared(f"benchmarks/pdptw/{name}.txt"), vehicle_cost=10_000)
    result = bac.solve(instance)
    assert (result.status, round(result.objective, 2)) == ("optimal", published)
