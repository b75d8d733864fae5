"""A charging curve and a number of plugs, as users write them in files, options and Python."""

import math
import re
import reprlib
from collections.abc import Iterable, Mapping
from itertools import islice, pairwise
from numbers import Real
from typing import Any, TypeVar

from bac.errors import InputError
from bac.problem.charger import Curve
from bac.problem.instance import Instance

MAX_PAIRS = 100
MAX_PLUGS = 10**9
LEAST_FACTOR = 1e-6
UNLIMITED = "unlimited"

GivenCurve = str | Iterable[Iterable[float]] | Iterable[float]
Value = TypeVar("Value")

_NUMBER = re.compile(r"\s*([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*(%?)\s*")
_FORMS = "pairs of a share and a factor, as 0.85:0.45,0.95:0.15 or [[0.85, 0.45], [0.95, 0.15]]"


def curve_of(given: Any, what: str = "") -> Curve:
    """From text, pairs or one bare pair; "linear" and "none" are the empty curve.

    An `InputError` begins with `what`.
    """
    pairs = _split(given) if isinstance(given, str) else _items(given)
    if pairs and isinstance(pairs[0], str | Real):
        pairs = [pairs]
    if len(pairs or ()) > MAX_PAIRS:
        raise _error(what, f"has more than the limit of {MAX_PAIRS} pairs")
    curve: Any = [tuple(map(_fraction, _items(pair) or ())) for pair in pairs or ()]
    if pairs is None or any(len(pair) != 2 or None in pair for pair in curve):
        raise _error(what, f"must be {_FORMS}, not {reprlib.repr(given)}")
    for pair in curve:
        for name, value, least in zip(("share", "factor"), pair, (0, LEAST_FACTOR), strict=True):
            if not least <= value <= 1:
                hint = f"; for a percentage, write {value / 100:g}" * (1 < value <= 100)
                raise _error(
                    what, f"has the {name} {value:.15g}, which must be from {least:g} to 1{hint}"
                )
    # They are not sorted here, as a curve with shares and factors swapped would then pass.
    for (share, factor), (later, slower) in pairwise(curve):
        if later <= share:
            problem = f"must have rising shares, but {later:g} follows {share:g}"
            raise _error(what, f"{problem}; a pair is the share of the battery, then the factor")
        if slower > factor:
            problem = f"must not speed up, but the factor {slower:g} follows {factor:g}"
            raise _error(what, f"{problem}; each is a factor on the station's full rate")
    return tuple(curve)


def curve_text(curve: Curve) -> str:
    """As `--charge-curve` takes it."""
    return ",".join(f"{share:.15g}:{factor:.15g}" for share, factor in curve) or "linear"


def plugs_of(given: Any, what: str = "") -> int | None:
    """None for "unlimited". An `InputError` begins with `what`."""
    word = given.strip().lower() if isinstance(given, str) else None
    count = None if word and "%" in word else _fraction(given)
    if word in (UNLIMITED, "inf") or count == math.inf:
        return None
    if count is None or not (1 <= count <= MAX_PLUGS and count.is_integer()):
        wanted = f'a whole number from 1 to {MAX_PLUGS:g}, or "{UNLIMITED}"'
        raise _error(what, f"must be {wanted}, not {reprlib.repr(given)}")
    return int(count)


def per_station(instance: Instance, values: Mapping[int, Value]) -> list[Value | None]:
    """The value of each station in turn, or only the one that all share."""
    each = [values.get(station) for station in instance.stations]
    return each if any(value != each[0] for value in each) else each[:1] or [None]


def _split(text: str) -> list[Any] | None:
    text = " ".join(text.lower().split())
    if text in ("linear", "none"):
        return []
    pairs = re.findall("[^,; ]+", re.sub(" (?=[:%])|(?<=:) ", "", text))
    return [pair.split(":") for pair in pairs[: MAX_PAIRS + 1]] or None


def _items(given: object) -> list[Any] | None:
    """The first items of anything that holds several values in an order."""
    if isinstance(given, str | bytes | set | frozenset):
        return None
    several: Any = given.items() if isinstance(given, Mapping) else given
    try:
        return list(islice(several, MAX_PAIRS + 1))
    except TypeError:
        return None


def _fraction(given: Any) -> float | None:
    if isinstance(given, str) and (match := _NUMBER.fullmatch(given)):
        return round(float(match[1]) / 100, 15) if match[2] else float(match[1])
    if isinstance(given, bool) or not isinstance(given, Real):
        return None
    size: Any = given
    return float(min(max(size, -1e308), 1e308) if isinstance(size, int) else size)


def _error(what: str, problem: str) -> InputError:
    return InputError(f"{what} {problem}".lstrip())
