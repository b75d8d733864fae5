"""Limits on duration in the checker, the scheduler, the generator and the formats."""

import attrs
import pytest
from fleets import least_duration, limited

import bac
from bac.problem.enumerator import feasible_routes, optimum
from bac.problem.plan import Plan, Stop
from bac.problem.scheduling import schedule_route
from support import seeds, swept


def one_trip(limit, **depot):
    """Three minutes out, a ride of five that starts from 50 to 60, and four minutes home."""
    request = {"pickup_x": 0, "pickup_y": 3, "dropoff_x": 4, "dropoff_y": 0}
    return bac.build(
        requests=[request | {"pickup_earliest": 50, "pickup_latest": 60}],
        vehicles=[{"seats": 1, "max_duration": limit}],
        depots=[{"x": 0, "y": 0, "latest": 120, **depot}],
        speed=60,
    )


def test_the_checker_measures_from_depot_to_depot():
    plan = Plan(((Stop(3, 40), Stop(1, 50), Stop(2, 55), Stop(4, 60)),))
    assert bac.check(one_trip(20), plan).feasible
    (broken,) = bac.check(one_trip(18), plan).violations
    assert (broken.rule, broken.vehicle, broken.amount) == ("duration", 0, 2)


def test_a_vehicle_leaves_late_but_within_its_depots_window():
    instance = one_trip(12)
    assert [stop.time for stop in schedule_route(instance, 0, [3, 1, 2, 4])] == [47, 50, 55, 59]
    early = attrs.evolve(instance, latest=[0, 60, 120, 44, 120])
    (broken,) = bac.check(early, [[3, 1, 2, 4]]).violations
    assert (broken.rule, broken.amount) == ("duration", pytest.approx(3))


@pytest.mark.parametrize("seed", seeds(12, 200))
def test_a_route_is_scheduled_down_to_its_least_duration_at_the_same_cost(seed):
    instance = swept(seed)
    for route in feasible_routes(instance, 40)[0][::4]:
        least = least_duration(instance, 0, route.nodes)
        alone = attrs.evolve(instance, vehicles=instance.vehicles[:1])
        assert schedule_route(limited(alone, [least - 1e-3]), 0, route.nodes) is None
        tight = limited(alone, [least])
        verdict = bac.check(tight, Plan((schedule_route(tight, 0, route.nodes),)))
        assert {broken.rule for broken in verdict.violations} <= {"unserved"}
        assert verdict.objective == pytest.approx(route.objective, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_generated_shifts_and_mixed_fleets_have_a_plan(seed):
    instance = bac.generate(9, 3, seed, horizon=480, max_duration=180, mixed=True)
    assert [car.seats for car in instance.vehicles] == [3, 4, 5]
    assert instance.earliest.max() > 300
    result = bac.solve(instance)
    assert result.status == "optimal"
    assert bac.solve(instance, formulation="heuristic").objective == pytest.approx(result.objective)


@pytest.mark.parametrize("name", ["a.json", "a.toml"])
def test_formats_that_hold_each_vehicles_limit(name, tmp_path):
    instance = limited(bac.generate(4, 3, mixed=True), [90.5, None, 70])
    bac.write(instance, tmp_path / name)
    kinds = [car.kind for car in bac.read(tmp_path / name).vehicles]
    assert kinds == [car.kind for car in instance.vehicles]


def test_formats_that_hold_one_limit_or_none(tmp_path):
    path, trip = tmp_path / "a.txt", attrs.evolve(one_trip(30), travel_weight=1, excess_weight=0)
    bac.write(trip, path, format="darp")
    assert bac.read(path).vehicles[0].max_duration == 30
    for instance, format in ((trip, "eadarp"), (limited(trip, [0]), "darp")):
        with pytest.raises(bac.InputError, match="give --max-duration"):
            bac.write(instance, path, format=format)
    bac.write(limited(trip, [100]), path, format="darp")
    assert optimum(bac.read(path))[0] == pytest.approx(optimum(limited(trip, [100]))[0])
