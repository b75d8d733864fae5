"""Times of day, dates and durations as people write them."""

import datetime
import functools
import re
from collections.abc import Iterable
from typing import NamedTuple

from bac.errors import InputError, unknown_name
from bac.io.values import NUMBER, Fields, quoted

SECONDS_IN = {"seconds": 1.0, "minutes": 60.0, "hours": 3600.0}
UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "seconds"),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), "minutes"),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), "hours"),
}

_SECONDS = r"(?P<seconds>[0-5][0-9](?:[.,][0-9]+)?)"
_TIME = re.compile(
    r"(?:(?P<date>.{2,40}?[0-9a-z.日])(?:t|,? (?:at )?))??(?P<hours>[0-9]{1,4})"
    rf"(?:(?P<mark>[:.]| ?h ?)(?:(?P<minutes>[0-5][0-9])(?:[:.]{_SECONDS})?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|(?P<word>uhr|uur)|h|hrs)?"
)
_DURATION = re.compile(rf"(?P<hours>[0-9]{{1,4}})[:h](?P<minutes>[0-9]{{2}})(?::{_SECONDS})?")
_AMOUNT = re.compile(rf"(?P<number>{NUMBER.pattern}) ?(?P<unit>{'|'.join(UNITS)})?")
_DIGITS = re.compile(r"[0-2]?[0-9](?:[0-5][0-9]|\.[0-5][0-9]?)?")
"""A number that could be a clock time: 0750, 7.30, and what a spreadsheet leaves of them."""
_PADDED = re.compile(r"0[0-9]{2,3}|0[0-9]\.[0-9]{2}")
_EARLIEST_HOUR = 4
"""Numbers below this hour, or 100 times it, are too common to be suspected as clock times."""
_NEAR_DAYS = 14
"""A date is at least 27 days from the one with its day and month swapped."""
_UNUSUAL_HOURS = {"service": 0.25, "max_ride": 5.0}
"""From this length on, 1:30 could as well be minutes and seconds."""


class Time(NamedTuple):
    """The end of a window. If it is `undated`, it may be meant for the day after."""

    value: float
    written: str
    undated: bool = False


class Clock:
    """Reads durations, and the ends of windows, which are all clock times or all numbers."""

    def __init__(self, settings: Fields) -> None:
        unit = settings.text("time_unit", "minutes").lower()
        if unit not in SECONDS_IN:
            raise unknown_name("time_unit", unit[:50], SECONDS_IN)
        self.seconds = SECONDS_IN[unit]
        self._notation = settings.text("times", "").lower()
        if self._notation not in ("", "clock", "numbers"):
            raise InputError(
                f"""'times' must be "clock" or "numbers", not {quoted(self._notation)}"""
            )
        self._stored = "format" in settings and "time_unit" in settings  # as bac writes them
        self._first_day = _first_day(settings) if "first_day" in settings else None
        self._compact = self._dotted = False
        self._examples: dict[bool, str] = {}

    @property
    def used(self) -> bool:
        return True in self._examples

    def survey(self, ends: Iterable[tuple[Fields, str]], *, typed: bool) -> None:
        """Refuse numbers that may be clock times. Unless `typed`, they come from a program."""
        numbers: dict[str, tuple[Fields, str]] = {}
        in_hours, on_clock = self.seconds == SECONDS_IN["hours"], False
        for record, key in ends:
            match = _AMOUNT.fullmatch(_plain(record[key]))
            on_clock |= match is None  # then a number is an error in any case
            if match and UNITS.get(match["unit"], "hours") == "hours":
                numbers.setdefault(match["number"], (record, key))
                in_hours |= bool(match["unit"])
        self._compact = any(text.isdigit() and len(text) > 2 for text in numbers)
        self._dotted = any("." in text for text in numbers)
        if self._notation or on_clock or not all(map(_DIGITS.fullmatch, numbers)):
            return
        suspects = list(filter(_PADDED.fullmatch, numbers))
        if typed and not self._stored:
            suspects = suspects or _like_clock_times(list(numbers), in_hours)
        if suspects:
            record, key = numbers[suspects[0]]
            raise record.error(
                f"'{key}' is {quoted(suspects[0])}, which may be a clock time or a number; add "
                'times = "clock" or times = "numbers" at the top of the settings'
            )

    def time(self, record: Fields, key: str) -> Time | None:
        if key not in record:
            return None
        text = _plain(record[key])
        amount = _AMOUNT.fullmatch(text)
        if amount and self._notation == "clock":
            text, amount = self._with_colon(record, key, amount), None
        on_clock = not amount or re.fullmatch(r"[0-9]+ ?h", text) is not None
        if on_clock:
            time = self._from_clock(record, key, text)
        else:
            time = Time(self.duration(record, key), text)
        self._examples.setdefault(on_clock, f"{record[key]} ({record.place})")
        if len(self._examples) > 1:
            raise record.error(
                f"'{key}' is {quoted(str(record[key]))}, but another time is "
                f"{self._examples[not on_clock]}; use clock times (08:30) or numbers, not both, "
                'or set times = "clock" if 0830 and 8.30 mean 08:30'
            )
        return time

    def duration(self, record: Fields, key: str, default: float | None = None) -> float:
        """A number of time units, an amount such as `90 s`, or hours and minutes as in `0:25`."""
        if isinstance(value := record.get(key), datetime.timedelta):
            return record.as_number(key, value.total_seconds() / self.seconds)
        if not isinstance(value, str | datetime.time):
            return record.number(key, default)
        text = _plain(value)
        if (match := _AMOUNT.fullmatch(text)) and match["unit"]:
            number = record.as_number(key, match["number"])
            return number * SECONDS_IN[UNITS[match["unit"]]] / self.seconds
        if (match := _DURATION.fullmatch(text)) is None:
            return record.number(key)
        seconds = _in_seconds(int(match["hours"]), match)
        unusual = _UNUSUAL_HOURS.get(key.removeprefix("pickup_").removeprefix("dropoff_"))
        if unusual and text.count(":") == 1 and seconds >= 3600 * unusual:
            raise record.error(
                f"'{key}' is {quoted(text)}, which may be hours and minutes or minutes and "
                "seconds; write all three, as in 0:01:30"
            )
        return seconds / self.seconds

    def _with_colon(self, record: Fields, key: str, amount: re.Match[str]) -> str:
        text = amount["number"]
        if not _DIGITS.fullmatch(text) or UNITS.get(amount["unit"], "hours") != "hours":
            raise record.error(f"'{key}' must be a clock time, not {quoted(amount[0])}")
        if self._compact and self._dotted and text.isdigit() and len(text) <= 2:
            raise record.error(f"'{key}' is {text}, which may be hours or minutes; write a colon")
        if self._compact and text.isdigit():
            return f"{int(text) // 100:02}:{int(text) % 100:02}"
        hours, _, minutes = text.partition(".")
        return f"{hours}:{minutes:0<2}"

    def _from_clock(self, record: Fields, key: str, text: str) -> Time:
        match = _TIME.fullmatch(text)
        if match is None or not _is_complete(match):
            raise record.error(
                f"'{key}' must be a number, a clock time such as 08:30 or 8:30 PM, or "
                f"2030-01-31 08:30 with no time zone, not {quoted(str(record[key]))}"
            )
        hours = int(match["hours"])
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"] == "p")
        if match["date"]:
            hours += 24 * self._days(record, key, match["date"])
        # bac writes seconds, and hours that run on past 24.
        exact = match["date"] or hours >= 24 or (self._stored and match["seconds"])
        return Time(_in_seconds(hours, match) / self.seconds, text, undated=not exact)

    def _days(self, record: Fields, key: str, text: str) -> int:
        first = self._first_day
        readings = _readings(text, first.year if first else None)
        if not readings:
            raise record.error(
                f"'{key}' needs a date and a time such as 2030-01-31 08:30, with no time zone, "
                f"not {quoted(str(record[key]))}"
            )
        if first is None:
            raise record.error(
                f"'{key}' has a date, so set first_day, the day of times without one, "
                f'as in first_day = "{readings[0] if len(readings) == 1 else "2030-01-31"}"'
            )
        days = [(day - first).days for day in readings if day >= first]
        if not days:
            raise record.error(f"'{key}' is on {readings[-1]}, before first_day, {first}")
        if len(readings) > 1 and (days[0] > _NEAR_DAYS or min(days[1:], default=99) <= _NEAR_DAYS):
            raise record.error(
                f"'{key}' is on {quoted(text)}, which may be {readings[0]} or {readings[1]}; "
                "write it in that form"
            )
        return days[0]


