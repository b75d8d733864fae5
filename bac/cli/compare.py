"""`bac compare`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from bac.cli import options
from bac.errors import BacError, InputError

if TYPE_CHECKING:
    from rich.console import Console

    from bac.solving.result import Result

_HEADERS = (
    "model", "cuts", "status", "objective", "LP bound", "root bound", "gap closed", "nodes",
    "seconds",
)  # fmt: skip
_WIDE = 110


def command(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files or example names.")],
    gamma: options.Gamma = None,
    max_visits: options.MaxVisits = None,
    battery_scale: options.BatteryScale = None,
    unit: options.Unit = None,
    weights: options.Weights = None,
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
    plugin: options.PluginFiles = None,
    plain: options.Plain = False,
    root_only: options.RootOnly = False,
    start: options.Start = None,
    verify_cuts: options.VerifyCuts = None,
    time_limit: options.TimeLimit = None,
    seed: options.Seed = 0,
    assignments: options.Assignments = None,
    json: options.JsonPath = None,
) -> None:
    """Compare formulations and cut sets, all from the same start plan."""
    options.check_outputs(json)
    if len(files) > 1 and (start or verify_cuts):
        raise InputError("--start and --verify-cuts name a plan of one instance; give one FILE")
    problem = (gamma, max_visits, battery_scale, unit, weights)
    instances = [options.read_instance(file, *problem) for file in files]

    from bac.cli.display import console, live_progress
    from bac.lab.compare import comparing as comparison
    from bac.solving.settings import Settings

    base = Settings(
        plugins=plugin or (), plain=plain, root_only=root_only, time_limit=time_limit, seed=seed,
        parameters=options.parse_assignments(assignments),
    )  # fmt: skip
    models = [name.strip() for names in formulation or ["rebf,iebf"] for name in names.split(",")]
    usual = ["default"] if ablate else ["none"] if plain else ["none", "default"]
    runs = comparison.grid(base, models, cuts or usual, ablate)
    output = console(to_stderr=json == "-")
    everything: list[Result] = []
    conflicts: list[str] = []
    try:
        for instance in instances:
            plans = options.read_plan(start, instance), options.read_plan(verify_cuts, instance)
            first = len(everything)
            try:
                with live_progress() as progress:
                    for result in comparison.compare(instance, runs, *plans, progress):
                        everything.append(result)
            finally:
                if results := everything[first:]:
                    _print(output, results)
                    conflicts += comparison.disagreements(results)
    finally:
        if json is not None and everything:
            options.write_json(json, [result.to_dict() for result in everything])
    if conflicts:
        raise BacError("the runs DISAGREE; `bac audit` finds invalid cuts\n" + "\n".join(conflicts))


def _print(output: "Console", results: Sequence["Result"]) -> None:
    from bac.cli.display import number, table
    from bac.lab.compare.comparing import best_known, cuts_label, gap_closed

    best = best_known(results)
    rows = (
        (
            r.formulation, cuts_label(r), r.status, number(r.objective), number(r.lp_bound),
            number(r.root_bound), number(gap_closed(r, best), ".1%"), str(r.nodes),
            number(r.seconds),
        )
        for r in results
    )  # fmt: skip
    output.print(results[0].instance, style="bold")
    headers = [name.replace(" ", "\n") for name in _HEADERS] if output.width < _WIDE else _HEADERS
    output.print(table(headers, rows, text_columns=3))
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


def _size(model: Mapping[str, int]) -> str:
    return f"{model['rows']} rows, {model['columns']} columns"
