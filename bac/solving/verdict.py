"""From what a run has done to its result: what may be claimed, and the figures."""

import functools
import importlib.metadata
import math
import platform
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from bac.engine import scip_settings
from bac.engine.context import Selection
from bac.engine.evaluation import Candidate, evaluate
from bac.engine.ledger import Ledger, PluginStatistics
from bac.engine.outcome import Ending, Outcome
from bac.engine.session import Session
from bac.engine.state import SolveState, known
from bac.extensions.evaluator import ExtendedPlan
from bac.plugins.registry import BUILT_IN
from bac.problem.instance import Instance
from bac.problem.naming import format_time, node_name, vehicle_name
from bac.problem.plan import Plan
from bac.problem.scheduling import nearest_schedule, without_idle_visits
from bac.problem.station_values import per_station
from bac.problem.tolerance import OPTIMALITY
from bac.solving.building import Run
from bac.solving.parameters import storable
from bac.solving.pipeline import Attempt
from bac.solving.resolver import Resolver
from bac.solving.result import START_UNUSED, Restriction, Result, Status
from bac.solving.strategy import Strategy

# A bound may pass a plan by this many times the optimality slack before it counts as wrong.
_CONTRADICTION = 10
_REMEDY = "`bac audit` finds the cause"


def result_of(run: Run, attempts: Sequence[Attempt], interrupted: bool) -> Result:
    state, resolver, last = run.ledger.state, run.resolver, attempts[-1]
    sessions = [session for attempt in attempts for session in attempt.sessions]
    selection = last.builder.context.selection if last.builder else None
    verifying = run.reference is not None
    strategy = (
        resolver.strategy(last.plugin, verifying) if last.plugin else resolver.choice_strategy()
    )
    for session in sessions:
        session.guard.settle()
    believed = _withhold_doubtful_bounds(run, last)
    outcome = last.outcome
    rounds = run.ledger.rounds if believed else [r | {"bound": None} for r in run.ledger.rounds]
    _drop_idle_visits(state, resolver)
    claims = _claims(state, last)
    stopped = Ending.INTERRUPTED.value if interrupted else _stopped(outcome)
    refutation = [f"{state.refutation}. No bound is reported; {_REMEDY}"] * bool(state.refutation)
    remarks = _note_on_start(run, last) + _notes_on_plugins(run, selection, sessions)
    return Result(
        **claims,
        **_sizes(last.sessions[-1] if last.sessions else None),
        formulation=last.plugin.name if last.plugin else "heuristic",
        instance=state.instance.name,
        lp_bound=None if state.void_reason else known(outcome.lp_bound),
        root_bound=_reported_root(outcome, state) if believed else None,
        nodes=sum(attempt.outcome.nodes for attempt in attempts),
        lp_iterations=sum(attempt.outcome.lp_iterations for attempt in attempts),
        startup_seconds=state.startup_seconds,
        rounds=tuple(rounds),
        cuts=_statistics(run.ledger, selection),
        stopped=stopped,
        cutting_stopped=outcome.cutting_stopped or (stopped if selection else None),
        strategy=strategy.to_dict(),
        fixing=bool(selection and strategy.levers.fixing),
        refuted=bool(state.refutation),
        notes=(*refutation, *state.notes, *remarks),
        phases=dict(state.phases),
        callback_seconds=run.ledger.callback_seconds,
        trace=tuple(state.trace),
        settings=_settings(run, selection, strategy),
        versions=versions(),
    )


@functools.cache
def versions() -> dict[str, str]:
    packages = {n: importlib.metadata.version(n) for n in ("bac", "pyscipopt", "numba", "numpy")}
    return {**packages, "scip": scip_settings.version(), "python": platform.python_version()}


def _withhold_doubtful_bounds(run: Run, last: Attempt) -> bool:
    """Whether the bounds are still believed."""
    state, outcome = run.ledger.state, last.outcome
    if outcome.ending is Ending.SOLVER_ERROR:
        state.void_bounds(outcome.detail)
    for_all = last.builder is not None and not last.builder.formulation.restriction
    root = outcome.root_bound if for_all and outcome.root_bound is not None else -math.inf
    highest, witness = max(state.bound, root), run.witness
    if run.resolver.extensions():
        witness = last.sessions[-1].guard.witness if last.sessions else None
    checked = min(state.objective, witness.objective if witness else math.inf)
    slack = OPTIMALITY * max(abs(checked), state.instance.scale.cost)
    if highest > checked + _CONTRADICTION * slack and not state.void_reason:
        state.refute(f"a bound of {highest:.6g} contradicts a checked plan of {checked:.6g}")
    if state.void_reason:
        state.note(f"{state.void_reason}. No bound is reported")
    if state.void_reason or state.refutation:
        state.forget_bounds()
        return False
    return True


