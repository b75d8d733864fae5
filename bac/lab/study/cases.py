"""The cases of a study: instances under problem options."""

import functools
import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from bac.io.instance_json import instance_to_dict
from bac.lab.arguments import InstanceSource, posed
from bac.lab.study.definition import Block
from bac.lab.study.sources import find_instances
from bac.lab.study.store import fingerprint
from bac.problem.instance import Instance
from bac.problem.station_values import curve_of, curve_text, plugs_of


@attrs.frozen(eq=False)
class Case:
    """`content` is the instance as it is shipped, and `facts` is what a report knows of it."""

    instance: Instance
    content: dict[str, Any]
    hash: str
    source: str
    facts: dict[str, Any]


class CaseReader:
    """Reads each case once, however many blocks hold it."""

    def __init__(self, folders: list[Path]) -> None:
        self._find = functools.cache(lambda pattern: find_instances(pattern, folders))
        self._known: dict[tuple[InstanceSource, str], Case] = {}

    def count(self, block: Block) -> int:
        """The block's cases at most, without reading any."""
        return sum(len(self._sources(entry)) for entry, _ in block.cases)

    def cases(self, block: Block) -> dict[str, Case]:
        """The block's cases by label. A file that two patterns match counts once."""
        return labelled(
            self._case(source, options)
            for entry, options in block.cases
            for source in self._sources(entry)
        )

    def _sources(self, entry: str | Instance) -> Sequence[InstanceSource]:
        return self._find(entry) if isinstance(entry, str) else [entry]

    def _case(self, source: InstanceSource, options: dict[str, Any]) -> Case:
        if (key := (source, repr(options))) not in self._known:
            self._known[key] = case_of(source, options)
        return self._known[key]


def labelled(cases: Iterable[Case]) -> dict[str, Case]:
    """The distinct cases by label. Those that would share one go by their source."""
    found: dict[str, Case] = {}
    sources: dict[str, set[str]] = {}
    for case in cases:
        if found.setdefault(case.hash, case) is case:
            sources.setdefault(_label(case), set()).add(case.source)
    namesakes = [
        attrs.evolve(case, facts=case.facts | {"instance": case.source})
        if len(sources[_label(case)]) > 1
        else case
        for case in found.values()
    ]
    return {_label(case): case for case in namesakes}


def _label(case: Case) -> str:
    return ", ".join(filter(None, (case.facts["instance"], case.facts["setting"])))


def case_of(source: InstanceSource, options: dict[str, Any]) -> Case:
    if options.get("charge_curve") is not None:
        curve = curve_of(options["charge_curve"], "--charge-curve")
        options = options | {"charge_curve": curve_text(curve)}
    # Rounding moves gamma, and published figures go by its value before.
    last = ("unit", "rounding")
    unrounded = posed(source, {name: value for name, value in options.items() if name not in last})
    if options.get("unit") is None and unrounded.unit is None:
        # One grid may hold rounded and continuous cases.
        options = {name: value for name, value in options.items() if name != "rounding"}
    rounds = any(options.get(name) is not None for name in last)
    instance = posed(source, options) if rounds else unrounded
    content = instance_to_dict(instance)
    digest = fingerprint(content)
    pickups = np.array(instance.pickups, dtype=int)
    # An option that is absent leaves the instance's own value, and the label must not deny that.
    own = {"max_visits": instance.max_visits, "unit": instance.unit}
    options = {name: own.get(name, value) for name, value in options.items()}
    if instance.limits_duration and options.get("max_duration") is None:
        options.pop("max_duration", None)
    # Some figures are published for a cost that the option gives.
    costed = {"vehicle costs"} if options.get("vehicle_cost") else set()
    facts = {
        "instance": instance.name,
        "setting": ", ".join(filter(None, itertools.starmap(_describe, options.items()))),
        "requests": instance.n,
        "vehicles": len(instance.vehicles),
        "gamma": min(vehicle.gamma for vehicle in unrounded.vehicles),
        "max_visits": instance.max_visits,
        "battery_scale": options.get("battery_scale", 1.0),
        "unit": instance.unit,
        "rounding": instance.rounding,
        "widen": options.get("widen") or 0,
        "max_duration": options.get("max_duration"),
        "vehicle_cost": options.get("vehicle_cost"),
        "penalty": options.get("penalty"),
        "charge_curve": options.get("charge_curve") if instance.charge_curve else None,
        "plugs": plugs_of(options["plugs"]) if options.get("plugs") and instance.plugs else None,
        "problem": digest,
        # No problem option changes the direct trips, so they tell which cases share an instance.
        "demand": fingerprint(instance.cost(pickups, pickups + instance.n).round(6).tolist())[:12],
        "tolerance": instance.tolerance.cost,
        "comparable": set(instance.features) <= costed
        and not any(map(options.get, ("weights", "widen", "max_duration"))),
    }
    name = f"{instance.name} ({digest[:6]})" if isinstance(source, Instance) else str(source)
    return Case(instance, content, digest, name, facts)


def _describe(option: str, value: Any) -> str:
    if option == "max_visits":
        return "unlimited visits" if value is None else f"{value} visit{'s' * (value != 1)}"
    if value is None and option == "max_duration":
        return "unlimited duration"
    if value is None and option != "unit":
        return ""
    if option == "plugs":
        return f"{(count := plugs_of(value)) or 'unlimited'} plug{'s' * (count != 1)}"
    if option == "charge_curve":
        return f"curve {value}" if curve_of(value) else "linear charging"
    if option == "weights":
        return f"weights {value[0]:g}/{value[1]:g}"
    if isinstance(value, str):
        return f"{option} {value}"
    return "continuous" if value is None else f"{option.replace('_', ' ')} {value:.10g}"
