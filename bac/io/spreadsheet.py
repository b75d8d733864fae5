"""Read the spreadsheet format: a TOML file, a table of requests, and perhaps one of times."""

import contextlib
import itertools
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from bac.errors import InputError, unknown_name
from bac.io.building import REQUEST_KEYS, SETTINGS, build_from
from bac.io.clock import SECONDS_IN, UNITS, Clock
from bac.io.columns import DISTANCES, TEXT_COLUMNS, Title
from bac.io.documents import parse_toml
from bac.io.tables import Decimals, Sheet, filled_width, is_absent
from bac.io.text import read_bytes, read_text, stem_of
from bac.io.values import Fields, Row, check_version, located, plain_key, plain_name, quoted
from bac.problem.instance import Instance
from bac.problem.validation import MAX_MATRIX_NODES, MAX_NUMBER, MAX_REQUESTS, check_count

FORMAT = 3

_FILE_SETTINGS = ("format", "decimal", "ignore_columns", "requests_sheet", "matrix_sheet")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
_TOTALS = ("total", "totals", "subtotal", "grand total")


def parse_spreadsheet(
    text: str, path: Path, supplied: frozenset[str], requests: Path | None = None
) -> Instance:
    """The instance of the TOML `text` at `path`, with `requests` in place of its own if given."""
    values = parse_toml(text)
    check_version(values, FORMAT, required=False)
    settings = Fields(values, "", {*SETTINGS, *_FILE_SETTINGS} - {"places"})
    if settings.get("decimal") not in (None, ".", ","):
        raise InputError(f"""'decimal' must be "." or ",", not {quoted(settings["decimal"])}""")
    entries = {"name": stem_of(requests or path)} | settings.items()
    for key in ("vehicles", "depots", "stations"):
        if isinstance(entries.get(key), dict):
            entries[key] = [entries[key]]
    if requests or not isinstance(entries.get("requests"), list):
        requests = requests or _requests_path(settings, path)
        with located(requests.name):
            entries["requests"] = _requests(read_bytes(requests), requests.name, settings)
    if "matrix" in settings:
        matrix = path.parent / settings.text("matrix")
        with located(matrix.name):
            entries["places"], entries["matrix"] = _matrix(read_bytes(matrix), settings)
    return build_from(Fields(entries, "", known=None), supplied, typed=True)


def settings_beside(requests: Path) -> Path:
    """The TOML file for a table of requests: that of the same name, or the one that names it."""
    if os.path.isfile(twin := requests.with_suffix(".toml")):
        return twin
    owners = []
    for path in sorted(filter(os.path.isfile, requests.parent.glob("*.toml"))):
        with contextlib.suppress(InputError):
            settings = Fields(parse_toml(read_text(path)), "", known=None)
            if _requests_path(settings, path) == requests:
                owners.append(path)
    if len(owners) > 1:
        names = " and ".join(owner.name for owner in owners)
        raise InputError(f"{requests}: {names} use these requests; give the TOML file instead")
    if not owners:
        raise InputError(
            f"{requests}: the fleet and the depots are missing; put them in {twin.name} beside "
            f'it, or give a TOML file that has requests = "{requests.name}"'
        )
    return owners[0]


def _requests_path(settings: Fields, path: Path) -> Path:
    if "requests" in settings:
        return path.parent / settings.text("requests")
    twins = [path.with_suffix(suffix) for suffix in (".csv", ".xlsx")]
    return next(filter(os.path.exists, twins), twins[0])


def _tab(settings: Fields, key: str) -> dict[str, Any]:
    return {"tab": settings.text(key, "") or None, "remedy": f'add {key} = "NAME" to the TOML file'}


def _requests(data: bytes, file: str, settings: Fields) -> list[Row]:
    table = Sheet(
        data,
        lambda cells: len({Title.of(cell).key for cell in cells}.intersection(REQUEST_KEYS)),
        "columns such as name, pickup_x, pickup_y, dropoff_x and dropoff_y",
        **_tab(settings, "requests_sheet"),
    )
    lines = table.rows("requests", MAX_REQUESTS)
    with located(f"line {table.header_line}"):
        columns = _columns(table.header, [cells for _, cells in lines], settings)
    # The point of the clock time 7.30 is no decimal mark.
    on_clock = ("earliest", "latest") if settings.text("times", "").lower() == "clock" else ()
    numeric = {
        at
        for at, column in columns.items()
        if column.key not in TEXT_COLUMNS and not column.key.endswith(on_clock)
    }
    decimals = Decimals(
        (cells[at] for _, cells in lines for at in sorted(numeric)),
        table.delimiter,
        settings.get("decimal"),
    )

    def value(at: int, cell: str) -> str | None:
        if at in numeric:
            return columns[at].with_unit(decimals.plain(cell))
        if columns[at].key in TEXT_COLUMNS:
            return cell
        time = re.sub(r"^([0-9]+),", r"\1.", cell)
        return None if is_absent(cell) else columns[at].with_unit(time)

    rows = []
    for number, cells in lines:
        with located(f"line {number}"):
            row = Row((column.key, value(at, cells[at])) for at, column in columns.items())
        for name in (row.get("name", ""), row.get("id", "")):
            if plain_name(name) in _TOTALS:
                raise InputError(f"line {number}: {quoted(name)} is no request; remove the row")
        row.place = f"{file}, line {number}"
        rows.append(row)
    return rows