def _drop_idle_visits(state: SolveState, resolver: Resolver) -> None:
    """A lazy constraint or an extension may ask for such a visit, so then the plan stays."""
    if state.best is not None and not resolver.problem_plugins():
        like = without_idle_visits(state.instance, state.best.plan)
        tidy = evaluate(state.instance, like.nodes, like) if like != state.best.plan else None
        if tidy is not None and tidy.objective <= state.objective + state.slack / 1000:
            state.exchange(tidy)


def _claims(state: SolveState, last: Attempt) -> dict[str, Any]:
    status, bound = _verdict(state, state.bound)
    formulation = last.builder.formulation if last.builder else None
    if formulation is not None and formulation.approximate and status != "infeasible":
        return _approximation(state, last.sessions)
    claims: dict[str, Any] = {
        "status": status,
        "bound": bound,
        "objective": known(state.objective),
        "routes": state.best.plan.routes if state.best else None,
        **_extensions(state.best),
    }
    if formulation is not None and formulation.restriction and not state.closes(state.bound):
        within = _verdict(state, state.restricted_bound)
        claims["restriction"] = Restriction(formulation.restriction, *within)
    return claims


def _verdict(state: SolveState, bound: float) -> tuple[Status, float | None]:
    if state.best is None:
        return ("infeasible", None) if bound == math.inf else ("unknown", known(bound))
    instance, objective = state.instance, state.objective
    weight = min(filter(None, (instance.travel_weight, instance.excess_weight)), default=math.inf)
    # The gap of a plan that costs next to nothing is measured by a unit of time instead.
    allowed = OPTIMALITY * max(abs(objective), 64 * weight * instance.scale.time)
    if state.slack > allowed and (objective or isinstance(state.best, ExtendedPlan)):
        # The search has told costs apart only to within its slack, and bounds are no finer.
        state.note(
            f"the weights lie too far apart to tell costs apart to within {allowed:.2g}, so no "
            "proof is claimed; bring them closer together"
        )
        return "feasible", known(min(bound, objective) - 2 * state.slack)
    return ("optimal", objective) if state.closes(bound) else ("feasible", known(bound))


def _extensions(plan: Candidate | None) -> dict[str, Any]:
    if not isinstance(plan, ExtendedPlan):
        return {}
    added = sum(each["cost"] for each in plan.extensions.values())
    return {"added_cost": added, "extensions": plan.extensions}


def _approximation(state: SolveState, sessions: Sequence[Session]) -> dict[str, Any]:
    if not sessions or sessions[-1].approximation is None:
        return {"status": "unknown"}
    objective, routes = sessions[-1].approximation
    if (candidate := sessions[-1].evaluator.evaluate(routes)) is None:
        state.note("these routes cannot be scheduled on the true data")
    else:
        state.note(f"on the true data these routes cost {candidate.objective:.6g}")
    plan = candidate.plan if candidate else nearest_schedule(state.instance, routes)
    return {
        "status": "approximate",
        "objective": objective,
        "routes": plan.routes,
        "schedulable": candidate is not None,
        **_extensions(candidate),
    }


def _stopped(outcome: Outcome) -> str | None:
    if outcome.ending in (Ending.SCIP_LIMIT, Ending.STALLED):
        return outcome.detail
    return outcome.ending.value if outcome.stops_run else None


def _reported_root(outcome: Outcome, state: SolveState) -> float | None:
    """A run that stopped before SCIP's first LP has still proven the bare one."""
    root, bare = known(outcome.root_bound), known(outcome.lp_bound)
    return root if root is None or bare is None else max(root, min(bare, state.objective))


def _sizes(session: Session | None) -> dict[str, Any]:
    network: dict[str, int | None] = dict.fromkeys(("events", "event_arcs", "fragments"))
    if session is None:
        return {"network": network}
    rows = session.program.rows
    model = {"rows": len(rows), "columns": len(session.program), "nonzeros": len(rows.variables)}
    return {"network": {**network, **session.model.counts}, "model": model}


def _statistics(ledger: Ledger, selection: Selection | None) -> dict[str, PluginStatistics]:
    statistics = {}
    for plugin in selection.plugins if selection else ():
        counts = statistics[plugin.name] = ledger.statistics[plugin.name]
        if plugin.kind in ("separator", "rows", "lazy", "scip"):
            for name in ("applied_at_root", "returned", "as_bounds"):
                setattr(counts, name, getattr(counts, name) or 0)
    return statistics


