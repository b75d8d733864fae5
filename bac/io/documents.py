"""JSON and TOML text as plain values, with every failure an `InputError`."""

import json
import math
import tomllib
from collections import Counter
from typing import Any

from bac.errors import InputError
from bac.io.values import quoted
from bac.problem.validation import check_count

MAX_CONTAINERS = 1_000_000
MAX_TOML = 4_000_000


def looks_like_json(text: str) -> bool:
    return text.lstrip().startswith(("{", "["))


def parse_json(text: str) -> Any:
    check_count("JSON objects and lists", text.count("{") + text.count("["), MAX_CONTAINERS)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_constant=_finite)
    except json.JSONDecodeError as error:
        found = text[error.pos : error.pos + 20].partition("\n")[0]
        raise InputError(
            f"line {error.lineno}, column {error.colno}: this is not valid JSON: {error.msg} "
            f"(at {quoted(found) if error.pos < len(text) else 'the end of the file'})"
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("the JSON is nested too deeply, or holds an overlong number") from None


def parse_toml(text: str) -> dict[str, Any]:
    check_count("characters of TOML", len(text), MAX_TOML)
    try:
        return tomllib.loads(text, parse_float=_finite)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"this is not valid TOML: {error}. Text and clock times go in straight quotes, "
            "and the decimal mark is a point"
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("the TOML is nested too deeply, or holds an overlong number") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values = dict(pairs)
    if len(values) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"the key {quoted(key)} is given twice in one object")
    return values


def _finite(word: str) -> float:
    if not math.isfinite(value := float(word)):
        raise InputError(f"{quoted(word)} is not a finite number")
    return value
