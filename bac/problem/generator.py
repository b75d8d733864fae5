"""Seeded instances in the style of the type-a benchmarks."""

import math
import random
from collections.abc import Callable
from numbers import Integral

import attrs
import numpy as np

from bac.errors import InputError
from bac.problem.charger import Charger
from bac.problem.instance import Instance, Vehicle
from bac.problem.station_values import GivenCurve
from bac.problem.validation import MAX_NODES, MAX_REQUESTS, MAX_VEHICLES, check_count
from bac.problem.variation import vary

_RADIUS = 10.0
_SERVICE = 3
_RATE = 0.055
_LARGEST_COUNT = 100_000

# Only `random()` is promised to give the same numbers in every version of Python.
_Draw = Callable[[], float]


def generate(
    requests: int,
    vehicles: int,
    seed: int = 0,
    *,
    stations: int = 3,
    seats: int = 3,
    window: int = 15,
    ride_limit: int = 30,
    horizon: int | None = None,
    battery: float = 14.85,
    gamma: float = 0.4,
    max_duration: float | None = None,
    mixed: bool = False,
    shift: float | None = None,
    own_depots: bool = False,
    vehicle_cost: float | None = None,
    penalty: float | None = None,
    charge_curve: GivenCurve | None = None,
    plugs: int | str | None = None,
    name: str | None = None,
) -> Instance:
    """Random requests in a square of 20 by 20 minutes, with the depots and a station at its centre.

    Half of the requests have a window of `window` minutes on the drop-off, the others on the
    pickup. Vehicles start full; driving and charging both move 0.055 kWh a minute.

    The windows are laid around a plan that serves one request at a time. So the instance is
    feasible if it has a station, a battery of at least 3.2 kWh, a `ride_limit` of at least 29
    minutes and the default `horizon`: an hour for each request of a vehicle, or more where that
    plan needs it. Under `max_duration` the plan's routes are staggered over the day, and that
    limit must be long enough for their requests. So must `shift`, which also holds each vehicle
    to such hours. With `own_depots`, each starts and ends at its own place near the centre, and
    `gamma` must leave it the charge to get there.

    `vehicle_cost`, `penalty`, `charge_curve` and `plugs` are as in `read`. The plan follows the
    curve, but takes a plug whenever it needs one: with fewer plugs than vehicles, the instance
    may be infeasible.

    In a `mixed` fleet, the vehicles are of three kinds in turn. Each has a seat and a quarter of
    the battery more than the last, and a quarter of gamma less.
    """
    _require_count("--requests", requests, 0, MAX_REQUESTS)
    _require_count("--vehicles", vehicles, 1, MAX_VEHICLES)
    _require_count("--stations", stations, 0)
    _require_count("--seats", seats, 1)
    _require_count("--window", window, 1)
    _require_count("--ride-limit", ride_limit, 1)
    if horizon is not None:
        _require_count("--horizon", horizon, 1, most=10**9)
    if not 0 < battery < math.inf:
        raise InputError(f"--battery must be a positive number, not {battery!r}")
    if shift is not None and not 0 < shift <= 10**9:
        raise InputError(f"--shift must be a positive number up to 1e9, not {shift!r}")

    draw = random.Random(seed).random
    first_depot = 2 * requests + 3  # the benchmark format has two unused ids before the depots
    first_station = first_depot + 2 * vehicles
    check_count("nodes", first_station + stations, MAX_NODES)
    ids = np.arange(first_station + stations)
    is_pickup, is_dropoff = (ids > 0) & (ids <= requests), (requests < ids) & (ids <= 2 * requests)
    coordinates = np.zeros((len(ids), 2))
    for node in ids[is_pickup | is_dropoff | (ids > first_station)]:
        radius = _RADIUS if node < first_station else _RADIUS / 2
        coordinates[node] = [round(radius * (2 * draw() - 1), 3) for _ in "xy"]
    depots = range(first_depot, first_depot + vehicles)
    fleet = [Vehicle(depot, seats, battery, battery, 0.0) for depot in depots]
    for at, depot in enumerate(depots if own_depots else ()):
        place = [round(_RADIUS / 2 * (2 * draw() - 1), 3) for _ in "xy"]
        coordinates[[depot, depot + vehicles]] = place
        fleet[at] = attrs.evolve(fleet[at], end_depots=[depot + vehicles])
    instance = Instance(
        name=name or f"generated-{vehicles}-{requests}-{seed}",
        n=requests,
        vehicles=tuple(fleet),
        end_depots=range(depots.stop, first_station),
        stations=ids[first_station:],
        service=_SERVICE * (is_pickup | is_dropoff),
        load=1 * is_pickup - is_dropoff,
        earliest=0 * ids,
        latest=0 * ids,
        ride_limit=(ride_limit + _SERVICE) * is_pickup,
        charge_rate=_RATE * (ids >= first_station),
        discharge_rate=_RATE,
        coordinates=coordinates,
    )
    instance = vary(
        instance, gamma=gamma, max_duration=max_duration, vehicle_cost=vehicle_cost,
        penalty=penalty, charge_curve=charge_curve, plugs=plugs,
    )  # fmt: skip
    if mixed:
        fleet = [_larger(car, at % 3) for at, car in enumerate(instance.vehicles)]
        instance = attrs.evolve(instance, vehicles=tuple(fleet))
    return _with_windows(instance, draw, window, horizon, shift)


