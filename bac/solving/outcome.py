"""From the record of a run to its result."""

import functools
import importlib.metadata
import math
import platform
from typing import Any

import attrs

from bac.engine import scip_settings
from bac.engine.appraisal import Appraised
from bac.engine.record import Candidate, Record, evaluate, known
from bac.problem.scheduling import nearest_schedule, without_idle_visits
from bac.problem.tolerance import OPTIMALITY
from bac.solving.parameters import storable
from bac.solving.pipeline import Pipeline
from bac.solving.result import Restriction, Result, Status

# A bound may pass a plan by this many times the optimality slack before it counts as wrong.
_CONTRADICTION = 10
_REMEDY = "`bac audit` finds the cause"


def result_of(pipeline: Pipeline) -> Result:
    record, selection, formulation = pipeline.record, pipeline.selection, pipeline.formulation
    _withhold_doubtful_bounds(pipeline)
    _drop_idle_visits(pipeline)
    _note_unchecked_plugins(pipeline)
    status, bound = _verdict(record, record.bound)
    claims: dict[str, Any] = {
        "status": status,
        "bound": bound,
        "objective": known(record.objective),
        "routes": record.best.plan.routes if record.best else None,
    }
    claims |= _extensions(record.best)
    approximate = formulation is not None and formulation.approximate
    if approximate and status != "infeasible":
        claims = _approximation(pipeline)
    elif formulation is not None and formulation.restriction and not record.closes(record.bound):
        within = _verdict(record, record.restricted_bound)
        claims["restriction"] = Restriction(formulation.restriction, *within)
    chosen = [plugin.name for plugin in selection.plugins] if selection else []
    for plugin in selection.plugins if selection else ():
        if plugin.kind in ("separator", "rows", "lazy", "scip"):
            counts = record.statistics[plugin.name]
            for name in ("applied_at_root", "returned", "as_bounds"):
                setattr(counts, name, getattr(counts, name) or 0)
    return Result(
        **claims,
        formulation=selection.formulation.name if selection else "heuristic",
        instance=record.instance.name,
        lp_bound=known(record.lp_bound),
        root_bound=_reported_root(record),
        nodes=record.nodes,
        seconds=record.seconds,
        startup_seconds=record.startup_seconds,
        cpu_seconds=record.cpu_seconds,
        lp_iterations=record.lp_iterations,
        rounds=tuple(record.rounds),
        network={"events": None, "event_arcs": None, "fragments": None, **record.network},
        model=record.model,
        cuts={name: record.statistics[name] for name in chosen},
        stopped=record.stopped,
        cutting_stopped=record.cutting_stopped or (record.stopped if selection else None),
        fixing=bool(selection and selection.levers.fixing and not approximate),
        refuted=bool(record.refuted),
        notes=tuple(record.notes),
        phases=dict(record.phases),
        callback_seconds=record.callback_seconds,
        trace=tuple(record.trace),
        settings=_settings(pipeline),
        versions=versions(),
    )


@functools.cache
def versions() -> dict[str, str]:
    packages = {n: importlib.metadata.version(n) for n in ("bac", "pyscipopt", "numba", "numpy")}
    return {**packages, "scip": scip_settings.version(), "python": platform.python_version()}


def _withhold_doubtful_bounds(pipeline: Pipeline) -> None:
    record = pipeline.record
    for guard in pipeline.guards:
        guard.settle()
    highest = max(record.bound, _root(pipeline))
    witness = pipeline.witness
    if pipeline.resolver.extensions():
        witness = pipeline.latest.guard.witness if pipeline.latest else None
    checked = min(record.objective, witness.objective if witness else math.inf)
    slack = OPTIMALITY * max(abs(checked), record.instance.scale.cost)
    if highest > checked + _CONTRADICTION * slack and not (record.refuted or record.doubt):
        record.refuted = f"a bound of {highest:.6g} contradicts a checked plan of {checked:.6g}"
    if record.doubt:
        record.note(f"{record.doubt}. No bound is reported")
        record.lp_bound = None
    if record.refuted:
        record.notes.insert(0, f"{record.refuted}. No bound is reported; {_REMEDY}")
    if record.doubt or record.refuted:
        record.forget_bounds()


