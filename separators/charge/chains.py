"""The lazy constraint that makes `rounded` exact."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import bac
from bac.kit import Tightened
from bac.kit.flow_networks import FRAGMENT_FLOWS
from bac.kit.resources import Charge, behind, drive, in_time, may_pass, plug_in
from bac.separators.charge.lifted_chains import ChainSearch


class _Step(NamedTuple):
    """A fragment, or a link that is direct or passes a station."""

    tail: int
    head: int
    fragment: int | None = None
    station: int | None = None


@bac.lazy(needs=FRAGMENT_FLOWS, name="chains")
class Chains:
    """No route holds a chain of fragments and links that breaks a window or the battery.

    For such a chain C, with z the use of a fragment or link:

        sum_{a in C} z[a] <= |C| - 1

    Valid because C is scheduled from the earliest time and the most charge that its first stop
    allows, so no route can do better. Only chains with no shorter such chain inside are cut, and as
    the terms are physical, one cut covers all their copies in time. These are the infeasible-path
    cuts of Ascheuer, Fischetti and Groetschel (2000), on fragments. They come with those of
    `lifted_chains`, which are stronger but take every station to charge at the fastest rate.
    """

    def __init__(self, instance: Tightened, network: object) -> None:
        self._lifted = ChainSearch(instance, network)

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        if cuts := list(_minimal_chains(point)):
            yield from (*cuts, *self._lifted(point))


def _minimal_chains(point: bac.Point) -> Iterator[bac.Cut]:
    starting_at = {int(point.network.first[f]): f for f in point.fragment.support(0.5)}
    for route in point.routes or ():
        steps = list(_steps(point, route, starting_at))
        end = len(steps)
        for start in reversed(range(len(steps))):
            if (length := _first_failure(point, steps[start:end])) is not None:
                chain, end = steps[start : start + length], start + length - 1
                yield sum((_use(point, step) for step in chain[1:]), _use(point, chain[0])) <= (
                    length - 1
                )


def _steps(point: bac.Point, route: list[int], starting_at: dict[int, int]) -> Iterator[_Step]:
    at = 0
    while at < len(route) - 1:
        tail, following = route[at], route[at + 1]
        if tail in starting_at:
            step = _Step(tail, int(point.network.last[starting_at[tail]]), starting_at[tail])
        elif following in point.instance.stations:
            step = _Step(tail, route[at + 2], station=following)
        else:
            step = _Step(tail, following)
        yield step
        at = route.index(step.head, at + 1)


def _use(point: bac.Point, step: _Step) -> bac.Expression:
    if step.fragment is not None:
        return point.fragment[step.fragment]
    if step.station is not None:
        return point.charging[step.tail, step.station, step.head]
    return point.direct[step.tail, step.head]


def _first_failure(point: bac.Point, steps: list[_Step]) -> int | None:
    """The length of the shortest beginning of `steps` that has no schedule."""
    instance, fragments, tolerance = point.instance, point.network, point.instance.tolerance
    if not steps:
        return None
    # The tolerance is granted once, as more charge at the start and in the battery.
    level = instance.soc_max[steps[0].tail] + tolerance.energy
    battery = instance.battery + tolerance.energy
    charges = [Charge(instance.earliest[steps[0].tail], level, level, 0.0)]

    def after(earliest: float, latest: float, time: float, energy: float) -> list[Charge]:
        window = earliest, latest + tolerance.time
        moved = (drive(c, *window, time, energy) for c in charges if in_time(c, *window))
        return [charge for charge in moved if charge.top >= 0]

    for length, (tail, head, f, station) in enumerate(steps, start=1):
        if f is not None:
            window = fragments.earliest[f], fragments.latest[f]
            charges = after(*window, fragments.duration[f], fragments.energy[f])
        else:
            for i, j in pairwise((tail, head) if station is None else (tail, station, head)):
                time = instance.travel_time[i, j]
                window = instance.earliest[j] - time, instance.latest[j] - time
                charges = after(*window, time, instance.energy[i, j])
                if j == station:
                    charges = _at_station(charges, instance.charge_rate[j], battery)
        if all(charge.top < instance.soc_min[head] for charge in charges):
            return length
    return None


def _at_station(charges: list[Charge], rate: float, battery: float) -> list[Charge]:
    """The undominated ways to charge at a station or to pass it by."""
    ways = [plug_in(charge, rate, battery) for charge in charges]
    kept: list[Charge] = []
    for way in sorted(ways + [charge for charge in charges if may_pass(charge, rate)]):
        if all(behind(sooner, way) > 0 for sooner in kept):
            kept.append(way)
    return kept