def _note_on_start(run: Run, last: Attempt) -> list[str]:
    if run.start is None or last.builder is None:
        return []
    model = last.builder.formulation
    if model.approximate:
        return [f"{START_UNUSED}the model only approximates the data"]
    if model.restriction and not model.has_remainder:
        return [f"{START_UNUSED}the model covers only plans with {model.restriction}"]
    return []


def note_on_overtime(instance: Instance, plan: Plan) -> list[str]:
    """For those who took the hours of a named depot for the shift of its vehicles."""
    ends = {node_name(instance, end) for end in set(instance.end_depots)}
    for at, (car, route) in enumerate(zip(instance.vehicles, plan.routes, strict=True)):
        home, closes, last = node_name(instance, car.depot), instance.latest[car.depot], route[-1]
        end, free = node_name(instance, last.node), car.latest is None and car.end_depots is None
        if free and end != home and home in ends and last.time > closes + instance.tolerance.time:
            return [
                f"vehicle {vehicle_name(instance, at)} ends at {end} at "
                f"{format_time(instance, last.time)}, after {home} has closed. A depot's hours are "
                "no shift: give the vehicle a `latest` or an `end_depot` to hold it to them"
            ]
    return []


def _notes_on_plugins(
    run: Run, selection: Selection | None, sessions: Sequence[Session]
) -> list[str]:
    resolver, statistics, notes = run.resolver, run.ledger.statistics, []
    given = [plugin for plugin in resolver.registry.own if plugin.kind != "formulation"]
    # In a comparison, a plugin that an arm does not name is no part of it.
    given = [p for p in given if resolver.settings.join_default or p.name in resolver.terms]
    for plugin in dict.fromkeys([*(selection.own if selection else ()), *given]):
        held = [s.guard.held[plugin.name] for s in sessions if plugin.name in s.guard.held]
        if plugin.name not in statistics or not statistics[plugin.name].calls:
            left_out = selection is not None and plugin not in selection.plugins
            notes.append(f"'{plugin.name}' was never called" + left_out * ": --cuts leaves it out")
        elif held and not any(held):
            notes.append(f"the model had no known plan to hold the cuts of '{plugin.name}' against")
    foreign = selection is not None and resolver.registry.origin[selection.formulation] != BUILT_IN
    if selection and foreign and "default" in resolver.terms and not selection.plugins:
        notes.append(f"`default` holds no family for the views of '{selection.formulation.name}'")
    readers = dict(reader for s in sessions for reader in s.readers_of_deferred_rows())
    return notes + [
        f"'{name}' reads the view '{view}', whose rows are deferred, so its points may break them; "
        "--strategy textbook keeps them in the LP"
        for name, view in readers.items()
    ]


def _settings(run: Run, selection: Selection | None, strategy: Strategy) -> dict[str, Any]:
    resolver, settings, instance = run.resolver, run.resolver.settings, run.ledger.state.instance
    plugins = selection.plugins if selection else {}
    owners = dict(plugins)
    if selection is not None:
        owners[selection.formulation] = {**selection.formulation.parameters, **selection.arguments}
    parameters = {
        f"{plugin.name}.{name}": value
        for plugin, values in owners.items()
        for name, value in values.items()
    }
    parameters |= {f"scip.{name}": value for name, value in resolver.scip.items()}
    parameters |= {f"pool.{name}": value for name, value in attrs.asdict(resolver.pool).items()}
    curves = {node: list(map(list, curve)) for node, curve in instance.charge_curve.items()}
    return {
        "formulation": settings.formulation,
        "cuts": resolver.terms,
        "plugins": [plugin.name for plugin in plugins],
        "plain": settings.plain,
        "root_only": settings.root_only,
        "time_limit": known(settings.time_limit),
        "clock": settings.clock,
        "start": run.start is not None,
        "comparison": settings.comparison,
        "node_limit": resolver.node_limit,
        "seed": settings.seed,
        "levers": attrs.asdict(strategy.levers) if selection else {},
        "parameters": {name: storable(value) for name, value in parameters.items()},
        "control": settings.control,
        "views": sorted(selection.views) if selection else [],
        "gamma": min(vehicle.gamma for vehicle in instance.vehicles),
        "battery": max(vehicle.battery for vehicle in instance.vehicles),
        "max_visits": instance.max_visits,
        "charge_curve": _of_stations(instance, curves),
        "plugs": _of_stations(instance, instance.plugs),
        "unit": instance.unit,
        "rounding": instance.rounding,
    }


def _of_stations(instance: Instance, values: Mapping[int, Any]) -> Any:
    """The value that all stations share, or else a list with that of each."""
    each = per_station(instance, values)
    return each if len(each) > 1 else each[0]
