"""CSV tables as spreadsheets save them, in any locale."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from bac.errors import InputError
from bac.io.number_lines import format_number
from bac.io.values import quoted

Cells = tuple[int, list[str]]
"""A line number, and the cells of the row that starts there."""

_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 50
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_ABSENT = frozenset({"", "-", "na", "n/a", "nan", "null", "none"})
_MARKED = re.compile(r"[-+]?[0-9]*([.,])[0-9]*(?:[eE][-+]?[0-9]+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[, '][0-9]{3})+(?:\.[0-9]*)?"),
    ",": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[. '][0-9]{3})+(?:,[0-9]*)?"),
}


class Sheet:
    """The header and the rows below it.

    The header is the first row whose `score` is above 0 and within `slack` of the best.
    """

    def __init__(
        self, text: str, score: Callable[[list[str]], int], expected: str, slack: int = 0
    ) -> None:
        scores: dict[tuple[str, int], int] = {}
        failure = None
        for delimiter in _DELIMITERS:
            try:
                for number, cells in itertools.islice(_rows(text, delimiter), _MOST_TITLE_ROWS):
                    scores[delimiter, number] = score(cells)
            except InputError as error:
                failure = failure or error
        least = max(max(scores.values(), default=0) - slack, 1)
        fitting = [row for row, points in scores.items() if points >= least]
        if not fitting:
            raise failure or InputError(f"found no header row; expected {expected}")
        self.delimiter, start = min(fitting, key=lambda row: row[1])
        self.ragged_rows = (row for row in _rows(text, self.delimiter) if row[0] >= start)
        self.header_line, self.header = next(self.ragged_rows)

    def rows(self, what: str, limit: int) -> list[Cells]:
        """At most `limit` rows of one length, as an odd one may have slipped a column."""
        rows = list(itertools.islice(self.ragged_rows, limit + 1))
        if len(rows) > limit:
            raise InputError(f"the {what} are over the limit of {limit:,}")
        width = filled_width(self.header)
        even = len(rows) > 1 and len({len(cells) for _, cells in rows}) == 1
        longest = len(rows[0][1]) if even else len(self.header)
        for number, cells in rows:
            if not width <= len(cells) <= longest or any(cells[width:]):
                raise InputError(
                    f"line {number}: expected {width} cells, found {len(cells)}; keep empty "
                    f"cells, and put quotes around a value with {quoted(self.delimiter)} in it"
                )
        return [row for row in rows if row[1] != self.header]


class Decimals:
    """Rewrites the numbers of one table with a decimal point, or refuses where 1,234 is unclear."""

    def __init__(self, cells: Iterable[str], delimiter: str, stated: str | None = None) -> None:
        self._stated = stated
        self.mark = stated or _evident_mark(cells) or ("," if delimiter == ";" else ".")

    def plain(self, cell: str) -> str | None:
        """The cell with a point and no grouping, or None if it is empty. Text is left alone."""
        if cell.casefold() in _ABSENT:
            return None
        cell = cell.replace("\u2212", "-")
        mark = self.mark
        other = "," if mark == "." else "."
        if _GROUPED[mark].fullmatch(cell):
            if not self._stated and cell.count(other) == 1 and mark not in cell:
                raise InputError(
                    f"in {quoted(cell)}, {quoted(other)} may mark decimals or thousands; "
                    'write it without grouping, or set decimal = "." or "," in the instance TOML'
                )
            return re.sub(r"[^-+0-9" + mark + "]", "", cell).replace(",", ".")
        if (match := _MARKED.fullmatch(cell)) is None:
            return cell
        if match[1] != mark:
            raise InputError(
                f"{quoted(cell)} has the decimal mark {quoted(other)}, "
                f"but the table uses {quoted(mark)}"
            )
        return cell.replace(",", ".")


def filled_width(cells: list[str]) -> int:
    return max((at + 1 for at, cell in enumerate(cells) if cell), default=0)


def format_table(rows: Iterable[Sequence[object]]) -> str:
    """CSV in which no text is taken for a formula: such text gets a `'`, which `Sheet` drops."""
    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return output.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    return format_number(value) if isinstance(value, float) else value


def _rows(text: str, delimiter: str) -> Iterator[Cells]:
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 1
    try:
        for raw in reader:
            cells = [_unescaped(cell.strip()) for cell in raw]
            if any(cells) and not (cells[0].startswith("#") and not any(cells[1:])):
                yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"line {number}: a quote is not closed, or a cell is too long: {error}"
        ) from None


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _evident_mark(cells: Iterable[str]) -> str | None:
    """The mark of the first number that cannot be read as thousands."""
    for cell in (cell for cell in cells if "." in cell or "," in cell):
        for mark, other in (".,", ",."):
            if mark in cell and other in cell and _GROUPED[mark].fullmatch(cell):
                return mark
            match = _MARKED.fullmatch(cell.replace("\u2212", "-"))
            if match and match[1] == mark and not _GROUPED[other].fullmatch(match[0]):
                return mark
    return None