def _drop_idle_visits(pipeline: Pipeline) -> None:
    """A lazy constraint or an extension may ask for such a visit, so then the plan stays."""
    record = pipeline.record
    if record.best is not None and not pipeline.resolver.problem_plugins():
        routes = without_idle_visits(record.instance, record.best.plan)
        tidy = evaluate(record.instance, routes) if routes != record.best.plan.nodes else None
        if tidy is not None and tidy.objective <= record.objective + record.slack / 1000:
            record.best = tidy


def _note_unchecked_plugins(pipeline: Pipeline) -> None:
    record, resolver, selection = pipeline.record, pipeline.resolver, pipeline.selection
    given = [plugin for plugin in resolver.registry.own if plugin.kind != "formulation"]
    # In a comparison, a plugin that an arm does not name is no part of it.
    given = [p for p in given if resolver.settings.join_default or p.name in resolver.terms]
    for plugin in dict.fromkeys([*(selection.own if selection else ()), *given]):
        if plugin.name not in record.statistics or not record.statistics[plugin.name].calls:
            left_out = selection is not None and plugin not in selection.plugins
            record.note(f"'{plugin.name}' was never called" + left_out * ": --cuts leaves it out")
        elif record.held.get(plugin.name) is False:
            record.note(f"the model had no known plan to hold the cuts of '{plugin.name}' against")


def _reported_root(record: Record) -> float | None:
    """A run that stopped before SCIP's first LP has still proven the bare one."""
    root, bare = known(record.root_bound), known(record.lp_bound)
    return root if root is None or bare is None else max(root, min(bare, record.objective))


def _root(pipeline: Pipeline) -> float:
    """The root bound, where it claims to hold for every plan."""
    formulation, root = pipeline.formulation, pipeline.record.root_bound
    return -math.inf if root is None or formulation is None or formulation.restriction else root


def _verdict(record: Record, bound: float) -> tuple[Status, float | None]:
    if record.best is None:
        return ("infeasible", None) if bound == math.inf else ("unknown", known(bound))
    return ("optimal", record.objective) if record.closes(bound) else ("feasible", known(bound))


def _extensions(plan: Candidate | None) -> dict[str, Any]:
    if not isinstance(plan, Appraised):
        return {}
    added = sum(each["cost"] for each in plan.extensions.values())
    return {"added_cost": added, "extensions": plan.extensions}


def _approximation(pipeline: Pipeline) -> dict[str, Any]:
    record, appraiser = pipeline.record, pipeline.latest and pipeline.latest.appraiser
    if record.approximation is None:
        return {"status": "unknown"}
    objective, routes = record.approximation
    candidate = appraiser.appraise(routes) if appraiser else evaluate(record.instance, routes)
    if candidate is None:
        record.notes.append("these routes cannot be scheduled on the true data")
    else:
        record.notes.append(f"on the true data these routes cost {candidate.objective:.6g}")
    plan = candidate.plan if candidate else nearest_schedule(record.instance, routes)
    return {
        "status": "approximate",
        "objective": objective,
        "routes": plan.routes,
        "schedulable": candidate is not None,
        **_extensions(candidate),
    }


def _settings(pipeline: Pipeline) -> dict[str, Any]:
    settings, selection, instance = (
        pipeline.resolver.settings,
        pipeline.selection,
        pipeline.instance,
    )
    plugins = selection.plugins if selection else {}
    owners = dict(plugins)
    if selection is not None:
        owners[selection.formulation] = {**selection.formulation.parameters, **selection.arguments}
    parameters = {
        f"{plugin.name}.{name}": value
        for plugin, values in owners.items()
        for name, value in values.items()
    }
    parameters |= {f"scip.{name}": value for name, value in pipeline.resolver.scip.items()}
    parameters |= {f"pool.{name}": v for name, v in attrs.asdict(pipeline.resolver.pool).items()}
    return {
        "formulation": settings.formulation,
        "cuts": pipeline.resolver.terms,
        "plugins": [plugin.name for plugin in plugins],
        "plain": settings.plain,
        "root_only": settings.root_only,
        "time_limit": known(settings.time_limit),
        "seed": settings.seed,
        "levers": attrs.asdict(selection.levers) if selection else {},
        "parameters": {name: storable(value) for name, value in parameters.items()},
        "control": settings.control,
        "views": sorted(selection.views) if selection else [],
        "gamma": min(vehicle.gamma for vehicle in instance.vehicles),
        "battery": max(vehicle.battery for vehicle in instance.vehicles),
        "max_visits": instance.max_visits,
        "unit": instance.unit,
        "rounding": instance.rounding,
    }
