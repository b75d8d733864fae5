"""`bac data`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to give to --data.")],
    mirror: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Fetch URL/REPOSITORY/COMMIT/PATH, not from GitHub."),
    ] = None,
) -> None:
    """Download the public benchmark files, and check their hashes. It resumes where it stopped."""
    from bac.lab.study.benchmarks import fetch

    fetch(folder, mirror, print)
