"""The values that a plan gives to a model's views."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from bac.network.events import EventNetwork
from bac.network.fragments import Fragments
from bac.network.tightened import Tightened
from bac.plugins.space import LEG_VIEWS, Key, Space
from bac.problem.plan import Plan, Stop

Quantity = Literal["time", "charge", "soc", "excess"]


class Slot(NamedTuple):
    """A view entry that adds a quantity of the stop at position `at`. Excess is the pickup's."""

    entry: int
    quantity: Quantity
    at: int


def plan_values(space: Space, instance: Tightened, network: Any, plan: Plan) -> np.ndarray | None:
    """The value of each entry of `space`, or None if the plan uses something that it lacks.

    Charge is the true charge. A station's copies are used in the order of time, and those left
    over stand empty at the end of its window.
    """
    values = unused_values(space, instance)
    routes = zip(instance.merged(plan.nodes), plan.routes, _copies(instance, plan), strict=True)
    for nodes, stops, copies in routes:
        if (placed := route_entries(space, instance, network, nodes, copies)) is None:
            return None
        flows, slots = placed
        values += flows
        quantities = _quantities(instance, nodes, stops)
        for entry, quantity, at in slots:
            values[entry] += quantities[quantity][at]
    return values


def unused_values(space: Space, instance: Tightened) -> np.ndarray:
    """The entries before any route is added."""
    values = np.zeros(space.size)
    if (table := space.tables.get("copy_time")) is not None:
        values[table.entries] = instance.latest[table.indices[0]]
    return values


def route_entries(
    space: Space, instance: Tightened, network: Any, nodes: list[int], copies: Sequence[int]
) -> tuple[np.ndarray, list[Slot]] | None:
    """What one route adds to the entries: a part that no schedule changes, and the slots.

    `nodes` has the merged depot ids, and `copies` the copy of each station visit. None if the
    route uses something that the model lacks.
    """
    terms = list(_terms(instance, nodes, copies))
    for view in {"event_arc", "fragment"} & set(space.tables):
        if (used := _network_use(network, instance, nodes)) is None:
            return None
        terms += [(view, (item,), None, 0) for item in used]
    fixed, slots = np.zeros(space.size), []
    for view, key, quantity, at in terms:
        table = space.tables.get(view)
        entry = None if table is None else table.entry_of.get(key)
        if entry is None:
            if quantity is None and (table is not None or view in LEG_VIEWS):
                return None
        elif quantity is None:
            fixed[entry] += 1
        else:
            slots.append(Slot(entry, quantity, at))
            if view == "copy_time":
                fixed[entry] -= instance.latest[key[0]]
    return fixed, slots


def _terms(
    instance: Tightened, nodes: list[int], copies: Sequence[int]
) -> Iterator[tuple[str, Key, Quantity | None, int]]:
    """Each view and key that a route adds to, with the quantity (None for a flow) and position."""
    visits = [at for at, node in enumerate(nodes) if node in instance.stations]
    copy = dict(zip(visits, copies, strict=True))
    for at, (i, j) in enumerate(pairwise(nodes)):
        if at in copy:
            yield from (("from_station", (i, j), None, at), ("charge_time", (i,), "charge", at))
            yield "copy_flow", (i, j, copy[at]), None, at
            yield "copy_time", (i, copy[at]), "time", at
            yield "copy_soc", (i, copy[at]), "soc", at
            yield "copy_charge", (i, copy[at]), "charge", at
            continue
        onward = nodes[at + 2] if at + 1 in copy else j
        yield from (("arc", (i, onward), None, at), ("arc_soc", (i, onward), "soc", at))
        if at + 1 in copy:
            yield from (("to_station", (i, j), None, at), ("charging", (i, j, onward), None, at))
            yield "copy_flow", (i, j, copy[at + 1]), None, at
        else:
            yield "direct", (i, j), None, at
        if at > 0:
            yield from (("time", (i,), "time", at), ("soc", (i,), "soc", at))
        if i in instance.pickups:
            yield "excess", (i,), "excess", at


def _copies(instance: Tightened, plan: Plan) -> list[list[int]]:
    """For each vehicle, how many visits to the same station came before each of its own."""
    visits = []
    for vehicle, route in enumerate(plan.routes):
        # A later stop may be a rounding error earlier, and must still come later.
        times = np.maximum.accumulate([stop.time for stop in route]).tolist()
        own = [(at, stop.node) for at, stop in enumerate(route) if stop.node in instance.stations]
        visits += [(times[at], vehicle, at, station) for at, station in own]
    taken: Counter[int] = Counter()
    copies = defaultdict(list)
    for _, vehicle, _, station in sorted(visits):
        copies[vehicle].append(taken[station])
        taken[station] += 1
    return [copies[vehicle] for vehicle in range(len(plan.routes))]


def _quantities(
    instance: Tightened, nodes: list[int], stops: Sequence[Stop]
) -> dict[Quantity, list[float]]:
    n, start = instance.n, {stop.node: stop.time for stop in stops}
    soc = [instance.start_soc[nodes[0]]]
    for (i, j), stop in zip(pairwise(nodes), stops, strict=False):
        soc.append(soc[-1] + instance.charge_rate[i] * stop.charge - instance.energy[i, j])
    excess = [
        max(0.0, start[i + n] - start[i] - instance.travel_time[i, i + n]) if 1 <= i <= n else 0.0
        for i in nodes
    ]
    time, charge = [stop.time for stop in stops], [stop.charge for stop in stops]
    return {"time": time, "charge": charge, "soc": soc, "excess": excess}


def _network_use(network: Any, instance: Tightened, route: list[int]) -> list[int] | None:
    """The event arcs or fragments that the route consists of."""
    if isinstance(network, EventNetwork):
        used = network.arcs_of(route)
    elif isinstance(network, Fragments):
        used = [network.find(stretch) for stretch in _stretches(route, instance.n)]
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
