"""Parking loses no optimum, and its plans pass the checker of the whole instance."""

import random

import attrs
import numpy as np
import pytest

import bac
from bac.problem.checker import check
from bac.problem.generator import generate
from bac.problem.numbering import with_nodes
from bac.problem.parking import Parking, parked
from bac.solving.reduction import Reduction
from support import assert_proves, seeds, swept


def crowded(seed):
    """A tiny instance with up to seven times its vehicles, some on their own copy of a depot."""
    instance, rng = swept(seed), random.Random(seed)
    nodes, fleet, ends = list(range(instance.size)), [], []

    def place(depot):
        if rng.random() < 0.5:
            return depot
        nodes.append(depot)
        return len(nodes) - 1

    for car in instance.vehicles:
        # A vehicle that starts short has to charge even when it is idle.
        car = attrs.evolve(car, start_soc=0.9 * car.end_soc) if seed % 4 == 1 else car
        fleet += [attrs.evolve(car, depot=place(car.depot)) for _ in range(rng.randint(5, 7))]
    ends += [place(rng.choice(instance.end_depots)) for _ in range(len(fleet) + seed % 3)]
    rng.shuffle(fleet)
    larger = with_nodes(instance, nodes, instance.n)
    return attrs.evolve(larger, vehicles=tuple(fleet), end_depots=ends)


@pytest.mark.parametrize("seed", seeds(12, 150))
def test_the_optimum_stays(seed):
    instance = crowded(seed)
    whole, parking = bac.solve(instance), Parking(instance)
    assert whole.status in ("optimal", "infeasible")
    assert_proves(
        Reduction(instance, parking).result(bac.solve(parking.instance)), instance, whole.objective
    )
    if whole.plan is not None:
        parking = Parking(instance, [whole.plan])
        verdict = check(parking.instance, parking.reduced(whole.plan))
        assert verdict.feasible
        assert verdict.objective + parking.cost == pytest.approx(whole.objective)


def test_those_instances_park_vehicles_that_drive_and_charge():
    parkings = [Parking(crowded(seed)) for seed in range(12)]
    assert sum(parking.count > 0 for parking in parkings) >= 6
    assert sum(parking.cost > 0 for parking in parkings) >= 3


def test_idle_vehicles_fill_the_nearest_end_depot_and_pay_for_the_next():
    instance = generate(2, 300, stations=0)
    places = instance.coordinates.copy()
    places[list(instance.end_depots[100:])] = 3, 4
    parking = parked(attrs.evolve(instance, coordinates=places))
    assert (parking.count, parking.cost) == (98 + 198, 0.75 * 5 * 198)


def test_idle_vehicles_that_compete_for_a_station_are_not_parked_at_it():
    instance = generate(2, 200, stations=1)
    short = tuple(attrs.evolve(car, start_soc=car.end_soc - 1) for car in instance.vehicles)
    assert Parking(attrs.evolve(instance, vehicles=short)).count == 198
    assert Parking(attrs.evolve(instance, vehicles=short, max_visits=150)).count == 0


def test_thousands_of_vehicles_leave_as_many_as_there_are_requests():
    instance = generate(5, 3000)
    parking = parked(instance)
    assert (len(parking.instance.vehicles), parking.instance.size) == (5, 16)
    result = Reduction(instance, parking).result(bac.solve(parking.instance))
    assert_proves(result, instance, result.bound)
    assert np.isclose(result.trace[-1][1], result.objective)


def test_an_ordinary_instance_keeps_its_ids():
    assert parked(generate(20, 100)) is None


def test_a_large_fleet_is_parked_with_a_start_plan_too():
    instance = generate(5, 3000)
    first = bac.solve(instance)
    again = bac.solve(
        instance,
        start=first.plan,
        verify_cuts=first.plan,
        formulation="iebf",
        progress=lambda _: None,
    )
    assert again.status == "optimal" and abs(again.objective - first.objective) < 1e-6
    assert bac.check(instance, again.plan).feasible and "2,995 idle" in again.notes[-1]
