"""Making a counterexample as small and as plain as it can be."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from bac.errors import BacError
from bac.lab.audit.instances import reduced
from bac.lab.audit.plans import Limits
from bac.lab.audit.trial import Counterexample, run_trial
from bac.plugins.plugin import Plugin
from bac.problem.instance import Instance, Vehicle
from bac.problem.numbering import depots_and_stations, with_nodes
from bac.problem.validation import validate
from bac.problem.variation import with_fleet

_MOST_TRIALS = 60


def shrink(found: Counterexample, plugin: Plugin, limits: Limits) -> Counterexample:
    """Apply one simplification after another, for as long as the plugin still makes a bad cut."""
    trials, improved = 0, True
    while improved:
        improved = False
        for candidate in (*_smaller(found.instance), *_plainer(found.instance)):
            if (trials := trials + 1) > _MOST_TRIALS:
                return found
            # A model may refuse the new instance, or the plugin fail on it in another way.
            with suppress(BacError):
                again = run_trial(
                    validate(candidate), plugin, found.settings, limits
                ).counterexample
                if again is not None:
                    found, improved = again, True
                    break
    return found


def _smaller(instance: Instance) -> Iterator[Instance]:
    fleet, ends, stations = instance.vehicles, instance.end_depots, instance.stations
    if instance.n > 1:
        yield from (reduced(instance, rest) for rest in _all_but_one(tuple(instance.pickups)))
    if len(fleet) > 1:
        yield from (reduced(instance, vehicles=rest) for rest in _all_but_one(fleet))
    if len(ends) > len(fleet):
        yield from (reduced(instance, end_depots=rest) for rest in _all_but_one(ends))
    yield from (reduced(instance, stations=rest) for rest in _all_but_one(stations))


def _plainer(instance: Instance) -> Iterator[Instance]:
    """Without each special feature in turn, so that those that remain are part of the cause."""
    fleet = instance.vehicles
    plain: dict[str, Any] = {
        "max_visits": None,
        "charge_curve": {},
        "plugs": {},
        "penalty": np.full(instance.size, np.inf),
        "matrix": None if instance.coordinates is not None else instance.matrix,
        "load": np.sign(instance.load),
        "service": 0 * instance.service,
        "vehicles": tuple(attrs.evolve(car, start_soc=car.battery, gamma=0.0) for car in fleet),
        "earliest": np.floor(instance.earliest),
        "latest": np.ceil(instance.latest),
    }
    for name, value in plain.items():
        if not np.array_equal(value, getattr(instance, name)):
            yield attrs.evolve(instance, **{name: value})
    for field in ("max_duration", "earliest", "latest", "end_depots", "cost"):
        default = attrs.fields_dict(Vehicle)[field].default
        if any(getattr(car, field) != default for car in fleet):
            yield with_fleet(instance, **{field: default})
    if len({car.kind for car in fleet}) > 1:
        roomiest = max(fleet, key=lambda car: (car.seats, car.battery))
        alike = tuple(attrs.evolve(roomiest, depot=car.depot) for car in fleet)
        yield attrs.evolve(instance, vehicles=alike)
    if 0 in depots_and_stations(instance):
        yield with_nodes(instance, [*range(instance.size), 0], instance.n)


def _all_but_one(items: tuple[Any, ...]) -> Iterator[tuple[Any, ...]]:
    return (items[:at] + items[at + 1 :] for at in reversed(range(len(items))))
