"""`bac discover`: find the classes of inequalities that a cut set lacks."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bac.cli import options
from bac.io.output import make_folder

if TYPE_CHECKING:
    from bac.lab.discover.discovering import Discovery

_LISTED = 10


def command(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Instance files, or bundled examples.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the report and the plugin files.")],
    problem: options.ProblemOptions,
    formulation: options.Formulation = "iebf",
    cuts: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="The set to exhaust first.", show_default="all"),
    ] = None,
    plugin: options.PluginFiles = None,
    assignments: options.Assignments = None,
    requests: Annotated[
        int, typer.Option(metavar="K", help="How many requests a cut may span, from 2 to 6.")
    ] = 4,
    time_limit: options.TimeLimit = None,
    json_path: options.JsonPath = None,
) -> None:
    """Find the classes of inequalities that a cut set lacks, and write a separator for each."""
    from bac.cli.display import live_steps
    from bac.lab.discover.discovering import DiscoveryInterrupted, discover

    if json_path is not None and Path(json_path).parent == out:
        make_folder(out)
    options.check_outputs(json_path)
    instances = [problem.read(file) for file in files]
    try:
        with live_steps() as progress:
            classes = discover(
                instances, out, formulation=formulation, cuts=cuts or "all", requests=requests,
                plugins=plugin or (), parameters=options.parse_assignments(assignments),
                time_limit=time_limit, progress=progress,
            )  # fmt: skip
    except DiscoveryInterrupted as interrupt:
        _show(interrupt.classes, out, json_path)
        raise
    _show(classes, out, json_path)


def _show(classes: "Discovery", out: Path, json_path: str | None) -> None:
    from bac.cli.display import console, number, table

    if json_path is not None:
        options.write_json(json_path, [found.to_dict() for found in classes])
    output = console()
    rows = [
        (
            found.name,
            found.inequality,
            "-" if found.families is None else ", ".join(found.families[:2]) or "(none)",
            str(found.count),
            number(found.gap_closed, ".1%"),
        )
        for found in classes[:_LISTED]
    ]
    if rows:
        headers = ("class", "inequality", "contained in", "count", "gap closed")
        output.print(table(headers, rows, text_columns=3))
    for note in classes.notes:
        output.print(note)
    print(f"wrote {out / 'index.html'}, with {len(classes)} class(es)", file=sys.stderr)
