from itertools import pairwise, permutations, product

import pytest

from bac.problem.checker import check, check_sequences
from bac.problem.enumerator import feasible_plans, optimum
from bac.problem.scheduling import schedule
from bac.problem.tiny import tiny_instance


def every_route(instance, vehicle, requests):
    stops = [*requests, *(i + instance.n for i in requests)]
    gaps = [(), *((station,) for station in instance.stations)]
    for order in permutations(stops):
        if any(order.index(i) > order.index(i + instance.n) for i in requests):
            continue
        for end, breaks in product(instance.end_depots, product(gaps, repeat=len(order) + 1)):
            legs = zip(breaks, (*order, end), strict=True)
            route = [vehicle.depot, *(node for gap, stop in legs for node in (*gap, stop))]
            yield route


def brute_force(instance):
    """Without any pruning: each assignment, order and choice of stations, before the checker."""
    found = {}
    for owners in product(range(len(instance.vehicles)), repeat=instance.n):
        choices = [
            every_route(instance, car, [i for i in instance.pickups if owners[i - 1] == index])
            for index, car in enumerate(instance.vehicles)
        ]
        for routes in product(*choices):
            if not check_sequences(instance, routes) and (plan := schedule(instance, routes)):
                verdict = check(instance, plan)
                assert verdict.feasible
                found[str(list(routes))] = verdict.objective
    return found


def small_seeds(count):
    for seed in range(count):
        instance = tiny_instance(seed)
        if instance.n == 2 and len(instance.vehicles) + len(instance.stations) <= 3:
            yield seed


@pytest.mark.parametrize("count", [250, pytest.param(1500, marks=pytest.mark.slow)])
def test_the_enumerator_finds_what_brute_force_finds(count):
    solved = 0
    for seed in small_seeds(count):
        instance = tiny_instance(seed)
        expected = brute_force(instance)
        assert sorted(map(str, feasible_plans(instance))) == sorted(expected), seed
        if expected:
            solved += 1
            assert optimum(instance)[0] == pytest.approx(min(expected.values()))
        else:
            assert optimum(instance) is None
    assert solved >= 5


def test_accept_restricts_the_plans():
    instance = tiny_instance(0)
    best, routes = optimum(instance)
    arc = next(arc for route in routes for arc in pairwise(route) if max(arc) <= 2 * instance.n)

    def avoids_arc(plan):
        return all(arc not in pairwise(route) for route in plan)

    others = [plan for plan in feasible_plans(instance) if avoids_arc(plan)]
    expected = min(check(instance, schedule(instance, plan)).objective for plan in others)
    assert optimum(instance, avoids_arc)[0] == pytest.approx(expected)
    assert expected > best
    assert optimum(instance, lambda plan: False) is None
