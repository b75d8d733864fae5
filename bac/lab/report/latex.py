"""Tables as booktabs tabulars, each of which fits a page. Text stays text."""

import itertools
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

from bac.lab.report.table import Table, printable

# The text of an A4 or letter page with margins of an inch, less room for a caption.
_PAGE_POINTS, _PAGE_LINES = 450.0, 62
# At 8 points: a digit, and the space between two columns.
_CHARACTER, _GAP = 4.25, 8.0
_WRAPS = (44, 34, 26, 20)
"""Longer text is wrapped, at the first of these lengths that lets all columns fit."""
_MOST_LINES_IN_A_CELL = 24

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
    escaped = "".join(_LATEX.get(c, c) for c in _in_latin(text))
    return re.sub(r"([-,'])(?=\1)", r"\1{}", escaped)  # ligatures


def _in_latin(text: str) -> str:
    """Characters that pdfLaTeX has no glyph for appear as their code points."""
    return "".join(
        c if c in _LATEX or (c < "\u0180" and c not in _NOT_IN_T1) else f"(U+{ord(c):04X})"
        for c in unicodedata.normalize("NFC", printable(text))
    )


def to_latex(table: Table) -> list[str]:
    """Its parts, for a paper to put each in a `table`. Each repeats the columns that name a row."""
    layouts = [_Layout(table, wrap) for wrap in _WRAPS]
    whole = range(len(table.columns))
    layout = next((each for each in layouts if each.fits(whole)), layouts[-1])
    parts = [(across, down) for across in layout.across() for down in layout.down(across)]
    strategy = [f"Strategy: {table.strategy}."] * bool(table.strategy)
    return [
        layout.tabular(*part, strategy + [f"Part {at} of {len(parts)}."] * (len(parts) > 1))
        for at, part in enumerate(parts, 1)
    ]


def _lines(text: str, width: int) -> list[str]:
    """A list of cuts has no spaces, and breaks after its commas."""
    text = _in_latin(text)
    if len(text) <= width:
        return [text]
    spaced = re.sub(r",(?=\S)", ", ", text)
    return textwrap.wrap(spaced, width, max_lines=_MOST_LINES_IN_A_CELL, placeholder=" ...") or [""]


def _points(lines: Sequence[str]) -> float:
    """About the width of the longest, in Computer Modern."""
    return _CHARACTER * max(sum(map(_digits_wide, line)) for line in lines)


def _digits_wide(character: str) -> float:
    if character.isupper() or character in "%<>+=@&#_mw":
        return 2.0 if character in "MW" else 1.65
    return 0.7 if character in " .,:;fijl" else 1.0 if character.isdigit() else 1.05


class _Layout:
    """A table's cells as lines of text."""

    def __init__(self, table: Table, wrap: int) -> None:
        self._table = table
        self._cells = [
            [_lines(cell, wrap) for cell in table.shown(row)]
            for row in [*table.rows, *table.footer]
        ]
        self._headings = [
            textwrap.wrap(column.heading, 7, break_long_words=False) or [""]
            for column in table.columns
        ]
        self._widths = [
            max(map(_points, cells)) + _GAP
            for cells in zip(self._headings, *self._cells, strict=True)
        ]

    def _spans(self, across: Sequence[int]) -> list[tuple[list[str], list[int]]]:
        """The lines of each shared heading, and the columns under it."""
        spans = []
        for name, members in itertools.groupby(across, lambda at: self._table.columns[at].group):
            own = list(members)
            room = int(sum(self._widths[at] for at in own) / _CHARACTER / 1.2)
            spans.append((_lines(name, max(room, 10)), own))
        return spans

    def fits(self, across: Sequence[int]) -> bool:
        widths = (
            max(_points(name) + _GAP, sum(self._widths[at] for at in own))
            for name, own in self._spans(across)
        )
        return sum(widths) - _GAP <= _PAGE_POINTS

    def across(self) -> Iterator[list[int]]:
        """The columns of each part. A group stays together where it can."""
        columns = self._table.columns
        keys = list(itertools.takewhile(lambda at: not columns[at].format, range(len(columns))))
        while keys and sum(self._widths[at] for at in keys) > 0.7 * _PAGE_POINTS:
            keys.pop()
        part = list(keys)
        for _, own in self._spans(range(len(keys), len(columns))):
            together = columns[own[0]].group and self.fits(keys + own)
            for unit in [own] if together else [[at] for at in own]:
                if part != keys and not self.fits(part + unit):
                    yield part
                    part = list(keys)
                part = part + unit
        yield part

    def down(self, across: Sequence[int]) -> Iterator[range]:
        head = max(len(self._headings[at]) for at in across)
        head += max(len(name) for name, _ in self._spans(across))
        first, used = 0, head
        for at, row in enumerate(self._cells):
            height = max(len(row[column]) for column in across)
            if used + height > _PAGE_LINES and at > first:
                yield range(first, at)
                first, used = at, head
            used += height
        yield range(first, len(self._cells))

    def tabular(self, across: Sequence[int], down: range, remarks: list[str]) -> str:
        aligns = ["r" if self._table.columns[at].format else "l" for at in across]

        def row(cells: Sequence[list[str]], anchor: str) -> str:
            pairs = zip(across, aligns, strict=True)
            return " & ".join(_cell(cells[at], align, anchor) for at, align in pairs) + r" \\"

        lines = [rf"{{\fontsize{{8}}{{9.5}}\selectfont\setlength{{\tabcolsep}}{{{_GAP / 2:g}pt}}%"]
        lines += [rf"\begin{{tabular}}{{@{{}}{''.join(aligns)}@{{}}}}", r"\toprule"]
        lines += [*self._group_lines(across), row(self._headings, "b"), r"\midrule"]
        for at in down:
            lines += [r"\midrule"] * (at == len(self._table.rows) > down[0])
            lines.append(row(self._cells[at], "t"))
        lines.append(r"\bottomrule")
        if remarks:
            text = escape_latex(" ".join(remarks))
            lines.append(r"\addlinespace[2pt]")
            lines.append(rf"\multicolumn{{{len(across)}}}{{@{{}}l@{{}}}}{{{text}}} \\")
        return "\n".join([*lines, r"\end{tabular}}", ""])

    def _group_lines(self, across: Sequence[int]) -> list[str]:
        cells, rules, first = [], [], 1
        for name, own in self._spans(across):
            cells.append(rf"\multicolumn{{{len(own)}}}{{c}}{{{_cell(name, 'c', 'b')}}}")
            if any(name):
                rules.append(rf"\cmidrule(lr){{{first}-{first + len(own) - 1}}}")
            first += len(own)
        return [" & ".join(cells) + r" \\", " ".join(rules)] if rules else []


def _cell(lines: list[str], align: str, anchor: str) -> str:
    escaped = [escape_latex(line) for line in lines]
    if align == "r":
        escaped = [re.sub(r"^-(?=\d)", "$-$", line) for line in escaped]
    if len(escaped) == 1:
        return escaped[0]
    body = r" \\ ".join(escaped)
    return rf"\begin{{tabular}}[{anchor}]{{@{{}}{align}@{{}}}}{body}\end{{tabular}}"
