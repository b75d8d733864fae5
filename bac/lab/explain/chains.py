"""Whether a trip needs two stations in a row, which the problem forbids."""

from collections.abc import Sequence

import numpy as np

from bac.lab.explain.parts import can_hop
from bac.problem.instance import Instance, Vehicle

_PICKUP, _DROPOFF = 1, 2


def needs_station_chain(single: Instance, vehicles: Sequence[int]) -> bool:
    """Whether these batteries last for the one request, or none, only with stations in a row."""
    if not can_hop(single):
        return False
    cars = [single.vehicles[index] for index in vehicles]
    alone, chained = (any(_lasts(single, car, hops) for car in cars) for hops in (False, True))
    return chained and not alone


def _lasts(single: Instance, car: Vehicle, hops: bool) -> bool:
    """Whether the charge suffices, whatever the time. `hops` allows stations in a row."""
    stations, ends = np.array(single.stations), np.array(single.end_depots)
    start, full = car.start_soc + single.tolerance.energy, car.battery + single.tolerance.energy

    def to_finish(nodes: np.ndarray) -> np.ndarray:
        return single.energy(nodes[:, None], ends).min(axis=1) + car.end_soc

    first, last = single.energy(car.depot, stations) <= start, to_finish(stations) <= full
    if hops:
        linked = single.energy(stations[:, None], stations) <= full
        first, last = _spread(first, linked), _spread(last, linked.T)
    if single.n == 0:
        return bool(to_finish(np.array([car.depot]))[0] <= start or (first & last).any())
    uncharged = start - single.energy(car.depot, _PICKUP)
    before = (full - single.energy(stations[first], _PICKUP)).max(initial=uncharged)
    after = single.energy(_DROPOFF, stations[last]).min(initial=to_finish(np.array([_DROPOFF]))[0])
    return bool(before >= single.energy(_PICKUP, _DROPOFF) + after)


def _spread(reached: np.ndarray, linked: np.ndarray) -> np.ndarray:
    while ((more := reached | linked[reached].any(axis=0)) != reached).any():
        reached = more
    return reached
