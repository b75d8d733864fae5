"""The lazy constraint that makes `rounded` exact."""

from collections.abc import Iterator
from typing import NamedTuple

import bac
from bac.kit import Tightened


class _Step(NamedTuple):
    """A fragment, or a link that is direct or passes a station."""

    tail: int
    head: int
    fragment: int | None = None
    station: int | None = None


@bac.lazy(needs=["direct", "charging", "fragment"])
def chains(point: bac.Point) -> Iterator[bac.Cut]:
    """No route holds a chain of fragments and links that breaks a window or the battery.

    For such a chain C: sum of the fragments and links in C <= |C| - 1.

    Valid because C is scheduled from the earliest time and the most charge that its first stop
    allows, so no route can do better. Only chains with no shorter such chain inside are cut, and as
    the terms are physical, one cut covers all their copies in time. These are the infeasible-path
    cuts of Ascheuer, Fischetti and Groetschel (2000), on fragments.
    """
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
    instance, fragments = point.instance, point.network
    vehicle = _Vehicle(instance, steps[0].tail) if steps else None
    for length, (tail, head, f, station) in enumerate(steps, start=1):
        assert vehicle is not None
        if f is not None:
            vehicle.serve(fragments.earliest[f], fragments.latest[f])
            vehicle.drive(fragments.duration[f], fragments.energy[f])
        else:
            if station is not None:
                vehicle.drive(instance.travel_time[tail, station], instance.energy[tail, station])
                vehicle.serve(instance.earliest[station], instance.latest[station])
                vehicle.plug_in(instance.charge_rate[station])
                tail = station
            vehicle.drive(instance.travel_time[tail, head], instance.energy[tail, head])
        vehicle.serve(instance.earliest[head], instance.latest[head])
        vehicle.hold(instance.soc_min[head])
        if vehicle.failed:
            return length
    return None


class _Vehicle:
    """The earliest time at a stop, the charge then, and what more it gets by coming later.

    `options` lists, fastest first, the rate and the time of the charging that it could still have
    added at earlier stations.
    """

    def __init__(self, instance: Tightened, stop: int) -> None:
        self._battery, self._tolerance = instance.battery, instance.tolerance
        self.time, self.charge = instance.earliest[stop], instance.soc_max[stop]
        self.options: list[tuple[float, float]] = []
        self.failed = False

    def serve(self, earliest: float, latest: float) -> None:
        latest += self._tolerance.time
        while self.options and self.time < earliest:
            if not self._spend(earliest - self.time):
                break
        self.time = max(self.time, earliest)
        self.failed |= self.time > latest
        left, kept = latest - self.time, []
        for rate, time in self.options:
            if left > 0:
                kept.append((rate, min(time, left)))
            left -= time
        self.options = kept

    def drive(self, time: float, energy: float) -> None:
        self.hold(energy)
        self.time += time
        self.charge -= energy

    def hold(self, charge: float) -> None:
        """Come as much later as it takes to have this charge."""
        charge -= self._tolerance.energy
        while self.charge < charge:
            if not self.options:
                self.failed = True
                return
            if not self._spend((charge - self.charge) / self.options[0][0]):
                return

    def plug_in(self, rate: float) -> None:
        self.options = [option for option in self.options if option[0] > rate]
        room = self._battery - self.charge - sum(faster * time for faster, time in self.options)
        self.options.append((rate, max(room, 0.0) / rate))

    def _spend(self, wanted: float) -> bool:
        """Charge for up to this time on the fastest option, and say whether that ran out."""
        rate, available = self.options.pop(0)
        time = min(wanted, available)
        self.time += time
        self.charge += rate * time
        if available > wanted:
            self.options.insert(0, (rate, available - wanted))
        return available < wanted
