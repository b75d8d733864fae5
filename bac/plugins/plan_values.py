"""The values that a plan gives to a model's views."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bac.network.tightened import Tightened
from bac.plugins.readings import STANDARD, Quantity, Share, Trip
from bac.plugins.space import FLOW_VIEWS, LEG_VIEWS, Space
from bac.problem.instance import Vehicle
from bac.problem.plan import Plan, Routes, Stop

# A view without a reading is expressed in the flows by dense least squares, up to this size.
_MOST_CELLS = 5_000_000


class Slot(NamedTuple):
    """A view entry that adds a quantity of the stop at position `at`."""

    entry: int
    quantity: Quantity
    at: int


class PlanReader:
    """Evaluates the views of one model on plans.

    A view with no `Reading` is still evaluated if the model makes it a sum of flows.

    Attributes:
        unread: the other views. Their entries are NaN on a whole plan.
        idle: the entries before any route is added.
        by_turn: whether a view depends on the order in which vehicles visit a station.
    """

    def __init__(
        self,
        space: Space,
        instance: Tightened,
        network: Any,
        matrix: sparse.csr_array | None = None,
    ) -> None:
        """`matrix` gives the entries from the model's variables."""
        self.space, self.instance, self.network = space, instance, network
        self._readings = {name: STANDARD[name] for name in LEG_VIEWS}
        self.idle = np.zeros(space.size)
        for name, table in space.tables.items():
            if table.reading is not None and isinstance(network, table.reading.network):
                self._readings[name] = table.reading
                if np.any(table.reading.idle):
                    idle = np.broadcast_to(table.reading.idle, table.shape)
                    self.idle[table.entries] = idle[table.indices]
        if (times := space.tables.get("time")) and times.reading is STANDARD["time"]:
            self.idle[times.entries] = instance.idle_time[times.indices]
        self.by_turn = any(reading.by_turn for reading in self._readings.values())
        self._flow_views = FLOW_VIEWS & set(self._readings)
        self.flow_entries = space.entries_of(self._flow_views)
        others = [name for name in space.tables if name not in self._readings]
        self._sums = self._as_sums_of_flows(others, matrix)
        self.unread = [name for name in others if name not in self._sums]

    def values(self, plan: Plan, turns: Sequence[Sequence[int]] | None = None) -> np.ndarray | None:
        """The value of each entry, or None if the plan uses something that the model lacks.

        Charge is the true charge. `turns` settles the order of visits that start together.
        """
        values = self.idle.copy()
        merged, turns = self.instance.merged(plan.nodes), turns or turns_of(self.instance, plan)
        fleet = self.instance.source.vehicles
        for car, nodes, stops, own_turns in zip(fleet, merged, plan.routes, turns, strict=True):
            if (placed := self.route(nodes, own_turns)) is None:
                return None
            values += placed[0]
            quantities = _quantities(self.instance, car, nodes, stops)
            for entry, quantity, at in placed[1]:
                values[entry] += quantities[quantity][at]
        values[self.space.entries_of(self.unread)] = np.nan
        return values

    def route(self, nodes: list[int], turns: Sequence[int]) -> tuple[np.ndarray, list[Slot]] | None:
        """What one route adds to `idle`: a part that no schedule changes, and the slots.

        `nodes` has the merged depot ids. None if the route uses something that the model lacks.
        """
        fixed, slots = np.zeros(self.space.size), []
        for entry, (_, quantity, at, amount) in self._shares(nodes, turns, self._readings):
            if entry is not None:
                fixed[entry] += (amount if quantity is None else 0.0) - self.idle[entry]
                slots += [] if quantity is None else [Slot(entry, quantity, at)]
            elif quantity is None:
                return None
        for name, weights in self._sums.items():
            fixed[self.space.tables[name].entries] = fixed[self.flow_entries] @ weights
        return fixed, slots

    def flows(self, routes: Routes) -> np.ndarray:
        """The entries of the flow views, as far as the model has them, for merged routes."""
        values = np.zeros(self.space.size)
        for nodes in routes:
            for entry, _ in self._shares(list(nodes), None, self._flow_views):
                if entry is not None:
                    values[entry] += 1
        return values

    def lacking(self, nodes: list[int]) -> int:
        """How many of a merged route's flows the model does not have."""
        return sum(entry is None for entry, _ in self._shares(nodes, None, self._flow_views))

    def has_legs(self, link: list[int]) -> bool:
        """A quick test that the model may have an empty link: two nodes, or a station between."""
        views = ("direct",) if len(link) == 2 else ("to_station", "from_station")
        tables = self.space.tables
        legs = zip(views, pairwise(link), strict=True)
        return all(view in tables and leg in tables[view].entry_of for view, leg in legs)

    def _shares(
        self, nodes: list[int], turns: Sequence[int] | None, views: Collection[str]
    ) -> Iterator[tuple[int | None, Share]]:
        visits = [at for at, node in enumerate(nodes) if node in self.instance.stations]
        at_stations = dict(zip(visits, turns or [0] * len(visits), strict=True))
        trip = Trip(self.instance, self.network, nodes, at_stations)
        for name in views:
            table = self.space.tables.get(name)
            for share in self._readings[name].shares(trip):
                share = share if isinstance(share, Share) else Share(share)
                key = share.key if isinstance(share.key, tuple) else (share.key,)
                yield (None if table is None else table.entry_of.get(key)), share

    def _as_sums_of_flows(
        self, names: list[str], matrix: sparse.csr_array | None
    ) -> dict[str, np.ndarray]:
        """For each of these views that is one, the weights on `flow_entries`."""
        sums: dict[str, np.ndarray] = {}
        if not names or matrix is None or np.prod(matrix.shape, dtype=float) > _MOST_CELLS:
            return sums
        flows = matrix[self.flow_entries].toarray().T
        for name in names:
            view = matrix[self.space.tables[name].entries].toarray().T
            weights = np.linalg.lstsq(flows, view)[0]
            if np.allclose(flows @ weights, view, rtol=0, atol=1e-9 * np.abs(view).max(initial=0)):
                sums[name] = weights
        return sums


