"""Tiny instances in which charging curves and limited plugs decide which plans are feasible."""

import random

import attrs

from bac.problem import tiny
from bac.problem.enumerator import optimum
from bac.problem.instance import CURVES, PLUGS, Instance
from bac.problem.numbering import renumbered
from bac.problem.plan import Routes
from bac.problem.scheduling import schedule

_DRAWS, _STEP = 12, 0.8
_SLOWER = [_STEP**step for step in range(16)]
_OTHER_PROBLEMS = (
    tiny.with_mixed_fleet, tiny.with_durations, tiny.with_shifts, tiny.with_own_ends,
    tiny.with_vehicle_costs,
)  # fmt: skip


def charging_instance(seed: int, *features: str) -> Instance:
    """With `CURVES`, `PLUGS` or both; by default, with each of those three in turn.

    The stations are slowed until these rule out the best plan under linear charging and unlimited
    plugs, where a few draws allow it. Some instances pose the other wider problems too.
    """
    return _drawn(seed, features, tight=False)


def tight_instance(seed: int, *features: str) -> Instance:
    """A smaller `charging_instance`, whose stations are just fast enough for that plan."""
    return _drawn(seed, features, tight=True)


def _drawn(seed: int, features: tuple[str, ...], tight: bool) -> Instance:
    rng = random.Random(f"charging {seed}")
    features = features or [(CURVES,), (PLUGS,), (CURVES, PLUGS)][seed % 3]
    for _ in range(_DRAWS):
        relaxed = _hungry(rng, 1 + (PLUGS in features), size=4 if tight else 5)
        if tight and relaxed.max_visits is None:  # most plans would be pointless visits
            relaxed = attrs.evolve(relaxed, max_visits=2 + (relaxed.n + len(relaxed.stations) < 4))
        instance = _restricted(relaxed, rng, features)
        if (best := optimum(relaxed)) and (share := _binding_share(relaxed, instance, best[1])):
            instance = _slowed(instance, share / _STEP if tight else share)
            break
    return renumbered(attrs.evolve(instance, name=f"charging-{seed}"), seed)


def _hungry(rng: random.Random, least_fleet: int, size: int) -> Instance:
    """At most `size` requests and fast stations, at which most vehicles must charge a lot."""
    while True:
        instance = tiny.tiny_instance(seed := rng.randrange(10**6))
        fleet, stations = len(instance.vehicles), len(instance.stations)
        if stations and fleet >= least_fleet and instance.n + stations <= size:
            break
    gamma = rng.choice([0.5, 0.7, 0.8])
    cars = (
        attrs.evolve(car, gamma=gamma, start_soc=car.battery * rng.choice([0.4, 0.6, 0.8, 1]))
        for car in instance.vehicles
    )
    instance = attrs.evolve(instance, vehicles=tuple(cars), charge_rate=3 * instance.charge_rate)
    for change in _OTHER_PROBLEMS:
        instance = change(instance, seed) if rng.random() < 0.1 else instance
    return instance


def _restricted(instance: Instance, rng: random.Random, features: tuple[str, ...]) -> Instance:
    stations = instance.stations
    if CURVES in features:
        own, same = {k: _curve(rng) for k in stations}, dict.fromkeys(stations, _curve(rng))
        curves = rng.choice([same, same, own, {stations[0]: _curve(rng)}])
        instance = attrs.evolve(instance, charge_curve=curves)
    if PLUGS in features:
        plugs = {k: rng.choice([1, len(instance.vehicles) - 1]) for k in stations}
        instance = attrs.evolve(instance, plugs=plugs)
    return instance


def _curve(rng: random.Random) -> list[tuple[float, float]]:
    count = rng.choice([1, 2, 2, 3])
    shares = sorted(rng.sample([0.2, 0.35, 0.5, 0.6, 0.7, 0.85], count))
    return list(zip(shares, sorted(rng.sample([0.7, 0.5, 0.35, 0.2], count))[::-1], strict=True))


def _binding_share(relaxed: Instance, instance: Instance, routes: Routes) -> float | None:
    """The first share of the rates at which only the relaxed instance can drive the routes."""
    share = next((s for s in _SLOWER if schedule(_slowed(instance, s), routes) is None), None)
    return share if share and schedule(_slowed(relaxed, share), routes) else None


def _slowed(instance: Instance, share: float) -> Instance:
    return attrs.evolve(instance, charge_rate=share * instance.charge_rate)
