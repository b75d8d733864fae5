"""`bac report`."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a study.")],
    out: Annotated[
        Path | None, typer.Option("--out", metavar="DIR", help="Where to write; else DIR/report.")
    ] = None,
) -> None:
    """Turn a study, finished or not, into an HTML page, CSV and LaTeX tables, and PDF figures."""
    from bac.lab.report.contents import terminal_summary
    from bac.lab.report.entry import written_report

    report, page = written_report(folder, out)
    print(terminal_summary(report))
    print(f"The report is {page}")
    report.require_sound()
