"""The strategy: every choice of algorithm, resolved from the formulation and the options alone.

It never reads the list of cuts, a plugin's origin or a set's name. So two runs that differ in a
separator differ in nothing else.
"""

from collections.abc import Mapping
from typing import Any

import attrs

from bac.engine.restart import views_read
from bac.engine.tailing import TailingOff
from bac.errors import InputError, UnsupportedError, unknown_name
from bac.plugins.formulation import Levers
from bac.plugins.plugin import Plugin
from bac.solving.parameters import converted

LEVERS, THRESHOLDS = attrs.fields_dict(Levers), attrs.fields_dict(TailingOff)
_NOTHING_FIXED = {"fixing": False, "defer_rows": False, "restart": False}

PRESETS: Mapping[str, Mapping[str, bool]] = {
    "tuned": {},
    "textbook": _NOTHING_FIXED,
    "plain": {name: name == "remainder" for name in LEVERS},
}
"""What each strategy changes in a formulation's tuned choices."""

ROOT_ONLY = dict.fromkeys(("warm_start", "core", "remainder", *_NOTHING_FIXED), False)
COMPARISON = {"fixing": False, "warm_start": False}
"""Fixing would hide what cuts do, and a warm start of an arm's own would be luck."""


@attrs.frozen
class Strategy:
    """How one formulation is searched.

    Attributes:
        tailing_off: None where cutting goes on while there are cuts.
        changed_by: for each choice that is not the preset's, what changed it.
    """

    name: str
    levers: Levers
    tailing_off: TailingOff | None
    changed_by: Mapping[str, str]

    def to_dict(self) -> dict[str, Any]:
        """The form of `Result.strategy`."""
        thresholds = {name: getattr(self.tailing_off, name, None) for name in THRESHOLDS}
        choices = attrs.asdict(self.levers) | thresholds
        return {"name": self.name, **choices, "changed_by": dict(self.changed_by)}


def resolve(
    name: str,
    formulation: Plugin,
    typed: Mapping[str, Any],
    *,
    chooser: Plugin | None = None,
    root_only: bool = False,
    comparison: bool = False,
    ruled_out: Mapping[str, str] | None = None,
) -> Strategy:
    """The preset `name` for a formulation, with the `engine.*` values that the user has `typed`.

    Args:
        chooser: the rule, such as `auto`, that picked the formulation. Its tuned choices count too.
        ruled_out: the choices that would be wrong for this run's problem, each with the cause.

    Raises:
        UnsupportedError: for a typed value that cannot be honoured.
    """
    preset = attrs.asdict(Levers()) | attrs.asdict(TailingOff())
    for plugin in filter(None, (formulation, chooser)):
        preset |= getattr(plugin.target, "tuned", {})
    preset |= PRESETS[name]
    # A subclass inherits the choice, but perhaps not the views.
    preset["restart"] &= bool(views_read(formulation.views))
    choices, changed_by = dict(preset), {}

    def change(values: Mapping[str, Any], cause: str) -> None:
        changed_by.update({key: cause for key, value in values.items() if value != choices[key]})
        choices.update(values)

    change(ROOT_ONLY if root_only else {}, "--root-only")
    change(COMPARISON if comparison else {}, "the comparison")
    change(typed, "--set")
    _require_honoured(typed, choices, formulation, root_only)
    changed_by = {key: cause for key, cause in changed_by.items() if choices[key] != preset[key]}
    for lever, cause in (ruled_out or {}).items():
        change({lever: False}, cause)
    if not choices["fixing"]:
        choices["core"] = False
        changed_by.pop("core", None)
    levers = Levers(**{lever: choices[lever] for lever in LEVERS})
    tailing_off = TailingOff(**{key: choices[key] for key in THRESHOLDS})
    tails = levers.settings and not root_only
    return Strategy(name, levers, tailing_off if tails else None, changed_by)


def typed_choice(choice: str, value: Any) -> Any:
    """The value of `--set engine.CHOICE`."""
    if choice not in (fields := LEVERS | THRESHOLDS):
        raise unknown_name("choice of the engine", choice, fields)
    value = converted(f"engine.{choice}", value, fields[choice].default)
    least = 1 if choice.endswith("_rounds") else 0
    if choice in THRESHOLDS and not least <= value < float("inf"):
        raise InputError(f"engine.{choice}={value}: expected a number, {least} or more")
    return value


def _require_honoured(
    typed: Mapping[str, Any], choices: Mapping[str, Any], formulation: Plugin, root_only: bool
) -> None:
    """What is turned off is always honoured."""
    for choice, value in typed.items():
        reason = None
        if value is False:
            continue
        if root_only and choice in (*THRESHOLDS, "defer_rows", "restart", "remainder"):
            reason = "--root-only cuts one whole LP until no cut is left"
        elif choice in THRESHOLDS and not choices["settings"]:
            reason = "cutting tails off only with engine.settings=on"
        elif choice == "core" and not choices["fixing"]:
            reason = "it needs engine.fixing=on"
        elif choice == "restart" and not views_read(formulation.views):
            reason = f"{formulation.name} has no event arcs or fragments to drop"
        if reason is not None:
            raise UnsupportedError(f"engine.{choice} cannot be honoured: {reason}")
