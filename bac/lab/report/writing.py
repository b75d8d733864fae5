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
from bac.lab.report.style import render, styled
from bac.lab.report.table import Table, escape_latex, is_blank, to_csv, to_latex

_PAGE = "index.html"
_ROWS_ON_A_PAGE = 44
_WIDEST_IN_LATEX = 60
"""Wider tables are left out of the LaTeX document, as TeX cannot measure them."""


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
    files |= _table_files("", report.alerts)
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
    return {
        f"tables/{prefix}{table.name}.{suffix}": convert(table)
        for table in tables
        if table.name != "runs"  # runs.csv holds more
        for suffix, convert in (("csv", to_csv), ("tex", to_latex))
    }


def _draw(section: Section, files: dict[str, str | bytes]) -> list[_Picture]:
    comparison = section.comparison
    pictures = []
    with styled():
        charts = [
            figures.performance_profile(comparison),
            figures.solved_over_time(comparison),
            figures.gap_closed(comparison),
            figures.bounds_over_time(comparison),
            figures.ablation(section.ablations),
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
\usepackage[a4paper,landscape,margin=15mm]{geometry}
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\newsavebox{\fitted}
% A table or figure, shrunk if it is too wide or too tall for the page.
\newcommand{\fit}[1]{\sbox{\fitted}{\footnotesize #1}%
  \ifdim\wd\fitted>\linewidth \sbox{\fitted}{\resizebox{\linewidth}{!}{\usebox{\fitted}}}\fi
  \ifdim\dimexpr\ht\fitted+\dp\fitted>0.85\textheight
    \sbox{\fitted}{\resizebox*{!}{0.85\textheight}{\usebox{\fitted}}}\fi
  \usebox{\fitted}\par}
\begin{document}"""


def _latex_document(report: Contents, parts: list[tuple[Section, list[_Picture]]]) -> str:
    study = report.results.index
    lines = [_PREAMBLE, rf"{{\LARGE {escape_latex(study['title'])}\par}}"]
    lines += map(escape_latex, [study["description"], report.tally, *report.warnings])
    lines += [line for table in report.alerts for line in _latex_table(table)]
    for section, pictures in parts:
        if section.title != study["title"]:
            lines.append(rf"\section*{{{escape_latex(section.title)}}}")
        for table in section.tables:
            if table.name != "runs" and len(table.columns) <= _WIDEST_IN_LATEX:
                lines += _latex_table(table)
        for picture in pictures:
            lines += _latex_part(picture.title, picture.caption)
            lines.append(rf"\fit{{\includegraphics{{{picture.pdf}}}}}")
    return "\n\n".join([*lines, "\\end{document}\n"])


def _latex_table(table: Table) -> list[str]:
    starts = range(0, len(table.rows), _ROWS_ON_A_PAGE)
    pages = (to_latex(table, slice(start, start + _ROWS_ON_A_PAGE)) for start in starts)
    return _latex_part(table.title, table.note) + [f"\\fit{{%\n{page}}}" for page in pages]


def _latex_part(title: str, note: str) -> list[str]:
    return [
        rf"\subsection*{{{escape_latex(title)}}}",
        rf"{{\small {escape_latex(note)}\par}}\nobreak",
    ]
