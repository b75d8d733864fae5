"""The timing of a sequence of stops, against the scheduler and a linear program."""

from collections import Counter
from itertools import pairwise

import attrs
import numpy as np
import pytest
from scipy.optimize import linprog

from bac.problem.generator import generate
from bac.problem.scheduling import schedule_route
from bac.resources.timing import (
    TIMING,
    Scratch,
    has_schedule,
    least_excess,
    must_wait,
    ride,
    span,
    visit,
)  # fmt: skip
from bac.runtime.kernels import kernel

NOISE = 1e-9


@kernel
def summary(timing, offset, earliest, latest, mate, limit, direct, scratch):
    """None, or the least excess, whether it must wait, the earliest times, and the span."""
    length, fits = len(timing), True
    for at in range(length):
        fits &= visit(timing, at, offset[at], earliest[at], latest[at], NOISE)
    for at in range(length):
        if mate[at] >= 0:
            fits &= ride(timing[at], mate[at], offset[mate[at]], limit[at], direct[at], NOISE)
    if not (fits and has_schedule(timing, length, NOISE)):
        return None
    times = [timing[at].delay + offset[at] for at in range(length)]
    last = timing[length - 1]
    return least_excess(timing, length, scratch), must_wait(last, NOISE), times, span(last)


def timed(*arrays):
    length = len(arrays[0])
    return summary(np.zeros(length, TIMING), *arrays, Scratch.with_room(length))


def random_fragment(rng):
    """An instance with no battery, and a fragment of all its requests, with windows near it."""
    n = int(rng.integers(1, 6))
    instance = generate(n, 1, int(rng.integers(1000)))
    while True:
        stops = (1 + rng.permutation(2 * n) % n).tolist()
        stops = [i + n * (i in stops[:at]) for at, i in enumerate(stops)]
        if np.cumsum(np.where(np.array(stops) <= n, 1, -1))[:-1].all():
            break
    ids = np.arange(instance.size)
    matrix = instance.cost(ids[:, None], ids) * rng.uniform(0.2, 1.2, (len(ids), len(ids)))
    matrix[instance.vehicles[0].depot] = 0
    vehicle = attrs.evolve(instance.vehicles[0], seats=n, battery=0.0, start_soc=0.0)
    instance = attrs.evolve(instance, matrix=matrix, vehicles=(vehicle,), discharge_rate=0.0)
    offset = np.append(0, np.cumsum(instance.time(stops[:-1], stops[1:])))
    times = 100 + offset + np.cumsum(rng.choice([0, 0, 6], 2 * n))
    earliest, latest = np.zeros(instance.size), np.full(instance.size, 1e4)
    earliest[stops], latest[stops] = (
        times - rng.uniform(0, 8, 2 * n),
        times + rng.uniform(-1, 8, 2 * n),
    )
    latest, limit = np.maximum(earliest, latest), np.zeros(instance.size)
    for i in instance.pickups:
        limit[i] = times[stops.index(n + i)] - times[stops.index(i)] + rng.uniform(-4, 12)
    return attrs.evolve(instance, earliest=earliest, latest=latest, ride_limit=limit), stops, offset


def scheduled(instance, stops):
    """The scheduler's least excess ride time, or None."""
    route = [instance.vehicles[0].depot, *stops, instance.end_depots[0]]
    if (schedule := schedule_route(instance, 0, route)) is None:
        return None
    time, n = {stop.node: stop.time for stop in schedule}, instance.n
    return sum(max(0, time[n + i] - time[i] - instance.time(i, n + i)) for i in instance.pickups)


def with_window(instance, stop, *, earliest=-np.inf, latest=np.inf):
    opens, closes = instance.earliest.copy(), instance.latest.copy()
    opens[stop], closes[stop] = max(opens[stop], earliest), min(closes[stop], latest)
    return attrs.evolve(instance, earliest=opens, latest=closes)


def test_a_fragment_is_timed_as_the_scheduler_times_it():
    rng, seen = np.random.default_rng(0), Counter()
    for _ in range(200):
        instance, stops, offset = random_fragment(rng)
        n, ids = instance.n, np.array(stops)
        mate = np.array([stops.index(i + n) if i <= n else -1 for i in stops])
        direct = instance.time(ids, ids[mate])
        windows = instance.earliest[ids], instance.latest[ids]
        found = timed(offset, *windows, mate, instance.ride_limit[ids], direct)
        expected = scheduled(instance, stops)
        assert (found is None) == (expected is None)
        seen[found and found[1]] += 1
        if found is None:
            continue
        excess, _, times, (earliest, latest, duration) = found
        assert excess == pytest.approx(expected, abs=1e-5)

        # No stop can be served sooner, and the span's extremes are reached at no cost.
        at = int(rng.integers(len(stops)))
        assert scheduled(with_window(instance, stops[at], latest=times[at]), stops) is not None
        assert scheduled(with_window(instance, stops[at], latest=times[at] - 0.01), stops) is None
        assert earliest + duration == pytest.approx(times[-1])
        for start in (earliest, latest):
            squeezed = with_window(instance, stops[0], earliest=start)
            squeezed = with_window(squeezed, stops[-1], latest=start + duration)
            assert scheduled(squeezed, stops) == pytest.approx(excess, abs=1e-5)
        assert scheduled(with_window(instance, stops[0], earliest=latest + 0.01), stops) is None
    assert min(seen[None], seen[False], seen[True]) >= 20


def test_waiting_is_placed_as_a_linear_program_places_it():
    rng, feasible = np.random.default_rng(0), 0
    for _ in range(150):
        rides = int(rng.integers(2, 6))
        length = 2 * rides
        pairs = np.sort(rng.permutation(length).reshape(rides, 2), axis=1)
        mate = np.full(length, -1)
        mate[pairs[:, 0]] = pairs[:, 1]
        least = np.sort(rng.integers(0, 12, length)) - rng.integers(0, 6, length) * 1.0
        most = least + rng.integers(2, 10, length)
        slack, detour = rng.integers(0, 9, length) * 1.0, rng.integers(-4, 4, length) * 1.0
        unit = np.eye(length + rides)
        rows = [(unit[u] - unit[v], 0.0) for u, v in pairwise(range(length))]
        for row, (u, v) in enumerate(pairs):
            rows.append((unit[v] - unit[u], slack[u]))
            rows.append((unit[v] - unit[u] - unit[length + row], -detour[u]))
        bounds = [*zip(least, most, strict=True), *[(0, None)] * rides]
        truth = linprog(unit[length:].sum(axis=0), *zip(*rows, strict=True), bounds=bounds)
        found = timed(np.zeros(length), least, most, mate, slack, -detour)
        assert (found is not None) == truth.success
        if truth.success:
            feasible += 1
            assert found[0] == pytest.approx(truth.fun, abs=1e-7)
    assert 30 < feasible < 140
