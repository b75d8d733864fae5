"""Tiny instances at the edge: barred legs, lopsided weights, and a rule missed by a hair."""

import random

import attrs
import numpy as np

from bac.problem.enumerator import optimum
from bac.problem.route import Route
from bac.problem.schedule_program import ScheduleProgram
from bac.problem.variation import vary
from support import swept

# In tolerances. The best plan of the ordinary instance misses a rule by this much.
MISSES = [-2, -0.5, 0, 0.3, 0.6, 0.9, 1.1, 1.5, 2.5, 3.5, 6]
WEIGHTS = [10.0**power for power in range(-9, 10, 3)]


def least(route, objective):
    """Over the route's schedules, by column of its program, in units of time."""
    program = ScheduleProgram([route])
    assert program.minimise(objective(program.routes[0]))
    return program.stops()[0]


def late(instance, route, rng, miss):
    """A window closes just before the soonest time at which the route can be there."""
    at = rng.randrange(1, len(route.nodes))
    node, time = route.nodes[at], least(route, lambda _: {at: 1.0})[at].time
    earliest, latest = instance.earliest.copy(), instance.latest.copy()
    latest[node] = max(0.0, time - miss * instance.tolerance.time)
    earliest[node] = min(earliest[node], latest[node])
    return attrs.evolve(instance, earliest=earliest, latest=latest)


def early(instance, route, rng, miss):
    """A window opens just after the last time at which the route can be there."""
    at = rng.randrange(len(route.nodes) - 1)
    node, time = route.nodes[at], least(route, lambda _: {at: -1.0})[at].time
    earliest, latest = instance.earliest.copy(), instance.latest.copy()
    earliest[node] = max(0.0, time + miss * instance.tolerance.time)
    latest[node] = max(earliest[node], latest[node])
    return attrs.evolve(instance, earliest=earliest, latest=latest)


def long_ride(instance, route, rng, miss):
    up, down = rng.choice(route.rides)
    stops, limits = least(route, lambda _: {down: 1.0, up: -1.0}), instance.ride_limit.copy()
    ride = stops[down].time - stops[up].time - miss * instance.tolerance.time
    limits[route.nodes[up]] = max(ride, instance.service[route.nodes[up]])
    return attrs.evolve(instance, ride_limit=limits)


def low_charge(instance, route, rng, miss):
    """The fleet must end with just more charge than the route can."""
    most = least(route, lambda p: {p.charge[at]: -rate for at, rate in route.rates.items()})
    end, battery = most[-1].soc + miss * instance.tolerance.energy, route.vehicle.battery
    gamma = float(np.clip(end / battery, 0, 1)) if battery else 0.0
    return attrs.evolve(
        instance, vehicles=tuple(attrs.evolve(v, gamma=gamma) for v in instance.vehicles)
    )


def with_barred_legs(instance, rng):
    """Also the direct legs of requests, which once set the tolerance."""
    ids = np.arange(instance.size)
    matrix = instance.cost(ids[:, None], ids).copy()
    chosen = np.array([[rng.random() < 0.08 and i != j for i in ids] for j in ids])
    chosen[instance.pickups, instance.dropoffs] = [rng.random() < 0.3 for _ in instance.pickups]
    matrix[chosen] = rng.choice([1e6, 1e9, 1e12])
    return attrs.evolve(instance, matrix=matrix)


def edge_instance(seed):
    """One in six lies on a grid, where no rule is missed by a hair."""
    rng, instance = random.Random(f"edge {seed}"), swept(seed)
    if seed % 3 == 1:
        instance = with_barred_legs(instance, rng)
    if seed % 2:
        travel, excess = rng.choice(WEIGHTS), rng.choice(WEIGHTS)
        instance = attrs.evolve(instance, travel_weight=travel, excess_weight=excess)
    if seed % 12 in (1, 4):
        rates = np.where(instance.charge_rate > 0, instance.discharge_rate, 0.0)
        return vary(attrs.evolve(instance, charge_rate=rates), unit=5)
    if (best := optimum(instance)) is not None:
        busy = [(vehicle, nodes) for vehicle, nodes in enumerate(best[1]) if len(nodes) > 3]
        change = rng.choice([late, late, late, early, long_ride, low_charge])
        instance = change(instance, Route(instance, *rng.choice(busy)), rng, rng.choice(MISSES))
    return instance
