"""The cases of a study: instances under problem options."""

from pathlib import Path
from typing import Any

import attrs

from bac.errors import InputError
from bac.io.instance_json import instance_to_dict
from bac.io.reading import read
from bac.lab.study.definition import Block
from bac.lab.study.sources import find_instances
from bac.lab.study.store import fingerprint
from bac.problem.instance import Instance
from bac.problem.variation import vary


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
        self._folders = folders
        self._known: dict[str, Case] = {}

    def cases(self, block: Block) -> dict[str, Case]:
        """The block's cases by label. A file that two patterns match counts once."""
        found: dict[str, Case] = {}
        for pattern, options in block.cases:
            for source in find_instances(pattern, self._folders):
                key = repr((str(source), options))
                if key not in self._known:
                    self._known[key] = _read(source, options)
                found.setdefault(self._known[key].hash, self._known[key])
        sources: dict[str, set[str]] = {}
        for case in found.values():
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


def _read(source: Path | str, options: dict[str, Any]) -> Case:
    # Rounding moves gamma, and published figures go by its value before.
    unrounded = read(source, **{name: value for name, value in options.items() if name != "unit"})
    try:
        instance = vary(unrounded, unit=options.get("unit"))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    content = instance_to_dict(instance)
    digest = fingerprint(content)
    facts = {
        "instance": instance.name,
        "setting": ", ".join(_describe(name, value) for name, value in options.items()),
        "requests": instance.n,
        "vehicles": len(instance.vehicles),
        "gamma": unrounded.vehicles[0].gamma,
        "max_visits": instance.max_visits,
        "battery_scale": options.get("battery_scale", 1.0),
        "unit": instance.unit,
        "problem": digest,
        "tolerance": instance.tolerance.cost,
        "comparable": "weights" not in options,
    }
    return Case(instance, content, digest, str(source), facts)


def _describe(option: str, value: Any) -> str:
    if option == "max_visits":
        return "unlimited visits" if value is None else f"{value} visit{'s' * (value != 1)}"
    if option == "weights":
        return f"weights {value[0]:g}/{value[1]:g}"
    return "continuous" if value is None else f"{option.replace('_', ' ')} {value:.10g}"
