"""The arms of a comparison or a study's block: ablations, control arms, and each one's settings."""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import attrs

from bac.engine.context import Selection
from bac.errors import InputError, UnsupportedError
from bac.io import values as keys
from bac.lab.compare.fairness import FAMILY_KINDS, ablated, controls, extras, levelled
from bac.lab.study.cases import Case
from bac.lab.study.definition import Arm, check_size, require_distinct
from bac.plugins.formulation import is_choice
from bac.plugins.plugin import Plugin
from bac.problem.instance import CHARGING_FEATURES
from bac.solving.resolver import Resolver
from bac.solving.settings import Settings

Plugins = Sequence[str | Path | Plugin]


def settled(
    given: Sequence[Arm], plugins: Plugins, fair: bool, cases: Iterable[Case] = ()
) -> list[tuple[Arm, Settings]]:
    """Each arm with its settings, the ablations spelled out. If `fair`, control arms follow.

    A family for curves or plugs is ablated only if one of the `cases` has those.
    """
    problems = _problems(cases)
    arms: list[Arm] = []
    for arm in given:
        alone = not any(other.name == arm.name and other.cuts != arm.cuts for other in given)
        own = _ablation(arm, plugins, alone, problems) if arm.ablate else [arm]
        arms += [each for each in own if not (arm.ablate and each in arms)]
        check_size(0, len(arms))
    require_distinct("arms", [arm.name for arm in arms])
    settings = [_resolver(arm, plugins).settings for arm in arms]
    if fair:
        settings = [levelled(each) for each in settings]
        solving = [at for at, arm in enumerate(arms) if arm.task == "solve"]
        for at, control in list(controls([settings[at] for at in solving], {*chain(*problems)})):
            arm = arms[solving[at]]
            arms.append(attrs.evolve(arm, name=f"{arm.name} + {control.control}"))
            settings.append(control)
    return list(zip(arms, settings, strict=True))


def require_honoured(arms: Iterable[tuple[Arm, Settings]]) -> None:
    """Arms share their parameters, so refuse only one whose plugin runs in none of them."""
    given, honoured = dict[str, None](), set[str]()
    for arm, settings in arms:
        if arm.task != "sizes" and settings.parameters:
            resolver = Resolver(settings)
            given |= dict.fromkeys(settings.parameters)
            honoured |= settings.parameters.keys() - resolver.idle_parameters(
                used_plugins(resolver)
            )
    for name in (name for name in given if name not in honoured):
        owner = name.rpartition(".")[0]
        raise InputError(
            f"{name} cannot be honoured: '{owner}' runs in no arm; name it in the cuts"
        )


def described(arm: Arm, settings: Settings, cases: Iterable[Case]) -> dict[str, Any]:
    """The arm as a study's index and the DataFrame have it."""
    problems = _problems(cases)
    plugins = [] if arm.task == "sizes" else used_plugins(Resolver(settings), problems)
    return attrs.asdict(arm, filter=attrs.filters.exclude("ablate", "memory_gb", "grace")) | {
        "plain": arm.plain,
        "families": [plugin.name for plugin in plugins if plugin.kind != "formulation"],
        "extras": ", ".join(extras(settings, {*chain(*problems)})) if plugins else "",
        "control": settings.control or "",
    }


def _problems(cases: Iterable[Case]) -> list[tuple[str, ...]]:
    return list(dict.fromkeys(case.instance.features for case in cases)) or [()]


def _resolver(arm: Arm, plugins: Plugins) -> Resolver:
    settings = partial(
        Settings,
        formulation=arm.formulation, cuts=arm.cuts, strategy=arm.strategy, root_only=arm.root_only,
        node_limit=arm.node_limit, clock=arm.clock,
        time_limit=None if arm.time_limit == math.inf else arm.time_limit,
        plugins=plugins, parameters=arm.parameters, join_default=False,
    )  # fmt: skip
    with keys.located(f"arm '{arm.name}'"):
        return Resolver(settings())


def _ablation(
    arm: Arm, plugins: Plugins, alone: bool, problems: Collection[Collection[str]]
) -> Iterator[Arm]:
    """No member, each by itself, all, and all but each. Unless `alone`, names say of which set."""
    resolver = _resolver(arm, plugins)
    used = used_plugins(resolver, problems)
    members, kept = ablated(used, (*FAMILY_KINDS, "heuristic", "branching"))
    if is_choice(resolver.formulation) or (alone and not members):
        raise InputError(f"arm '{arm.name}': an ablation needs a named formulation, and cuts")
    whole = ",".join(resolver.terms)
    variants = {label: ",".join([label, *kept]) for label in ("none", *members)}
    if len(members) > 1:
        variants[whole] = whole
    if len(members) > 2:
        without = "without" if alone else f"{whole} without"
        variants |= {f"{without} {member}": f"{whole},-{member}" for member in members}
    for label, cuts in variants.items():
        shown = cuts if kept and not alone else label
        yield attrs.evolve(arm, name=f"{arm.name} [{shown}]", cuts=cuts)


def used_plugins(
    resolver: Resolver, problems: Collection[Collection[str]] = ((), CHARGING_FEATURES)
) -> list[Plugin]:
    """The plugins that may run on instances with these features.

    For `auto`, those of every formulation that it could pick.
    """
    registry, chosen = resolver.registry, resolver.formulation
    selections: list[Selection] = []
    for formulation in registry.formulations.values() if is_choice(chosen) else [chosen]:
        if not is_choice(formulation) and (
            chosen in registry.own or formulation not in registry.own
        ):
            with suppress(UnsupportedError):
                selections += [resolver.select(formulation, None, own) for own in problems]
    plugins = [plugin for each in selections for plugin in (each.formulation, *each.plugins)]
    return list(dict.fromkeys([chosen, *plugins, *resolver.problem_plugins()]))
