"""Clamping loses no route and adds none, and doubt begins where it cannot help."""

import random
import re

import attrs
import numpy as np
import pytest
from odd_numbers import far_apart, late_closing, late_origin, odd_instance, raised_charges, refitted

import bac
from bac.heuristics.lns import search
from bac.kit import Deadline, Tightened
from bac.problem.clamping import with_usable_windows
from bac.problem.enumerator import feasible_routes, optimum
from bac.problem.scheduling import schedule
from bac.problem.tiny import tiny_instance
from bac.problem.validation import validate
from support import ROOT, assert_proves, seeds, shared, swept


def costs(routes):
    return {(car, r.nodes): r.objective for car, own in enumerate(routes) for r in own}


@pytest.mark.parametrize("seed", seeds(12, 200))
def test_the_same_routes_at_the_same_costs_and_within_the_clamped_bounds(seed):
    source, twin, _ = odd_instance(seed)
    assert with_usable_windows(twin) is twin
    if (instance := Tightened(source)).void_reason:
        pytest.skip("no claim")
    expected, routes = costs(feasible_routes(twin)), feasible_routes(source)
    assert costs(routes) == pytest.approx(expected, abs=1e-5)
    assert costs(feasible_routes(validate(instance.clamped))) == pytest.approx(expected, abs=1e-5)
    late, short = instance.tolerance.time, instance.tolerance.energy
    for car, own in zip(source.vehicles, routes, strict=True):
        lowered = car.start_soc - instance.start_soc[car.depot]
        noise = short + 2 * np.spacing(car.start_soc)
        for node, time, soc in ((s.node, s.time, s.soc) for r in own for s in r.stops[1:-1]):
            assert instance.earliest[node] - late <= time <= instance.latest[node] + late
            assert instance.soc_min[node] - noise <= soc - lowered <= instance.soc_max[node] + noise


@pytest.mark.parametrize("seed", seeds(12, 200))
def test_the_best_plan_is_found_by_the_heuristic_and_satisfies_every_cut(seed):
    instance, twin, _ = odd_instance(seed)
    if Tightened(instance).void_reason or (best := optimum(twin)) is None:
        pytest.skip("no claim, or no plan")
    routes = search(instance, seed=0, deadline=Deadline(), iterations=2000).nodes
    found = schedule(instance, routes)
    assert bac.check(instance, found).objective == pytest.approx(best[0], abs=1e-5)
    for name in ("iebf", "rebf"):
        result = bac.solve(instance, formulation=name, cuts="all", verify_cuts=best[1])
        assert_proves(result, instance, best[0])


def assert_untouched(source):
    instance = Tightened(source)
    assert instance.void_reason is None
    assert instance.clamped.vehicles == source.vehicles
    for name in ("earliest", "latest", "ride_limit", "max_visits"):
        assert np.array_equal(getattr(instance.clamped, name), getattr(source, name))


def test_ordinary_instances_are_neither_clamped_nor_doubted():
    files = [*ROOT.glob("instances/*.txt"), *ROOT.glob("examples/spreadsheet/*.toml")]
    for source in [*map(bac.read, files), *map(swept, range(200))]:
        assert_untouched(source)


@pytest.mark.parametrize("folder", ["darp", "type-a", "type-r", "type-u"])
def test_benchmarks_are_neither_clamped_nor_doubted(folder):
    files = list(shared(f"benchmarks/{folder}").glob("*.txt"))
    assert files
    for file in files:
        assert_untouched(bac.read(file))


def deep_charge(instance, size, rng):
    """Days of charging are needed, and the windows allow them."""
    raised = refitted(instance, lambda start, battery, end: (start, battery + size, end + size))
    return late_closing(raised, 100 * size, rng)


def with_rate(instance, rate, _):
    return attrs.evolve(instance, charge_rate=rate * np.sign(instance.charge_rate))


@pytest.mark.parametrize(
    ("change", "size", "words"),
    [
        (far_apart, 1e8, "routes may run from 0 to 1000001.*narrow the windows"),
        (late_origin, 1e11, "times near 100000000.*subtract 100000000000 "),
        (raised_charges, 1e12, "charges near .*by one amount"),
        (lambda i, s, r: with_rate(deep_charge(i, s, r), 1e4, r), 1e7, "charge may vary by 1"),
        (with_rate, 1e-9, "rate of 1e-09, too long"),
        (with_rate, 1e9, r"rate of 1e\+09, too fast"),
    ],
)
def test_doubt_names_the_numbers_and_a_remedy(change, size, words):
    assert re.search(words, Tightened(change(tiny_instance(0), size, random.Random(0))).void_reason)


def test_a_shortfall_counts_beside_a_huge_battery_that_driving_does_not_drain():
    parked = attrs.evolve(tiny_instance(0), discharge_rate=0.0, max_visits=0)
    instance = refitted(parked, lambda *_: (1e7 - 0.5, 1e7, 1e7))
    assert optimum(instance) is None
    assert bac.solve(instance).status == "infeasible"


def test_a_huge_cap_on_visits_is_clamped():
    source = attrs.evolve(tiny_instance(1), max_visits=2**31 - 1)
    assert Tightened(source).max_visits == source.n + len(source.vehicles)
    assert_proves(bac.solve(source), source, optimum(source)[0])
