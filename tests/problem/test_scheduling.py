import random
from collections import Counter
from itertools import pairwise

import attrs
import numpy as np
import pytest
from scipy.optimize import linprog

from bac.problem.checker import check
from bac.problem.generator import generate
from bac.problem.plan import Plan
from bac.problem.scheduling import nearest_schedule, schedule, schedule_route
from bac.problem.tiny import tiny_instance


def least_excess(instance, vehicle, nodes):
    """The textbook LP, with a time, a charging time and a charge at each stop, on HiGHS."""
    car, m, n = instance.vehicles[vehicle], len(nodes), instance.n
    time, charge, soc, excess = np.eye(4 * m).reshape(4, m, -1)
    below, equal = [], [(soc[0], car.start_soc)]
    for at, (tail, head) in enumerate(pairwise(nodes)):
        leaving = soc[at] + instance.charge_rate[tail] * charge[at]
        below += [(time[at] + charge[at] - time[at + 1], -instance.time(tail, head))]
        below += [(leaving, car.battery)]
        equal += [(leaving - soc[at + 1], instance.energy(tail, head))]
        if 1 <= tail <= n:
            ride = time[nodes.index(tail + n)] - time[at]
            below += [(ride, instance.ride_limit[tail])]
            below += [(ride - excess[at], instance.time(tail, tail + n))]
    below += [(-soc[-1], -car.end_soc)]
    bounds = [(instance.earliest[v], instance.latest[v]) for v in nodes] + [(0, None)] * 3 * m
    rows = [np.array(side) for side in (*zip(*below, strict=True), *zip(*equal, strict=True))]
    solved = linprog(excess.sum(axis=0), *rows, bounds=bounds)
    return solved.fun if solved.status == 0 else None


def random_route(instance, rng):
    """Well formed, and roughly in the order of the windows so that many are feasible."""
    n, car = instance.n, instance.vehicles[0]
    due = {}
    for i in rng.sample(instance.pickups, rng.randint(1, n)):
        ride = rng.uniform(0, instance.ride_limit[i])
        due[i] = max(instance.earliest[i], instance.earliest[i + n] - ride) + rng.uniform(0, 5)
        due[i + n] = due[i] + ride
    nodes, load = [car.depot], 0
    for node in [*sorted(due, key=due.get), instance.end_depots[0]]:
        if load == 0 and instance.stations and rng.random() < 0.6:
            nodes.append(rng.choice(instance.stations))
        nodes.append(node)
        if (load := load + instance.load[node]) > car.seats:
            return random_route(instance, rng)
    return nodes


def verdict_on(instance, stops):
    """What the checker says of one route, apart from the rules on the whole fleet."""
    alone = attrs.evolve(instance, vehicles=instance.vehicles[:1], max_visits=None)
    verdict = check(alone, Plan((stops,)))
    return [found for found in verdict.violations if found.rule != "unserved"], verdict.excess


def cases(seeds, each=4):
    for seed in seeds:
        instance, rng = tiny_instance(seed), random.Random(seed)
        if seed % 5 == 0:
            instance = generate(7, 1, seed, horizon=400, battery=rng.uniform(2, 5), window=30)
            rates = [rate * rng.choice([1, 1, 3]) for rate in instance.charge_rate]
            instance = attrs.evolve(instance, charge_rate=rates)
        for _ in range(each):
            yield instance, random_route(instance, rng)


@pytest.mark.parametrize(
    "seeds", [range(250), pytest.param(range(250, 4000), marks=pytest.mark.slow)]
)
def test_schedules_match_an_independent_lp_and_pass_the_checker(seeds):
    seen = Counter()
    for instance, nodes in cases(seeds):
        stops, best = schedule_route(instance, 0, nodes), least_excess(instance, 0, nodes)
        assert (stops is None) == (best is None), (instance, nodes)
        if stops is None:
            seen["infeasible"] += 1
            assert verdict_on(instance, nearest_schedule(instance, [nodes]).routes[0])[0]
            continue
        violations, excess = verdict_on(instance, stops)
        assert violations == []
        assert excess == pytest.approx(best, abs=1e-6)
        used = instance.energy(nodes[:-1], nodes[1:]).sum()
        car = instance.vehicles[0]
        assert stops[-1].soc == pytest.approx(max(car.end_soc, car.start_soc - used), abs=1e-6)
        seen["charges twice"] += sum(stop.charge > 0 for stop in stops) > 1
        seen["pools"] += excess > 0
    assert min(seen.values()) >= 20, seen


def in_other_units(instance, factor, energy, origin):
    ids = np.arange(instance.size)
    return attrs.evolve(
        instance,
        matrix=instance.cost(ids[:, None], ids) * factor,
        service=instance.service * factor,
        earliest=instance.earliest * factor + origin,
        latest=instance.latest * factor + origin,
        ride_limit=instance.ride_limit * factor,
        charge_rate=instance.charge_rate * energy / factor,
        discharge_rate=instance.discharge_rate * energy / factor,
        vehicles=tuple(
            attrs.evolve(car, start_soc=car.start_soc * energy, battery=car.battery * energy)
            for car in instance.vehicles
        ),
    )


@pytest.mark.parametrize(
    "units", [(60, 1000, 0), (60, 1, 1.8e9), (1 / 1440, 1e-3, 0), (6e4, 4e6, 0)]
)
def test_the_units_of_time_and_energy_do_not_matter(units):
    for instance, nodes in cases(range(100)):
        other = in_other_units(instance, *units)
        stops, scaled = schedule_route(instance, 0, nodes), schedule_route(other, 0, nodes)
        assert (stops is None) == (scaled is None), (instance, nodes)
        if stops is not None:
            violations, excess = verdict_on(other, scaled)
            assert violations == []
            assert excess / units[0] == pytest.approx(verdict_on(instance, stops)[1], abs=1e-6)


def test_no_stop_of_a_single_ride_is_later_than_it_must_be():
    instance = generate(1, 1, seed=3, horizon=300)
    assert instance.earliest[1] > instance.time(5, 1)
    (route,) = schedule(instance, [[5, 1, 2, 6]]).routes
    assert [stop.time for stop in route[:2]] == [0, pytest.approx(instance.earliest[1])]
    assert route[3].time == pytest.approx(route[1].time + instance.time([1, 2], [2, 6]).sum())


@pytest.mark.parametrize("inner", [[1], [2], [2, 1], [1, 7, 2], [1, 2, 7, 8], [1, 2, 5], [1, 1, 2]])
def test_a_malformed_route_has_no_schedule(inner):
    assert schedule(generate(1, 1, horizon=900), [[5, *inner, 6]]) is None
