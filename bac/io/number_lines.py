"""The lines of numbers that the benchmark formats consist of."""

import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bac.errors import InputError
from bac.io.values import NUMBER, quoted
from bac.problem.instance import Instance
from bac.problem.validation import MAX_NODES, MAX_NUMBER, check_count

MAX_LINES = 1_000_000
NODE_FIELDS = "id x y service load earliest latest"
_PLAIN = str.maketrans({";": " ", '"': " ", "\u2212": "-"})


class Line(NamedTuple):
    number: int
    values: np.ndarray

    def error(self, problem: str) -> InputError:
        return InputError(f"line {self.number}: {problem}")

    def whole(self, index: int, what: str) -> int:
        value = self.values[index]
        if value < 0 or value != int(value):
            raise self.error(f"{what} must be a whole number of 0 or more, not {value:g}")
        return int(value)


def number_lines(text: str) -> Iterator[Line]:
    """The lines from the header on, without comments and blank lines.

    The header is the first line of several numbers. If commas part them, they do so everywhere;
    otherwise a comma is a decimal mark.
    """
    check_count("lines", text.count("\n"), MAX_LINES)
    comma = None
    for number, raw in enumerate(io.StringIO(text), start=1):
        line = raw.partition("#")[0].translate(_PLAIN)
        if comma is None and (comma := _meaning_of_commas(line)) is None:
            continue
        if words := line.replace(",", comma).split():
            yield Line(number, _numbers(words, number))


def short_line_before(text: str, number: int) -> Line | None:
    """The last line of nothing but numbers that `number_lines` passed over as a title."""
    found = None
    for at, raw in enumerate(itertools.islice(io.StringIO(text), number - 1), start=1):
        words = raw.partition("#")[0].translate(_PLAIN).replace(",", " ").split()
        if words and all(map(NUMBER.fullmatch, words)):
            found = Line(at, np.array(words, dtype=np.float64))
    return found


def node_table(
    lines: Iterator[Line], first_id: int, fields: str = NODE_FIELDS
) -> tuple[np.ndarray, list[int], Line | None]:
    """The rows of nodes without their ids, their line numbers, and the line after them."""
    rows: list[np.ndarray] = []
    numbers: list[int] = []
    following, width, load = None, len(fields.split()), fields.split().index("load")
    for line in lines:
        if line.values[0] != first_id + len(rows):
            following = line
            break
        if len(line.values) != width:
            raise line.error(f"a node has {width} values ({fields}), not {len(line.values)}")
        if line.values[load] != int(line.values[load]):
            raise line.error(f"the load must be a whole number, not {line.values[load]:g}")
        rows.append(line.values)
        numbers.append(line.number)
        check_count("nodes", len(rows), MAX_NODES)
    return np.array(rows).reshape(-1, width)[:, 1:], numbers, following


def node_rows(instance: Instance, order: list[int], first_id: int) -> list[list[float]]:
    """The lines of these nodes, numbered anew."""
    coordinates = instance.coordinates
    if coordinates is None:
        coordinates = np.zeros((instance.size, 2))
    columns = [instance.service, instance.load, instance.earliest, instance.latest]
    table = np.column_stack([coordinates, *columns])[order]
    return [[node, *row] for node, row in enumerate(table.tolist(), start=first_id)]


def net_ride_limit(instance: Instance, pickup: int) -> float:
    """The ride limit as files give it, without the service, and free of the subtraction's noise."""
    limit, service = float(instance.ride_limit[pickup]), float(instance.service[pickup])
    short = float(f"{limit - service:.12g}")
    return short if short + service == limit else limit - service


def format_line(*values: float) -> str:
    """Numbers with the fewest digits that read back exactly."""
    return " ".join(map(format_number, values))


def format_number(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def _meaning_of_commas(line: str) -> str | None:
    for comma in (".", " "):
        words = line.replace(",", comma).split()
        if len(words) >= 5 and all(re.fullmatch(r"[-+]?\d[\d.eE+-]*", word) for word in words):
            parted = comma == "." and any(word.endswith(".") for word in words) and "," in line
            return " " if parted else comma
    return None


def _numbers(words: list[str], number: int) -> np.ndarray:
    try:
        values = np.array(words, dtype=np.float64)
    except ValueError:
        values = np.array([_number_or_nan(word) for word in words])
    if not (fits := np.abs(values) <= MAX_NUMBER).all():
        word = quoted(words[fits.argmin()])
        raise InputError(f"line {number}: {word} is not a number of size up to {MAX_NUMBER:g}")
    return values


def _number_or_nan(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan
