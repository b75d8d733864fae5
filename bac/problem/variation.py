"""The options that turn one instance into the cases of an experiment."""

import math
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import attrs
import numpy as np

from bac.errors import InputError
from bac.problem.instance import Instance, Vehicle, round_to
from bac.problem.paper_rounding import ROUNDINGS, with_paper_legs
from bac.problem.station_values import GivenCurve, curve_of, plugs_of
from bac.problem.validation import MAX_NUMBER


def vary(
    instance: Instance,
    *,
    gamma: float | None = None,
    max_visits: int | None = None,
    battery_scale: float | None = None,
    unit: float | None = None,
    rounding: str | None = None,
    widen: int | None = None,
    max_duration: float | None = None,
    vehicle_cost: float | None = None,
    penalty: float | None = None,
    charge_curve: GivenCurve | None = None,
    plugs: int | str | None = None,
) -> Instance:
    """A copy of the instance with these changes. None changes nothing.

    Args:
        gamma: the share of its battery with which every vehicle must end.
        max_visits: the cap on the whole fleet's visits to each station.
        battery_scale: a factor on every battery and start charge.
        unit: applied last. Times, windows and limits on time are rounded to its nearest multiple,
            halves up, and so are amounts of energy, as driving time. Costs stay as they are.
        rounding: "nearest", or "paper" for the further steps of `with_paper_legs`.
        widen: K adds 5K to the latest time of each stop, and K thirds to the seats.
        max_duration: the longest route of every vehicle.
        vehicle_cost: the cost of every vehicle that serves a request.
        penalty: every request may be left out, at this cost.
        charge_curve: that of every station, as pairs (share, factor) or their text, or "linear".
        plugs: the number of plugs at every station, or "unlimited".
    """
    _require("--gamma", gamma, "a number from 0 to 1", lambda value: 0 <= value <= 1)
    _require("--battery-scale", battery_scale, "a positive number", lambda value: value > 0)
    _require("--unit", unit, "a positive number", lambda value: value > 0)
    _require("--max-visits", max_visits, "a whole number, 0 or more", _is_count)
    _require("--widen", widen, "a whole number, 0 or more", _is_count)
    wanted = f"a positive number up to {MAX_NUMBER:g}"
    _require("--max-duration", max_duration, wanted, lambda value: 0 < value <= MAX_NUMBER)
    for option, cost in ("--vehicle-cost", vehicle_cost), ("--penalty", penalty):
        _require(option, cost, f"a number from 0 to {MAX_NUMBER:g}", lambda c: 0 <= c <= MAX_NUMBER)
    if rounding is not None and not (isinstance(rounding, str) and rounding in ROUNDINGS):
        raise InputError(f"--rounding must be {' or '.join(ROUNDINGS)}, not {rounding!r}")
    if rounding == "paper" and unit is None and instance.unit is None:
        raise InputError("--rounding paper says how --unit rounds; give a unit too, as in --unit 2")
    if unit is not None and instance.unit not in (None, unit):
        raise InputError(
            f"--unit {unit:g}: {instance.name} is already rounded to a unit of {instance.unit:g}; "
            "start from the unrounded instance"
        )
    if gamma is not None or battery_scale is not None:
        fleet = tuple(_refitted(car, gamma, battery_scale or 1.0) for car in instance.vehicles)
        instance = attrs.evolve(instance, vehicles=fleet)
        unit = unit or instance.unit
    if max_duration is not None:
        instance, unit = (
            with_fleet(instance, max_duration=float(max_duration)),
            unit or instance.unit,
        )
    if vehicle_cost is not None:
        instance = with_fleet(instance, cost=float(vehicle_cost))
    if penalty is not None:
        penalties = np.full(instance.size, np.inf)
        penalties[instance.pickups] = penalty
        instance = attrs.evolve(instance, penalty=penalties)
    stations = instance.stations
    if charge_curve is not None:
        curve = curve_of(charge_curve, "--charge-curve")
        instance = attrs.evolve(instance, charge_curve={k: curve for k in stations if curve})
    if plugs is not None:
        count = plugs_of(plugs, "--plugs")
        instance = attrs.evolve(instance, plugs={k: count for k in stations if count})
    if widen:
        instance, unit = _widened(instance, int(widen)), unit or instance.unit
    if max_visits is not None:
        instance = attrs.evolve(instance, max_visits=int(max_visits))
    if unit is not None:
        instance = _rounded(instance, float(unit))
    if rounding is None or instance.rounding in (None, rounding):
        return instance
    if rounding == "paper":
        return with_paper_legs(instance)
    return attrs.evolve(instance, paper_legs=None)


def with_fleet(instance: Instance, **fields: Any) -> Instance:
    """With these fields set on every vehicle."""
    fleet = tuple(attrs.evolve(car, **fields) for car in instance.vehicles)
    return attrs.evolve(instance, vehicles=fleet)


def _is_count(value: float) -> bool:
    return isinstance(value, Integral) and 0 <= int(value) < 2**31


def _require(option: str, value: float | None, wanted: str, holds: Callable[[float], bool]) -> None:
    if value is None:
        return
    if isinstance(value, bool) or not (
        isinstance(value, Real) and -math.inf < value < math.inf and holds(value)
    ):
        raise InputError(f"{option} must be {wanted}, not {value!r}")


def _refitted(vehicle: Vehicle, gamma: float | None, factor: float) -> Vehicle:
    return attrs.evolve(
        vehicle,
        start_soc=vehicle.start_soc * factor,
        battery=vehicle.battery * factor,
        gamma=vehicle.gamma if gamma is None else float(gamma),
    )


def _widened(instance: Instance, steps: int) -> Instance:
    latest, stops = instance.latest.copy(), slice(1, 2 * instance.n + 1)
    latest[stops] = np.minimum(latest[stops] + 5 * steps, MAX_NUMBER)
    fleet = tuple(
        attrs.evolve(car, seats=min(car.seats * (3 + steps) // 3, int(MAX_NUMBER)))
        for car in instance.vehicles
    )
    return attrs.evolve(instance, latest=latest, vehicles=fleet)


def _rounded(instance: Instance, unit: float) -> Instance:
    return attrs.evolve(
        instance,
        unit=unit,
        earliest=round_to(instance.earliest, unit),
        latest=round_to(instance.latest, unit),
        ride_limit=round_to(instance.ride_limit, unit),
        vehicles=tuple(
            _rounded_battery(_rounded_times(vehicle, unit), instance.discharge_rate * unit)
            for vehicle in instance.vehicles
        ),
    )


def _rounded_times(vehicle: Vehicle, unit: float) -> Vehicle:
    times = vehicle.max_duration, vehicle.earliest, vehicle.latest
    limit, earliest, latest = (time and float(round_to(time, unit)) for time in times)
    return attrs.evolve(vehicle, max_duration=limit, earliest=earliest, latest=latest)


def _rounded_battery(vehicle: Vehicle, step: float) -> Vehicle:
    if step == 0:
        return vehicle
    start, battery, end = round_to(
        [vehicle.start_soc, vehicle.battery, vehicle.end_soc], step
    ).tolist()
    gamma = end / battery if battery else vehicle.gamma
    return attrs.evolve(vehicle, start_soc=start, battery=battery, gamma=gamma)
