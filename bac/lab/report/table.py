"""A table, and its forms as plain text and CSV. In both, text stays text."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, Self

import attrs

from bac.io.tables import format_table
from bac.lab.report.columns import SECONDS


class AtLeast(float):
    """A figure that a limit has cut short."""


def at_least(value: float, stopped: bool) -> float:
    return AtLeast(value) if stopped else value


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
        mark = ">" if isinstance(value, AtLeast) else ""
        if self.format == SECONDS:
            digits = 0 if value >= 99.95 else 1 if value >= 9.995 else 2
            return f"{mark}{value:.{digits}f}"
        return mark + format(value, self.format.replace(".", "z.", 1))


@attrs.frozen
class Table:
    name: str
    title: str
    note: str
    columns: list[Column]
    rows: Sequence[Sequence[Any]]
    footer: Sequence[Sequence[Any]] = ()
    strategy: str = ""

    @property
    def heading(self) -> str:
        return f"{self.title} (strategy {self.strategy})" if self.strategy else self.title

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
    lines += [table.shown(row) for row in [*table.rows, *table.footer]]
    lines = [[printable(cell) for cell in line] for line in lines]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    groups, first = [], 0
    for name, span in table.groups:
        room = sum(widths[first : first + span]) + 2 * (span - 1)
        widths[first] += max(0, len(name) - room)
        groups.append(printable(name).ljust(room))
        first += span
    lines.insert(1, ["-" * width for width in widths])
    aligns = ["<" if column.format is None else ">" for column in table.columns]
    body = (
        "  ".join(f"{c:{a}{w}}" for c, a, w in zip(line, aligns, widths, strict=True)).rstrip()
        for line in lines
    )
    return "\n".join(
        [printable(table.heading), *["  ".join(groups).rstrip()] * bool(groups), *body]
    )


def printable(text: str) -> str:
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def to_csv(table: Table) -> str:
    """Numbers keep all their digits, and shares are fractions."""
    headings = [f"{c.group}: {c.heading}" if c.group else c.heading for c in table.columns]
    rows = [headings, *table.rows]
    if table.strategy and "Strategy" not in headings:
        rows = [[*headings, "Strategy"], *([*row, table.strategy] for row in table.rows)]
    if any(isinstance(value, AtLeast) for row in table.rows for value in row):
        # The cells stay numbers, so a last column names those that are marked.
        marked = (
            "; ".join(h for h, x in zip(headings, row, strict=True) if isinstance(x, AtLeast))
            for row in table.rows
        )
        rows = [[*row, last] for row, last in zip(rows, ["Cut short", *marked], strict=True)]
    return format_table([_csv_cell(value) for value in row] for row in rows)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return printable(value)
    return "" if is_blank(value) else value
