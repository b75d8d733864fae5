"""What the lab's functions take in Python: objects, where a command has names and files."""

import inspect
import os
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from bac.errors import InputError, unknown_name
from bac.io.reading import read
from bac.io.values import Fields, quoted, weights_of
from bac.plugins.plugin import Plugin
from bac.problem.instance import Instance
from bac.problem.variation import vary

InstanceSource = Instance | str | os.PathLike[str]


def posed(source: InstanceSource, options: Mapping[str, Any]) -> Instance:
    """An instance, file or example under the problem options of `bac.read`."""
    known = set(inspect.signature(read).parameters) - {"source", "note"}
    for name in options.keys() - known:
        raise unknown_name("option", name, known)
    if isinstance(source, str | os.PathLike):
        return read(source, **options)
    if not isinstance(source, Instance):
        raise InputError(f"expected an instance, a file or an example, not {quoted(source)}")
    if options.get("weights") is not None:
        travel, excess = weights_of(Fields(dict(options), "weights", known=None))
        source = attrs.evolve(source, travel_weight=travel, excess_weight=excess)
    return vary(source, **{name: value for name, value in options.items() if name != "weights"})


def listed(value: Any) -> list[Any]:
    """One value or several, as a list."""
    several = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    return list(value) if several else [value]


def spelled(terms: Any, found: list[Any]) -> str:
    """A cut set or formulation as a command spells it. Its plugin objects are added to `found`."""
    names = []
    for term in listed(terms):
        if not isinstance(term, str | Plugin):
            raise InputError(
                f"{quoted(term)} is no name and no plugin; a function needs a decorator, such as "
                "@bac.separator(needs=...)"
            )
        found += [term] if isinstance(term, Plugin) else []
        names.append(term.name if isinstance(term, Plugin) else term)
    return ",".join(names) or "none"
