"""What labels need where a route's duration is limited.

Like its bits, a label's `Span` is a row of a table. With no limit the `Shift` is None, and Numba
compiles these functions to nothing.
"""

from typing import NamedTuple

import numpy as np

from bac.resources.charge import Charge
from bac.resources.duration import (
    Span,
    at_station,
    depart,
    least_duration,
    no_longer,
    prolong,
    sharpened,
)
from bac.runtime.kernels import inner


class Shift(NamedTuple):
    """A limit on duration, for one direction. `leaves` is the latest start from each depot."""

    longest: float
    slowness: float
    leaves: np.ndarray


@inner
def _read(spans: np.ndarray, row: int) -> Span:
    return Span(spans[row, 0], spans[row, 1], spans[row, 2], spans[row, 3])


@inner
def _write(spans: np.ndarray, row: int, span: Span) -> None:
    spans[row, 0], spans[row, 1], spans[row, 2], spans[row, 3] = span


@inner
def begin_shift(shift: Shift | None, spans: np.ndarray, row: int, depot: int, level: float) -> None:
    if shift is not None:
        _write(spans, row, depart(shift.leaves[depot], level, shift.slowness))


@inner
def extend_shift(
    shift: Shift | None,
    spans: np.ndarray,
    old: int,
    new: int,
    moves: np.ndarray,
    slot: int,
    legs: int,
    drain: float,
    after: Charge,
) -> bool:
    """Write to row `new` the span of row `old` after an arc, and say if it is within the limit."""
    if shift is None:
        return True
    span = _read(spans, old)
    for leg in range(legs):
        if leg:
            span = at_station(span)
        latest, duration, energy = moves[slot, leg, 1], moves[slot, leg, 2], moves[slot, leg, 3]
        span = prolong(span, moves[slot, leg, 0], latest, duration, energy * drain, shift.slowness)
    span = sharpened(span, after, shift.slowness)
    _write(spans, new, span)
    return span.elapsed <= shift.longest


@inner
def no_longer_shift(shift: Shift | None, spans: np.ndarray, first: int, second: int) -> bool:
    if shift is None:
        return True
    return no_longer(_read(spans, first), _read(spans, second))


@inner
def within_shift(
    shift: Shift | None,
    spans: np.ndarray,
    row: int,
    charge: Charge,
    other_spans: np.ndarray,
    other_row: int,
    rest: Charge,
    battery: float,
) -> bool:
    """Whether labels of opposite directions, which make a route, make one within the limit."""
    if shift is None:
        return True
    own, other = _read(spans, row), _read(other_spans, other_row)
    return least_duration(own, charge, other, rest, battery, shift.slowness) <= shift.longest
