"""The windows of a service whose day may run past midnight."""

import re
from collections.abc import Sequence

from bac.errors import InputError
from bac.io.clock import Clock, Time
from bac.io.values import Fields, quoted

Window = tuple[float | None, float | None]


class Day:
    """The hours from the first depot's opening to the last one's closing, and windows in them.

    In a service from 22:00 to 03:00, the closing and a time such as 00:20 are on the next day.
    21:45 is not, as it is nearer to the opening than to the closing.
    """

    def __init__(self, clock: Clock, depots: Sequence[Fields]) -> None:
        self._clock = clock
        self._length = 24 * 3600 / clock.seconds
        self._overnight: tuple[Fields, Time] | None = None
        self.depots = [self._depot(depot) for depot in depots]
        self.opening = min(earliest or 0.0 for earliest, _ in self.depots)
        self.closing = max(latest for _, latest in self.depots)
        if self._overnight and self.closing - self.opening > self._length:
            record, time = self._overnight
            raise record.error(
                f"'latest' is {quoted(time.written)} on the next day, so the other depots' days "
                "are unclear; give every depot's times a date, or hours past 24 as in 27:00"
            )

    def windows(self, record: Fields, prefixes: Sequence[str] = ("",)) -> list[Window]:
        """The windows of a record's stops, in the order of their visits."""
        keys = [prefix + end for prefix in prefixes for end in ("earliest", "latest")]
        times = [self._clock.time(record, key) for key in keys]
        values: list[float | None] = [None] * len(keys)
        reached = self.opening
        for at, (key, time) in enumerate(zip(keys, times, strict=True)):
            if time is None:
                continue
            value = time.value + self._length * self._is_next(time)
            if at % 2 == 0 and self._is_next(time):
                value = self._earliest(record, key, time, times[at + 1 :: 2])
            elif at % 2 and time.undated and reached - value > self._length / 2:
                raise _unclear(record, key, time)
            elif at % 2 and self._clock.used and value < (values[at - 1] or 0.0):
                raise _inside_out(record, keys[at - 1], key)
            values[at], reached = value, reached if at % 2 else max(reached, value)
        return list(zip(values[::2], values[1::2], strict=True))

    def _is_next(self, time: Time) -> bool:
        overnight = self.closing - self.opening <= self._length < self.closing
        after, before = time.value + self._length - self.closing, self.opening - time.value
        return time.undated and overnight and before > max(after, 0.0)

    def _earliest(self, record: Fields, key: str, time: Time, ends: list[Time | None]) -> float:
        """An opening in the small hours may be the next day's, or lie before the service."""
        later = time.value + self._length
        if any(end and not self._is_next(end) and end.value <= later for end in ends):
            if later < self.closing:
                raise _unclear(record, key, time)
            return time.value
        if time.value == 0 and not any(end and self._is_next(end) for end in ends):
            raise _unclear(record, key, time)
        return later

    def _depot(self, record: Fields) -> tuple[float | None, float]:
        opens, closes = (self._clock.time(record, key) for key in ("earliest", "latest"))
        if closes is None:
            raise record.error("'latest', the time when it closes, is missing")
        if opens is None or opens.value <= closes.value or not self._clock.used:
            return opens and opens.value, closes.value
        if not closes.undated or closes.value + self._length < opens.value:
            raise _inside_out(record, "earliest", "latest")
        if re.fullmatch(r"[1-9][^m]*", closes.written) and (
            opens.value < closes.value + self._length / 2 < self._length
        ):
            raise record.error(
                f"'latest' is {quoted(closes.written)}, which may be in the afternoon or on the "
                "next day; write it as 17:00, or as 29:00"
            )
        self._overnight = record, closes
        return opens.value, closes.value + self._length


def _unclear(record: Fields, key: str, time: Time) -> InputError:
    return record.error(
        f"'{key}' is {quoted(time.written)}, which may be on the first day or the next; write "
        "hours past 24 for the next, as in 24:20, or leave it empty for no limit"
    )


def _inside_out(record: Fields, earliest: str, latest: str) -> InputError:
    return record.error(f"'{latest}' is {record[latest]}, before '{earliest}', {record[earliest]}")
