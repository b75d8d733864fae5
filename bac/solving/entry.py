"""`bac.solve`, and the entries below it for comparisons and exports."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs

from bac.engine.ledger import Ledger
from bac.engine.record import Progress, Record, evaluate
from bac.engine.session import Session
from bac.engine.solver import Observer
from bac.errors import InputError, SolverError, UnsupportedError, solver_errors
from bac.io.output import check_writable, write_atomically
from bac.plugins.plugin import Plugin
from bac.problem.checker import check, check_sequences
from bac.problem.instance import Instance
from bac.problem.plan import Plan, Routes
from bac.problem.scheduling import nearest_schedule
from bac.runtime.deadline import Deadline, Stopped
from bac.solving import cut_files
from bac.solving.ceiling import ceiling_of
from bac.solving.outcome import result_of
from bac.solving.pipeline import Pipeline
from bac.solving.result import Result
from bac.solving.settings import Cuts, Resolver, Settings, is_choice

_NO_LOG = "SCIP did not run: the heuristic, pricing or --root-only's LP solver did all the work.\n"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a solve. `result` holds the best plan and bound up to then."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def solve(
    instance: Instance,
    *,
    formulation: str = "auto",
    cuts: Cuts = None,
    plugins: Iterable[str | Path | Plugin] = (),
    plain: bool = False,
    root_only: bool = False,
    start: Plan | Routes | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    parameters: Mapping[str, Any] | None = None,
    verify_cuts: Plan | Routes | None = None,
    progress: Callable[[Progress], None] | None = None,
    log: str | Path | None = None,
    save_cuts: str | Path | None = None,
) -> Result:
    """Solve an instance. The arguments are the options of `bac solve`.

    Args:
        cuts: names of plugins and sets, and plugins themselves; "-name" leaves one out.
        plugins: files of plugins, or plugins, which join `default`.
        start: a feasible plan, or its stop sequences.
        parameters: the values of `--set`, by name.
        verify_cuts: a feasible plan; the first cut that removes it raises `PluginError`.
        progress: called whenever the phase, the best plan or the bound changes.
        log, save_cuts: files for SCIP's log, and for every cut; `load_cuts` reads the latter.

    Raises:
        InputError: for a wrong name or value, or a feature that the model cannot honour.
        PluginError: if a plugin fails.
        Interrupted: on Ctrl-C.
    """
    settings = Settings(
        formulation=formulation, cuts=cuts, plugins=plugins, plain=plain, root_only=root_only,
        time_limit=time_limit, seed=seed, parameters=parameters or {},
    )  # fmt: skip
    return run(
        instance, settings, start=start, verify_cuts=verify_cuts, progress=progress, log=log,
        save_cuts=save_cuts,
    )  # fmt: skip


def run(
    instance: Instance,
    settings: Settings,
    *,
    start: Plan | Routes | None = None,
    verify_cuts: Plan | Routes | None = None,
    lp_bound: bool = False,
    ceiling: bool = False,
    witness: Routes | None = None,
    log: str | Path | None = None,
    save_cuts: str | Path | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """`solve`, given `Settings`. With `lp_bound` it also solves the bare relaxation.

    Cuts and bounds are held against the plan `witness`, which has no effect on the search. The
    `ceiling` is found after the run, as it always is after one of the root alone.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"expected an instance, not {instance!r}; `bac.read` makes one")
    for path in filter(None, (log, save_cuts)):
        check_writable(Path(path))
    record = Record(instance, progress)
    with Deadline(settings.time_limit) as deadline:
        pipeline = Pipeline(Resolver(settings), record, deadline)
        pipeline.wants_lp_bound = lp_bound
        pipeline.ledger = Ledger(record, saving=save_cuts is not None)
        if log is not None:
            pipeline.log = Path(log)
            write_atomically(pipeline.log, "")
        if start is not None:
            pipeline.start = _feasible(instance, start, "--start").nodes
        if verify_cuts is not None:
            pipeline.reference = _feasible(instance, verify_cuts, "--verify-cuts")
        if witness is not None:
            pipeline.witness = evaluate(instance, _feasible(instance, witness, "the witness").nodes)
        try:
            with solver_errors():
                pipeline.run()
        except SolverError as error:
            record.stopped, record.doubt = "solver error", str(error)
        except Stopped:
            record.stopped = record.stopped or "time limit"
        except KeyboardInterrupt:
            deadline.interrupt()
        if deadline.interrupted:
            record.stopped = "interrupted"
        result = result_of(pipeline)
        # The route relaxation knows nothing of lazy constraints and extensions.
        if (ceiling or settings.root_only) and not pipeline.resolver.problem_plugins():
            result = attrs.evolve(result, ceiling=ceiling_of(instance, deadline))
    _write_files(pipeline, result, save_cuts)
    if deadline.interrupted:
        raise Interrupted(result)
    return result


def _write_files(pipeline: Pipeline, result: Result, cuts: str | Path | None) -> None:
    if pipeline.log is not None and not pipeline.log.stat().st_size:
        write_atomically(pipeline.log, _NO_LOG)
    if cuts is not None:
        facts = {"instance": result.instance, "formulation": result.formulation}
        cut_files.save_cuts(Path(cuts), pipeline.ledger.entries or (), **facts)


def open_session(
    instance: Instance,
    settings: Settings,
    observer: Observer | None = None,
    deadline: Deadline | None = None,
    *,
    before_restart: bool = False,
) -> Session:
    """The whole model that `settings` describe, with its plugins, ready but not solved."""
    resolver = Resolver(settings)
    if is_choice(resolver.formulation):
        raise UnsupportedError(f"'{settings.formulation}' is no single model; name a formulation")
    deadline = deadline or Deadline()
    pipeline = Pipeline(resolver, Record(instance), deadline)
    pipeline.observer = observer or pipeline.observer
    context = pipeline.prepare(resolver.formulation, deadline)
    if before_restart and (first := resolver.before_restart(context.selection)):
        context = attrs.evolve(context, selection=first)
    return pipeline.session(context)


def _feasible(instance: Instance, given: Plan | Routes, option: str) -> Plan:
    """The plan with its true charge, or the best schedule of the stop sequences."""
    routes = given.nodes if isinstance(given, Plan) else [list(route) for route in given]
    violations = check_sequences(instance, routes)
    if not violations:
        plan = given if isinstance(given, Plan) else nearest_schedule(instance, routes)
        violations = check(instance, plan).violations
    if violations:
        raise InputError(f"{option}: the plan is not feasible: {violations[0]}")
    return plan
