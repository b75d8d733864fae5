"""A table, and its forms as plain text, CSV and LaTeX. In each of them, text stays text."""

import itertools
import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, Self

import attrs

from bac.io.tables import format_table
from bac.lab.report.columns import SECONDS


class AtLeast(float):
    """The time of a run that was stopped."""


def is_blank(value: Any) -> bool:
    return value is None or value == "" or (isinstance(value, float) and math.isnan(value))


@attrs.frozen
class Column:
    """Numbers have a `format`, and text has none. Neighbours of one `group` share a heading."""

    heading: str
    format: str | None = None
    group: str = ""

    def show(self, value: Any) -> str:
        if is_blank(value):
            return ""
        if isinstance(value, str) or self.format is None:
            return str(value)
        if self.format == SECONDS:
            digits = 0 if value >= 99.95 else 1 if value >= 9.995 else 2
            return f"{'>' if isinstance(value, AtLeast) else ''}{value:.{digits}f}"
        return format(value, self.format.replace(".", "z.", 1))


@attrs.frozen
class Table:
    name: str
    title: str
    note: str
    columns: list[Column]
    rows: Sequence[Sequence[Any]]
    footer: Sequence[Sequence[Any]] = ()

    def pruned(self) -> Self:
        """Without the columns that hold nothing."""
        kept = [
            index
            for index in range(len(self.columns))
            if not all(is_blank(row[index]) for row in self.rows)
        ]
        return attrs.evolve(
            self,
            columns=[self.columns[index] for index in kept],
            rows=[[row[index] for index in kept] for row in self.rows],
            footer=[[row[index] for index in kept] for row in self.footer],
        )

    @property
    def groups(self) -> list[tuple[str, int]]:
        """Each shared heading with its number of columns. Empty if no column has a group."""
        names = [column.group for column in self.columns]
        spans = [(name, len(list(members))) for name, members in itertools.groupby(names)]
        return spans if any(names) else []

    def shown(self, row: Sequence[Any]) -> list[str]:
        return [column.show(value) for column, value in zip(self.columns, row, strict=True)]


def to_text(table: Table) -> str:
    lines = [[column.heading for column in table.columns]]
    if table.groups:
        lines.insert(
            0, [text for name, span in table.groups for text in [name] + [""] * (span - 1)]
        )
    lines += [table.shown(row) for row in [*table.rows, *table.footer]]
    lines = [[printable(cell) for cell in line] for line in lines]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    lines.insert(2 if table.groups else 1, ["-" * width for width in widths])
    aligns = ["<" if column.format is None else ">" for column in table.columns]
    body = (
        "  ".join(f"{c:{a}{w}}" for c, a, w in zip(line, aligns, widths, strict=True)).rstrip()
        for line in lines
    )
    return "\n".join([printable(table.title), *body])


def printable(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def to_csv(table: Table) -> str:
    """Numbers keep all their digits, and shares are fractions."""
    headings = [f"{c.group}: {c.heading}" if c.group else c.heading for c in table.columns]
    return format_table([_csv_cell(value) for value in row] for row in [headings, *table.rows])


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return printable(value)
    return "" if is_blank(value) else value


_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},  # options of a line break
    "`": r"\textasciigrave{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "\N{GREEK SMALL LETTER GAMMA}": r"$\gamma$",
}
_NOT_IN_T1 = "ĦħĸĿŀŉŦŧ\N{LATIN SMALL LETTER LONG S}"


def escape_latex(text: str) -> str:
    """Characters that pdfLaTeX has no glyph for appear as their code points."""
    escaped = "".join(
        _LATEX.get(c) or (c if c < "\u0180" and c not in _NOT_IN_T1 else f"(U+{ord(c):04X})")
        for c in unicodedata.normalize("NFC", printable(text))
    )
    return re.sub(r"([-,'])(?=\1)", r"\1{}", escaped)  # ligatures


def to_latex(table: Table, rows: slice = slice(None)) -> str:
    """A booktabs `tabular`, for a paper to put in its own `table`."""
    aligns = "".join("l" if column.format is None else "r" for column in table.columns)
    lines = [rf"\begin{{tabular}}{{@{{}}{aligns}@{{}}}}", r"\toprule", *_latex_groups(table)]
    lines += [_latex_row([column.heading for column in table.columns]), r"\midrule"]
    lines += [_latex_row(table.shown(row), table.columns) for row in table.rows[rows]]
    if table.footer and (rows.stop is None or rows.stop >= len(table.rows)):
        lines += [r"\midrule", *(_latex_row(table.shown(row)) for row in table.footer)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _latex_row(cells: list[str], columns: Sequence[Column] = ()) -> str:
    escaped = [escape_latex(cell) for cell in cells]
    for index, column in enumerate(columns):
        if column.format is not None and cells[index].startswith("-"):
            escaped[index] = "$-$" + escape_latex(cells[index][1:])
    return " & ".join(escaped) + r" \\"


def _latex_groups(table: Table) -> list[str]:
    if not table.groups:
        return []
    cells, rules, first = [], [], 1
    for name, span in table.groups:
        cells.append(rf"\multicolumn{{{span}}}{{c}}{{{escape_latex(name)}}}")
        if name:
            rules.append(rf"\cmidrule(lr){{{first}-{first + span - 1}}}")
        first += span
    return [" & ".join(cells) + r" \\", " ".join(rules)]
