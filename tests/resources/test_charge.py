"""Charge along a route, against the scheduler, with stations that differ in rate."""

from collections import Counter
from itertools import pairwise

import attrs
import numpy as np
import pytest

from bac.problem.instance import Instance, Vehicle
from bac.problem.scheduling import schedule_route
from bac.resources.charge import (
    Charge,
    behind,
    drive,
    in_time,
    may_pass,
    most_by,
    most_joined,
    plug_in,
    wait,
)  # fmt: skip

BATTERY, REQUESTS = 10.0, 3
ROUTE = [7, 9, 1, 4, 10, 2, 5, 11, 3, 6, 0, 8]
"""From depot 7 to depot 8, with a station before and after each request. One has id 0."""
STATIONS = (9, 10, 11, 0)


def random_instance(rng):
    size = len(ROUTE)
    matrix, rate = rng.uniform(0.5, 3.5, (size, size)), np.zeros(size)
    rate[list(STATIONS)] = rng.choice([0.0, 0.2, 0.5, 1.0, 3.0], 4, p=[0.1, 0.2, 0.3, 0.2, 0.2])
    stays = rng.uniform(0, 9, size) * np.isin(ROUTE, STATIONS)
    times = np.append(0, np.cumsum(matrix[ROUTE[:-1], ROUTE[1:]] + stays[:-1]))
    earliest, latest = np.zeros((2, size))
    earliest[ROUTE], latest[ROUTE] = (
        times - rng.uniform(0, 9, size),
        times + rng.uniform(0, 9, size),
    )
    return Instance(
        name="line",
        n=REQUESTS,
        vehicles=(Vehicle(7, 1, rng.uniform(3, BATTERY), BATTERY, 0.0),),
        end_depots=[8],
        stations=STATIONS,
        service=np.zeros(size),
        load=[0, 1, 1, 1, -1, -1, -1, 0, 0, 0, 0, 0],
        # No time is negative.
        earliest=earliest + 9,
        latest=latest + 9,
        ride_limit=np.full(size, 1e3),
        charge_rate=rate,
        discharge_rate=0.7,
        matrix=matrix,
    )


def has_schedule(instance, end_charge, end_time=np.inf):
    latest = instance.latest.copy()
    latest[8] = min(latest[8], end_time)
    vehicle = attrs.evolve(instance.vehicles[0], gamma=end_charge / BATTERY)
    changed = attrs.evolve(instance, vehicles=(vehicle,), latest=latest)
    return schedule_route(changed, 0, ROUTE) is not None


def driven(charges, window, time, energy):
    moved = [drive(c, *window, time, energy) for c in charges if in_time(c, *window)]
    return [charge for charge in moved if charge.top >= 0]


def at_station(charges, rate):
    return [plug_in(c, rate, BATTERY) for c in charges] + [c for c in charges if may_pass(c, rate)]


def forward(instance, nodes):
    """The choices at the last of `nodes`."""
    level = instance.vehicles[0].start_soc
    charges = [Charge(instance.earliest[7], level, level, 0.0)]
    for tail, head in pairwise(nodes):
        time, energy = instance.time(tail, head), instance.energy(tail, head)
        window = instance.earliest[head] - time, instance.latest[head] - time
        charges = driven(charges, window, time, energy)
        if head in STATIONS:
            charges = at_station(charges, instance.charge_rate[head])
    return charges


def backward(instance, nodes, end_charge):
    """The choices at the first of `nodes`, in reversed time."""
    charges = [Charge(-instance.latest[8], BATTERY - end_charge, BATTERY - end_charge, 0.0)]
    for head, tail in pairwise(nodes[::-1]):
        time, energy = instance.time(tail, head), instance.energy(tail, head)
        charges = driven(charges, (-np.inf, 1e9), time, energy)
        if tail in STATIONS:
            charges = at_station(charges, instance.charge_rate[tail])
        window = -instance.latest[tail], -instance.earliest[tail]
        charges = driven(charges, window, 0.0, 0.0)
    return charges


def test_the_most_charge_at_any_time_is_the_schedulers():
    rng, seen = np.random.default_rng(0), Counter()
    for _ in range(120):
        instance = random_instance(rng)
        charges = forward(instance, ROUTE)
        assert bool(charges) == has_schedule(instance, 0.0)
        seen[min(len(charges), 2)] += 1
        if charges:
            soonest = min(charge.time for charge in charges)
            assert not has_schedule(instance, 0.0, soonest - 1e-3)
            time = rng.uniform(soonest, instance.latest[8])
            most = max(most_by(charge, time) for charge in charges if charge.time <= time)
            assert has_schedule(instance, most - 1e-6, time)
            assert not has_schedule(instance, most + 1e-3, time)
    assert min(seen[0], seen[1], seen[2]) >= 8


def test_two_halves_join_where_the_scheduler_finds_a_schedule():
    rng, seen = np.random.default_rng(1), Counter()
    for _ in range(150):
        instance, end_charge = random_instance(rng), rng.uniform(0, 7)
        expected = has_schedule(instance, end_charge)
        seen[expected] += 1
        for at in (2, 3, 5, 6, 8, 9):
            assert expected == any(
                one.time + other.time <= 0 and most_joined(one, other) >= BATTERY
                for one in forward(instance, ROUTE[: at + 1])
                for other in backward(instance, ROUTE[at:], end_charge)
            )
    assert min(seen[True], seen[False]) >= 30


def random_charge(rng):
    level, rate = rng.uniform(0, 5), rng.choice([0.0, 0.3, 1.0, 2.0])
    return Charge(rng.uniform(0, 5), level, level + rng.uniform(0, 5) * (rate > 0), rate)


def levels(charge, times):
    return np.minimum(charge.top, charge.level + charge.rate * (times - charge.time))


def test_dominance_and_joining_agree_with_a_fine_grid_of_times():
    rng, dominated = np.random.default_rng(2), 0
    for _ in range(300):
        one, other = sorted([random_charge(rng), random_charge(rng)])
        times = other.time + np.linspace(0, 20, 4001)
        gap = (levels(other, times) - levels(one, times)).max()
        assert max(0, behind(one, other)) == pytest.approx(max(0, gap), abs=0.011)
        dominated += gap <= 0
        assert wait(one, other.time).level == pytest.approx(levels(one, other.time))

        reverse = other._replace(time=-one.time - rng.uniform(0, 10))
        times = np.linspace(one.time, -reverse.time, 2001)
        most = (levels(one, times) + levels(reverse, -times)).max()
        assert most_joined(one, reverse) == pytest.approx(most, abs=0.011)
    assert 50 < dominated < 250
