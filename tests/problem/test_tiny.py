"""A kind of tiny instance *matters* if a solver that ignored its feature would be caught."""

from functools import cache

import attrs
import numpy as np
import pytest
from scipy.sparse.csgraph import csgraph_from_dense, shortest_path

from bac.problem.enumerator import optimum
from bac.problem.tiny import KINDS, tiny_instance, tiny_kinds
from bac.problem.validation import validate

SEEDS = range(200)


@cache
def solved(seed):
    return optimum(tiny_instance(seed))


def of_kind(kind):
    return [(seed, tiny_instance(seed)) for seed in SEEDS if kind in tiny_kinds(seed)]


def matrix_of(instance):
    ids = np.arange(instance.size)
    return instance.cost(ids[:, None], ids).copy()


def put(array, nodes, value):
    array = array.copy()
    array[list(nodes)] = value
    return array


def refit(instance, change):
    return {"vehicles": tuple(attrs.evolve(car, **change(car)) for car in instance.vehicles)}


def always_open(instance, nodes):
    return {
        "earliest": put(instance.earliest, nodes, 0),
        "latest": put(instance.latest, nodes, 999),
    }


def starts(instance):
    return [car.depot for car in instance.vehicles]


WITHOUT = {
    "tight_battery": lambda i: {"discharge_rate": 0.0},
    "loads": lambda i: {"load": np.sign(i.load)},
    "no_triangle": lambda i: {"matrix": shortest_path(csgraph_from_dense(i.matrix, np.inf))},
    "partly_charged": lambda i: refit(i, lambda car: {"start_soc": car.battery}),
    "station_rates": lambda i: {"charge_rate": put(i.charge_rate, i.stations, i.charge_rate.max())},
    "zero_service": lambda i: {"service": put(i.service, range(1, 2 * i.n + 1), 2)},
    "visit_cap": lambda i: {"max_visits": None},
    "spare_depots": lambda i: {"end_depots": i.end_depots[:-1]},
    "station_windows": lambda i: always_open(i, i.stations),
    "depot_windows": lambda i: always_open(i, [*starts(i), *i.end_depots]),
    "station_service": lambda i: {"service": put(i.service, i.stations, 0)},
    "zero_width": lambda i: {"latest": i.latest + 5 * (i.latest == i.earliest)},
    "distinct_depots": lambda i: refit(i, lambda car: {"depot": i.vehicles[0].depot}),
    "pooling": lambda i: refit(i, lambda car: {"seats": int(i.load.max())}),
    "overbooked": lambda i: {"latest": i.latest + 60},
}


def has_cycle_of_no_time(instance, _):
    return instance.time(1, 2) == instance.time(2, instance.n + 1) == instance.time(2, 1) == 0


def is_whole(instance, _):
    car = instance.vehicles[0]
    numbers = [*matrix_of(instance).flat, *instance.earliest, *instance.service, car.end_soc]
    return np.allclose(numbers, np.round(numbers))


SHOWN_BY = {
    "plain": lambda i, routes: i.matrix is None and i.max_visits is None,
    "idle_vehicles": lambda i, routes: any(min(route) > 2 * i.n for route in routes),
    "same_place": lambda i, routes: any(
        (i.cost(r[1:-2], r[2:-1]) == 0).any() for r in routes if r[3:]
    ),
    "whole_numbers": is_whole,
    "zero_cycles": has_cycle_of_no_time,
    "no_station": lambda i, routes: not i.stations,
}


def test_every_kind_is_tested_here():
    assert sorted(KINDS) == sorted([*WITHOUT, *SHOWN_BY])


@pytest.mark.parametrize("kind", WITHOUT)
def test_ignoring_the_feature_changes_an_optimum(kind):
    def changes(seed, instance):
        before, after = solved(seed), optimum(attrs.evolve(instance, **WITHOUT[kind](instance)))
        return abs(before[0] - after[0]) > 1e-3 if before and after else before != after

    changed = (seed for seed, instance in of_kind(kind) if changes(seed, instance))
    assert None not in (next(changed, None), next(changed, None))


@pytest.mark.parametrize("kind", SHOWN_BY)
def test_the_feature_occurs_in_solved_instances(kind):
    feasible = [(instance, solved(seed)[1]) for seed, instance in of_kind(kind) if solved(seed)]
    assert sum(bool(SHOWN_BY[kind](*case)) for case in feasible) >= 3


def test_the_mix_of_instances():
    instances = [tiny_instance(seed) for seed in SEEDS]
    for instance in instances:
        validate(instance)
        assert len({(car.seats, car.battery, car.gamma) for car in instance.vehicles}) == 1
    assert {instance.n for instance in instances} == {2, 3, 4}
    assert 130 <= sum(solved(seed) is not None for seed in SEEDS) <= 170
    assert sum(len(set(i.charge_rate[list(i.stations)])) <= 1 for i in instances) >= 100
