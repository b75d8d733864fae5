"""The duration of a route that may leave its depot late, and charges at one rate.

Leaving later saves waiting, until a window on the way closes. So a route that has a schedule has
one within a limit D exactly if two things hold: its earliest end is at most D after its latest
start, and D covers its driving, service and charging, and the waiting that windows force between
two stations. That is so since, with one rate, all its rules bound differences of two variables: the
waiting and the charging so far.

A `Charge` knows the earliest end. A `Span` adds what depends on the start. In it, an amount of
charge counts as the time that it takes to gain: `slowness` for each unit, or none with no station.

Only kernels can call these functions.
"""

from typing import NamedTuple

from bac.resources.charge import Charge
from bac.runtime.kernels import inner

_NEVER = 1e18


class Span(NamedTuple):
    """What ties the start s of a route to the time t and charge c, as time, at its last stop."""

    elapsed: float
    """t - s is at least this."""
    net: float
    """t - s - c is at least this."""
    start: float
    """s is at most this."""
    charged_start: float
    """s + c is at most this, by the windows since the last station."""


@inner
def depart(latest: float, level: float, slowness: float) -> Span:
    """At a depot that the vehicle must leave by `latest`, with the charge `level`."""
    return Span(0.0, -level * slowness, latest, _NEVER)


@inner
def prolong(
    span: Span, earliest: float, latest: float, duration: float, energy: float, slowness: float
) -> Span:
    """After a drive that starts within a window."""
    net = max(span.net, earliest - span.charged_start) + duration + energy * slowness
    charged_start = min(span.charged_start, latest - span.net) - energy * slowness
    start = min(span.start, latest - span.elapsed, charged_start)
    return Span(max(span.elapsed + duration, net), net, start, charged_start)


@inner
def at_station(span: Span) -> Span:
    """Charge that is gained here delays no stop before."""
    return Span(span.elapsed, span.net, span.start, _NEVER)


@inner
def sharpened(span: Span, charge: Charge, slowness: float) -> Span:
    """With what `charge` implies, so that more labels dominate each other."""
    waited = charge.time - span.start
    return Span(
        max(span.elapsed, waited),
        max(span.net, waited - charge.level * slowness, charge.time - span.charged_start),
        span.start,
        min(span.charged_start, span.start + charge.top * slowness),
    )


@inner
def no_longer(one: Span, other: Span) -> bool:
    """Whether `one` allows all that `other` does."""
    shorter = (one.elapsed <= other.elapsed) & (one.net <= other.net)
    return shorter & (one.start >= other.start) & (one.charged_start >= other.charged_start)


@inner
def least_duration(
    forward: Span, ahead: Charge, backward: Span, behind: Charge, battery: float, slowness: float
) -> float:
    """Of a route whose halves fit together; the second is reversed, as for `most_joined`."""
    start = _latest_start(forward, behind, battery, slowness)
    end = -_latest_start(backward, ahead, battery, slowness)
    net = max(forward.net + backward.net, -forward.charged_start - backward.charged_start)
    charging = net + battery * slowness
    return max(forward.elapsed + backward.elapsed, charging, end - start)


@inner
def _latest_start(span: Span, rest: Charge, battery: float, slowness: float) -> float:
    on_time = -rest.time - max(span.elapsed, span.net + (battery - rest.level) * slowness)
    return min(span.start, span.charged_start - (battery - rest.top) * slowness, on_time)
