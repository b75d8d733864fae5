"""`bac.audit`: test a separator's cuts against every feasible plan of many tiny instances."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import attrs

from bac.errors import InputError, PluginError, UnsupportedError
from bac.lab.audit.findings import Audit, FormulationAudit
from bac.lab.audit.instances import audit_instance
from bac.lab.audit.plans import Limits, enumerated
from bac.lab.audit.shrinking import shrink
from bac.lab.audit.trial import Trial, run_trial
from bac.plugins.formulation import is_choice
from bac.plugins.plugin import Plugin
from bac.plugins.registry import Registry
from bac.problem.clamping import clamped
from bac.problem.instance import Instance
from bac.problem.tiny import KINDS
from bac.solving.resolver import Resolver
from bac.solving.settings import Settings

AUDITED_KINDS = ("separator", "rows")

# Shared among the formulations, each of which still sees every kind of instance.
_INSTANCES = 8 * len(KINDS)
_THOROUGH = 10
# A plugin that has seldom fired gets this many times as many instances.
_PATIENCE = 2
_ENOUGH_FIRED = 10
_FACES_AN_INSTANCE, _FACES = 2, 16
_MOST_REQUESTS = 6
# The few seeded instances beyond these would take most of the time.
_QUICK, _PATIENT = Limits(800, 5000, 1000), Limits(5000, 50_000, 3000)


class AuditError(AssertionError):
    """A plugin failed its audit, or never fired in it. `audit` has the findings."""

    def __init__(self, audit: Audit) -> None:
        super().__init__(str(audit))
        self.audit = audit


def audit(
    separator: Plugin | str,
    *,
    formulations: str | Iterable[str] | None = None,
    plugins: Iterable[str | Path | Plugin] = (),
    parameters: Mapping[str, Any] | None = None,
    instances: int | Iterable[Instance] | None = None,
    thorough: bool = False,
    seed: int = 0,
    strict: bool = True,
) -> Audit:
    """Test every cut of a separator, or of a `rows` plugin, against all feasible plans.

    The audit stops at the first cut that removes one, and shrinks that counterexample.

    Args:
        separator: the plugin, or its name.
        formulations: by default, all that offer its views.
        plugins, parameters: as in `solve`.
        instances: how many tiny instances each formulation gets, or your own, of up to 6 requests.
        thorough: take ten times as many instances.
        seed: chooses the instances and the points.
        strict: raise `AuditError`, an `AssertionError`, unless the plugin passes.
    """
    files = (plugins,) if isinstance(plugins, str | Path | Plugin) else tuple(plugins)
    registry = Registry(files if isinstance(separator, str) else (*files, separator))
    plugin = registry.plugin(separator) if isinstance(separator, str) else separator
    if plugin.kind not in AUDITED_KINDS:
        raise InputError(
            f"'{plugin.name}' is a {plugin.kind} plugin; the audit takes separators and rows, "
            "whose cuts must keep every feasible plan"
        )
    # Its plans are those of the standard problem, which no extension may change.
    extensions = {p.name for p in registry.plugins.values() if p.kind == "extension"}
    for name in sorted(plugin.views & extensions):
        raise InputError(
            f"'{plugin.name}' reads the extension '{name}', and the audit knows only the standard "
            "problem; test it with `bac solve --verify-cuts`"
        )
    own = [p for p in registry.own if p.name not in extensions or p.kind == "formulation"]
    given = {k: v for k, v in (parameters or {}).items() if k.rpartition(".")[0] not in extensions}
    # As objects, so that the files are not run again for each model.
    base = Settings(
        cuts=[plugin.name], plugins=own, root_only=True, seed=seed,
        parameters={**given, "engine.dominance": False},
    )  # fmt: skip
    names = _formulations(registry, plugin, base, formulations)
    limits = _PATIENT if thorough else _QUICK
    counts = _instance_counts(registry, names, thorough)
    if isinstance(instances, int):
        counts, instances = dict.fromkeys(names, instances), None
    elif instances is not None:
        instances, limits = [_enumerable(instance) for instance in instances], Limits()
    parts = []
    for index, name in enumerate(names):
        settings = attrs.evolve(base, formulation=name)
        parts.append(part := FormulationAudit(name))
        if instances is None:
            first = 10_000 * (len(names) * seed + index)
            trials = _seeded_trials(part, plugin, settings, first, counts[name], limits)
        else:
            trials = _given_trials(part, plugin, settings, instances)
        for trial in trials:
            part.add(trial)
            if trial.counterexample is not None:
                part.counterexample = shrink(trial.counterexample, plugin, limits)
                break
        if part.counterexample is not None:
            break
    findings = Audit(plugin.name, tuple(parts))
    if strict and not findings:
        raise AuditError(findings)
    return findings


def _formulations(
    registry: Registry, plugin: Plugin, base: Settings, wanted: str | Iterable[str] | None
) -> list[str]:
    models = [model for model in registry.formulations.values() if not is_choice(model)]
    if wanted is None:
        # With none that fits, the first one's refusal says which view is at fault.
        names = [model.name for model in models if plugin.suits(model)] or [models[0].name]
        names.sort(key=lambda name: "event_arc" not in registry.formulation(name).views)
    else:
        names = [
            name.strip() for name in (wanted.split(",") if isinstance(wanted, str) else wanted)
        ]
    if not names:
        raise InputError("formulations: name at least one")
    for name in names:
        if is_choice(Resolver(attrs.evolve(base, formulation=name)).formulation):
            raise InputError(f"'{name}' is no single model; name a formulation")
    return names


def _instance_counts(registry: Registry, names: list[str], thorough: bool) -> dict[str, int]:
    """Event models get a double share: their LPs are quick, and fractional more often."""
    shares = {name: 1 + ("event_arc" in registry.formulation(name).views) for name in names}
    unit, factor = _INSTANCES // sum(shares.values()), _THOROUGH if thorough else 1
    # Separators that only event models can run are the costliest, so these stop short of half each.
    unit = min(unit, _INSTANCES // 5) if len(names) > 1 else unit
    return {name: max(len(KINDS), share * unit) * factor for name, share in shares.items()}


def _enumerable(instance: Instance) -> Instance:
    """As the models see it, so that its plans have their times and charges."""
    instance = clamped(instance)
    if instance.n > _MOST_REQUESTS or enumerated(instance, Limits()) is None:
        raise InputError(
            f"{instance.name} is too large to audit: the limits are {_MOST_REQUESTS} requests and "
            f"{Limits().plans:,} plans. On a larger instance use `bac solve --verify-cuts`"
        )
    return instance


def _seeded_trials(
    part: FormulationAudit,
    plugin: Plugin,
    settings: Settings,
    first: int,
    count: int,
    limits: Limits,
) -> Iterator[Trial]:
    """Each seed gets the first model that takes it within the limits."""
    for done, seed in enumerate(range(first, first + _PATIENCE * count)):
        if done >= count and part.fired.total() >= _ENOUGH_FIRED:
            return
        # The plain model has the arcs that pruning removes, and so other points.
        for name, rounded in product(["plain", "tuned"] if seed % 2 else ["tuned"], [False, True]):
            instance = audit_instance(seed, rounded, plugin.optional_requests, plugin.feature)
            model = attrs.evolve(settings, strategy=name)
            try:
                trial = _trial(part, plugin, instance, model, limits)
            except UnsupportedError:
                continue
            yield trial
            break


def _given_trials(
    part: FormulationAudit, plugin: Plugin, settings: Settings, instances: Iterable[Instance]
) -> Iterator[Trial]:
    for instance, name in product(instances, ["tuned", "plain"]):
        try:
            yield _trial(part, plugin, instance, attrs.evolve(settings, strategy=name), Limits())
        except UnsupportedError as error:
            part.refusal = str(error)


def _trial(
    part: FormulationAudit, plugin: Plugin, instance: Instance, settings: Settings, limits: Limits
) -> Trial:
    faces = _FACES_AN_INSTANCE if len(part.faces) < _FACES else 0
    try:
        return run_trial(instance, plugin, settings, limits, faces)
    except PluginError as error:
        problem = f"{error.args[1]} (on {instance.name} with {settings.formulation})"
        raise PluginError(error.plugin, problem) from error.__cause__
