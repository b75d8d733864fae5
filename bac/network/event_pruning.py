"""Removing event arcs that no feasible plan uses, or that an optimal one can do without."""

import attrs
import numpy as np

from bac.network.event_building import fits_windows
from bac.network.events import DIRECT, EventNetwork
from bac.runtime.deadline import Deadline

# Every round leaves the bounds true, and on cycles they can creep for long.
_MAX_ROUNDS = 40


def pruned(network: EventNetwork, deadline: Deadline) -> EventNetwork:
    """Tighten the events' time bounds, and drop the arcs that break them or the battery.

    A used event is entered by one of its arcs and left by another, so its service starts no sooner
    than the least `first` and no later than the greatest `last` of those.
    """
    network = _within_rides(network)
    for _ in range(_MAX_ROUNDS):
        deadline.check()
        kept = fits_windows(network) & _fits_battery(network)
        instance = network.instance
        earliest = np.where(np.isin(network.stop, instance.start_depots), network.earliest, np.inf)
        latest = np.where(np.isin(network.stop, instance.end_depots), network.latest, -np.inf)
        np.minimum.at(earliest, network.head[kept], network.first[kept])
        np.maximum.at(latest, network.tail[kept], network.last[kept])
        alive = earliest <= latest + instance.tolerance.time
        kept &= alive[network.tail] & alive[network.head]
        gain = np.maximum(earliest - network.earliest, network.latest - latest)[alive].max(
            initial=0
        )
        bounded = attrs.evolve(network, earliest=earliest, latest=np.maximum(earliest, latest))
        network = bounded.keeping(kept)
        if kept.all() and gain <= instance.tolerance.time:
            break
    return network


def undominated(network: EventNetwork, *, capped: bool) -> EventNetwork:
    """Drop the arcs of an empty vehicle that another arc between the same events can replace.

    `capped` says that the visits to a station are limited, so that a replacement may add none.
    """
    instance, detour = network.instance, network.station != DIRECT
    if not detour.any():
        return network
    # One row for each pair of events: its direct arc, then its arc through each station, or -1.
    column = np.zeros(instance.size, dtype=np.int64)
    column[list(instance.stations)] = np.arange(1, len(instance.stations) + 1)
    pair = np.unique(network.tail * network.event_count + network.head, return_inverse=True)[1]
    table = np.full((pair.max() + 1, len(instance.stations) + 1), -1)
    table[pair, np.where(detour, column[network.station], 0)] = np.arange(network.arc_count)
    table = table[(table[:, 1:] >= 0).any(axis=1)]

    rules = _Replacements(network)
    stations = range(1, table.shape[1])
    tests = [(k, 0, rules.direct_for_station) for k in stations]
    if not capped:
        tests += [(k, h, rules.station_for_station) for k in stations for h in stations if k != h]
        tests += [(0, k, rules.station_for_direct) for k in stations]
    kept = np.ones(network.arc_count, dtype=bool)
    # In turn, and only by arcs that are still there, so that equal arcs do not drop each other.
    for old_column, new_column, replaces in tests:
        old, new = table[:, old_column], table[:, new_column]
        both = (old >= 0) & (new >= 0) & kept[new]
        old, new = old[both], new[both]
        kept[old[(network.cost[new] <= network.cost[old]) & replaces(new, old)]] = False
    return network.keeping(kept)


class _Replacements:
    """Whether arc `new` arrives as soon and as full as arc `old` can, in every plan."""

    def __init__(self, network: EventNetwork) -> None:
        self._network, self._instance = network, network.instance
        self._time_to, self._time_on = network.legs(network.instance.travel_time)
        self._energy_to, self._energy_on = network.legs(network.instance.energy)
        station = network.station
        self._opens, self._closes = self._instance.earliest[station], self._instance.latest[station]
        self._soonest = network.earliest[network.tail] + self._time_to
        self._last = network.latest[network.head] - self._time_on

    def direct_for_station(self, new: np.ndarray, old: np.ndarray) -> np.ndarray:
        network, instance = self._network, self._instance
        cannot_repay_detour = network.gain[old] <= network.energy[old] - network.energy[new]
        least_direct = instance.soc_min[network.tail_stop[new]] - network.energy[new]
        cannot_arrive_fuller = instance.battery - self._energy_on[old] <= least_direct
        sooner = network.time[new] <= network.time[old]
        return sooner & (cannot_repay_detour | cannot_arrive_fuller)

    def station_for_station(self, new: np.ndarray, old: np.ndarray) -> np.ndarray:
        rate = self._instance.charge_rate[self._network.station]
        legs = (self._time_to, self._time_on, self._energy_to, self._energy_on)
        return (
            np.all([leg[new] <= leg[old] for leg in legs], axis=0)
            & (rate[new] >= rate[old])
            & (self._opens[new] <= np.maximum(self._opens[old], self._soonest[old]))
            & (self._closes[new] >= np.minimum(self._closes[old], self._last[old]))
        )

    def station_for_direct(self, new: np.ndarray, old: np.ndarray) -> np.ndarray:
        network = self._network
        return (
            (network.time[new] <= network.time[old])
            & (network.energy[new] <= network.energy[old])
            & (self._opens[new] <= self._soonest[new])
            & (self._closes[new] >= self._last[new])
        )


def _within_rides(network: EventNetwork) -> EventNetwork:
    """Whoever is aboard has come from a pickup, and must reach a drop-off within the ride limit."""
    instance, time = network.instance, network.instance.shortest_time
    event, rider = network.riders
    stop, dropoff = network.stop[event], rider + instance.n
    earliest, latest = network.earliest.copy(), network.latest.copy()
    np.maximum.at(earliest, event, instance.earliest[rider] + time[rider, stop])
    np.minimum.at(latest, event, instance.latest[dropoff] - time[stop, dropoff])
    arc, rider = np.nonzero(network.carries[network.tail])
    ride = time[rider, network.tail_stop[arc]] + network.time[arc]
    ride += time[network.head_stop[arc], rider + instance.n]
    kept = np.ones(network.arc_count, dtype=bool)
    kept[arc[ride > instance.ride_limit[rider] + instance.tolerance.time]] = False
    return attrs.evolve(network, earliest=earliest, latest=latest).keeping(kept)


def _fits_battery(network: EventNetwork) -> np.ndarray:
    instance, (to, onward) = network.instance, network.legs(network.instance.energy)
    midway = instance.soc_max[network.tail_stop] - to
    arrival = np.minimum(midway + network.gain, instance.battery) - onward
    spare = np.minimum(midway, arrival - instance.soc_min[network.head_stop])
    return spare >= -instance.tolerance.energy
