"""Read the spreadsheet format: a TOML file, a CSV of requests, and perhaps a CSV of times."""

import contextlib
import itertools
import os
from pathlib import Path

import numpy as np

from bac.errors import InputError, unknown_name
from bac.io.building import ENDS, REQUEST_KEYS, SETTINGS, build_from
from bac.io.documents import parse_toml
from bac.io.tables import Decimals, Sheet, filled_width
from bac.io.text import read_text, stem_of
from bac.io.values import Fields, Row, check_version, located, plain_key, plain_name, quoted
from bac.problem.instance import Instance
from bac.problem.validation import MAX_MATRIX_NODES, MAX_NUMBER, MAX_REQUESTS, check_count

FORMAT = 1

_FILE_SETTINGS = ("format", "decimal", "ignore_columns")
_TEXT_COLUMNS = ("name", *ENDS)
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
_TOTALS = ("total", "totals", "subtotal", "grand total")
_SYNONYMS = {"request": "name", "id": "name", "passengers": "load"} | {
    f"{end}_{long}": f"{end}_{short}"
    for end in ENDS
    for long, short in [("latitude", "lat"), ("longitude", "lon"), ("lng", "lon")]
}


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
            entries["requests"] = _requests(read_text(requests), requests.name, settings)
    if "matrix" in settings:
        matrix = path.parent / settings.text("matrix")
        with located(matrix.name):
            entries["places"], entries["matrix"] = _matrix(read_text(matrix), settings)
    return build_from(Fields(entries, "", known=None), supplied)


def settings_beside(requests: Path) -> Path:
    """The TOML file for a CSV of requests: that of the same name, or the one that names it."""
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
    return path.parent / settings.text("requests", f"{path.stem}.csv")


def _column_key(cell: str) -> str:
    key = plain_key(cell)
    return _SYNONYMS.get(key, key)


def _requests(text: str, file: str, settings: Fields) -> list[Row]:
    table = Sheet(
        text,
        lambda cells: len(set(map(_column_key, cells)).intersection(REQUEST_KEYS)),
        "columns such as name, pickup_x, pickup_y, dropoff_x and dropoff_y",
    )
    lines = table.rows("requests", MAX_REQUESTS)
    with located(f"line {table.header_line}"):
        columns = _columns(table.header, [cells for _, cells in lines], settings)
    numeric = [at for key, at in columns.items() if key not in _TEXT_COLUMNS]
    decimals = Decimals(
        (cells[at] for _, cells in lines for at in numeric),
        table.delimiter,
        settings.get("decimal"),
    )
    rows = []
    for number, cells in lines:
        with located(f"line {number}"):
            row = Row(
                (key, cells[at] if key in _TEXT_COLUMNS else decimals.plain(cells[at]))
                for key, at in columns.items()
            )
        if plain_name(row.get("name", "")) in _TOTALS:
            raise InputError(f"line {number}: {quoted(row['name'])} is no request; remove the row")
        row.place = f"{file}, line {number}"
        rows.append(row)
    return rows


def _columns(header: list[str], rows: list[list[str]], settings: Fields) -> dict[str, int]:
    """Where each known column is. Another might hold a rule, so it must be ignored by name."""
    listed = settings.sequence("ignore_columns", required=False)
    ignored = {*_REMARKS, *(plain_key(str(name)) for name in listed)}
    columns: dict[str, int] = {}
    for at, cell in enumerate(header[: filled_width(header)]):
        key = _column_key(cell)
        if plain_key(cell) in ignored:
            continue
        if key in columns:
            raise InputError(
                f"the columns {quoted(header[columns[key]])} and {quoted(cell)} both give "
                f"'{key}'; remove one, or list it in ignore_columns in the TOML file"
            )
        if key in REQUEST_KEYS:
            columns[key] = at
        elif any(row[at] for row in rows) and (cell or not _counts_rows(rows, at)):
            raise InputError(
                f"{unknown_name('column', key[:50], REQUEST_KEYS)} "
                f"(to skip it, add ignore_columns = [{quoted(cell)}] to the TOML file)"
            )
    return columns


def _counts_rows(rows: list[list[str]], at: int) -> bool:
    """Whether this is the index that pandas and R write as a first column with no title."""
    return at == 0 and all(row[0].isdigit() for row in rows)


def _matrix(text: str, settings: Fields) -> tuple[list[str], np.ndarray]:
    """The places, and the times from each row's place to each column's."""
    # The header may lack its corner cell, and so be one short of the rows.
    table = Sheet(
        text,
        lambda cells: sum(map(bool, cells)) - 1,
        "the names of the places in the first row and column",
        slack=1,
    )
    indent = next(at for at, cell in enumerate(table.header) if cell)
    lines = list(itertools.islice(table.ragged_rows, MAX_MATRIX_NODES + 1))
    check_count("rows of a matrix", len(lines), MAX_MATRIX_NODES)
    first = min((next(at for at, c in enumerate(cells) if c) for _, cells in lines), default=0)
    labels = table.header[indent : filled_width(table.header)]
    if len(labels) == len(lines) + 1 and indent == first:
        labels = labels[1:]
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
    return labels, matrix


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
