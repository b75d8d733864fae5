"""Whether more vehicles, battery, charging, time or end depots give an instance a plan."""

import math
from collections.abc import Iterator

import attrs

from bac.lab.explain.findings import Cure
from bac.lab.explain.parts import has_plan, without_battery
from bac.problem.instance import Instance, Vehicle
from bac.problem.naming import vehicle_name
from bac.problem.station_values import per_station
from bac.problem.variation import vary, with_fleet
from bac.runtime.deadline import Deadline

_MORE_VEHICLES = (1, 2, 3)
_BATTERY_SCALES = (1.25, 1.5, 2, 4)
_MORE_PLUGS = range(1, 9)
_MORE_VISITS = (1, 2, 3)
_DURATION_SCALES = (1.1, 1.25, 1.5, 2)

Change = tuple[str, Instance]


@attrs.frozen
class Remedy:
    """Growing changes of one kind, and the `utmost` one, which relaxes them all."""

    name: str
    steps: list[Change]
    utmost: Change | None = None


def cures(instance: Instance, deadline: Deadline) -> Iterator[Cure]:
    """For each remedy, the least change that was found to help, or the most that does not."""
    waiting = list(remedies(instance))
    found: dict[str, bool | None] = {}
    for done, remedy in enumerate(waiting):
        if remedy.name == "gamma" and found["battery"] is False:
            continue
        if remedy.name == "charging" and (found["plugs"] or found["charge_curve"]):
            continue
        cure = _try(remedy, deadline.within(deadline.remaining / (len(waiting) - done)))
        found[remedy.name] = cure.cures
        yield cure


def remedies(instance: Instance) -> Iterator[Remedy]:
    yield from _at_stations(instance)
    yield Remedy("vehicles", [_more_vehicles(instance, count) for count in _MORE_VEHICLES])
    if instance.discharge_rate > 0 or any(car.start_soc < car.end_soc for car in instance.vehicles):
        steps = [
            (
                f"{scale:g} times the battery (--battery-scale {scale:g})",
                vary(instance, battery_scale=scale),
            )
            for scale in _BATTERY_SCALES
        ]
        yield Remedy("battery", steps, ("no limit on energy", without_battery(instance)))
        if any(car.end_soc for car in instance.vehicles):
            change = "no charge required at the end (--gamma 0)"
            yield Remedy("gamma", [(change, vary(instance, gamma=0))])
    if instance.max_visits is not None and instance.stations:
        caps = [instance.max_visits + more for more in _MORE_VISITS]
        steps = [
            (f"more station visits (--max-visits {cap})", vary(instance, max_visits=cap))
            for cap in caps
        ]
        utmost = ("no cap on station visits", attrs.evolve(instance, max_visits=None))
        yield Remedy("visits", steps, utmost)
    if instance.limits_duration:
        steps = [_longer_routes(instance, scale) for scale in _DURATION_SCALES]
        utmost = ("no limit on duration", with_fleet(instance, max_duration=None))
        yield Remedy("duration", steps, utmost)
    if "shifts" in instance.features:
        yield Remedy("shifts", [("no shifts", with_fleet(instance, earliest=None, latest=None))])
    if "own end depots" in instance.features:
        change = "every vehicle free to end at any depot"
        yield Remedy("end_depots", [(change, with_fleet(instance, end_depots=None))])


def _at_stations(instance: Instance) -> Iterator[Remedy]:
    if contested := instance.contested_stations:
        fewest = min(instance.plugs[station] for station in contested)
        counts = (fewest + more for more in _MORE_PLUGS if fewest + more <= len(instance.vehicles))
        steps = [_more_plugs(instance, count) for count in counts]
        yield Remedy("plugs", steps, ("unlimited plugs", attrs.evolve(instance, plugs={})))
    if instance.curved_stations:
        linear = attrs.evolve(instance, charge_curve={})
        yield Remedy("charge_curve", [("linear charging (--charge-curve linear)", linear)])
        if contested:
            change = "linear charging and unlimited plugs"
            yield Remedy("charging", [(change, attrs.evolve(linear, plugs={}))])


def _more_plugs(instance: Instance, count: int) -> Change:
    plugs = {station: max(own, count) for station, own in instance.plugs.items()}
    changed = attrs.evolve(instance, plugs=plugs)
    if per_station(changed, plugs) == [count]:
        return f"{count} plugs at each station (--plugs {count})", changed
    return f"at least {count} plugs at each station", changed


def _worth(vehicle: Vehicle) -> tuple[float, ...]:
    begins, ends = vehicle.shift
    return vehicle.start_soc, vehicle.seats, vehicle.max_duration or math.inf, ends - begins


def _try(remedy: Remedy, deadline: Deadline) -> Cure:
    best = Cure(remedy.name, remedy.steps[0][0], None)
    if remedy.utmost is not None:
        change, changed = remedy.utmost
        if (outcome := has_plan(changed, deadline.remaining / 2)) is not None:
            best = Cure(remedy.name, change, outcome)
        if outcome is False:
            return best
    for change, changed in remedy.steps:
        outcome = has_plan(changed, deadline.remaining / min(2, len(remedy.steps)))
        if outcome:
            return Cure(remedy.name, change, True)
        if outcome is False and not best.cures:
            best = Cure(remedy.name, change, False)
    return best


def _longer_routes(instance: Instance, scale: float) -> Change:
    limits = [car.max_duration and scale * car.max_duration for car in instance.vehicles]
    pairs = zip(instance.vehicles, limits, strict=True)
    fleet = tuple(attrs.evolve(car, max_duration=limit) for car, limit in pairs)
    changed = vary(attrs.evolve(instance, vehicles=fleet), unit=instance.unit)
    option = f" (--max-duration {limits[0]:g})" if len(set(limits)) == 1 else ""
    return f"{scale:g} times the longest duration{option}", changed


def _more_vehicles(instance: Instance, count: int) -> Change:
    """Copies of the fullest vehicle, each with a place at the end depot nearest to its start."""
    index, vehicle = max(enumerate(instance.vehicles), key=lambda entry: _worth(entry[1]))
    ends = list(instance.ends_of(vehicle) or instance.end_depots)
    end = ends[instance.cost(vehicle.depot, ends).argmin()]
    changed = attrs.evolve(
        instance,
        vehicles=instance.vehicles + (vehicle,) * count,
        end_depots=instance.end_depots + (end,) * count,
    )
    plural = "s" * (count > 1)
    return f"{count} more vehicle{plural} like vehicle {vehicle_name(instance, index)}", changed