def _plain(value: object) -> str:
    return " ".join(str(value).lower().split()).removesuffix(".0" * isinstance(value, float))


def _is_complete(time: re.Match[str]) -> bool:
    if time["mark"] in (":", ".") and not time["minutes"]:
        return False
    if time["mark"] == "." and int(time["hours"]) > 24:  # 31.01.30 is a date
        return False
    if time["half"]:
        return 1 <= int(time["hours"]) <= 12
    return bool(time["mark"] or time["word"] or (time[0].endswith("h") and not time["date"]))


def _in_seconds(hours: int, rest: re.Match[str]) -> float:
    seconds = float((rest["seconds"] or "0").replace(",", "."))
    return 3600 * hours + 60 * int(rest["minutes"] or 0) + seconds


def _like_clock_times(numbers: list[str], in_hours: bool) -> list[str]:
    """Of numbers that all could be clock times, those that make it likely."""
    values = {text: value for text in numbers if (value := float(text))}
    if len(values) > 1 and min(values.values()) >= 100 * _EARLIEST_HOUR:
        return list(values)
    if values and min(values.values()) >= _EARLIEST_HOUR and max(values.values()) < 100:
        return [text for text, value in values.items() if value % (0.25 if in_hours else 1)]
    return []


def _first_day(settings: Fields) -> datetime.date:
    text = _plain(settings["first_day"]).removesuffix(" 00:00:00")
    if len(readings := _readings(text, None)) != 1:
        raise InputError(f"'first_day' needs a date such as 2030-01-31, not {quoted(text)}")
    return readings[0]


@functools.lru_cache(maxsize=1024)
def _readings(text: str, year: int | None) -> list[datetime.date]:
    """The dates that the text is in one country or another. `year` stands in for a missing one."""
    from dateutil import parser

    text = re.sub(r"(?<=[0-9])(?:\. |[年月])(?=[0-9])", ".", text).rstrip(".日")
    if len(text) > 50 or ":" in text:
        return []
    orders = [{"yearfirst": True}]
    if not re.search(r"(?<![0-9])[0-9]{4}[-/.]|^[0-9]{8}", text):
        orders += [{"dayfirst": True}, {"dayfirst": False}]
    # What the text leaves out comes from the default, so two defaults show it.
    defaults = [datetime.datetime(year or 2000 + 4 * n, n, n) for n in (1, 3)]
    readings = set()
    for order in orders:
        try:
            one, other = (
                parser.parse(text, default=day, ignoretz=True, **order) for day in defaults
            )
        except (ValueError, ArithmeticError):
            continue
        if one == other and one.time() == datetime.time():
            readings.add(one.date())
    return sorted(readings)
