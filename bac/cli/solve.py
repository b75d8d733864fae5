"""`bac solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bac.cli import options
from bac.errors import BacError

if TYPE_CHECKING:
    from bac.solving.result import Result

INFEASIBLE, NO_PLAN, INTERRUPTED = 3, 4, 130
_EXPLAIN_SECONDS = 20.0


def command(
    *,
    file: options.File,
    problem: options.ProblemOptions,
    formulation: options.Formulation = "auto",
    cuts: options.Cuts = None,
    solving: options.RunOptions,
    json_path: options.JsonPath = None,
    csv: Annotated[Path | None, typer.Option(metavar="PATH", help="Write the plan as CSV.")] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Draw the plan, as PNG, PDF or SVG.")
    ] = None,
    plot_rounds: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Draw the bound by round and family.")
    ] = None,
    log: Annotated[Path | None, typer.Option(metavar="PATH", help="Write SCIP's log.")] = None,
    save_cuts: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Write every cut, for bac.load_cuts.")
    ] = None,
) -> None:
    """Solve an instance, and print its routes."""
    options.check_outputs(json_path, csv, plot, plot_rounds, log, save_cuts)
    if plot or plot_rounds:
        from bac.lab.drawing.bounds import draw_rounds
        from bac.lab.drawing.plans import check_plot_path, draw_plan

        for path in filter(None, (plot, plot_rounds)):
            check_plot_path(path)
    notes: list[str] = []
    instance = problem.read(file, notes.append)

    import attrs

    from bac.cli.display import console, live_progress
    from bac.cli.summary import print_result
    from bac.io.output import check_complete, write_atomically
    from bac.io.plans import plan_to_csv
    from bac.solving.entry import Interrupted, run
    from bac.solving.resolver import Resolver

    settings = solving.settings(formulation=formulation, cuts=cuts)
    given = solving.plans(instance)
    try:
        with live_progress() as progress:
            result = run(
                instance, settings, start=given[0], verify_cuts=given[1], progress=progress,
                log=log, save_cuts=save_cuts,
            )  # fmt: skip
    except Interrupted as interrupt:
        result = interrupt.result
    result = attrs.evolve(result, notes=(*result.notes, *notes))

    stored: dict[str, Any] = result.to_dict()
    output = console()
    try:
        if json_path not in (None, "-"):
            options.write_json(str(json_path), stored)
        if csv is not None and result.plan is not None:
            write_atomically(csv, plan_to_csv(instance, result.plan))
    finally:  # a full disk must not cost the result too
        if json_path != "-":
            print_result(output, instance, result)
    if result.status == "infeasible" and not Resolver(settings).problem_plugins():
        from bac.lab.explain.explaining import explain

        limit = solving.time_limit
        left = _EXPLAIN_SECONDS if limit is None else limit - result.seconds
        explanation = explain(instance, time_limit=max(0.0, min(left, _EXPLAIN_SECONDS)))
        output.print(str(explanation))
        culprits = [miss.request for miss in explanation.unservable]
        if all(culprits) and (culprits or (explanation.conflict and explanation.conflict.requests)):
            output.print("To see who must be left out, give a large --penalty, such as 1000000.")
        stored["explanation"] = explanation.to_dict()
    if json_path == "-" or (json_path is not None and "explanation" in stored):
        options.write_json(json_path, stored)
    if plot is not None and result.plan is not None:
        draw_plan(instance, result.plan, plot)
    if plot_rounds is not None:
        draw_rounds(result, plot_rounds)
    if log is not None:
        check_complete(log)
    raise typer.Exit(_exit_code(result))


def _exit_code(result: "Result") -> int:
    if result.failed:
        return BacError.exit_code
    if result.stopped == "interrupted":
        return INTERRUPTED
    if result.status == "infeasible":
        return INFEASIBLE
    measured = result.settings["root_only"] and result.root_bound is not None
    return 0 if result.routes is not None or measured else NO_PLAN
