"""JSON and TOML text as plain values, with every failure an `InputError`."""

import json
import math
import re
import tomllib
from collections import Counter
from typing import Any

import numpy as np

from bac.errors import InputError
from bac.io.values import quoted
from bac.problem.validation import check_count

MAX_CONTAINERS = 1_000_000
MAX_TOML = 4_000_000
MAX_DEPTH = 50
MAX_KEY_PARTS = 16
MAX_KEY_DOTS = 100_000

# A string that is not closed matches too, so that no text is scanned twice.
_STRING = r'"(?:[^"\\\n]++|\\.)*+"?'
_JSON_TEXT = re.compile(_STRING)
_TOML_TEXT = re.compile(
    r'"""(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    rf"|{_STRING}|'[^'\n]*+'?|#.*"
)
_LONG_KEY = re.compile(rf"(?:\.[\w \t-]*+){{{MAX_KEY_PARTS}}}")
_KEY = re.compile(r"(?<![\w. \t-])[\w. \t-]++=|^[ \t]*+\[\[?[\w. \t-]++\]", re.MULTILINE)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


def looks_like_json(text: str) -> bool:
    return text.lstrip().startswith(("{", "["))


def parse_json(text: str) -> Any:
    count = text.count("{") + text.count("[")
    check_count("JSON objects and lists", count, MAX_CONTAINERS)
    if count > MAX_DEPTH:
        _check_depth(_JSON_TEXT.sub("", text))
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
    except ValueError:
        raise InputError("the JSON holds an overlong number") from None


def parse_toml(text: str) -> dict[str, Any]:
    check_count("characters of TOML", len(text), MAX_TOML)
    # tomllib takes a kilobyte for each table, and memory in the square of a key's parts.
    bare = _TOML_TEXT.sub("", text)
    _check_depth(bare)
    if _LONG_KEY.search(bare):
        raise InputError(f"a dotted key is over the limit of {MAX_KEY_PARTS} parts")
    check_count("dots in keys", "".join(_KEY.findall(bare)).count("."), MAX_KEY_DOTS)
    try:
        return tomllib.loads(text, parse_float=_finite)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"this is not valid TOML: {error}. Text and clock times go in straight quotes, "
            "and the decimal mark is a point"
        ) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("the TOML holds an overlong number") from None


def _check_depth(bare: str) -> None:
    """`bare` is a document without its strings and comments."""
    brackets = np.frombuffer(bare.encode().translate(None, _NOT_BRACKETS), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > MAX_DEPTH:
        raise InputError(f"the file is nested too deeply, over the limit of {MAX_DEPTH} levels")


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
