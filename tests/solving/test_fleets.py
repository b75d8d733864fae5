"""Mixed fleets and limits on duration, on every formulation."""

import attrs
import numpy as np
import pytest
from fleets import fleet_case, limited

import bac
from bac.engine.session import Session
from bac.network.tightened import Tightened
from bac.pricing.network import rates_are_priced
from bac.problem.enumerator import optimum
from bac.problem.tiny import tiny_instance, with_durations, without_charging
from bac.problem.variation import vary
from support import assert_proves, seeds, shared

COLD = {"engine.warm_start": False, "engine.fixing": False}
SWEEP = 1700


@pytest.fixture
def exact(monkeypatch):
    """The models must not lean on the skeleton, which cuts off what the checker rejects."""

    def fail(*_):
        raise AssertionError("the model has a plan that the checker rejects or values higher")

    monkeypatch.setattr(Session, "exclude", fail)


def assert_models_match(instance, expected, **options):
    for formulation in ["iebf", *["routes"] * rates_are_priced(Tightened(instance))]:
        assert_proves(bac.solve(instance, formulation=formulation, **options), instance, expected)


@pytest.mark.parametrize("seed", seeds(40, 300))
def test_the_models_are_exact(seed, exact):
    instance, expected, _ = fleet_case(seed)
    assert_models_match(instance, expected, cuts="none", parameters=COLD)
    assert_models_match(instance, expected, parameters={"engine.fixing": True})


@pytest.mark.parametrize("formulation", ["rebf", "rounded"])
@pytest.mark.parametrize("seed", seeds(8, 300))
def test_rebf_and_rounded_match_too(seed, formulation, request):
    if formulation == "rebf":
        request.getfixturevalue("exact")
    instance, expected, _ = fleet_case(seed)
    for parameters in (COLD, {"engine.fixing": True}):
        result = bac.solve(instance, formulation=formulation, parameters=parameters)
        assert_proves(result, instance, expected)


@pytest.mark.parametrize("count", [4, pytest.param(300, marks=pytest.mark.slow)])
def test_all_cuts_with_mixed_fleets_whose_durations_bind(count):
    done = 0
    for seed in range(SWEEP):
        instance, expected, unlimited = fleet_case(seed)
        mixed = len({car.kind[:3] for car in instance.vehicles}) > 1
        if mixed and expected is not None and expected > unlimited + 1e-4:
            assert_models_match(instance, expected, cuts="all", parameters=COLD)
            if (done := done + 1) == count:
                break
    assert done == count


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_far_windows_and_a_huge_battery_are_clamped(seed):
    instance = fleet_case(seed)[0]
    depots = [*instance.end_depots, *(car.depot for car in instance.vehicles)]
    latest = np.where(np.isin(range(instance.size), depots), 1e9, instance.latest)
    first, *others = instance.vehicles
    fleet = attrs.evolve(first, battery=1e9, start_soc=1e9), *others
    instance = attrs.evolve(instance, latest=latest, vehicles=fleet)
    assert_models_match(instance, (optimum(instance) or [None])[0], cuts="none", parameters=COLD)


@pytest.mark.parametrize("seed", seeds(1, 8))
def test_the_models_agree_beyond_what_can_be_enumerated(seed):
    instance = bac.generate(8, 3, seed, horizon=260, battery=4, mixed=True, max_duration=150)
    routes, events = (
        bac.solve(instance, formulation=name, parameters=COLD) for name in ("routes", "iebf")
    )
    assert_proves(routes, instance, events.objective)
    assert_proves(events, instance, bac.solve(instance).objective)


def test_vehicles_of_one_depot_get_a_node_for_each_kind():
    instance = bac.build(
        requests=[{"pickup_x": 0, "pickup_y": 3, "dropoff_x": 4, "dropoff_y": 0, "load": 2}],
        vehicles=[{"seats": 1}, {"seats": 2, "max_duration": 11}, {"seats": 2, "max_duration": 12}],
        depots=[{"x": 0, "y": 0, "latest": 120}],
        speed=60,
    )
    tightened = Tightened(instance)
    assert (tightened.size, tightened.seats) == (instance.size + 2, 2)
    for formulation in ("routes", "iebf", "heuristic"):
        result = bac.solve(instance, formulation=formulation)
        assert result.plan.nodes == [[3, 4], [3, 4], [3, 1, 2, 4]]


@pytest.mark.parametrize("formulation", ["tsffcs", "btsff"])
def test_other_models_refuse_by_name(formulation):
    small = bac.read("small", unit=5)
    with pytest.raises(bac.UnsupportedError, match=f"'{formulation}'.* route duration"):
        bac.solve(limited(small, [None, 200]), formulation=formulation)
    fleet = attrs.evolve(small.vehicles[0], gamma=0.0), small.vehicles[1]
    with pytest.raises(bac.UnsupportedError, match=f"'{formulation}'.* mixed fleet.* gamma"):
        bac.solve(attrs.evolve(small, vehicles=fleet), formulation=formulation)


def test_a_limit_that_cannot_bind_is_none():
    small = bac.read("small")
    assert Tightened(vary(small, max_duration=240)).uniform


def test_the_explanation_names_the_duration():
    lines = bac.explain(bac.read("small", max_duration=5)).lines
    assert any("longer than the vehicle may" in line for line in lines)
    cures = bac.explain(bac.read("small", max_duration=70)).cures
    assert [cure.cures for cure in cures if cure.remedy == "duration"] == [True]


@pytest.mark.slow
def test_the_first_of_cordeau_and_laporte_is_proven():
    result = bac.solve(bac.read(shared("benchmarks/darp-pr/R1a.txt")))
    assert (result.status, round(result.objective, 2)) == ("optimal", 190.02)


@bac.extension(needs=["time", "to_station"])
def constant_fee(model):
    """Adds 7 to every plan, by way of the times, so that schedules are solved again."""
    start = model.continuous(lower=-1e4, upper=1e4)
    yield start == model.time[1] - model.instance.earliest[1]
    model.add_cost(7 + 0 * start)


@pytest.mark.parametrize("seed", seeds(8, 100))
def test_an_extension_keeps_the_rules_of_the_fleet(seed):
    instance, expected, _ = fleet_case(seed)
    result = bac.solve(instance, plugins=[constant_fee], parameters=COLD)
    assert result.status == ("infeasible" if expected is None else "optimal")
    if expected is not None:
        assert result.objective == pytest.approx(expected + 7, rel=1e-5)
        assert bac.check(instance, result.plan).feasible


@pytest.mark.parametrize("count", [25, pytest.param(300, marks=pytest.mark.slow)])
def test_with_no_station_every_model_honours_a_limit_on_duration(count):
    """As in the dial-a-ride files in which a route could end after its duration."""
    binding = 0
    for seed in range(count):
        free = vary(without_charging(tiny_instance(seed)), unit=5 if seed % 2 else None)
        instance = vary(with_durations(free, seed), unit=free.unit)
        expected = (optimum(instance) or [None])[0]
        binding += expected != (optimum(free) or [None])[0]
        for name in ["rebf", "rounded", *["tsffcs", "btsff"] * (seed % 2)]:
            result = bac.solve(instance, formulation=name, parameters={"engine.warm_start": False})
            assert_proves(result, instance, expected)
    assert binding >= count // 10
