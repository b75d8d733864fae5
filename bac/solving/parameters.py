"""The values of `--set`, in the types of their defaults."""

import ast
import math
from numbers import Real
from typing import Any

from bac.errors import InputError

_SWITCH = {
    **dict.fromkeys(("on", "true", "yes", "1"), True),
    **dict.fromkeys(("off", "false", "no", "0"), False),
}


def converted(name: str, value: Any, default: Any) -> Any:
    """`value`, which may be text, as a value like `default`."""
    if isinstance(default, bool):
        if str(value).lower() not in _SWITCH:
            raise InputError(f"{name}={value}: expected on or off")
        return _SWITCH[str(value).lower()]
    if isinstance(default, str):
        return str(value)
    if isinstance(value, str):
        value = _literal(value)
    if not isinstance(default, int | float):
        return value
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise InputError(f"{name}={value}: expected a number")
    if isinstance(default, float):
        return float(value)
    if not float(value).is_integer():
        raise InputError(f"{name}={value}: expected a whole number")
    return int(float(value))


def storable(value: Any) -> Any:
    """A parameter's value as JSON can hold it."""
    plain = isinstance(value, int | str | None) or (
        isinstance(value, float) and math.isfinite(value)
    )
    return value if plain else repr(value)


def _literal(text: str) -> Any:
    for parse in (int, float, ast.literal_eval):
        try:
            return parse(text)
        except (ValueError, SyntaxError):
            continue
    return None if text.lower() == "none" else text
