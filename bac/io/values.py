"""Readers of single typed values. Their errors say what is wrong, and `located` adds where."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from numbers import Real
from pathlib import PurePath
from typing import Any, TypeVar

from bac.errors import InputError, unknown_name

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
