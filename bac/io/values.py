"""Typed access to the plain values that users write.

A reader checks one value and says what is wrong with it. `Fields` and `located` add where.
"""

import functools
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from pathlib import PurePath
from typing import Any, TypeVar

import numpy as np

from bac.errors import InputError, unknown_name
from bac.problem.station_values import curve_of, plugs_of
from bac.problem.validation import MAX_MATRIX_NODES, MAX_NAME, MAX_NUMBER, check_count

NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")

Value = TypeVar("Value")
Reader = Callable[[Any], Value]


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` before the message of an `InputError`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def read_keys(table: Mapping[str, Any], readers: Mapping[str, Reader[Any]]) -> dict[str, Any]:
    values = {}
    for key, value in table.items():
        if key not in readers:
            raise unknown_name("key", key, readers)
        with located(f"'{key}'"):
            values[key] = readers[key](value)
    return values


def quoted(value: object) -> str:
    """A value as messages show it: on one line, and short."""
    shown = repr(value)
    return shown if len(shown) <= 50 else f"{shown[:47]}..."


def _expected(what: str, value: Any) -> InputError:
    return InputError(f"must be {what}, not {quoted(value)}")


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise _expected("text in quotes", value)
    return value


def switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise _expected("true or false", value)
    return value


def number(value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, float | int | Real):
        raise _expected("a number", value)
    size: Any = value
    if not (least <= size <= most and abs(size) < 1e308):
        raise _expected(f"between {least:g} and {most:.10g}", value)
    return float(size)


def positive(value: Any) -> float:
    if number(value) <= 0:
        raise _expected("a number above 0", value)
    return float(value)


def whole(value: Any, least: float = 0, most: float = 2**31 - 1) -> int:
    if not number(value, least, most).is_integer():
        raise InputError(f"must be a whole number, not {value:g}")
    return int(value)


def inner_path(value: Any) -> str:
    if PurePath(text(value)).anchor or ".." in PurePath(value).parts:
        raise _expected("a path inside the plugin's folder", value)
    return str(value)


def tables(value: Any) -> list[dict[str, Any]]:
    if not isinstance(value, list) or not value or not all(isinstance(v, dict) for v in value):
        raise _expected("tables, each headed in [[double brackets]]", value)
    return value


def choice(kind: str, known: Collection[str]) -> Reader[str]:
    def read(value: Any) -> str:
        if text(value) not in known:
            raise unknown_name(kind, value, known)
        return str(value)

    return read


def or_word(word: str, reader: Reader[Value]) -> Reader[Value | None]:
    """TOML has no null, so `word` stands for it."""

    def read(value: Any) -> Value | None:
        if isinstance(value, str) and value != word:
            raise _expected(f'a number or "{word}"', value)
        return None if value == word else reader(value)

    return read


def one_or_more(reader: Reader[Value]) -> Reader[list[Value]]:
    def read(value: Any) -> list[Value]:
        values = [reader(item) for item in (value if isinstance(value, list) else [value])]
        if not values:
            raise InputError("the list is empty")
        for index, item in enumerate(values):
            if item in values[:index]:
                raise InputError(f"{value[index]!r} is listed twice")
        return values

    return read


def pairs(value: Any) -> list[tuple[float, float]]:
    """One pair of numbers, or a list of pairs."""

    def pair(item: Any) -> tuple[float, float]:
        if not isinstance(item, list) or len(item) != 2:
            raise _expected("two numbers, such as [0.75, 0.25]", item)
        return number(item[0]), number(item[1])

    nested = isinstance(value, list) and any(isinstance(item, list) for item in value)
    return one_or_more(pair)(value if nested else [value])


def _scalar(value: Any) -> Any:
    return value if isinstance(value, bool | int | str) else number(value)


def parameters(value: Any, prefix: str = "") -> dict[str, list[Any]]:
    """The values of each parameter, whether its dotted name was quoted or not."""
    if not isinstance(value, dict):
        raise _expected('a table such as { "fork.max_length" = [3, 4] }', value)
    grid: dict[str, list[Any]] = {}
    for name, item in value.items():
        if isinstance(item, dict):
            grid |= parameters(item, f"{prefix}{name}.")
        else:
            with located(f"'{prefix}{name}'"):
                grid[prefix + name] = one_or_more(_scalar)(item)
    return grid


class Row(dict[str, Any]):
    """Values that know where in a file they stand."""

    place = ""


@functools.lru_cache(maxsize=1024)
def plain_key(key: str) -> str:
    """`pickup_x` for `Pickup X`, `pickupX` or `PICKUP-X`; `dropoff` for `Drop-off`."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", key.strip()).casefold()
    words = re.sub(r"[\s_.-]+", "_", words)
    return words.replace("drop_off", "dropoff").replace("pick_up", "pickup")


def plain_name(name: str) -> str:
    """The form in which two spellings of a name are equal."""
    return " ".join(name.split()).casefold()


class Fields:
    """A table of values by key. A key not in `known` is an error; None and NaN mean absent."""

    def __init__(self, values: object, place: str, known: Collection[str] | None) -> None:
        self.place = values.place if isinstance(values, Row) else place
        if not isinstance(values, Mapping):
            raise self.error(f"expected keys with values, not {quoted(values)}")
        self._values: dict[str, Any] = {}
        for written, value in values.items():
            key = plain_key(str(written))
            if known is not None and key not in known:
                raise self.error(str(unknown_name("key", key[:50], known)))
            if key in self._values:
                raise self.error(f"{quoted(key)} is given twice")
            self._values[key] = None if isinstance(value, float) and math.isnan(value) else value

    def __contains__(self, key: str) -> bool:
        return self._values.get(key) is not None

    def __getitem__(self, key: str) -> Any:
        if key not in self:
            raise self.error(f"'{key}' is missing")
        return self._values[key]

    def get(self, key: str) -> Any:
        return self._values.get(key)

    def items(self) -> dict[str, Any]:
        return {key: value for key, value in self._values.items() if value is not None}

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}" if self.place else problem)

    def number(self, key: str, default: float | None = None, *, least: float = 0.0) -> float:
        if default is not None and key not in self:
            return default
        return self.as_number(key, self[key], least)

    def whole(self, key: str, default: int | None = None, *, least: float = 0.0) -> int:
        if default is not None and key not in self:
            return default
        return self.as_whole(key, self[key], least)

    def text(self, key: str, default: str | None = None) -> str:
        if default is not None and key not in self:
            return default
        return self.as_text(key, self[key])

    def as_text(self, key: str, value: object) -> str:
        if isinstance(value, bool) or not isinstance(value, str | Real):
            raise self.error(f"'{key}' must be text, not {quoted(value)}")
        if len(str(value)) > MAX_NAME:
            raise self.error(f"'{key}' is over the limit of {MAX_NAME} characters")
        return " ".join(str(value).split())

    def sequence(self, key: str, *, required: bool = True) -> list[Any]:
        if not required and key not in self:
            return []
        value = self[key]
        if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
            raise self.error(f"'{key}' must be a list, not {quoted(value)}")
        return list(value)

    def one_or_more(self, key: str) -> list[Any]:
        """A value or a list of values, as a list. It is empty only if the key is absent."""
        if isinstance(self.get(key), str | Real):
            return [self[key]]
        if not (values := self.sequence(key, required=False)) and key in self:
            raise self.error(f"'{key}' is an empty list; name at least one, or leave the key out")
        return values

    def as_number(self, key: str, value: object, least: float = 0.0) -> float:
        return self._read(number, key, value, least)

    def as_whole(self, key: str, value: object, least: float = 0.0) -> int:
        return self._read(whole, key, value, least)

    def _read(self, reader: Callable[..., Value], key: str, value: object, least: float) -> Value:
        if isinstance(value, str) and NUMBER.fullmatch(value.strip()):
            value = float(value)
        try:
            return reader(value, least, MAX_NUMBER)
        except InputError as error:
            raise self.error(f"'{key}' {error}") from None


def check_version(values: object, newest: int, *, required: bool) -> None:
    """Refuse a newer format, before any key that it added is taken for a mistake."""
    record = Fields(values, "", known=None)
    if (version := record.whole("format", None if required else newest, least=1)) > newest:
        raise InputError(
            f"the file has format {version}, and this version of bac reads up to {newest}; "
            "upgrade bac"
        )


def weights_of(record: Fields, supplied: Collection[str] = ()) -> tuple[float, float]:
    """The two weights. If an option supplies them, they may be absent."""
    if "weights" not in record:
        if "weights" in supplied:
            return 0.0, 0.0
        raise record.error(
            "'weights' is missing; add it or pass --weights W1,W2 (the benchmarks use 0.75,0.25)"
        )
    weights = record.sequence("weights")
    if len(weights) != 2:
        raise record.error("'weights' must be two numbers: for travel and for excess ride time")
    return record.as_number("weights", weights[0]), record.as_number("weights", weights[1])


def gamma_of(record: Fields, battery: float, supplied: Collection[str]) -> float:
    if "gamma" not in record and battery > 0 and "gamma" not in supplied:
        raise record.error(
            "'gamma', the share of the battery left at the end, is missing; "
            "add it or pass --gamma G"
        )
    return record.number("gamma", 0.0)


def penalty_of(request: Fields) -> float:
    """Infinite for a request that must be served, whether it says so or has no penalty."""
    if str(request.get("penalty")).strip().lower() in ("inf", "infinity", "∞"):
        return math.inf
    return request.number("penalty", math.inf)


def charging_of(stations: Mapping[int, Fields]) -> dict[str, Any]:
    """`charge_curve` and `plugs` for an instance, from the records of its nodes."""
    found: dict[str, Any] = {}
    for key, reader in ("charge_curve", curve_of), ("plugs", plugs_of):
        given = ((node, record) for node, record in stations.items() if key in record)
        values = {node: reader(record[key], f"{record.place}: '{key}'") for node, record in given}
        found[key] = {node: value for node, value in values.items() if value}
    return found


def matrix_of(record: Fields, size: int) -> np.ndarray:
    check_count("rows of a matrix", size, MAX_MATRIX_NODES)
    rows = record.sequence("matrix")
    if len(rows) != size:
        raise record.error(f"the matrix needs {size} rows, not {len(rows)}")
    matrix = np.empty((size, size))
    for at, row in enumerate(rows):
        place = Fields({"matrix": row}, f"row {at + 1} of the matrix", known=None)
        values = place.sequence("matrix")
        if len(values) != size:
            raise place.error(f"expected {size} values, found {len(values)}")
        if not set(map(type, values)) <= {float, np.float64}:
            values = [place.as_number("matrix", value) for value in values]
        matrix[at] = values
    return matrix
