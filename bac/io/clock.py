"""Times of day as people write them."""

import datetime
import re

from bac.errors import unknown_name
from bac.io.values import NUMBER, Fields, quoted

SECONDS_IN = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0}

_TIME = re.compile(
    r"(?:(?P<date>[0-9]{4}[-/][0-9]{1,2}[-/][0-9]{1,2})(?:t|\s+))?(?P<hours>[0-9]{1,4})"
    r"(?:[:h](?P<minutes>[0-5][0-9])(?::(?P<seconds>[0-5][0-9](?:[.,][0-9]+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?"
)


class Clock:
    """Reads the ends of windows. They are all clock times or all numbers, as 8.30 is neither."""

    def __init__(self, settings: Fields) -> None:
        unit = settings.text("time_unit", "minutes").lower()
        if unit not in SECONDS_IN:
            raise unknown_name("time_unit", unit[:50], SECONDS_IN)
        self.seconds = SECONDS_IN[unit]
        self._first_day = None
        if "first_day" in settings:
            self._first_day = _date(settings, "first_day", str(settings["first_day"]))
        self._examples: dict[bool, str] = {}

    @property
    def used(self) -> bool:
        return True in self._examples

    def read(self, record: Fields, key: str) -> float | None:
        if key not in record:
            return None
        value = record[key]
        on_clock = isinstance(value, datetime.time | datetime.date) or (
            isinstance(value, str) and not NUMBER.fullmatch(value.strip())
        )
        time = self._from_clock(record, key, str(value)) if on_clock else record.number(key)
        if on_clock not in self._examples:
            self._examples[on_clock] = f"{value} ({record.place})"
        if len(self._examples) > 1:
            raise record.error(
                f"'{key}' is {quoted(str(value))}, but another time is "
                f"{self._examples[not on_clock]}; use clock times (08:30) or numbers, not both"
            )
        return time

    def _from_clock(self, record: Fields, key: str, text: str) -> float:
        match = _TIME.fullmatch(" ".join(text.lower().split()))
        hours = int(match["hours"]) if match else 0
        if not match or not (1 <= hours <= 12 if match["half"] else match["minutes"]):
            raise record.error(
                f"'{key}' must be a number, a clock time such as 08:30 or 8:30 PM, or "
                f"2030-01-31 08:30 with no time zone, not {quoted(text)}"
            )
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"] == "p")
        if match["date"]:
            hours += 24 * self._days(record, key, match["date"])
        seconds = float((match["seconds"] or "0").replace(",", "."))
        return (3600 * hours + 60 * int(match["minutes"] or 0) + seconds) / self.seconds

    def _days(self, record: Fields, key: str, text: str) -> int:
        day = _date(record, key, text)
        if self._first_day is None:
            raise record.error(
                f"'{key}' has a date, so set first_day, the day of times without one, "
                f'as in first_day = "{day}"'
            )
        if day < self._first_day:
            raise record.error(f"'{key}' is on {day}, before first_day, {self._first_day}")
        return (day - self._first_day).days


def _date(record: Fields, key: str, text: str) -> datetime.date:
    try:
        return datetime.datetime.strptime(text.replace("/", "-"), "%Y-%m-%d").date()
    except ValueError:
        raise record.error(f"'{key}' needs a date such as 2030-01-31, not {quoted(text)}") from None
