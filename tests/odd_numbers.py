"""Tiny instances with numbers of up to 1e9 times the usual, each with an ordinary twin.

A twin has the same optimum, and numbers that are not clamped. So the enumerator's answer on it
owes nothing to clamping.
"""

import random

import attrs
import numpy as np

from bac.formulations.grid_rules import charge_to_spare
from bac.kit import Tightened
from bac.problem.variation import vary
from support import swept

# More than any route of a tiny instance takes, and too little to be clamped.
LONG = 1500.0


def refitted(instance, change):
    """`change` maps a vehicle's start charge, battery and end charge to new ones."""
    fleet = []
    for car in instance.vehicles:
        start, battery, end = change(car.start_soc, car.battery, car.end_soc)
        gamma = end / battery if battery else 0.0
        fleet.append(attrs.evolve(car, start_soc=start, battery=battery, gamma=gamma))
    return attrs.evolve(instance, vehicles=tuple(fleet))


def scaled_battery(instance, factor, rng):
    """As `--battery-scale`. A vehicle has either plenty to spare or no hope, unless gamma is 1."""
    return refitted(instance, lambda *charges: [factor * charge for charge in charges])


def roomy_battery(instance, size, rng):
    more = size * instance.discharge_rate
    return refitted(instance, lambda start, battery, end: (start, battery + more, end))


def raised_charges(instance, size, rng):
    more = size * instance.discharge_rate
    return refitted(instance, lambda *charges: [charge + more for charge in charges])


def late_closing(instance, size, rng):
    """The depots and about half of the other windows close late."""
    moved = np.array([rng.random() < 0.5 for _ in range(instance.size)])
    moved[list(instance.end_depots)] |= rng.random() < 0.8
    moved |= instance.latest == instance.latest.max()
    return attrs.evolve(instance, latest=instance.latest + size * moved)


def early_opening(instance, size, rng):
    """All times are late, but for the windows that opened at 0, and the start depots'."""
    latest = instance.latest + size
    earliest = np.where(instance.earliest > 0, instance.earliest + size, 0.0)
    if rng.random() < 0.5:
        starts = [car.depot for car in instance.vehicles]
        earliest[starts] = latest[starts] = 0
    return attrs.evolve(instance, earliest=earliest, latest=latest)


def late_origin(instance, size, rng):
    return attrs.evolve(instance, earliest=instance.earliest + size, latest=instance.latest + size)


def long_rides(instance, size, rng):
    return attrs.evolve(instance, ride_limit=instance.ride_limit + size * (instance.load > 0))


def forbidden_legs(instance, size, rng):
    """Some legs take so long that no window allows them."""
    ids = np.arange(instance.size)
    matrix = instance.cost(ids[:, None], ids).copy()
    chosen = np.array([[rng.random() < 0.1 and i != j for i in ids] for j in ids])
    chosen[instance.pickups, instance.dropoffs] = False
    matrix[chosen] = 4 * size
    return attrs.evolve(instance, matrix=matrix)


def far_apart(instance, size, rng):
    """The last request comes long after the others, which no clamping can mend."""
    moved = np.isin(np.arange(instance.size), [instance.n, 2 * instance.n])
    stays_open = moved | np.isin(np.arange(instance.size), instance.end_depots + instance.stations)
    earliest, latest = instance.earliest + size * moved, instance.latest + size * stays_open
    return attrs.evolve(instance, earliest=earliest, latest=latest)


BATTERIES = [scaled_battery, scaled_battery, roomy_battery, raised_charges, None]
WINDOWS = [late_closing] * 8 + [early_opening, late_origin, None] * 4 + [far_apart]


def odd_instance(seed):
    """The instance, its twin, and the names of the changes. One in three lies on a grid."""
    rng, base = random.Random(f"odd {seed}"), swept(seed)
    if base.n > 3:  # with open windows, a second station gives the enumerator too many routes
        rates = base.charge_rate * np.isin(np.arange(base.size), base.stations[:1])
        base = attrs.evolve(base, stations=base.stations[:1], charge_rate=rates)
    if rng.random() < 1 / 3:
        rates = np.where(base.charge_rate > 0, base.discharge_rate, 0.0)
        base = vary(attrs.evolve(base, charge_rate=rates), unit=5)
    changes = [rng.choice(BATTERIES), rng.choice(WINDOWS), rng.choice([long_rides, None, None])]
    size = 10.0 ** rng.choice([4, 5, 6, 7, 8, 8, 9, 9, 9])
    changes = [change for change in [*changes, forbidden_legs if seed % 8 == 5 else None] if change]

    def changed(by):
        instance, draws = base, random.Random(seed)
        for change in changes:
            instance = change(instance, by, draws)
        return instance

    return changed(size), changed(LONG), [f"{size:g}", *(change.__name__ for change in changes)]


def exact_formulations(source):
    """Those that are exact on it. BTSFF is left out where open windows make its grid too slow."""
    instance = Tightened(source)
    names = ["arcs", "iebf", "rebf", "rounded", "routes"]
    if source.unit is None:
        return names
    stops = list(instance.stops)
    steps = (instance.latest[stops] - instance.earliest[stops]).sum() / source.unit
    levels = (
        1 if charge_to_spare(instance) else instance.battery / source.discharge_rate / source.unit
    )
    return [*names, "tsffcs", *["btsff"] * bool(steps * levels <= 3000)]