def _columns(header: list[str], rows: list[list[str]], settings: Fields) -> dict[int, Title]:
    """The known columns by position. Another might hold a rule, so it must be ignored by name."""
    listed = settings.sequence("ignore_columns", required=False)
    ignored = {*_REMARKS, *(plain_key(str(name)) for name in listed)}
    columns: dict[int, Title] = {}
    for at, cell in enumerate(header[: filled_width(header)]):
        column = Title.of(cell)
        if plain_key(cell) in ignored:
            continue
        if twins := [header[other] for other in columns if columns[other].key == column.key]:
            raise InputError(
                f"the columns {quoted(twins[0])} and {quoted(cell)} both give "
                f"'{column.key}'; remove one, or list it in ignore_columns in the TOML file"
            )
        if column.key in REQUEST_KEYS:
            column.check_unit()
            columns[at] = column
        elif any(row[at] for row in rows) and (cell or not _counts_rows(rows, at)):
            raise InputError(
                f"{unknown_name('column', column.key[:50], REQUEST_KEYS)} "
                f"(to skip it, add ignore_columns = [{quoted(cell)}] to the TOML file)"
            )
    if len(units := {each.unit for each in columns.values() if each.unit in DISTANCES}) > 1:
        raise InputError(f"x and y are in {' and '.join(sorted(units))}; use the unit of 'speed'")
    return columns


def _counts_rows(rows: list[list[str]], at: int) -> bool:
    """Whether this is the index that pandas and R write as a first column with no title."""
    return at == 0 and all(row[0].isdigit() for row in rows)


def _matrix(data: bytes, settings: Fields) -> tuple[list[str], np.ndarray]:
    """The places, and the times from each row's place to each column's."""
    # The header may lack its corner cell, and so be one short of the rows.
    table = Sheet(
        data,
        lambda cells: sum(map(bool, cells)) - 1,
        "the names of the places in the first row and column",
        slack=1,
        **_tab(settings, "matrix_sheet"),
    )
    check_count("places of a matrix", sum(map(bool, table.header)) - 1, MAX_MATRIX_NODES)
    indent = next(at for at, cell in enumerate(table.header) if cell)
    lines = list(itertools.islice(table.ragged_rows, MAX_MATRIX_NODES + 1))
    check_count("rows of a matrix", len(lines), MAX_MATRIX_NODES)
    first = min((next(at for at, c in enumerate(cells) if c) for _, cells in lines), default=0)
    labels = table.header[indent : filled_width(table.header)]
    factor = 1.0
    as_wide = bool(lines) and filled_width(lines[0][1]) == filled_width(table.header)
    if indent == first and (as_wide or len(labels) == len(lines) + 1):
        factor, labels = _unit_factor(labels[0], settings), labels[1:]
    column = {plain_name(label): at for at, label in enumerate(labels)}
    if not len(column) == len(labels) == len(lines):
        raise InputError(
            f"line {table.header_line}: the header names {len(column)} different places, but "
            f"{len(lines)} rows follow; name each place once in the first row and column"
        )
    decimals = Decimals(
        (cell for _, cells in lines for cell in cells[first + 1 :]),
        table.delimiter,
        settings.get("decimal"),
    )
    matrix = np.empty((len(labels), len(labels)))
    for number, cells in lines:
        with located(f"line {number}"):
            if (own := column.pop(plain_name(cells[first]), None)) is None:
                raise InputError(f"{quoted(cells[first])} is not in the header, or has two rows")
            matrix[own] = _times(cells[first + 1 :], labels, own, decimals)
    return labels, matrix * factor


def _unit_factor(corner: str, settings: Fields) -> float:
    """The time units in one unit of a matrix whose corner cell is, say, `from/to (s)`."""
    last = "".join(re.findall(r"(?<!')\b\w+", corner.lower())[-1:])
    if last in DISTANCES:
        raise InputError(f"{quoted(corner)} gives distances, and the matrix needs driving times")
    return SECONDS_IN[UNITS[last]] / Clock(settings).seconds if last in UNITS else 1.0


def _times(cells: list[str], labels: list[str], own: int, decimals: Decimals) -> list[float]:
    if len(cells) < len(labels) or any(cells[len(labels) :]):
        raise InputError(f"expected {len(labels)} times, found {filled_width(cells)}")
    if decimals.mark == ".":
        with contextlib.suppress(ValueError):
            quick = np.array(cells[: len(labels)], dtype=np.float64)
            if 0 <= quick.min() <= quick.max() <= MAX_NUMBER:
                return quick.tolist()
    row = Fields({}, "", known=None)
    times = []
    for at, label in enumerate(labels):
        plain = decimals.plain(cells[at])
        if plain is None and at != own:
            raise InputError(f"the time to {quoted(label)} is missing")
        times.append(row.as_number(label, plain or 0.0))
    return times
