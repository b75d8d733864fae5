"""`bac export`."""

from pathlib import Path
from typing import Annotated

import typer

from bac.cli import options


def command(
    file: options.File,
    model: Annotated[Path, typer.Argument(metavar="MODEL.mps", help="An .mps, .lp or .cip file.")],
    problem: options.ProblemOptions,
    building: options.ModelOptions,
) -> None:
    """Write a model, with its up-front rows, for another solver."""
    options.check_outputs(model)
    instance = problem.read(file)

    from bac.solving.export import export

    export(instance, building.settings(), model)
    print(f"wrote {model}")
