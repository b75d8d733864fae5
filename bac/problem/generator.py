"""Seeded instances in the style of the type-a benchmarks."""

import math
import random
from numbers import Integral

import numpy as np

from bac.errors import InputError
from bac.problem.instance import Instance, Vehicle
from bac.problem.variation import vary

_RADIUS = 10.0
_SERVICE = 3
_RIDE = 30
_RATE = 0.055
_LARGEST_COUNT = 200_000


def generate(
    requests: int,
    vehicles: int,
    seed: int = 0,
    *,
    stations: int = 3,
    seats: int = 3,
    window: float = 15.0,
    horizon: float | None = None,
    battery: float = 14.85,
    gamma: float = 0.4,
    name: str | None = None,
) -> Instance:
    """Random requests in a square of 20 by 20 minutes, with all depots at its centre.

    Half of the requests have a window of `window` minutes on the drop-off, the others on the
    pickup. Each can be served on time by a vehicle of its own, but the fleet may be too small for
    all. The `horizon` is by default an hour for each request of a vehicle. Driving and charging
    both move 0.055 kWh a minute, and vehicles start full.
    """
    _require_count("--requests", requests, 0)
    _require_count("--vehicles", vehicles, 1)
    _require_count("--stations", stations, 0)
    _require_count("--seats", seats, 1)
    _require_number("--window", window, 0)
    _require_number("--battery", battery, 0)
    if horizon is None:
        horizon = max(60 * math.ceil(requests / vehicles), 120 + window)
    _require_number("--horizon", horizon, 90 + window)

    # Only `random()` is promised to give the same numbers in every version of Python.
    draw = random.Random(seed).random
    first_depot = 2 * requests + 3  # the benchmark format has two unused ids before the depots
    first_station = first_depot + 2 * vehicles
    size = first_station + stations
    coordinates = np.zeros((size, 2))
    for node in (*range(1, 2 * requests + 1), *range(first_station + 1, size)):
        radius = _RADIUS if node < first_station else _RADIUS / 2
        coordinates[node] = [round(radius * (2 * draw() - 1), 3) for _ in "xy"]
    service, load, ride_limit = np.zeros(size), np.zeros(size), np.zeros(size)
    earliest, latest = np.zeros(size), np.full(size, float(horizon))
    latest[0] = 0
    for pickup in range(1, requests + 1):
        dropoff = pickup + requests
        service[[pickup, dropoff]] = _SERVICE
        load[[pickup, dropoff]] = 1, -1
        ride_limit[pickup] = _RIDE + _SERVICE
        ride = _SERVICE + math.dist(coordinates[pickup], coordinates[dropoff])
        first = math.hypot(*coordinates[pickup])
        last = horizon - 1 - window - ride - _SERVICE - math.hypot(*coordinates[dropoff])
        start = first + draw() * (last - first)
        node, opens = (dropoff, start + ride) if 2 * pickup <= requests else (pickup, start)
        earliest[node] = math.ceil(opens)
        latest[node] = earliest[node] + window
    instance = Instance(
        name=name or f"generated-{vehicles}-{requests}-{seed}",
        n=requests,
        vehicles=tuple(
            Vehicle(first_depot + k, seats, battery, battery, 0.0) for k in range(vehicles)
        ),
        end_depots=range(first_depot + vehicles, first_station),
        stations=range(first_station, size),
        service=service,
        load=load,
        earliest=earliest,
        latest=latest,
        ride_limit=ride_limit,
        charge_rate=_RATE * (np.arange(size) >= first_station),
        discharge_rate=_RATE,
        coordinates=coordinates,
    )
    return vary(instance, gamma=gamma)


def _require_count(option: str, value: int, least: int) -> None:
    if not isinstance(value, Integral) or not least <= value <= _LARGEST_COUNT:
        raise InputError(
            f"{option} must be a whole number from {least} to {_LARGEST_COUNT}, not {value!r}"
        )


def _require_number(option: str, value: float, least: float) -> None:
    if not least <= value < math.inf:
        raise InputError(f"{option} must be a finite number of at least {least:g}, not {value!r}")
