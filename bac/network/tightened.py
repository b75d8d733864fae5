"""An instance after the preprocessing that holds for every feasible plan."""

import copy
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache, partial
from typing import Self

import attrs
import numpy as np

from bac.errors import TooLargeError
from bac.network.columns import freeze
from bac.network.orders import OrderRules, impossible_order, pair_orders
from bac.problem.charger import Charger
from bac.problem.clamping import clamped
from bac.problem.instance import Instance
from bac.problem.numbering import with_own_depots
from bac.problem.plan import Routes
from bac.problem.precision import for_models, void_reason
from bac.runtime.deadline import Deadline

MAX_REQUESTS, MAX_STATIONS, MAX_NODES = 1000, 300, 3000
"""Exact models hold several matrices over all nodes, and one of them for each station."""

_REMEMBERED_ORDERS = 100_000


def require_at_most(instance: "Tightened", count: int, most: int, what: str, cure: str) -> None:
    """Refuse a network with too many of `what`. With narrower windows or `cure` it has fewer."""
    if count > most:
        raise TooLargeError(
            f"{instance.source.name} has more than {most:,} {what}",
            f"narrower windows or {cure} give fewer, and --formulation heuristic needs none",
        )


def _require_small(instance: Instance) -> None:
    for count, most, what in (
        (instance.n, MAX_REQUESTS, "requests"),
        (len(instance.stations), MAX_STATIONS, "stations"),
        (instance.size, MAX_NODES, "nodes"),
    ):
        if count > most:
            raise TooLargeError(
                f"{instance.name} has {count} {what}, and exact models take at most {most}",
                "use --formulation heuristic",
            )


def shortest_paths(legs: np.ndarray, vias: Iterable[int], deadline: Deadline) -> np.ndarray:
    """`legs`, lowered to the shortest paths whose inner nodes are among `vias`."""
    shortest = legs.copy()
    for via in vias:
        deadline.check()
        np.minimum(shortest, shortest[:, via, None] + shortest[via], out=shortest)
    return shortest


