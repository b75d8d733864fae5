"""Instances that no benchmark resembles, on every formulation."""

import attrs
import numpy as np
import pytest

import bac
from bac.problem.enumerator import optimum
from bac.solving import building
from support import assert_proves

EXACT = ["auto", "arcs", "iebf", "rebf", "rounded", "routes", "tsffcs", "btsff"]
WEEK = 7 * 24 * 60


def request(x, y, **more):
    return {"pickup_x": x, "pickup_y": 0, "dropoff_x": x, "dropoff_y": y, **more}


def built(requests, vehicles=1, latest=200):
    """Whole-numbered data with no battery, so that the grid models are exact on it too."""
    depots = [{"name": "Garage", "x": 0, "y": 0, "latest": latest}]
    fleet = [{"seats": 2}] * vehicles
    instance = bac.build(requests=requests, vehicles=fleet, depots=depots, speed=60)
    return attrs.evolve(instance, unit=1.0)


def exactly_at(instance, times):
    earliest, latest = instance.earliest.copy(), instance.latest.copy()
    for node, time in times.items():
        earliest[node] = latest[node] = time
    return attrs.evolve(instance, earliest=earliest, latest=latest)


def all_in_one_place():
    return built([request(0, 0)] * 3, latest=10)


CASES = {
    "no request": lambda: built([], vehicles=2),
    "no station": lambda: built([request(3, 4), request(6, 8)], latest=60),
    "all in one place": all_in_one_place,
    "zero widths": lambda: exactly_at(built([request(3, 4), request(6, 8)]), {1: 3, 3: 7, 2: 12}),
    "missed by a minute": lambda: exactly_at(built([request(3, 4), request(6, 8)]), {1: 3, 2: 5}),
    "a week": lambda: exactly_at(
        built([request(3, 4), request(6, 8)], latest=WEEK),
        {1: 9, 3: 20, 2: WEEK - 99, 4: WEEK - 80},
    ),
    "only excess counts": lambda: attrs.evolve(
        built([request(3, 4), request(6, 8)], latest=60), travel_weight=0.0, excess_weight=1.0
    ),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("formulation", EXACT)
def test_the_optimum_is_the_enumerators(formulation, case):
    instance = CASES[case]()
    expected = (optimum(instance) or [None])[0]
    cold = {"parameters": {"engine.warm_start": False, "engine.fixing": False}}
    fixing = {"parameters": {"engine.fixing": True}}
    for options in (fixing, cold, {"cuts": "all", **cold}, {"plain": True}):
        assert_proves(bac.solve(instance, formulation=formulation, **options), instance, expected)


def test_a_model_that_would_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(building, "free_memory", lambda: 1e5)
    with pytest.raises(bac.TooLargeError, match=r"town in rebf has .* GB are free"):
        bac.solve(bac.read("town"), formulation="rebf", cuts="none")


def test_an_explosion_is_a_message_for_a_named_model_and_a_plan_for_auto():
    crowd = bac.generate(40, 6, seats=8, horizon=600)
    opened = attrs.evolve(
        crowd,
        earliest=np.zeros(crowd.size),
        latest=np.full(crowd.size, 600.0),
        ride_limit=np.where(crowd.ride_limit > 0, 600.0, 0.0),
    )
    with pytest.raises(bac.TooLargeError, match="--formulation heuristic"):
        bac.solve(opened, formulation="iebf", parameters={"engine.fixing": False})
    result = bac.solve(opened, time_limit=3)
    assert result.status == "feasible"
    assert bac.check(opened, result.plan).feasible
