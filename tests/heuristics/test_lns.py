"""The search, against the enumerator, the checker and published optima."""

import threading
from collections import Counter

import pytest
from awkward import awkward_instance

from bac.heuristics import problem
from bac.heuristics.lns import search, warm_start_iterations
from bac.io.reading import read
from bac.problem.checker import check
from bac.problem.enumerator import optimum
from bac.problem.generator import generate
from bac.problem.scheduling import schedule
from bac.problem.variation import vary
from bac.runtime.deadline import Deadline
from support import shared, swept


def run(instance, iterations=None, seed=0, start=None):
    if iterations is None:
        iterations = warm_start_iterations(instance)
    return search(instance, seed=seed, deadline=Deadline(), iterations=iterations, start=start)


def checked_objective(instance, found):
    assert found is not None
    plan = schedule(instance, found.nodes, found)
    assert plan is not None
    verdict = check(instance, plan)
    assert verdict.feasible, verdict.violations
    return verdict.objective


def station_visits(instance, found):
    return Counter(node for route in found.nodes for node in route if node in instance.stations)


@pytest.mark.parametrize(
    "seeds", [range(126), pytest.param(range(126, 1000), marks=pytest.mark.slow)]
)
def test_tiny_instances_are_solved_as_the_enumerator_solves_them(seeds):
    feasible = Counter()
    for seed in seeds:
        instance = swept(seed)
        best, found = optimum(instance), run(instance, 2000)
        feasible[best is not None] += 1
        if best is None:
            assert found is None, seed
        else:
            assert checked_objective(instance, found) == pytest.approx(best[0], abs=1e-5), seed
    assert feasible[True] and feasible[False]


def test_plans_for_awkward_instances_pass_the_checker():
    charging = 0
    for seed in range(40):
        instance = awkward_instance(seed)
        if found := run(instance, 300):
            checked_objective(instance, found)
            charging += bool(station_visits(instance, found))
    assert charging >= 30


def test_a_seed_fixes_the_result():
    instance = generate(30, 3, 1)
    assert run(instance, 100, seed=5) == run(instance, 100, seed=5)
    assert len({str(run(instance, 20, seed=seed)) for seed in range(5)}) > 1


@pytest.mark.parametrize("seed", range(6))
def test_the_result_is_no_worse_than_the_start(seed):
    instance = vary(generate(20, 3, seed, battery=8.0), max_visits=2)
    start = run(instance, 3000)
    assert station_visits(instance, start)
    again = run(instance, 0, start=start)
    assert checked_objective(instance, again) <= checked_objective(instance, start) + 1e-6


def test_a_broken_start_is_repaired():
    instance = generate(8, 2, 3)
    (first, *stops, last), other = run(instance).nodes
    for start in (
        [[first, *reversed(stops), last], other],
        [[first, *stops, *stops, last], other],
        [[first, *instance.pickups, *instance.dropoffs, last], other],
        [[first, *instance.stations, 999, last]],
        [other, other, other],
    ):
        checked_objective(instance, run(instance, start=start))


def test_distances_on_demand_give_the_same_plan(monkeypatch):
    instance = generate(15, 2, 4, battery=6.0)
    with_matrix = checked_objective(instance, run(instance, 3000))
    monkeypatch.setattr(problem, "_MATRIX_NODES", 0)
    assert checked_objective(instance, run(instance, 3000)) == pytest.approx(with_matrix)
    rounded = vary(instance, unit=2.0)
    checked_objective(rounded, run(rounded))


def test_an_instance_too_large_for_a_matrix_gets_a_plan():
    instance = generate(520, 60, 0)
    assert instance.size > problem._MATRIX_NODES
    checked_objective(instance, run(instance, 500))


def test_with_no_request_vehicles_drive_home():
    instance = generate(0, 2)
    found = run(instance)
    assert [len(route) for route in found.nodes] == [2, 2]
    checked_objective(instance, found)


def test_a_fleet_that_cannot_charge_gets_no_plan():
    assert run(vary(generate(20, 2, 0, battery=3.5), max_visits=0)) is None


def test_without_iterations_it_runs_until_the_deadline():
    instance = generate(10, 2, 0)
    run(instance, 1)
    with Deadline(0.3) as deadline:
        found = search(instance, seed=0, deadline=deadline)
        assert deadline.expired
    checked_objective(instance, found)


def test_with_no_limit_at_all_it_ends():
    instance = generate(6, 2, 0)
    checked_objective(instance, search(instance, seed=0, deadline=Deadline()))


@pytest.mark.parametrize("iterations", [None, 10**12])
def test_an_interrupt_returns_the_best_plan(iterations):
    instance = generate(10, 2, 0)
    start, deadline = run(instance), Deadline(10**6)
    threading.Timer(0.2, deadline.interrupt).start()
    found = search(instance, seed=0, deadline=deadline, iterations=iterations, start=start)
    assert checked_objective(instance, found) <= checked_objective(instance, start) + 1e-6


@pytest.mark.parametrize(
    ("file", "gamma", "visits", "published"),
    [
        ("type-a/a2-20-0.7.txt", 0.7, 1, 293.27),
        ("type-a/a3-24-0.7.txt", 0.7, None, 275.20),
        ("type-u/u2-16-0.7.txt", 0.7, 1, 59.19),
        ("type-u/u4-16-0.7.txt", 0.4, 1, 53.58),
        ("darp/a2-16.txt", None, None, 294.25),
    ],
)
def test_published_optima_are_reached(file, gamma, visits, published):
    instance = read(shared(f"benchmarks/{file}"), gamma=gamma, max_visits=visits)
    objective = checked_objective(instance, run(instance, 20_000))
    assert objective == pytest.approx(published, abs=0.011)


@pytest.mark.parametrize("name", ["a4-40", "a4-48", "a5-50", "u4-48"])
def test_the_tightest_benchmark_cases_get_a_plan(name):
    file = shared(f"benchmarks/type-{name[0]}/{name}-0.7.txt")
    instance = read(file, gamma=0.7, max_visits=1)
    found = run(instance)
    checked_objective(instance, found)
    assert max(station_visits(instance, found).values()) == 1
