"""Cuts with a mistake that people make. With `fault=False` each is valid."""

from itertools import combinations, permutations

import numpy as np

import bac


def violated(cuts):
    return [cut for cut in cuts if cut.violation > 1e-4]


@bac.separator(needs=["arc"])
def side_too_small(point, fault=True):
    """A subtour cut whose right-hand side is too small by 1."""
    triples = combinations(point.instance.stops, 3)
    return violated(point.arc.sum(S, S) <= 2 - fault for S in triples)


@bac.separator(needs=["arc"])
def energy_path_on_arc(point, fault=True):
    """A station on the way can refill the battery."""
    data, x = point.instance, point.arc if fault else point.direct
    for (i, j), (k, m) in permutations(x.support(), 2):
        if j == k and i != m and {i, j, m} <= set(data.stops):
            need = data.energy[i, j] + data.energy[j, m]
            if need > data.soc_max[i] - data.soc_min[m] + data.tolerance.energy:
                yield from violated([x[i, j] + x[j, m] <= 1])


@bac.separator(needs=["arc"])
def no_idle_vehicle(point, fault=True):
    data = point.instance
    busy = min(data.n, data.fleet_size) if fault else 1
    return violated([point.arc.sum(data.start_depots, data.pickups) >= busy])


@bac.separator(needs=["arc"])
def equal_loads(point, fault=True):
    """A capacity cut that takes every load for the largest. Right while all loads are 1."""
    data, x = point.instance, point.arc
    for S in (*combinations(data.pickups, 2), *combinations(data.pickups, 3)):
        loads = data.load[list(S)]
        total = len(S) * loads.max() if fault else loads.sum()
        yield from violated([x.sum(S, S) <= len(S) - np.ceil(total / data.seats)])


@bac.rows(needs=["time"])
def triangle_inequality(point, fault=True):
    data, time = point.instance, point.time
    least = data.travel_time if fault else data.shortest_time
    return [time[i + data.n] - time[i] >= least[i, i + data.n] for i in data.pickups]


@bac.rows(needs=["time"])
def rides_take_time(point, fault=True):
    """Stops at one place with no service are served at the same moment."""
    data, time = point.instance, point.time
    return [time[i + data.n] - time[i] >= 0.01 * fault for i in data.pickups]


@bac.rows(needs=["soc"])
def starts_full(point, fault=True):
    data = point.instance
    for depot in data.start_depots:
        start = data.battery if fault else data.start_soc[depot]
        for i in data.pickups:
            yield point.soc[i] >= (start - data.energy[depot, i]) * point.direct[depot, i]


@bac.separator(needs=["excess"])
def nobody_waits(point, fault=True):
    """True of each plan's best schedule as a rule, and false of its worst."""
    data = point.instance
    for i in data.pickups:
        most = data.ride_limit[i] - data.travel_time[i, i + data.n]
        direct = point.direct[i, i + data.n]
        yield from violated([point.excess[i] <= max(0, most) * (1 - fault * direct)])


@bac.rows(needs=["soc"])
def charges_to_full(point, fault=True):
    data = point.instance
    for k, j in point.from_station.keys():  # noqa: SIM118
        if j in data.pickups:
            left = data.battery - data.energy[k, j] if fault else data.soc_min[j]
            yield point.soc[j] >= left * point.from_station[k, j]


@bac.rows(needs=["to_station"])
def one_visit(point, fault=True):
    data = point.instance
    cap = 1 if fault else data.max_visits or data.n + data.fleet_size
    return [point.to_station.sum(None, k) <= cap for k in data.stations]


@bac.rows(needs=["arc"])
def no_spare_depot(point, fault=True):
    data = point.instance
    spare = 0 if fault else data.count[list(data.end_depots)].sum() - data.fleet_size
    return [point.arc.sum(None, f) >= data.count[f] - spare for f in data.end_depots]


@bac.rows(needs=["charge_time"])
def one_rate(point, fault=True):
    data = point.instance
    for k in data.stations:
        rate = data.charge_rate.max() if fault else data.charge_rate[k]
        yield rate * point.charge_time[k] <= data.battery * point.to_station.sum(None, k)


@bac.rows(needs=["direct"])
def depots_are_single(point, fault=True):
    """Identical depots are one node, whose legs can carry several vehicles."""
    data = point.instance
    for o in data.start_depots:
        yield point.direct.sum(o, data.end_depots) <= (1 if fault else data.count[o])


@bac.rows(needs=["time", "event_arc"])
def a_hair_too_early(point, fault=True):
    """The bound from the events is attained, so a hundredth of a minute less is wrong."""
    network = point.network
    for i in point.instance.stops:
        arcs = np.flatnonzero(network.tail_stop == i)
        yield point.time[i] <= point.event_arc.dot(network.last[arcs], arcs) - 0.01 * fault


@bac.rows(needs=["arc_soc", "arc"])
def head_for_tail(point, fault=True):
    """The charge on leaving a stop is bounded by the tail's bound, not the head's."""
    data = point.instance
    for i, j in point.arc.keys():  # noqa: SIM118
        yield point.arc_soc[i, j] <= data.soc_max[j if fault else i] * point.arc[i, j]


@bac.rows(needs=["copy_time", "copy_charge"])
def one_plug(point, fault=True):
    """Two vehicles may charge at one station at the same time."""
    for k, copy in point.copy_time.keys():  # noqa: SIM118
        if copy == 1:
            free = point.copy_time[k, 0] + fault * point.copy_charge[k, 0]
            yield free <= point.copy_time[k, 1]