def _larger(vehicle: Vehicle, steps: int) -> Vehicle:
    battery = round(vehicle.battery * (1 + steps / 4), 9)
    gamma = round(vehicle.gamma * (1 - steps / 4), 9)
    return attrs.evolve(
        vehicle, seats=vehicle.seats + steps, start_soc=battery, battery=battery, gamma=gamma
    )


def _with_windows(
    instance: Instance, draw: _Draw, width: int, horizon: int | None, hours: float | None
) -> Instance:
    """Deal the requests to the vehicles, spread each one's spare time, and frame the times."""
    n, fleet = instance.n, len(instance.vehicles)
    shuffled = sorted(instance.pickups, key=lambda _: draw())
    tours = [_tour(instance, car, shuffled[at::fleet]) for at, car in enumerate(instance.vehicles)]
    if horizon is None:
        horizon = 60 * max(1, math.ceil(n / fleet), *(math.ceil(end / 60) for _, end in tours))
    earliest, latest = np.zeros(instance.size), np.full(instance.size, float(horizon))
    latest[0] = 0
    shift = min(horizon, instance.vehicles[0].max_duration or horizon, hours or horizon)
    vehicles = list(instance.vehicles)
    for at, (starts, end) in enumerate(tours):
        begins = (horizon - shift) * at / max(1, fleet - 1)
        if hours is not None:
            begins = math.floor(begins)
            vehicles[at] = attrs.evolve(vehicles[at], earliest=begins, latest=begins + hours)
        delays = sorted(begins + draw() * max(0.0, shift - end) for _ in starts)
        for (pickup, start), delay in zip(starts.items(), delays, strict=True):
            node, time = pickup, start * shift / max(shift, end) + delay
            if 2 * pickup <= n:
                node, time = pickup + n, time + float(instance.time(pickup, pickup + n))
            earliest[node] = max(0, math.floor(time) - math.floor(draw() * width))
            latest[node] = earliest[node] + width
    return attrs.evolve(instance, earliest=earliest, latest=latest, vehicles=tuple(vehicles))


def _tour(
    instance: Instance, vehicle: Vehicle, pickups: list[int]
) -> tuple[dict[int, float], float]:
    """When each pickup starts and the tour ends, if it charges at the centre whenever it must."""
    n = instance.n
    centre, here = 0, vehicle.depot
    charger = Charger(_RATE, vehicle.battery, next(iter(instance.charge_curve.values()), ()))
    now, soc, starts = 0.0, vehicle.battery, {}
    for pickup in pickups:
        if soc < instance.energy([here, pickup, pickup + n], [pickup, pickup + n, centre]).sum():
            soc -= float(instance.energy(here, centre))
            now += float(instance.time(here, centre)) + charger.duration(soc, vehicle.battery - soc)
            here, soc = centre, vehicle.battery
        starts[pickup] = now + float(instance.time(here, pickup))
        now = starts[pickup] + float(instance.time(pickup, pickup + n))
        soc -= float(instance.energy([here, pickup], [pickup, pickup + n]).sum())
        here = pickup + n
    home = [here, centre], [centre, vehicle.depot]
    lack = max(0.0, vehicle.end_soc - soc + float(instance.energy(*home).sum()))
    stay = charger.duration(soc - float(instance.energy(here, centre)), lack)
    return starts, now + float(instance.time(*home).sum()) + stay


def _require_count(option: str, value: int, least: int, most: int = _LARGEST_COUNT) -> None:
    if not isinstance(value, Integral) or not least <= value <= most:
        raise InputError(f"{option} must be a whole number from {least} to {most}, not {value!r}")
