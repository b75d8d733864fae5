"""The titles of a table of requests, and the units in them."""

import re
from typing import NamedTuple

from bac.errors import InputError
from bac.io.building import ENDS, REQUEST_KEYS
from bac.io.clock import UNITS
from bac.io.values import NUMBER, plain_key, quoted

TEXT_COLUMNS = ("name", "id", *ENDS)
DISTANCES = ("m", "km", "mi", "ft", "metres", "meters", "kilometres", "kilometers", "miles", "feet")

_SYNONYMS = {"request": "id", "request_id": "id", "passengers": "load"} | {
    f"{end}_{long}": f"{end}_{short}"
    for end in ENDS
    for long, short in [("latitude", "lat"), ("longitude", "lon"), ("lng", "lon")]
}
_CLOCKS = ("hh:mm", "h:mm", "hh:mm:ss", "h:mm:ss")
_DEGREES = ("°", "deg", "degrees", "wgs84")
_WINDOW_UNITS = (*UNITS, *_CLOCKS, "hhmm", "hh.mm", "24h", "time")
_DURATION_UNITS = (*UNITS, *_CLOCKS, "mm:ss", "m:ss")
_UNITS_OF = {  # by the last word of the key
    **dict.fromkeys(("x", "y"), DISTANCES),
    **dict.fromkeys(("lat", "lon"), _DEGREES),
    **dict.fromkeys(("earliest", "latest"), _WINDOW_UNITS),
    **dict.fromkeys(("service", "ride"), _DURATION_UNITS),
    "load": ("seats", "persons", "people", "passengers", "pax"),
    "factor": ("x", "-"),
}
_BRACKETED = re.compile(r"([^(\[]*)[(\[](?:in )?([^()\[\]]*)[)\]] ?")


class Title(NamedTuple):
    key: str
    unit: str = ""

    @classmethod
    def of(cls, title: str) -> "Title":
        """From `max_ride`, `Max ride (min)` or `max_ride_min`."""
        if match := _BRACKETED.fullmatch(title):
            # A penalty is in the unit of the objective, whatever the user calls that.
            unit = match[2] * (_key(match[1]) != "penalty")
            return cls(_key(match[1]), unit.strip().lower().rstrip("."))
        rest, _, unit = (key := _key(title)).rpartition("_")
        column = cls(_key(rest.removesuffix("_in")), unit)
        return column if column.key in REQUEST_KEYS and unit in column.units else cls(key)

    @property
    def units(self) -> tuple[str, ...]:
        return _UNITS_OF.get(self.key.rpartition("_")[2], ())

    def check_unit(self) -> None:
        if self.unit and self.key not in TEXT_COLUMNS and self.unit not in self.units:
            raise InputError(
                f"'{self.key}' cannot be in {quoted(self.unit)}; its units are "
                f"{', '.join(self.units)}"
            )

    def with_unit(self, cell: str | None) -> str | None:
        """The cell as it would be written under a title with no unit."""
        if cell is None or not self.unit:
            return cell
        if self.unit in UNITS and NUMBER.fullmatch(cell):
            return f"{cell} {UNITS[self.unit]}"
        if self.units != _DURATION_UNITS:
            return cell
        if NUMBER.fullmatch(cell) and float(cell):
            raise InputError(f"'{self.key}' is in {self.unit}, but holds {quoted(cell)}")
        if cell.count(":") != 1:
            return cell
        # Under "min", 1:30 is a minute and a half, but 0:25 may be a spreadsheet's 25 minutes.
        if self.unit in UNITS and UNITS[self.unit] != "hours":
            raise InputError(f"'{self.key}' is in {self.unit}, but holds {quoted(cell)}")
        return f"{cell}:00" if self.unit.startswith("h") else f"0:{cell:0>5}"


def _key(title: str) -> str:
    key = plain_key(title).strip("_")
    return _SYNONYMS.get(key, key)
