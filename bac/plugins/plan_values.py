"""The values that a plan gives to a model's views."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from bac.network.events import EventNetwork
from bac.network.fragments import Fragments
from bac.network.tightened import Tightened
from bac.plugins.space import Key, Space
from bac.problem.plan import Plan

Entry = tuple[str, Key, float]


def plan_values(space: Space, instance: Tightened, network: Any, plan: Plan) -> np.ndarray | None:
    """The value of each entry of `space`, or None if the plan uses something that it lacks.

    Charge is the true charge. A station's copies are used in the order of time, and those left
    over stand empty at the end of its window.
    """
    values = np.zeros(space.size)
    if "copy_time" in space.tables:
        table = space.tables["copy_time"]
        values[table.entries] = instance.latest[table.indices[0]]
    routes = instance.merged(plan.nodes)
    totals: defaultdict[tuple[str, Key], float] = defaultdict(float)
    for view, key, value in _entries(instance, routes, plan):
        totals[view, key] += value
    for view in {"event_arc", "fragment"} & set(space.tables):
        if (used := _network_use(network, instance, routes)) is None:
            return None
        totals.update({(view, (item,)): count for item, count in Counter(used).items()})
    for (view, key), value in totals.items():
        if view in space.tables:
            entry = space.tables[view].entry_of.get(key)
            if entry is not None:
                values[entry] = value
            elif value:
                return None
    return values


def _entries(instance: Tightened, routes: list[list[int]], plan: Plan) -> Iterator[Entry]:
    stations, n = set(instance.stations), instance.n
    visits = sorted(
        (stop.time, vehicle, position, stop.node)
        for vehicle, route in enumerate(plan.routes)
        for position, stop in enumerate(route)
        if stop.node in stations
    )
    taken: Counter[int] = Counter()
    copy = {}
    for _, vehicle, position, station in visits:
        copy[vehicle, position] = taken[station]
        taken[station] += 1
    for vehicle, (nodes, stops) in enumerate(zip(routes, plan.routes, strict=True)):
        time = {node: stop.time for node, stop in zip(nodes, stops, strict=True)}
        soc = instance.start_soc[nodes[0]]
        for position, (i, j) in enumerate(pairwise(nodes)):
            if i in stations:
                m, charge = copy[vehicle, position], stops[position].charge
                yield from (("from_station", (i, j), 1), ("copy_flow", (i, j, m), 1))
                yield from (("copy_time", (i, m), stops[position].time), ("copy_soc", (i, m), soc))
                yield from (("copy_charge", (i, m), charge), ("charge_time", (i,), charge))
                soc += instance.charge_rate[i] * charge
            elif j in stations:
                m, onward = copy[vehicle, position + 1], nodes[position + 2]
                yield from (("to_station", (i, j), 1), ("copy_flow", (i, j, m), 1))
                yield from (("charging", (i, j, onward), 1), ("arc", (i, onward), 1))
                yield "arc_soc", (i, onward), soc
            else:
                yield from (("direct", (i, j), 1), ("arc", (i, j), 1), ("arc_soc", (i, j), soc))
            soc -= instance.energy[i, j]
            if 1 <= j <= 2 * n:
                yield from (("time", (j,), time[j]), ("soc", (j,), soc))
            if 1 <= j <= n:
                yield (
                    "excess",
                    (j,),
                    max(0.0, time[n + j] - time[j] - instance.travel_time[j, n + j]),
                )


def _network_use(network: Any, instance: Tightened, routes: list[list[int]]) -> list[int] | None:
    """The event arcs or fragments that the routes consist of."""
    used: list[int | None] = []
    for route in routes:
        if isinstance(network, EventNetwork):
            used += network.arcs_of(route)
        elif isinstance(network, Fragments):
            used += map(network.find, _stretches(route, instance.n))
        else:
            return None
    found = [item for item in used if item is not None]
    return found if len(found) == len(used) else None


def _stretches(route: list[int], n: int) -> Iterator[list[int]]:
    """The parts of a route from an empty vehicle to the next empty vehicle."""
    stretch, aboard = [], 0
    for stop in route:
        if 1 <= stop <= 2 * n:
            stretch.append(stop)
            aboard += 1 if stop <= n else -1
            if aboard == 0:
                yield stretch
                stretch = []
