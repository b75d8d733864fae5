"""Removing event arcs that no feasible plan uses, or that an optimal one can do without."""

import attrs
import numpy as np

from bac.network.crowds import without_crowds
from bac.network.event_building import fits_windows
from bac.network.events import DIRECT, EventNetwork
from bac.network.links import EmptyLinks
from bac.runtime.deadline import Deadline

# Every round leaves the bounds true, and on cycles they can creep for long.
_MAX_ROUNDS = 40


def pruned(network: EventNetwork, deadline: Deadline) -> EventNetwork:
    """Tighten the events' time bounds, and drop the arcs that break them or the battery.

    A used event is entered by one of its arcs and left by another, so its service starts no sooner
    than the least `first` and no later than the greatest `last` of those.
    """
    network = without_crowds(_within_rides(network), deadline)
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
    instance = network.instance
    if (network.station == DIRECT).all():
        return network
    arcs = np.flatnonzero(np.isin(network.tail, network.riders[0], invert=True))
    ends = np.union1d(network.tail[arcs], network.head[arcs])
    earliest, latest = instance.earliest.copy(), instance.latest.copy()
    earliest[network.stop[ends]] = network.earliest[ends]
    latest[network.stop[ends]] = network.latest[ends]
    nodes = network.tail_stop[arcs], network.station[arcs], network.head_stop[arcs]
    links = EmptyLinks.along(instance, nodes, earliest, latest, instance.travel_time)
    kept = np.ones(network.arc_count, dtype=bool)
    kept[arcs] = links.undominated(instance, latest, capped=capped)
    return network.keeping(kept)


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
