"""The search under charging curves and limited plugs."""

from collections import Counter

import attrs
import pytest
from awkward import awkward_instance

import bac
from bac.engine.state import SolveState
from bac.heuristics.lns import search
from bac.problem import scheduling
from bac.problem.checker import check, check_plugs
from bac.problem.enumerator import optimum
from bac.problem.generator import generate
from bac.problem.plan import Plan, Stop
from bac.problem.route import Route
from bac.problem.schedule_program import ScheduleProgram
from bac.problem.tiny_charging import charging_instance
from bac.problem.variation import vary
from bac.runtime.deadline import Deadline
from bac.solving.resolver import Resolver
from bac.solving.settings import Settings
from bac.solving.verdict import _drop_idle_visits
from support import shared

FAST_CHARGER = [(0.85, 0.45), (0.95, 0.15)]
FINE_CURVE = [(0.3 + step / 50, 0.98 - step / 40) for step in range(30)]


def run(instance, iterations, start=None):
    return search(instance, seed=0, deadline=Deadline(), iterations=iterations, start=start)


def checked_objective(instance, found):
    """The bookings do not overlap, and each route can be driven within its own."""
    assert not check_plugs(instance, found)
    for vehicle, stops in enumerate(found.routes):
        assert scheduling._within_visits(Route(instance, vehicle, found.nodes[vehicle]), stops)
    verdict = check(instance, scheduling.schedule(instance, found.nodes, found))
    assert verdict.feasible, verdict.violations
    return verdict.objective


def crowded(requests, vehicles, seed=0, **options):
    """Small batteries, at two fast stations with one plug each."""
    options = {"stations": 2, "battery": 4.0, "gamma": 0.6, "plugs": 1} | options
    instance = generate(requests, vehicles, seed, charge_curve=FAST_CHARGER, **options)
    return attrs.evolve(instance, charge_rate=3 * instance.charge_rate)


@pytest.mark.parametrize("seeds", [(4, 6, 11), pytest.param(range(225), marks=pytest.mark.slow)])
def test_tiny_instances_mostly_get_the_enumerators_optimum(seeds):
    reached = Counter()
    for seed in seeds:
        instance = charging_instance(seed)
        best, found = optimum(instance), run(instance, 2000)
        objective = found and checked_objective(instance, found)
        if best is None:
            assert found is None, seed
        else:
            reached[objective == pytest.approx(best[0], abs=1e-4)] += 1
    assert reached[True] > 40 * reached[False]


@pytest.mark.parametrize("curve", [None, [(0.3, 0.7), (0.6, 0.3)], FINE_CURVE])
@pytest.mark.parametrize("plugs", [None, 1, 2])
@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 100), marks=pytest.mark.slow)])
def test_plans_for_awkward_instances_keep_their_bookings(curve, plugs, seeds):
    plans = 0
    for seed in seeds:
        instance = vary(awkward_instance(seed), charge_curve=curve, plugs=plugs)
        if found := run(instance, 150):
            checked_objective(instance, found)
            plans += 1
    assert plans >= len(seeds) / 2


@pytest.mark.parametrize(
    "options",
    [{"mixed": True}, {"max_duration": 400}, {"shift": 400}, {"vehicle_cost": 100}, {"penalty": 9}],
)
def test_the_other_wider_problems_get_plans(options):
    instance = crowded(24, 5, **options)
    found = run(instance, 400)
    checked_objective(instance, found)
    assert any(stop.charge for route in found.routes for stop in route)


def test_a_curve_of_many_pieces_is_followed_to_its_end():
    """The vehicle must end nearly full, so it charges on the last piece."""
    instance = generate(0, 1, gamma=0.99, horizon=2000, charge_curve=FINE_CURVE)
    empty = attrs.evolve(instance, vehicles=(attrs.evolve(instance.vehicles[0], start_soc=0.0),))
    assert checked_objective(empty, run(empty, 0)) == 0


def test_idle_vehicles_take_turns():
    """Each charges for 100 minutes, so the day has room for three of them."""

    def fleet_of(size):
        instance = generate(0, size, stations=1, battery=11.0, gamma=0.5, horizon=310, plugs=1)
        empty = (attrs.evolve(vehicle, start_soc=0.0) for vehicle in instance.vehicles)
        return attrs.evolve(instance, vehicles=tuple(empty))

    assert checked_objective(fleet_of(3), run(fleet_of(3), 0)) == 0
    assert run(fleet_of(4), 0) is None


@pytest.mark.parametrize("seed", range(4))
def test_the_result_is_no_worse_than_a_timed_start(seed):
    instance = crowded(40, 5, seed)
    found = run(instance, 500)
    for start in found, scheduling.schedule(instance, found.nodes, found):
        again = run(instance, 0, start)
        assert checked_objective(instance, again) <= checked_objective(instance, found) + 1e-6


def test_a_large_plan_is_scheduled_route_by_route(monkeypatch):
    """As the heuristic's plan, as a start, and once a visit that charges nothing is dropped."""

    def alone(routes, **options):
        assert len(routes) == 1
        return ScheduleProgram(routes, **options)

    instance = crowded(200, 16, stations=4)
    found = run(instance, 300)
    assert sum(node in instance.stations for route in found.nodes for node in route) > 30
    monkeypatch.setattr(scheduling, "ScheduleProgram", alone)
    start = scheduling.schedule(instance, found.nodes, found)
    result = bac.solve(instance, formulation="heuristic", start=start, time_limit=0.2)
    assert result.objective <= check(instance, start).objective + 1e-6

    (depot, *rest), *others = start.routes
    padded = Plan(((depot, Stop(instance.stations[0], depot.time), *rest), *others))
    state = SolveState(instance)
    state.consider(padded.nodes, padded)
    assert state.best.plan.nodes == padded.nodes
    _drop_idle_visits(state, Resolver(Settings()))
    assert state.best.plan.nodes[0] == start.nodes[0]


@pytest.mark.parametrize(
    ("name", "options", "iterations", "proven"),
    [
        ("a4-24", {"plugs": 1}, 20_000, 315.69),
        ("a2-20", {"plugs": 1, "charge_curve": FAST_CHARGER}, 1500, 286.74),
    ],
)
def test_optima_above_the_standard_ones_are_reached(name, options, iterations, proven):
    instance = bac.read(shared(f"benchmarks/type-a/{name}-0.7.txt"), gamma=0.7, **options)
    assert checked_objective(instance, run(instance, iterations)) == pytest.approx(
        proven, abs=0.011
    )
