"""Charge along a route, where the time spent at a station is left open until it is needed.

Say that a vehicle can be at a stop at time 10 with 4 kWh, and last passed a station that gives
0.5 kWh a minute. Had it stayed there longer, it could be here at 12 with 5 kWh, and so on up to
a top that the battery and the windows on the way allow. A `Charge` is that set of choices.

After a fast station and then a slow one, the set has a kink. It is then exactly the union of two
`Charge`s: one that passes the slow station by, and one that `plug_in` gives.

Both Python and kernels can call these functions.
"""

from collections.abc import Callable
from typing import NamedTuple

from numba.extending import register_jitable

# Python's error model keeps the divisions behind their branches, which is faster here.
_portable: Callable = register_jitable(
    forceinline=True, _nrt=False, error_model="python", no_cfunc_wrapper=True
)


class Charge(NamedTuple):
    """At any t >= `time`, the vehicle can be here with min(`top`, `level` + `rate` (t - `time`)).

    With a rate of zero, `top` equals `level`.
    """

    time: float
    level: float
    top: float
    rate: float


@_portable
def wait(charge: Charge, until: float) -> Charge:
    """The choices that remain from time `until` on."""
    time, level, top, rate = charge
    start = max(time, until)
    return Charge(start, min(top, level + rate * (start - time)), top, rate)


@_portable
def most_by(charge: Charge, latest: float) -> float:
    """The most charge with which the vehicle can be here by `latest`."""
    return min(charge.top, charge.level + charge.rate * max(0.0, latest - charge.time))


@_portable
def in_time(charge: Charge, earliest: float, latest: float) -> bool:
    """Whether the vehicle can be here within a window."""
    return max(charge.time, earliest) <= latest


@_portable
def drive(charge: Charge, earliest: float, latest: float, duration: float, energy: float) -> Charge:
    """The choices after a drive that starts `in_time`. A negative `top` is the energy it lacks."""
    ready = wait(charge, earliest)
    top = most_by(ready, latest)
    lacking = min(energy, top) - ready.level
    if lacking > 0:
        ready = Charge(ready.time + lacking / ready.rate, ready.level + lacking, top, ready.rate)
    return Charge(ready.time + duration, ready.level - energy, top - energy, ready.rate)


@_portable
def plug_in(charge: Charge, rate: float, battery: float) -> Charge:
    """The choices that charge at a station here, after all that a faster one before could give."""
    time, level, top, earlier_rate = charge
    if earlier_rate > rate:
        time, level = time + (top - level) / earlier_rate, top
    return Charge(time, level, battery if rate > 0 else top, rate)


@_portable
def may_pass(charge: Charge, rate: float) -> bool:
    """Whether `charge` has choices that `plug_in` at this rate loses, and so must be kept too."""
    return charge.rate > rate and charge.top > charge.level


@_portable
def behind(one: Charge, other: Charge) -> float:
    """The most by which `one` ever has less charge than `other`, which must be no sooner.

    So `one` dominates `other` if it is no later and this is not positive.
    """
    level = one.level + one.rate * (other.time - one.time)
    gap = max(other.top - one.top, other.level - level)
    if one.rate < other.rate:
        gap = max(gap, other.top - level - one.rate * (other.top - other.level) / other.rate)
    return gap


@_portable
def most_joined(forward: Charge, backward: Charge) -> float:
    """The most that two halves of a route can hold together where they meet in time.

    The second half is driven in reverse, with times negated and from a full battery less what
    must remain at the end. They make a route if their times sum to zero or less, and this is a
    full battery or more.
    """
    spare = max(0.0, -forward.time - backward.time)
    fast, slow = (backward, forward) if forward.rate < backward.rate else (forward, backward)
    most = min(fast.top + slow.top, fast.level + slow.level + fast.rate * spare)
    if slow.rate < fast.rate:
        left = spare - (fast.top - fast.level) / fast.rate
        most = min(most, fast.top + slow.level + slow.rate * left)
    return most
