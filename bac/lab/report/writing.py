"""Writing a report: the HTML page, and the CSV, LaTeX and PDF files beside it."""

import base64
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs
import jinja2

from bac.lab.folders import Folder
from bac.lab.report import figures, listings
from bac.lab.report.contents import Contents, Section
from bac.lab.report.latex import escape_latex, to_latex
from bac.lab.report.style import render, styled
from bac.lab.report.table import Table, is_blank, to_csv

_PAGE = "index.html"


@attrs.frozen
class _Picture:
    title: str
    caption: str
    pdf: str
    source: str


def write_report(report: Contents, folder: Path) -> Path:
    """Write everything into `folder`, and return the page's path."""
    output = Folder(folder, "report")
    with suppress(OSError, ValueError):  # earlier releases listed their files here
        output.adopt((folder / ".written").read_text("utf-8").splitlines())
    output.prepare([_PAGE, "runs.csv", "report.tex"])
    files: dict[str, str | bytes] = {"runs.csv": to_csv(listings.frame_table(report.results.runs))}
    files |= _table_files("", [*report.alerts, *report.findings])
    pictures = []
    for section in report.sections:
        files |= _table_files(section.prefix, section.tables)
        pictures.append(_draw(section, files))
    parts = list(zip(report.sections, pictures, strict=True))
    files["report.tex"] = _latex_document(report, parts)
    files[_PAGE] = _page(report, parts)
    output.write(files)
    return folder / _PAGE


def _table_files(prefix: str, tables: list[Table]) -> dict[str, str]:
    files = {}
    for table in (table for table in tables if table.name != "runs"):  # runs.csv holds more
        stem = f"tables/{prefix}{table.name}"
        files[f"{stem}.csv"] = to_csv(table)
        for number, part in enumerate(to_latex(table), 1):
            files[f"{stem}{f'-{number}' * (number > 1)}.tex"] = part
    return files


def _draw(section: Section, files: dict[str, str | bytes]) -> list[_Picture]:
    comparison = section.comparison
    pictures = []
    with styled():
        charts = [
            figures.gap_closed(comparison),
            figures.performance_profile(comparison),
            figures.solved_over_time(comparison),
            figures.bounds_over_time(comparison),
            figures.ablation(comparison, section.ablations),
        ]
        for chart in filter(None, charts):
            stem = f"figures/{section.prefix}{chart.name}"
            files[f"{stem}.svg"] = svg = render(chart.figure, "svg")
            chart.figure.set_layout_engine("none")  # laid out once is enough
            files[f"{stem}.pdf"] = render(chart.figure, "pdf")
            source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
            pictures.append(_Picture(chart.title, chart.caption, f"{stem}.pdf", source))
    return pictures


def _page(report: Contents, parts: list[tuple[Section, list[_Picture]]]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bac.lab.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["sort_key"] = _sort_key
    runs = report.results.runs
    return environment.get_template("page.html").render(
        report=report,
        study=report.results.index,
        parts=parts,
        circumstances=sorted((set(runs.machine) | set(runs.versions)) - {""}),
    )


def _sort_key(value: Any) -> str:
    return "" if is_blank(value) or isinstance(value, str) else f"{value:.9g}"


_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern,booktabs,graphicx}
\usepackage[a4paper,margin=1in]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\raggedbottom
\begin{document}"""


def _latex_document(report: Contents, parts: list[tuple[Section, list[_Picture]]]) -> str:
    study = report.results.index
    lines = [_PREAMBLE, rf"{{\LARGE {escape_latex(study['title'])}\par}}"]
    lines += map(escape_latex, [study["description"], report.tally, *report.warnings])
    lines += [line for table in [*report.alerts, *report.findings] for line in _latex_table(table)]
    for section, pictures in parts:
        if section.title != study["title"]:
            lines.append(rf"\section*{{{escape_latex(section.title)}}}")
        lines.append(escape_latex(section.method))
        lines += [line for table in section.leading for line in _latex_table(table)]
        for picture in pictures:
            size = r"width=\linewidth,height=0.8\textheight,keepaspectratio"
            image = rf"\includegraphics[{size}]{{{picture.pdf}}}"
            lines += _latex_part(picture.title, [image], picture.caption)
        lines += [line for t in section.further if t.name != "runs" for line in _latex_table(t)]
    return "\n\n".join([*lines, "\\end{document}\n"])


def _latex_table(table: Table) -> list[str]:
    return _latex_part(table.title, to_latex(table), table.note)


def _latex_part(title: str, bodies: list[str], note: str) -> list[str]:
    *first, last = bodies
    closing = rf"{last}\par\nobreak{{\footnotesize {escape_latex(note)}\par}}"
    return [rf"\subsection*{{{escape_latex(title)}}}", *first, closing]
