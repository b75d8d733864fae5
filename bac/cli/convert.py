"""`bac convert`: write an instance in another format."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bac.cli import options
from bac.errors import InputError


def command(
    *,
    file: options.File,
    out: Annotated[
        Path,
        typer.Argument(
            metavar="OUT", help="Ends in .json, .toml or .csv (a spreadsheet), or .txt (E-ADARP)."
        ),
    ],
    to: Annotated[
        str | None,
        typer.Option("--to", metavar="FORMAT", help="json, spreadsheet, eadarp or darp."),
    ] = None,
    lossy: Annotated[
        bool, typer.Option("--lossy", help="Write even if that changes the problem.")
    ] = False,
    problem: options.ProblemOptions,
) -> None:
    """Write an instance in another format, or say what would be lost."""
    from bac.io.reading import locate
    from bac.io.writing import draft

    instance = problem.read(file)
    result = draft(instance, out, to)
    if result.losses and not lossy:
        raise InputError(
            f"{out}: nothing was written, as this format would lose:\n"
            + "".join(f"  - {loss}\n" for loss in result.losses)
            + "JSON keeps everything. To write it all the same, pass --lossy."
        )
    notes = [*(f"lost {loss}" for loss in result.losses), *result.notes]
    if locate(file).suffix.lower() in (".toml", ".csv", ".tsv", ".xlsx"):
        notes.append("lat and lon, a speed and ride factors, if any, are kept as driving times")
    result.save()
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    print(f"Wrote {', '.join(map(str, result.files))}")
