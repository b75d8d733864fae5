"""`bac study`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bac.cli import options
from bac.errors import BacError, InputError

if TYPE_CHECKING:
    from bac.lab.study.planning import Schedule


def command(
    *,
    study: Annotated[
        str | None,
        typer.Argument(
            metavar="STUDY.toml",
            help="A study file or a bundled study. Leave it out to list those.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="The folder for the results.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option("--jobs", metavar="N", min=1, help="Runs at a time; else one.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster.")
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(
            "--data", metavar="DIR", envvar="BAC_DATA", help="Look for instances here too."
        ),
    ] = None,
    blocks: Annotated[
        list[str] | None,
        typer.Option("--block", metavar="NAME", help="Run only this block. May be repeated."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the runs and the worst-case time.")
    ] = False,
    formulation: Annotated[
        str | None, typer.Option("--formulation", metavar="A,B", help="Formulations to run.")
    ] = None,
    cuts: Annotated[
        list[str] | None, typer.Option("--cuts", metavar="SET", help="A cut set. May be repeated.")
    ] = None,
    plugins: options.PluginFiles = None,
    strategy: options.Strategy = None,
    plain: options.Plain = False,
    root_only: options.RootOnly = False,
    start: options.Start = None,
    time_limit: options.TimeLimit = None,
    clock: options.Clock = None,
    node_limit: options.NodeLimit = None,
    seeds: Annotated[
        list[int] | None, typer.Option("--seed", metavar="N", help="A seed. May be repeated.")
    ] = None,
    assignments: options.Assignments = None,
    problem: options.ProblemOptions,
) -> None:
    """Run a grid of experiments. Stop it at any time: the next start runs only what is left.

    The options of `solve` replace the study file's values.
    """
    from bac.lab.study.definition import read_study
    from bac.lab.study.sources import bundled_studies, find_study

    if study is None:
        for name, path in bundled_studies().items():
            print(f"{name:<22}{read_study(path).title}")
        return
    if out is None and not dry_run:
        raise InputError("--out DIR is missing: name the folder for the results")
    given = {
        "formulation": formulation and [name.strip() for name in formulation.split(",")],
        "cuts": cuts,
        "plugins": plugins or None,
        "strategy": strategy,
        "plain": plain or None,
        "root_only": root_only or None,
        "start": start,
        "time_limit": time_limit,
        "clock": clock,
        "node_limit": node_limit,
        "seeds": seeds,
        "set": options.parse_assignments(assignments) or None,
        **asdict(problem),
        "weights": problem.weights and list(options.parse_weights(problem.weights)),
    }
    overrides: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    definition = read_study(find_study(study), overrides)

    from bac.lab.study.planning import plan

    schedule = plan(definition, data, blocks)
    if dry_run or out is None:
        _list_runs(schedule, out, jobs or 1)
    else:
        _run(schedule, out, jobs, scheduler)


def _list_runs(schedule: "Schedule", out: Path | None, jobs: int) -> None:
    from bac.lab.report.table import printable
    from bac.lab.study.progress import forecast
    from bac.lab.study.running import outstanding
    from bac.lab.study.store import Store

    runs = schedule.runs if out is None else outstanding(schedule, Store(out))
    for run in runs:
        print(printable(run.label))
    print(forecast(schedule, runs, jobs))


def _run(schedule: "Schedule", out: Path, jobs: int | None, scheduler: str | None) -> None:
    from bac.lab.report.contents import terminal_summary
    from bac.lab.study.entry import carry_out

    try:
        report, failed = carry_out(schedule, out, jobs, scheduler)
    except KeyboardInterrupt:
        typer.echo("Stopped. The same command goes on from here.", err=True)
        raise typer.Exit(130) from None
    print(terminal_summary(report))
    print(f"For the page, tables and figures: bac report {out}")
    if failed:
        raise BacError(f"{failed} of the runs failed; the next start tries them again")
    report.require_sound()