class Tightened:
    """What models and plugins know of an instance. Arrays are read-only and indexed by node id.

    Identical depots are merged into one node, whose `count` says how many it stands for. Windows,
    limits and charges that lie far beyond what any route can use are clamped. Where vehicles that
    share a start depot differ, all but the first kind leave from copies of it, after the last id.

    `seats`, `battery`, `end_soc` and the end depots' windows are the most permissive of the fleet.
    Only `vehicle_at` knows of durations, and only `ends_of` of who may end where, and by when. So
    what holds for a uniform fleet with these values holds for this one. A start depot's window lies
    within its vehicles' shift. A stop's window and bounds on charge hold if its request is served.

    Attributes:
        source: the instance as it was read.
        clamped: the same, with the clamped numbers and the copied depots.
        void_reason: why no proof on these numbers can be trusted, and a remedy; as a rule None.
        tolerance: wider than the checker's, so that no plan of its is rejected.
        start_depots, end_depots: one id for each group of identical depots.
        count: the vehicles that leave a start depot, or the most that an end depot takes.
        vehicle_at: the vehicles of each start depot; a `max_duration` that cannot bind is None.
        ends_of: for each start depot, the end depots that its vehicles may use, with the deadlines.
        vehicle_cost: at each start depot, what a vehicle from there costs if it serves a request.
        optional, penalty: as on the instance.
        servable: a mask of the pickups whose ride is not `impossible`. The windows of the other
            requests can be empty.
        request_of: the request of each stop, and 0 at other nodes.
        idle_time: at the stops of an optional request, what `time` reads if it is left out.
        plugs: their number, at each station where a vehicle may find none free.
        fleet_size: the number of vehicles.
        start_soc, end_soc: the charge at each start depot, and the least at the end.
        cost, travel_time, energy: of each leg; the time includes the service at its tail.
        shortest_time, shortest_energy: the least over all paths. Use these wherever other stops
            may lie in between, as legs can break the triangle inequality.
        earliest, latest: the windows, tightened by ride limits and depots.
        soc_min, soc_max: bounds on the charge on arrival.
        compatible: whether two requests can be on one route.
        overlapping: whether two requests can be aboard together.
        pair_orders: which orders two requests allow; see `bac.network.orders.pair_orders`.
        rules: the first argument of the kernel `impossible_order`.
    """

    def __init__(self, source: Instance, deadline: Deadline | None = None) -> None:
        deadline, own_depots = deadline or Deadline(), with_own_depots(source)
        _require_small(own_depots)
        self.source, self.clamped = source, clamped(own_depots)
        data = self.clamped
        self.void_reason = void_reason(source, self.clamped)
        self.n, self.size = data.n, data.size
        self.pickups, self.dropoffs = source.pickups, source.dropoffs
        self.request_of = np.zeros(self.size, dtype=np.int64)
        self.request_of[self.stops] = [*self.pickups] * 2
        self.stations, self.max_visits = source.stations, self.clamped.max_visits
        self.fleet_size = len(source.vehicles)
        self.seats = max(vehicle.seats for vehicle in data.vehicles)
        self.battery = max(vehicle.battery for vehicle in data.vehicles)
        self.end_soc = min(vehicle.end_soc for vehicle in data.vehicles)
        self.load, self.ride_limit = data.load, data.ride_limit
        self.charge_rate = data.charge_rate
        self.plugs = {k: source.plugs[k] for k in self.stations if k in source.contested_stations}
        self.optional, self.penalty = source.optional, data.penalty
        self.travel_weight, self.excess_weight = source.travel_weight, source.excess_weight
        self.scale, self.tolerance = source.scale, for_models(source)

        tails, heads = np.ogrid[: self.size, : self.size]
        self.cost = data.cost(tails, heads)
        deadline.check()
        self.travel_time = data.time(tails, heads)
        deadline.check()
        self.energy = data.energy(tails, heads)
        if data.unit is None:
            # Rows cannot ask for a tolerance, so the checker's is taken off the legs that end
            # where the charge is tested. Charging never costs, so that changes no plan's value.
            tested = list({*data.stations, *data.end_depots})
            self.energy[:, tested] = (self.energy[:, tested] - source.tolerance.energy).clip(0)
        self.shortest_time = self._shortest(self.travel_time, deadline)
        self.shortest_energy = self._shortest(self.energy, deadline)
        self._merge_depots()
        self.earliest, self.latest = self._windows()
        self.idle_time = self._soonest_rides()
        self.soc_min, self.soc_max = self._charge_bounds()
        freeze(self)

        self.rules = OrderRules(
            int(self.n), int(self.seats), self.load, self.earliest, self.latest,
            self.ride_limit, self.shortest_time, self.tolerance.time,
        )  # fmt: skip
        late = self.earliest[:, None] + self.shortest_time > self.latest + 2 * self.tolerance.time
        self._too_late: list[list[bool]] = np.pad(late, (0, 1)).tolist()
        self._impossible = lru_cache(_REMEMBERED_ORDERS)(partial(_impossible, self.rules))
        self.pair_orders = pair_orders(self.rules, deadline.flag)
        deadline.check()
        one_way = self.pair_orders[1] | self.pair_orders[2]
        self.overlapping = one_way | one_way.T
        self.compatible = self.overlapping | self.pair_orders[0] | self.pair_orders[0].T
        self.servable = np.zeros(self.size, dtype=bool)
        self.servable[self.pickups] = [not self._impossible(i, self.n + i) for i in self.pickups]
        freeze(self)

    @property
    def stops(self) -> range:
        """The pickups and drop-offs."""
        return range(1, 2 * self.n + 1)

    @property
    def one_rate(self) -> bool:
        """Whether all stations charge equally fast."""
        return len({self.charge_rate[station] for station in self.stations}) <= 1

    @property
    def uniform(self) -> bool:
        """Whether `seats`, `battery` and `end_soc` are every vehicle's, and so are the end depots.

        Nor may a duration be limited. Vehicles can still differ in their start and their cost.
        """
        ends = {end: self.latest[end] for end in self.end_depots}
        standard = self.seats, self.battery, self.end_soc, None, ends
        return all(
            (car.seats, car.battery, car.end_soc, car.max_duration, self.ends_of[depot]) == standard
            for depot, car in self.vehicle_at.items()
        )

    @property
    def unservable(self) -> list[int]:
        """Requests that no route can serve, and that may not be left out: so there is no plan."""
        return [i for i in self.pickups if not self.servable[i] and self.penalty[i] == np.inf]

    @property
    def node_of(self) -> np.ndarray:
        """For each id, the node that stands for it: itself, or the first of identical depots."""
        nodes = np.arange(self.size)
        nodes[[vehicle.depot for vehicle in self.clamped.vehicles]] = self._start_of
        nodes[list(self._end_of)] = list(self._end_of.values())
        return nodes

    def charger(self, station: int) -> Charger:
        """How a station charges the largest battery, which no vehicle can beat at the same charge.

        It has no curve where a battery is clamped, since that moves the curve's levels.
        """
        fleet = self.source.vehicles
        charger = self.source.charger(station, max(fleet, key=lambda car: car.battery))
        moved = any(
            car.battery != own.battery
            for car, own in zip(fleet, self.clamped.vehicles, strict=True)
        )
        return Charger(charger.rate, self.battery, () if moved else charger.curve)

    def for_vehicles(self, depots: Sequence[int]) -> Self:
        """With the battery, windows and bounds on charge of the vehicles from these start depots.

        An end depot that none of them may use closes before it opens. All else is the fleet's.
        """
        own = copy.copy(self)
        own.start_depots = tuple(depots)
        own.vehicle_at = {depot: self.vehicle_at[depot] for depot in depots}
        own.ends_of = {depot: self.ends_of[depot] for depot in depots}
        own.battery = max(car.battery for car in own.vehicle_at.values())
        own.end_soc = min(car.end_soc for car in own.vehicle_at.values())
        usable = {end for ends in own.ends_of.values() for end in ends}
        own.end_depots = tuple(usable) or self.end_depots
        own.earliest, own.latest = own._windows()
        own.soc_min, own.soc_max = own._charge_bounds()
        barred = list(set(self.end_depots) - usable)
        own.latest[barred] = own.earliest[barred] - self.scale.time
        return own

    def impossible(self, order: Sequence[int] | np.ndarray) -> bool:
        """Whether no route visits `order` in that order, even with other stops in between.

        It tests precedence, seats, windows and ride limits, but not the battery. An id that is no
        node is an `IndexError`, unless two neighbours rule the order out before it is looked at.
        """
        # Most orders fail on two neighbours, and a look-up costs a tenth of a call to the kernel.
        late = self._too_late
        if len(order) == 4:  # as for two requests; a loop takes longer than these look-ups
            a, b, c, d = order
            if late[a][b] or late[c][d] or late[b][c]:
                return True
        else:
            after = late[-1]
            for stop in order:
                if after[stop]:
                    return True
                after = late[stop]
        return self._impossible(*order)

    def merged(self, routes: Routes) -> list[list[int]]:
        """A plan's routes, one for each vehicle in order, with the depot ids that views use."""
        return [
            [start, *route[1:-1], self._end_of[route[-1]]]
            for start, route in zip(self._start_of, routes, strict=True)
        ]

    def assigned(self, routes: Routes) -> list[list[int]] | None:
        """The reverse of `merged`, for routes in any order. None if they do not fit the depots."""
        if len(routes) != self.fleet_size or any(len(route) < 2 for route in routes):
            return None
        waiting, free_ends = defaultdict(list), defaultdict(list)
        for route in reversed(routes):
            waiting[route[0]].append(route)
        for end in reversed(self.source.end_depots):
            free_ends[self._end_of[end]].append(end)
        assigned = []
        for vehicle, start in zip(self.source.vehicles, self._start_of, strict=True):
            if not waiting[start] or not free_ends[waiting[start][-1][-1]]:
                return None
            _, *inner, end = waiting[start].pop()
            assigned.append([vehicle.depot, *map(int, inner), free_ends[end].pop()])
        return assigned

    def _shortest(self, legs: np.ndarray, deadline: Deadline) -> np.ndarray:
        euclidean = self.source.matrix is None and self.source.unit is None
        shortest = shortest_paths(
            legs, () if euclidean else (*self.stops, *self.stations), deadline
        )
        np.fill_diagonal(shortest, 0.0)
        return shortest

    def _merge_depots(self) -> None:
        data = self.clamped
        fleet = [attrs.evolve(v, max_duration=data.binding_duration(v)) for v in data.vehicles]
        starts = [vehicle.depot for vehicle in fleet]
        after = np.array([*self.pickups, *self.stations, *set(data.end_depots)])
        before = np.array([*self.dropoffs, *self.stations, *set(starts)])
        legs = self.cost, self.travel_time, self.energy
        leaving = {d: b"".join(leg[d, after].tobytes() for leg in legs) for d in set(starts)}
        into = {f: b"".join(leg[before, f].tobytes() for leg in legs) for f in set(data.end_depots)}
        # A vehicle with the whole day can wait anywhere, so one end of a window is enough.
        own, both = self.source, self.source.limits_duration or "shifts" in self.source.features
        self._start_of = _first_alike(
            (depot, (own.earliest[v.depot], both and own.latest[v.depot], own.service[v.depot],
                     v.start_soc, v.kind, leaving[depot]))
            for depot, v in zip(starts, own.vehicles, strict=True)
        )  # fmt: skip
        ends = _first_alike(
            (f, (own.latest[f], both and own.earliest[f], into[f],
                 *(car.may_end_at(f) for car in fleet)))
            for f in own.end_depots
        )  # fmt: skip
        self._end_of = dict(zip(own.end_depots, ends, strict=True))
        self.start_depots = tuple(dict.fromkeys(self._start_of))
        self.end_depots = tuple(dict.fromkeys(ends))
        self.count = np.zeros(self.size, dtype=np.int64)
        for depot, count in Counter(self._start_of + ends).items():
            self.count[depot] = count
        self.start_soc = np.zeros(self.size)
        self.start_soc[starts] = [vehicle.start_soc for vehicle in fleet]
        self.vehicle_at = {car.depot: car for car in fleet if self.count[car.depot]}
        self.ends_of = {
            depot: {end: closes for end, closes in data.ends_of(car).items() if self.count[end]}
            for depot, car in self.vehicle_at.items()
        }
        self.vehicle_cost = np.zeros(self.size)
        self.vehicle_cost[starts] = [vehicle.cost for vehicle in fleet]

    def _windows(self) -> tuple[np.ndarray, np.ndarray]:
        """The window tightening of Cordeau (2006), on shortest paths."""
        earliest, latest = self.clamped.earliest.copy(), self.clamped.latest.copy()
        up = np.array(self.pickups, dtype=np.int64)
        down = up + self.n
        starts, ends = list(self.start_depots), list(self.end_depots)
        for depot, car in self.vehicle_at.items():
            earliest[depot], latest[depot] = self.clamped.window(car, depot)
        for end in ends:
            deadlines = (own[end] for own in self.ends_of.values() if end in own)
            latest[end] = max(deadlines, default=latest[end])
        time = self.shortest_time
        first = (earliest[starts, None] + time[starts][:, up]).min(axis=0)
        last = (latest[ends] - time[:, ends][down]).max(axis=1)
        ride, limit = time[up, down], self.ride_limit[up]
        earliest[up] = np.maximum(earliest[up], np.maximum(first, earliest[down] - limit))
        earliest[down] = np.maximum(earliest[down], earliest[up] + ride)
        latest[down] = np.minimum(latest[down], np.minimum(last, latest[up] + limit))
        latest[up] = np.minimum(latest[up], latest[down] - ride)
        # A window of zero width must not come out empty through rounding.
        barely_empty = (latest < earliest) & (earliest <= latest + self.tolerance.time)
        latest[barely_empty] = earliest[barely_empty]
        return earliest, latest

    def _soonest_rides(self) -> np.ndarray:
        """The times of the earliest rides with no detour, as far as the windows allow one."""
        times, up = np.zeros(self.size), np.array(self.optional, dtype=np.int64)
        times[up + self.n] = self.earliest[up + self.n]
        boards = times[up + self.n] - self.travel_time[up, up + self.n]
        times[up] = np.maximum(self.earliest[up], np.minimum(boards, self.latest[up]))
        return times

    def _charge_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """A vehicle comes from a station or a depot, must reach another, and charges empty."""
        energy, stations = self.shortest_energy, list(self.stations)
        starts, ends = list(self.start_depots), list(self.end_depots)
        most = np.maximum(
            self.battery - energy[stations].min(axis=0, initial=np.inf),
            (self.start_soc[starts, None] - energy[starts]).max(axis=0),
        )
        least = np.minimum(
            energy[:, stations].min(axis=1, initial=np.inf),
            self.end_soc + energy[:, ends].min(axis=1),
        )
        up = np.array(self.pickups, dtype=np.int64)
        down = up + self.n
        least[up] = np.maximum(least[up], least[down] + energy[up, down])
        most[down] = np.minimum(most[down], most[up] - energy[up, down])
        least[starts] = most[starts] = self.start_soc[starts]
        least[ends] = self.end_soc
        return least, most


def _impossible(rules: OrderRules, *order: int) -> bool:
    if order and not 0 <= min(order) <= max(order) < len(rules.load):
        raise IndexError(f"the order {list(map(int, order))} holds an id that is no node")
    return impossible_order(rules, np.array(order, dtype=np.int64))


def _first_alike(nodes: Iterable[tuple[int, Hashable]]) -> list[int]:
    """For each (node, description), the first node with that description."""
    first: dict[Hashable, int] = {}
    return [first.setdefault(description, node) for node, description in nodes]
