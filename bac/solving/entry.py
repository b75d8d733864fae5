"""`bac.solve`, and the entries below it for comparisons and exports."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs

from bac.engine.context import Observer
from bac.engine.evaluation import evaluate
from bac.engine.ledger import Ledger
from bac.engine.outcome import Ending
from bac.engine.session import Session
from bac.engine.state import Progress, SolveState
from bac.errors import InputError, UnsupportedError
from bac.io.output import check_complete, check_writable, guarding_inputs, write_atomically
from bac.plugins.formulation import is_choice
from bac.plugins.plugin import Plugin
from bac.problem.checker import check, check_sequences
from bac.problem.instance import Instance
from bac.problem.plan import Plan, Routes
from bac.problem.scheduling import nearest_schedule
from bac.runtime import clocks
from bac.runtime.collection import rare_collection
from bac.runtime.deadline import Deadline
from bac.solving import cut_files, second_opinions
from bac.solving.building import Run
from bac.solving.ceiling import ceiling_of
from bac.solving.cuts_alone import root_settings, with_cut_bound
from bac.solving.pipeline import Pipeline
from bac.solving.reduction import Reduction
from bac.solving.resolver import Resolver
from bac.solving.result import Result
from bac.solving.settings import Cuts, Settings, strategy_name
from bac.solving.verdict import note_on_overtime, result_of

_NO_LOG = "SCIP did not run: the heuristic, pricing or --root-only's LP solver did all the work.\n"
_ON_STATUS = (
    "SCIP's status is that of one search. It looks only for plans that beat the best one known,\n"
    'so "infeasible" with "objective limit" means that there is no better plan.\n'
)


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
    strategy: str | None = None,
    plain: bool = False,
    root_only: bool = False,
    start: Plan | Routes | None = None,
    time_limit: float | None = None,
    clock: str = "wall",
    node_limit: int | None = None,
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
        strategy: "tuned" (the default), "textbook" or "plain".
        start: a feasible plan, or its stop sequences.
        clock: "wall" or "cpu": what `time_limit` and the times of the parts count.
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
        formulation=formulation, cuts=cuts, plugins=plugins, root_only=root_only,
        strategy=strategy_name(strategy, plain), time_limit=time_limit, node_limit=node_limit,
        clock=clock, seed=seed, parameters=parameters or {},
    )  # fmt: skip
    result = run(
        instance, settings, start=start, verify_cuts=verify_cuts, progress=progress, log=log,
        save_cuts=save_cuts,
    )  # fmt: skip
    if log is not None:
        check_complete(log)
    return result


@guarding_inputs()
def run(
    instance: Instance,
    settings: Settings,
    *,
    start: Plan | Routes | None = None,
    verify_cuts: Plan | Routes | None = None,
    ceiling: bool | None = None,
    witness: Routes | None = None,
    log: str | Path | None = None,
    save_cuts: str | Path | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """`solve`, given `Settings`.

    Cuts and bounds are held against the plan `witness`, which has no effect on the search. The
    `ceiling` is found after the run, by default only after one of the root alone.
    """
    if not isinstance(instance, Instance):
        raise InputError(f"expected an instance, not {instance!r}; `bac.read` makes one")
    check_writable(log, save_cuts)
    named = {"--start": start, "--verify-cuts": verify_cuts, "the witness": witness}
    plans = {name: _feasible(instance, p, name) for name, p in named.items() if p is not None}
    resolver = Resolver(settings)
    reduction = Reduction.of(instance, resolver, plans.values())
    instance, progress = reduction.instance, progress and reduction.progress(progress)
    plans = {name: reduction.plan(plan) for name, plan in plans.items()}
    known = plans.get("the witness")
    with (
        clocks.counting(settings.clock),
        rare_collection(),
        Deadline(settings.time_limit) as deadline,
    ):
        given = Run(
            resolver=resolver,
            ledger=Ledger(SolveState(instance, progress), saving=save_cuts is not None),
            start=plans.get("--start"),
            reference=plans.get("--verify-cuts"),
            witness=evaluate(instance, known.nodes, known) if known else None,
            log=None if log is None else Path(log),
        )
        if given.log is not None:
            write_atomically(given.log, "")
        result = _result(given, deadline)
        # The route relaxation knows nothing of lazy constraints and extensions.
        if (settings.root_only if ceiling is None else ceiling) and not resolver.problem_plugins():
            result = attrs.evolve(result, ceiling=ceiling_of(instance, deadline))
    result = reduction.result(result)
    if result.plan is not None:
        remark = note_on_overtime(reduction.source, result.plan)
        result = attrs.evolve(result, notes=(*result.notes, *remark))
    if settings.root_only and not result.fixing:
        result = with_cut_bound(result, result)
    if given.log is not None:
        _close_log(given.log, result)
    if save_cuts is not None:
        facts = {"instance": result.instance, "formulation": result.formulation}
        cut_files.save_cuts(Path(save_cuts), given.ledger.entries or (), **facts)
    if deadline.interrupted:
        raise Interrupted(result)
    return result


def run_as_arm(
    instance: Instance, settings: Settings, start: Plan | Routes | None = None, **options: Any
) -> Result:
    """`run`, and then the root-only run that gives it `lp_bound` and `cut_bound`.

    That one has a time limit of its own, as long as the run's, and its time is not counted.
    """
    result = run(instance, settings, start=start, **options)
    if (settings.root_only and not result.fixing) or not result.model or result.refuted:
        return result
    best = result.plan if result.status in ("optimal", "feasible") else start
    alone = root_settings(settings, result.formulation)
    try:
        root = run(instance, alone, start=best, ceiling=False, progress=options.get("progress"))
    except Interrupted as interrupt:
        raise Interrupted(with_cut_bound(result, interrupt.result)) from None
    except UnsupportedError as error:  # the whole model can be too large, where a fixed one was not
        return attrs.evolve(result, notes=(*result.notes, f"there is no cut bound: {error}"))
    return with_cut_bound(result, root)


def _close_log(log: Path, result: Result) -> None:
    remark = _ON_STATUS if log.stat().st_size else _NO_LOG
    value = "" if result.objective is None else f", objective {result.objective:.10g}"
    with suppress(OSError), log.open("a", encoding="utf-8") as file:  # `check_complete` reports it
        file.write(f"{remark}The result of the whole run: {result.status}{value}\n")


def _result(run: Run, deadline: Deadline) -> Result:
    attempts = Pipeline(run, deadline).run()
    if attempts[-1].outcome.ending is Ending.INTERRUPTED:
        deadline.interrupt()
    second_opinions.on_infeasibility(run, attempts[-1], deadline)
    result = result_of(run, attempts, deadline.interrupted)
    result, state = second_opinions.on_weights(run, result, deadline), run.ledger.state
    return attrs.evolve(result, seconds=state.elapsed(clocks.wall), cpu_seconds=state.cpu_seconds)


def open_session(
    instance: Instance,
    settings: Settings,
    observer: Observer | None = None,
    deadline: Deadline | None = None,
) -> Session:
    """The whole model that `settings` describe, with its plugins, ready but not solved."""
    resolver, deadline = Resolver(settings), deadline or Deadline()
    if is_choice(resolver.formulation):
        raise UnsupportedError(f"'{settings.formulation}' is no single model; name a formulation")
    ledger = Ledger(SolveState(instance))
    given = Run(resolver=resolver, ledger=ledger, observer=observer or Observer())
    return Pipeline(given, deadline).builder(resolver.formulation, deadline).session()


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
