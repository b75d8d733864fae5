"""The lazy constraint that holds each route of `rounded` to its own vehicle's rules."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

import bac
from bac.kit import Tightened
from bac.kit.states import Steps, advance


@bac.lazy(needs=["direct", "charging"], name="vehicle_chains")
class VehicleChains:
    """No vehicle drives a path that breaks its own battery, shift or longest duration.

    Take a path P of legs, each direct or through a given station, that no vehicle can drive, or
    that leaves the depot of one that cannot. With x the flow on a leg:

        sum_{a in P} x[a] <= |P| - 1

    Valid because the path is tested from the best state (see `bac.kit.states`) that the vehicle can
    have at its first node, and with the shortest ways from and to its depots. Only paths with no
    shorter such path inside are cut. It does nothing where the fleet is uniform.
    """

    def __init__(self, instance: Tightened, network: object) -> None:
        depots = () if instance.uniform else instance.start_depots
        self._fleet = {depot: _Vehicle(instance, depot) for depot in depots}

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        for route in (point.routes or ()) if self._fleet else ():
            if self._fleet[route[0]].drives(route):
                continue
            ends = [at for at, node in enumerate(route) if node not in point.instance.stations]
            last = len(ends) - 1
            for first in reversed(range(last)):
                failing = None
                while last > first and self._fails(route[ends[first] : ends[last] + 1]):
                    failing, last = last, last - 1
                if failing is not None:
                    pairs = pairwise(ends[first : failing + 1])
                    legs = [_use(point, route[a : b + 1]) for a, b in pairs]
                    yield sum(legs[1:], legs[0]) <= len(legs) - 1

    def _fails(self, path: list[int]) -> bool:
        drivers = [self._fleet[path[0]]] if path[0] in self._fleet else self._fleet.values()
        return not any(vehicle.drives(path) for vehicle in drivers)


class _Vehicle:
    """The vehicles of one start depot."""

    def __init__(self, instance: Tightened, depot: int) -> None:
        self._own = own = instance.for_vehicles([depot])
        self._car, self._steps = instance.vehicle_at[depot], Steps(own)
        ends = list(own.end_depots)
        self._time, self._energy = (
            (ways[depot], ways[:, ends].min(axis=1))
            for ways in (own.shortest_time, own.shortest_energy)
        )
        self._rate = own.charge_rate.max()

    def drives(self, path: list[int]) -> bool:
        """False only if no route of theirs holds the path."""
        own, tails, heads = self._own, np.array(path[:-1]), np.array(path[1:])
        state = tuple(self._steps.best(tails[0], own.earliest[path[0]]).tolist())
        for step in self._steps.within_windows(tails, heads):
            if (state := advance(state, step))[0] == np.inf:
                return False
        if self._car.max_duration is None:
            return True
        (out, home), (used, needed) = (
            (to[path[0]], on[path[-1]]) for to, on in (self._time, self._energy)
        )
        driven = np.append(0.0, np.cumsum(own.travel_time[tails, heads]))
        lacking = used + own.energy[tails, heads].sum() + needed + own.end_soc - self._car.start_soc
        charging = (lacking - own.tolerance.energy) / self._rate if self._rate else 0.0
        latest_start = (own.latest[path] - driven).min()
        least = out + max(state[0] - latest_start, driven[-1] + charging, driven[-1]) + home
        return bool(least <= self._car.max_duration + own.tolerance.time)


def _use(point: bac.Point, leg: list[int]) -> bac.Expression:
    return (point.direct if len(leg) == 2 else point.charging)[tuple(leg)]
