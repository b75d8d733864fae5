"""Tiny instances with mixed fleets and limits on duration, and their optima by enumeration."""

import functools
import random
from itertools import islice

import attrs
import numpy as np

import bac
from bac.problem.enumerator import combine, feasible_routes, optimum
from bac.problem.numbering import renumbered
from bac.problem.route import Route
from bac.problem.schedule_program import ScheduleProgram
from bac.problem.tiny import wider_instance, with_durations, with_mixed_fleet
from support import swept


def least_duration(instance, vehicle, nodes):
    program = ScheduleProgram([Route(instance, vehicle, nodes)])
    assert program.minimise({len(nodes) - 1: 1.0, 0: -1.0})
    stops = program.stops()[0]
    return stops[-1].time - stops[0].time


def limited(instance, limits):
    pairs = zip(instance.vehicles, limits, strict=True)
    return attrs.evolve(instance, vehicles=tuple(attrs.evolve(v, max_duration=d) for v, d in pairs))


def with_binding_durations(instance, rng):
    """Limits that some plan meets, at times exactly, and the best plan misses if possible."""
    plans = list(islice(combine(instance, feasible_routes(instance)), 3000))
    if not plans:
        return instance
    best = min(plans, key=lambda plan: sum(route.objective for route in plan))

    def durations(plan):
        return [least_duration(instance, at, route.nodes) for at, route in enumerate(plan)]

    needed = durations(best)
    for plan in rng.sample(plans, min(len(plans), 30)):
        limits = [taken + rng.choice([0, 0, 0.5, 3]) for taken in durations(plan)]
        if any(limit < need - 0.01 for limit, need in zip(limits, needed, strict=True)):
            break
    return limited(instance, limits)


@functools.cache
def fleet_case(seed):
    """An instance, its optimum, and its optimum with no limit on duration."""
    free = swept(seed) if seed % 8 == 0 else with_mixed_fleet(swept(seed), seed)
    if seed % 8 == 1:
        instance = free
    elif seed % 8 == 2:
        instance = with_durations(free, seed)
    else:
        instance = with_binding_durations(free, random.Random(seed))
    return instance, *((optimum(each) or [None])[0] for each in (instance, free))


@functools.cache
def wider_case(seed):
    instance = renumbered(wider_instance(seed), seed)
    return instance, (optimum(instance) or [None])[0]


def ring(seed):
    """Five or seven requests around the depot. The day is long enough for two neighbours."""
    n, rng = 5 + 2 * (seed % 2), np.random.default_rng(seed)
    instance = bac.generate(n, n // 2 + 1, stations=0, battery=99.0, gamma=0.0, seats=1)
    angles = 2 * np.pi * (np.arange(n) + rng.uniform(-0.03, 0.03, n)) / n
    places = np.zeros((instance.size, 2))
    places[1 : 2 * n + 1] = np.tile(20 * np.column_stack([np.cos(angles), np.sin(angles)]), (2, 1))
    day = 40 + 12 + 1.15 * 40 * np.sin(np.pi / n)
    opens = np.zeros(instance.size)
    return attrs.evolve(instance, coordinates=places, earliest=opens, latest=opens + day)
