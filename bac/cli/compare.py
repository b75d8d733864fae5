"""`bac compare`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from bac.cli import options
from bac.errors import BacError, InputError

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

    from bac.solving.result import Result

_WIDE = 130


def command(
    *,
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files or example names.")],
    problem: options.ProblemOptions,
    formulation: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="The models to compare.", show_default="rebf,iebf"),
    ] = None,
    cuts: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SET", help="One row of the table; repeat it.", show_default="none, default"
        ),
    ] = None,
    ablate: Annotated[
        bool, typer.Option("--ablate", help="Add each separator alone, and all but each.")
    ] = False,
    solving: options.RunOptions,
    json_path: options.JsonPath = None,
) -> None:
    """Compare formulations and cut sets, all from the same start plan."""
    options.check_outputs(json_path)
    if len(files) > 1 and (solving.start or solving.verify_cuts):
        raise InputError("--start and --verify-cuts name a plan of one instance; give one FILE")
    instances = [problem.read(file) for file in files]

    from bac.cli.display import console, live_progress
    from bac.lab.compare import comparing as comparison
    from bac.lab.compare.entry import tabulated
    from bac.lab.report.cautions import cautions
    from bac.lab.study.cases import case_of

    runs = comparison.grid(solving.settings(), formulation or None, cuts or None, ablate)
    output = console()
    done: list[list[Result]] = []
    conflicts: list[str] = []
    try:
        for instance in instances:
            plans = solving.plans(instance)
            done.append(results := [])
            try:
                with live_progress() as progress:
                    for result in comparison.compare(instance, runs, *plans, progress):
                        results.append(result)
            finally:
                if results:
                    _print(output, results)
                    conflicts += comparison.disagreements(results)
    finally:
        if json_path is not None and any(done):
            options.write_json(json_path, [result.to_dict() for own in done for result in own])
    cases = {str(at): case_of(instance, {}) for at, instance in enumerate(instances)}
    for caution in cautions(tabulated(cases, runs, done)):
        typer.echo(f"warning: {caution}", err=True)
    if conflicts:
        raise BacError("\n".join(conflicts))


def _print(output: "Console", results: Sequence["Result"]) -> None:
    from bac.lab.compare.comparing import cuts_label
    from bac.solving.result_html import visits_text

    cap = visits_text(results[0].settings["max_visits"])
    output.print(f"{results[0].instance}, {cap}", style="bold")
    output.print(_fitted(output, results))
    if (ceiling := _ceiling(results)) is not None:
        output.print(f"The ceiling, the route relaxation's bound, is {ceiling:.2f}.")
    fixed = [f"{r.formulation} / {cuts_label(r)}" for r in results if r.fixing]
    where = "in every row" if len(fixed) in (0, len(results)) else f"in {', '.join(fixed)} only"
    output.print(f"Reduced-cost fixing is {'on' if fixed else 'off'} {where}.", style="dim")
    first = {r.formulation: r.model for r in reversed(results) if r.model}
    for name, size in reversed(first.items()):
        output.print(f"{name}: {_size(size)}", style="dim")
    for result in results:
        label, held = cuts_label(result), ", ".join(result.cuts)
        remarks = [f"holds {held}"] if held and held != ",".join(result.settings["cuts"]) else []
        if extra := result.settings["control"]:
            remarks.append(f"has the {extra} that other rows need, without their cuts")
        if result.model and result.model != first[result.formulation]:
            remarks.append(_size(result.model))
        remarks += [f"stopped early ({result.stopped})"] if result.stopped else []
        remarks += [f"covers {result.restriction.problem}"] if result.restriction else []
        if remarks := [*remarks, *result.notes]:
            output.print(f"{result.formulation} / {label}: {'; '.join(remarks)}", style="dim")
    output.print()


def _fitted(output: "Console", results: Sequence["Result"]) -> "Table":
    """The table, without the columns that matter least if the terminal has no room for them."""
    from bac.cli.display import table

    rows, root_only = _rows(results), results[0].settings["root_only"]
    hidden = ["of ceiling"] * (_ceiling(results) is None) + ["nodes"] * root_only
    spare = ["LP iterations", "CPU", "objective" if root_only else "of ceiling"]
    for dropped in range(len(spare) + 1):
        shown = [name for name in rows[0] if name not in hidden + spare[:dropped]]
        headers = [name.replace(" ", "\n") for name in shown] if output.width < _WIDE else shown
        grid = table(headers, ([row[name] for name in shown] for row in rows), text_columns=3)
        if output.measure(grid, options=output.options.update_width(999)).maximum <= output.width:
            break
    return grid


def _rows(results: Sequence["Result"]) -> list[dict[str, str]]:
    from bac.cli.display import number
    from bac.lab.compare.comparing import best_known, cuts_label, gap_closed

    best, ceiling = best_known(results), _ceiling(results)
    return [
        {
            "model": r.formulation,
            "cuts": cuts_label(r),
            "status": r.status,
            "objective": number(r.objective),
            "LP bound": number(r.lp_bound),
            "root bound": number(r.root_bound),
            "gap closed": number(gap_closed(r, best), ".1%"),
            "of ceiling": number(gap_closed(r, ceiling), ".1%"),
            "nodes": str(r.nodes),
            "LP iterations": number(r.lp_iterations, "d"),
            "seconds": number(r.seconds),
            "CPU": number(r.cpu_seconds),
        }
        for r in results
    ]


def _ceiling(results: Sequence["Result"]) -> float | None:
    """A run that reaches its time limit has none of its own."""
    return next((r.ceiling for r in results if r.ceiling is not None), None)


def _size(model: Mapping[str, int]) -> str:
    return f"{model['rows']} rows, {model['columns']} columns"
