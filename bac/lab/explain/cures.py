"""Whether more vehicles, battery or station visits give an instance a plan."""

from collections.abc import Iterator

import attrs

from bac.lab.explain.findings import Cure
from bac.lab.explain.parts import has_plan, without_battery
from bac.problem.instance import Instance
from bac.problem.naming import vehicle_name
from bac.problem.variation import vary
from bac.runtime.deadline import Deadline

_MORE_VEHICLES = (1, 2, 3)
_BATTERY_SCALES = (1.25, 1.5, 2, 4)
_MORE_VISITS = (1, 2, 3)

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
    hopeless = False
    for done, remedy in enumerate(waiting):
        if remedy.name == "gamma" and hopeless:
            continue
        cure = _try(remedy, deadline.within(deadline.remaining / (len(waiting) - done)))
        hopeless = remedy.name == "battery" and cure.cures is False
        yield cure


def remedies(instance: Instance) -> Iterator[Remedy]:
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


def _more_vehicles(instance: Instance, count: int) -> Change:
    """Copies of the fullest vehicle, each with a place at the end depot nearest to its start."""
    index, vehicle = max(enumerate(instance.vehicles), key=lambda entry: entry[1].start_soc)
    end = instance.end_depots[instance.cost(vehicle.depot, instance.end_depots).argmin()]
    changed = attrs.evolve(
        instance,
        vehicles=instance.vehicles + (vehicle,) * count,
        end_depots=instance.end_depots + (end,) * count,
    )
    plural = "s" * (count > 1)
    return f"{count} more vehicle{plural} like vehicle {vehicle_name(instance, index)}", changed
