"""From the record of a run to its result."""

import functools
import importlib.metadata
import math
import platform
from typing import Any

import attrs

from bac.engine import scip_settings
from bac.engine.parameters import storable
from bac.engine.pipeline import Pipeline
from bac.engine.record import Record, evaluate, known
from bac.engine.result import Restriction, Result, Status
from bac.problem.scheduling import nearest_schedule

# A bound may pass a plan by this many times the optimality slack before it counts as wrong.
_CONTRADICTION = 10


def result_of(pipeline: Pipeline) -> Result:
    record, selection, formulation = pipeline.record, pipeline.selection, pipeline.formulation
    highest = max(record.restricted_bound if formulation is None else record.bound, _root(pipeline))
    if highest > record.objective + _CONTRADICTION * record.slack and not record.refuted:
        record.refuted = f"a bound of {highest:.6g} contradicts the checked plan"
    if record.refuted:
        record.notes.append(f"{record.refuted}. No bound is reported; `bac audit` finds the cause")
        record.bound = record.restricted_bound = -math.inf
    status, bound = _verdict(record, record.bound)
    claims: dict[str, Any] = {
        "status": status,
        "bound": bound,
        "objective": known(record.objective),
        "routes": record.best.plan.routes if record.best else None,
    }
    if formulation is not None and formulation.approximate and status != "infeasible":
        claims = _approximation(record)
    elif formulation is not None and formulation.restriction and not record.closes(record.bound):
        within = _verdict(record, record.restricted_bound)
        claims["restriction"] = Restriction(formulation.restriction, *within)
    chosen = [plugin.name for plugin in selection.plugins] if selection else []
    return Result(
        **claims,
        formulation=selection.formulation.name if selection else "heuristic",
        instance=record.instance.name,
        lp_bound=known(record.lp_bound),
        root_bound=known(record.root_bound),
        nodes=record.nodes,
        seconds=record.seconds,
        startup_seconds=record.startup_seconds,
        network={"events": None, "event_arcs": None, "fragments": None, **record.network},
        model=record.model,
        cuts={name: record.statistics[name] for name in chosen},
        stopped=record.stopped,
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


def _root(pipeline: Pipeline) -> float:
    """The root bound, where it claims to hold for every plan."""
    formulation, root = pipeline.formulation, pipeline.record.root_bound
    return -math.inf if root is None or formulation is None or formulation.restriction else root


def _verdict(record: Record, bound: float) -> tuple[Status, float | None]:
    if record.best is None:
        return ("infeasible", None) if bound == math.inf else ("unknown", known(bound))
    return ("optimal", record.objective) if record.closes(bound) else ("feasible", known(bound))


def _approximation(record: Record) -> dict[str, Any]:
    if record.approximation is None:
        return {"status": "unknown"}
    objective, routes = record.approximation
    candidate = evaluate(record.instance, routes)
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
        "views": sorted(selection.views) if selection else [],
        "gamma": instance.vehicles[0].gamma,
        "battery": instance.vehicles[0].battery,
        "max_visits": instance.max_visits,
        "unit": instance.unit,
    }
