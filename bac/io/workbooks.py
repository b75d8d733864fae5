"""The cells of an .xlsx workbook, as the text that a CSV of its sheet would hold."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from bac.errors import InputError, unknown_name
from bac.io.text import plain_text
from bac.io.values import quoted
from bac.problem.validation import check_count

MAX_UNPACKED = 10 * 2**20
MAX_CELLS = 1_000_000
MAX_SHEETS = 100

Wanted = Callable[[Iterable[list[str]]], bool]

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z0-9:]+)""")
_ZEROS = re.compile(r"0+(?:\.0+)?")


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def sheet_cells(data: bytes, name: str | None, wanted: Wanted, remedy: str) -> list[list[str]]:
    """The rows of the sheet of this name, or else of the only one whose rows are `wanted`.

    `remedy` tells the user how to choose among several.
    """
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and drawings that are not read
            return _cells(_unpacked(data), name, wanted, remedy)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no class of its own for a damaged file
        raise InputError(
            f"this is a zip archive, but no sound .xlsx workbook ({quoted(str(error))}); "
            "save the sheet as .xlsx or CSV"
        ) from None


def _unpacked(data: bytes) -> bytes:
    """The archive without compression, each entry cut to the size that it declares."""
    output = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(output, "w") as copy:
        entries = archive.infolist()
        if sum(entry.file_size for entry in entries) > MAX_UNPACKED:
            raise InputError(
                f"unpacked, the workbook is over the limit of {MAX_UNPACKED // 2**20} MB; "
                "save the sheet as CSV"
            )
        for entry in entries:
            # zipfile bounds its output only for deflate, and only if it is given a size.
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("unusual compression")
            copy.writestr(entry.filename, archive.open(entry).read(entry.file_size))
    return output.getvalue()


def _cells(data: bytes, name: str | None, wanted: Wanted, remedy: str) -> list[list[str]]:
    import openpyxl

    def load(**options: bool) -> Any:
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False, **options)

    book = load(data_only=True)
    sheet = _chosen(book, name, wanted, remedy)
    cells = list(_rows(sheet))
    # The read-only mode, which alone has bounded memory, tells nothing of merged cells.
    source = sheet._get_source().read()
    if re.search(rb"<(?:\w+:)?f[ >/]", source):
        _require_results(cells, _rows(load()[sheet.title]))
    rows = [[_text(cell, book.epoch) for cell in row] for row in cells]
    _fill_merged(
        rows, [openpyxl.utils.range_boundaries(x.decode()) for x in _MERGED.findall(source)]
    )
    return rows


def _chosen(book: Any, name: str | None, wanted: Wanted, remedy: str) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    check_count("sheets", len(sheets), MAX_SHEETS)
    if name is not None:
        if name not in sheets:
            raise unknown_name("sheet", name, sheets)
        return sheets[name]
    filled = [
        title
        for title, sheet in sheets.items()
        if sheet.sheet_state == "visible"
        and wanted([_text(cell, book.epoch) for cell in row] for row in _rows(sheet))
    ]
    if len(filled) > 1:
        raise InputError(f"the workbook has several such sheets, {quoted(filled)}; {remedy}")
    return sheets[filled[0]] if filled else book.worksheets[0]


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state too few rows
    count = 0
    for row in sheet.iter_rows():
        count += len(row) or 1
        check_count("cells of the sheet, empty ones included,", count, MAX_CELLS)
        yield row


def _require_results(values: list[tuple[Any, ...]], formulas: Iterator[tuple[Any, ...]]) -> None:
    """A formula that no program has calculated would pass for an empty cell."""
    for value, formula in zip(itertools.chain(*values), itertools.chain(*formulas), strict=True):
        if formula.data_type == "f" and value.value is None and value.data_type == "n":
            raise InputError(
                f"the formula in cell {formula.coordinate} has no saved result; "
                "open the workbook in a spreadsheet program and save it"
            )


def _fill_merged(rows: list[list[str]], ranges: list[tuple[int, int, int, int]]) -> None:
    """A cell that is merged over several rows holds for each of them."""
    reach = sum(abs(last - top) * column for column, top, _, last in ranges)
    check_count("cells in rows with merged ones", reach, MAX_CELLS)
    for column, top, _, last in ranges:
        if top <= len(rows) and column <= len(rows[top - 1]):
            for row in rows[top:last]:
                row += [""] * (column - len(row))
                row[column - 1] = rows[top - 1][column - 1]


def _text(cell: Any, epoch: datetime.datetime) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime) and value.year < 1905:
        from openpyxl.utils.datetime import to_excel

        value = datetime.timedelta(days=to_excel(value, epoch))  # 25:30, shown as a time of day
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    if type(value) in (int, float) and _ZEROS.fullmatch(style := cell.number_format):
        # The zeros of 0750 and 07.30 tell that they may be clock times.
        shown = f"{value:0{len(style)}.{len(style.partition('.')[2])}f}"
        return shown if float(shown) == value else str(value)
    return plain_text(str(value))
