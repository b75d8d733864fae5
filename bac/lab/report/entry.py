"""`bac.report`."""

from pathlib import Path

from bac.lab.report.cautions import warn
from bac.lab.report.contents import Contents, contents
from bac.lab.report.results import read_results
from bac.lab.report.writing import write_report


def report(folder: str | Path, *, out: str | Path | None = None) -> Path:
    """Write the page, tables and figures of the study in `folder`, and return the page's path.

    They go into `out`, or else into `report` within the folder.
    """
    written, page = written_report(Path(folder), out)
    warn(written.concerns)
    return page


def written_report(folder: Path, out: str | Path | None) -> tuple[Contents, Path]:
    written = contents(read_results(folder))
    return written, write_report(written, Path(out or folder / "report"))
