"""Tables as spreadsheets save them, as CSV in any locale or as a workbook."""

import csv
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

from bac.errors import InputError
from bac.io.number_lines import format_number
from bac.io.text import decoded
from bac.io.values import quoted
from bac.io.workbooks import MAX_CELLS, is_workbook, sheet_cells
from bac.problem.validation import check_count

Cells = tuple[int, list[str]]
"""A line number, and the cells of the row that starts there."""

MAX_LINES = 2_000_000
MAX_COLUMNS = 16_384

_DELIMITERS = [",", ";", "\t", "|"]
_SAMPLE = 8_000
_MOST_TITLE_ROWS = 50
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_UNIT = re.compile(r"[(\[].*[)\]]")
_WIDE = {0x2212: "-"} | {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_ABSENT = frozenset({"", "-", "na", "n/a", "nan", "null", "none"})
_MARKED = re.compile(r"[-+]?[0-9]*([.,])[0-9]*(?:[eE][-+]?[0-9]+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[, '][0-9]{3})+(?:\.[0-9]*)?"),
    ",": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[. '][0-9]{3})+(?:,[0-9]*)?"),
}


class Sheet:
    """The header and the rows below it.

    The header is the first row whose `score` is above 0 and within `slack` of the best. `tab`
    names a workbook's sheet, and `remedy` tells the user how to name it. A workbook has no
    `delimiter`.
    """

    def __init__(
        self,
        data: bytes,
        score: Callable[[list[str]], int],
        expected: str,
        *,
        slack: int = 0,
        tab: str | None = None,
        remedy: str = "keep one",
    ) -> None:

        def has_header(rows: Iterable[list[str]]) -> bool:
            top = itertools.islice(_filled(enumerate(rows)), _MOST_TITLE_ROWS)
            return any(score(cells) > 0 for _, cells in top)

        if is_workbook(data):
            self.delimiter = ""
            rows = _filled(_padded(sheet_cells(data, tab, has_header, remedy)))
        else:
            text = decoded(data)
            check_count("lines", text.count("\n"), MAX_LINES)
            self.delimiter = _delimiter(text)
            rows = _filled(_csv_rows(text, self.delimiter))
        top = list(itertools.islice(rows, _MOST_TITLE_ROWS))
        scores = [score(cells) for _, cells in top]
        least = max(max(scores, default=0) - slack, 1)
        start = next((at for at, points in enumerate(scores) if points >= least), None)
        if start is None:
            raise InputError(f"found no header row; expected {expected}")
        self.header_line, self.header = top[start]
        self.ragged_rows = itertools.chain(top[start + 1 :], rows)

    def rows(self, what: str, limit: int) -> list[Cells]:
        """At most `limit` rows of one length, as an odd one may have slipped a column."""
        rows = list(itertools.islice(self.ragged_rows, limit + 1))
        if len(rows) > limit:
            raise InputError(f"the {what} are over the limit of {limit:,}")
        if rows and all(map(_UNIT.fullmatch, filter(None, rows[0][1]))):
            raise InputError(f"line {rows[0][0]}: move these units into the titles, as in x (km)")
        width = filled_width(self.header)
        even = len(rows) > 1 and len({len(cells) for _, cells in rows}) == 1
        longest = len(rows[0][1]) if even else len(self.header)
        for number, cells in rows:
            if not width <= len(cells) <= longest or any(cells[width:]):
                if not self.delimiter:
                    raise InputError(f"line {number}: a value stands in a column with no title")
                raise InputError(
                    f"line {number}: expected {width} cells, found {len(cells)}; keep empty "
                    f"cells, and put quotes around a value with {quoted(self.delimiter)} in it"
                )
        return [row for row in rows if row[1] != self.header]


class Decimals:
    """Rewrites the numbers of one table with a decimal point, or refuses where 1,234 is unclear."""

    def __init__(self, cells: Iterable[str], delimiter: str, stated: str | None = None) -> None:
        # A workbook's numbers have a point, however they are shown.
        self._stated = stated if delimiter else None
        self.mark = self._stated or _evident_mark(cells) or ("," if delimiter == ";" else ".")

    def plain(self, cell: str) -> str | None:
        """The cell with a point and no grouping, or None if it is empty. Text is left alone."""
        if is_absent(cell):
            return None
        cell = cell if cell.isascii() else cell.translate(_WIDE)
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


def is_absent(cell: str) -> bool:
    return cell.casefold() in _ABSENT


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


def _delimiter(text: str) -> str:
    import clevercsv

    dialect = clevercsv.Detector().detect(text[:_SAMPLE], delimiters=_DELIMITERS)
    return (dialect and dialect.delimiter) or ","  # a single column has none


def _padded(rows: list[list[str]]) -> Iterator[Cells]:
    """A workbook leaves out the empty cells at the end of a row."""
    rows = [row[: filled_width(row)] for row in rows]
    width = max(map(len, rows), default=0)
    check_count("cells of the sheet, empty ones included,", width * sum(map(bool, rows)), MAX_CELLS)
    return ((at, row + [""] * (width - len(row))) for at, row in enumerate(rows, start=1) if row)


def _filled(rows: Iterable[Cells]) -> Iterator[Cells]:
    """The rows that are neither empty, nor only dashes, nor a comment."""
    for number, raw in rows:
        check_count("columns", len(raw), MAX_COLUMNS)
        if any(raw):
            cells = [_unescaped(cell.strip()) for cell in raw]
            is_comment = cells[0].startswith("#") and not any(cells[1:])
            if not is_comment and not {"", "-"}.issuperset(cells):
                yield number, cells


def _csv_rows(text: str, delimiter: str) -> Iterator[Cells]:
    reader = csv.reader(_lines(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    number = 1
    try:
        for cells in reader:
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
            match = _MARKED.fullmatch(cell.translate(_WIDE))
            if match and match[1] == mark and not _GROUPED[other].fullmatch(match[0]):
                return mark
    return None