def turns_of(instance: Tightened, plan: Plan) -> list[list[int]]:
    """For each vehicle, how many visits to the same station came before each of its own."""
    visits = []
    for vehicle, route in enumerate(plan.routes):
        # A later stop may be a rounding error earlier, and must still come later.
        times = np.maximum.accumulate([stop.time for stop in route]).tolist()
        own = [(at, stop.node) for at, stop in enumerate(route) if stop.node in instance.stations]
        visits += [(times[at], vehicle, at, station) for at, station in own]
    taken: Counter[int] = Counter()
    turns = defaultdict(list)
    for _, vehicle, _, station in sorted(visits):
        turns[vehicle].append(taken[station])
        taken[station] += 1
    return [turns[vehicle] for vehicle in range(len(plan.routes))]


def _quantities(
    instance: Tightened, car: Vehicle, nodes: list[int], stops: Sequence[Stop]
) -> dict[Quantity, list[float]]:
    n, start = instance.n, {stop.node: stop.time for stop in stops}
    soc, charge = [instance.start_soc[nodes[0]]], [stop.charge for stop in stops]
    clamped_off = car.start_soc - soc[0]
    # `instance.energy` has the checker's tolerance taken off, which would overfill a battery.
    energies = instance.clamped.energy(nodes[:-1], nodes[1:])
    for at, (i, energy) in enumerate(zip(nodes, energies, strict=False)):
        if i in instance.source.curved_stations:
            charger = instance.source.charger(i, car)
            charge[at] = charger.at_full_rate(soc[-1] + clamped_off, charge[at])
        soc.append(soc[-1] + instance.charge_rate[i] * charge[at] - energy)
    excess = [
        max(0.0, start[i + n] - start[i] - instance.travel_time[i, i + n]) if 1 <= i <= n else 0.0
        for i in nodes
    ]
    time = [stop.time for stop in stops]
    return {"time": time, "charge": charge, "soc": soc, "excess": excess}
