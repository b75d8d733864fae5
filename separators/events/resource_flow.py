"""Cuts on a quantity that a vehicle carries through a set of events: time, charge, or both."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN
from bac.kit.events import DIRECT, EventNetwork
from bac.kit.node_sets import connected_parts, small_cut

_MOST_EVENTS = 1000
_FAR = 1e4


@bac.separator(needs=["event_arc"], max_depth=0, max_cuts=50, optional_requests=True)
def time_flow(point: bac.Point) -> Iterator[bac.Cut]:
    """Vehicles leave a set of events no sooner than they can enter and cross it.

    On each arc a the time is at least first[a] at the head, at most last[a] at the tail, and grows
    by at least step[a]. For a set S of events without depots:

        sum_{a into S} first[a] z[a] + sum_{a inside S} step[a] z[a]
            <= sum_{a out of S} last[a] z[a]

    Valid because it holds for each passage of a vehicle through S. Separation is exact, by a
    minimum cut. Derived here, from Hoffman's condition for a circulation.
    """
    network, unit = point.network, point.instance.scale.time
    yield from _cuts(point, network.first / unit, network.time / unit, network.last / unit)


@bac.separator(needs=["event_arc"], max_depth=0, max_cuts=50, optional_requests=True)
def charge_flow(point: bac.Point) -> Iterator[bac.Cut]:
    """The charge that vehicles bring to a set of events, or take on in it, lasts through it.

    It is `time_flow` with minus the charge in place of the time; at a station event, that after
    charging.
    """
    instance, network, unit = point.instance, point.network, point.instance.scale.energy
    need, top = _charge_range(network)
    refills = np.isin(network.head_stop, instance.stations)
    top = np.where(refills, instance.battery, top)
    step = network.energy - np.where(refills, instance.battery, network.gain)
    yield from _cuts(point, -top / unit, step / unit, -need / unit)


@bac.separator(needs=["event_arc"], max_depth=0, max_cuts=50, optional_requests=True)
def charging_time_flow(point: bac.Point) -> Iterator[bac.Cut]:
    """Vehicles have the time both to cross a set of events and to charge what that takes.

    It is `time_flow` on time - charge / rate, with the rate of the fastest station. Charging never
    lowers it, and an arc raises it by at least its time + its energy / rate.
    """
    instance, network, unit = point.instance, point.network, point.instance.scale.time
    if not instance.stations:
        return
    rate = instance.charge_rate[list(instance.stations)].max()
    need, top = _charge_range(network)
    need[np.isin(network.tail_stop, instance.stations)] = 0
    step = network.time + network.energy / rate
    least = network.earliest - instance.soc_max[network.stop] / rate
    most = network.latest - instance.soc_min[network.stop] / rate
    first = np.maximum(least[network.tail] + step, network.first - top / rate)
    last = np.minimum(most[network.head] - step, network.last - need / rate)
    yield from _cuts(point, first / unit, step / unit, last / unit)


def _charge_range(network: EventNetwork) -> tuple[np.ndarray, np.ndarray]:
    """For each arc, the least charge on leaving its tail and the most on reaching its head."""
    instance, (to, onward) = network.instance, network.legs(network.instance.energy)
    lo, hi, tail, head = instance.soc_min, instance.soc_max, network.tail_stop, network.head_stop
    need = np.maximum(np.maximum(lo[tail], to), lo[head] + network.energy - network.gain)
    fullest = np.where(network.station == DIRECT, np.inf, instance.battery) - onward
    return need, np.minimum(np.minimum(hi[head], fullest), hi[tail] - network.energy + network.gain)


def _cuts(
    point: bac.Point, first: np.ndarray, step: np.ndarray, last: np.ndarray
) -> Iterator[bac.Cut]:
    network, z = point.network, point.event_arc
    # As much flow leaves S as enters it, so any origin will do. A far one would cost digits.
    origin = first.min(initial=np.inf)
    if _FAR < abs(origin) < np.inf:
        first, last = first - origin, last - origin
    step = np.maximum(step, first - last)
    used = np.flatnonzero(z.values > MARGIN)
    events, (tail, head) = np.unique([network.tail[used], network.head[used]], return_inverse=True)
    count, flow = len(events), z.values[used]
    if count > _MOST_EVENTS:
        return
    # The violation is the profit of the events in S, less the capacity of the arcs out of S.
    profit = np.bincount(head, flow * first[used], count)
    profit += np.bincount(tail, flow * (step - first)[used], count)
    capacity = np.zeros((count + 2, count + 2))
    np.add.at(capacity, (tail, head), flow * (step - first + last)[used])
    depots = point.instance.count[network.stop[events]] > 0
    capacity[-2, :count] = np.where(depots, 0, np.maximum(profit, 0))
    capacity[:count, -1] = np.maximum(-profit, 0)
    source, sinks = (
        np.append(np.zeros(count, bool), [True, False]),
        np.append(depots, [False, True]),
    )
    chosen = np.zeros(network.event_count, dtype=bool)
    chosen[events] = small_cut(capacity, source, sinks, capacity[-2].sum())[:count]
    for inside in connected_parts(chosen, network.tail[used], network.head[used]):
        starts, ends = inside[network.tail], inside[network.head]
        yield z.dot(np.where(starts, np.where(ends, step, -last), first * ends)) <= 0
