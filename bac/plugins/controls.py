"""The parameters that the skeleton applies to a plugin, such as `max_depth`."""

import math
from typing import Any

from bac.errors import InputError

SWITCHES = ("delayed", "by_scip")
_LIMIT = "a whole number, 0 or more, or none"
_EXPECTED = {
    "priority": "a whole number",
    "min_efficacy": "a number, 0 or more",
    "frequency": "a whole number: k for every k-th depth, or 0 for the root alone",
    **dict.fromkeys(SWITCHES, "on or off"),
}


def checked(plugin: str, control: str, value: Any) -> Any:
    """`value`, if it suits the control. None lifts a limit, or leaves SCIP's own value."""
    whole = not isinstance(value, bool) and hasattr(value, "__index__")
    if value is None or control in SWITCHES:
        fits = isinstance(value, bool | None)
    elif control == "min_efficacy":
        fits = (whole or isinstance(value, float)) and 0 <= value < math.inf
    else:
        fits = (whole or value == math.inf) and (control == "priority" or value >= 0)
    if not fits:
        raise InputError(f"{plugin}.{control}={value}: expected {_EXPECTED.get(control, _LIMIT)}")
    return value
