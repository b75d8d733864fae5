"""Setting aside the vehicles that some optimal plan leaves idle, so that they cost no search.

With every vehicle idle, the cheapest way to the end depots is a transportation problem between
groups of identical vehicles and groups of identical end depots. A vehicle that serves requests
takes one unit of supply and one of capacity out of it, which moves its optimum along one path, and
so changes each flow by 1 at most. At most n vehicles serve requests, so all but n vehicles of each
flow can be fixed. With 20 requests and 3,000 vehicles at one place, 2,980 are parked.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from itertools import product

import attrs
import numpy as np

from bac.problem.instance import Instance
from bac.problem.numbering import place_of, with_nodes
from bac.problem.plan import Plan, Stop
from bac.problem.scheduling import schedule_route

_FEWEST_PARKED, _FEWEST_MERGED = 100, 500
"""An instance stays as it is unless it would lose this many vehicles, or this many nodes."""

_MOST_PAIRS, _MOST_WAYS = 2_500, 50_000
"""Beyond this many pairs of groups, or idle routes between them, no vehicle is parked."""

Pair = tuple[int, int]
"""A group of identical vehicles, and a group of identical places at end depots."""


class Parking:
    """An instance without its parked vehicles, and with one node for each group of depots.

    Its optimum plus `cost` is the optimum of `source`, unless a plugin changes the problem.

    Attributes:
        instance: the smaller one. Requests keep their ids.
        count, cost: the number of parked vehicles, and their part of the objective.
    """

    def __init__(self, source: Instance, plans: Iterable[Plan] = ()) -> None:
        """Each of the feasible `plans` keeps a counterpart in the smaller instance."""
        self.source = source
        self._fleets, self._ends = _alike_vehicles(source), _alike_ends(source)
        self._fleet_of = {car: at for at, cars in enumerate(self._fleets) for car in cars}
        self._group_of = {end: at for at, ends in enumerate(self._ends) for end in ends}
        self._idle, busy = self._idle_routes()
        costs = {pair: _driving(source, stops) for pair, stops in self._idle.items()}
        flows = _transport(list(map(len, self._fleets)), list(map(len, self._ends)), costs)
        self._parked = +Counter({pair: flow - busy for pair, flow in flows.items()})
        for plan in plans:
            idle = (self._pair(vehicle, route) for vehicle, route in enumerate(plan.routes))
            self._parked &= Counter(filter(None, idle))
        self.count = self._parked.total()
        self.cost = source.travel_weight * sum(costs[p] * k for p, k in self._parked.items())
        self.instance = self._without_parked()

    def reduced(self, plan: Plan) -> Plan:
        """The counterpart of one of the constructor's plans."""
        left, kept = self._parked.copy(), defaultdict(list)
        for vehicle, route in enumerate(plan.routes):
            if (pair := self._pair(vehicle, route)) and left[pair]:
                left[pair] -= 1
            else:
                kept[self._fleet_of[vehicle]].append(route)
        new, routes = {node: at for at, node in enumerate(self._nodes)}, []
        for car, vehicle in zip(self.instance.vehicles, self._active, strict=True):
            route = kept[self._fleet_of[vehicle]].pop(0)
            end = self._ends[self._group_of[route[-1].node]][0]
            inner = [new[stop.node] for stop in route[1:-1]]
            routes.append(_at_nodes(route, [car.depot, *inner, new[end]]))
        return Plan(tuple(routes))

    def restored(self, plan: Plan) -> Plan:
        """A plan of the smaller instance as one of `source`, with a route for every vehicle."""
        routes = {
            vehicle: _at_nodes(route, [self._nodes[stop.node] for stop in route])
            for vehicle, route in zip(self._active, plan.routes, strict=True)
        }
        waiting = [(car for car in cars if car not in routes) for cars in self._fleets]
        for pair in self._parked.elements():
            routes[next(waiting[pair[0]])] = self._idle[pair]
        free, timed = [iter(ends) for ends in self._ends], []
        for vehicle, car in enumerate(self.source.vehicles):
            _, *inner, last = (stop.node for stop in routes[vehicle])
            end = next(free[self._group_of[last]])
            timed.append(_at_nodes(routes[vehicle], [car.depot, *inner, end]))
        return Plan(tuple(timed))

    def _pair(self, vehicle: int, route: Sequence[Stop]) -> Pair | None:
        """None for a route that serves a request."""
        if any(stop.node in self.source.pickups for stop in route):
            return None
        return self._fleet_of[vehicle], self._group_of[route[-1].node]

    def _idle_routes(self) -> tuple[dict[Pair, tuple[Stop, ...]], int]:
        """The cheapest of each pair that has one, and how many vehicles may drive another route."""
        source, cap = self.source, self.source.max_visits
        busy, stations = max(1, source.n), source.stations * (cap != 0)
        pairs = len(self._fleets) * len(self._ends)
        too_many = pairs > _MOST_PAIRS or pairs * len(stations) > _MOST_WAYS
        if too_many or max(map(len, self._fleets)) <= busy:
            return {}, busy
        best = self._cheapest(stations)
        if any(stops[1].node in source.contested_stations for stops in best.values()):
            return {}, busy  # idle vehicles would compete for plugs
        contested = cap is not None and cap < source.n + len(source.vehicles)
        if cap and contested and any(len(stops) > 2 for stops in best.values()):
            # Idle vehicles compete for the visits, so each that gets one counts as busy.
            return self._cheapest(()), busy + cap * len(stations)
        return best, busy

    def _cheapest(self, stations: Sequence[int]) -> dict[Pair, tuple[Stop, ...]]:
        source, found, vias = self.source, {}, np.array(stations, dtype=np.int64)
        for (fleet, cars), (group, ends) in product(enumerate(self._fleets), enumerate(self._ends)):
            start, end = source.vehicles[cars[0]].depot, ends[0]
            detours = source.cost(start, vias) + source.cost(vias, end)
            for way in np.argsort([source.cost(start, end), *detours], kind="stable").tolist():
                nodes = [start, stations[way - 1], end] if way else [start, end]
                if (stops := schedule_route(source, cars[0], nodes)) is not None:
                    found[fleet, group] = stops
                    break
        return found

    def _without_parked(self) -> Instance:
        source = self.source
        active, room = list(map(len, self._fleets)), list(map(len, self._ends))
        for (fleet, group), count in self._parked.items():
            active[fleet] -= count
            room[group] -= count
        kept = zip(self._fleets, active, strict=True)
        self._active = sorted(car for cars, count in kept for car in cars[:count])
        depots = [source.vehicles[cars[0]].depot for cars in self._fleets]
        vehicles = tuple(
            attrs.evolve(source.vehicles[car], depot=depots[self._fleet_of[car]])
            for car in self._active
        )
        places = zip(self._ends, room, strict=True)
        ends = [group[0] for group, count in places for _ in range(min(count, len(vehicles)))]
        self._nodes = sorted({*range(2 * source.n + 1), *depots, *ends, *source.stations})
        smaller = attrs.evolve(source, vehicles=vehicles, end_depots=ends)
        return with_nodes(smaller, self._nodes, source.n)


def parked(instance: Instance, plans: Iterable[Plan] = ()) -> Parking | None:
    """The instance's `Parking`, if that saves enough to be worth other ids."""
    spare_nodes = instance.size - 2 * instance.n - len(instance.stations)
    if len(instance.vehicles) - instance.n < _FEWEST_PARKED and spare_nodes < _FEWEST_MERGED:
        return None
    parking = Parking(instance, plans)
    merged = instance.size - parking.instance.size
    return parking if parking.count >= _FEWEST_PARKED or merged >= _FEWEST_MERGED else None


def _alike_vehicles(instance: Instance) -> list[list[int]]:
    heads = np.unique([*instance.pickups, *instance.stations, *instance.end_depots])
    depots = {car.depot for car in instance.vehicles}
    likeness = {d: _likeness(instance, d, place_of(instance, d, d, heads)) for d in depots}
    cars = enumerate(instance.vehicles)
    return _grouped((at, (car.kind, car.start_soc, likeness[car.depot])) for at, car in cars)


def _alike_ends(instance: Instance) -> list[list[int]]:
    starts = [car.depot for car in instance.vehicles]
    tails = np.unique([*instance.dropoffs, *instance.stations, *starts])
    depots = set(instance.end_depots)
    likeness = {d: _likeness(instance, d, place_of(instance, d, tails, d)) for d in depots}
    owners = defaultdict(list)
    for at, own in enumerate({car.end_depots or () for car in instance.vehicles}):
        for end in own:
            owners[end].append(at)
    return _grouped((end, (likeness[end], *owners[end])) for end in instance.end_depots)


def _likeness(instance: Instance, depot: int, place: bytes) -> Hashable:
    return place, instance.earliest[depot], instance.latest[depot], instance.service[depot]


def _grouped(described: Iterable[tuple[int, Hashable]]) -> list[list[int]]:
    groups = defaultdict(list)
    for member, description in described:
        groups[description].append(member)
    return list(groups.values())


def _at_nodes(stops: Sequence[Stop], nodes: Sequence[int]) -> tuple[Stop, ...]:
    return tuple(attrs.evolve(stop, node=node) for stop, node in zip(stops, nodes, strict=True))


def _driving(instance: Instance, stops: Sequence[Stop]) -> float:
    nodes = [stop.node for stop in stops]
    return float(instance.cost(nodes[:-1], nodes[1:]).sum())


def _transport(supply: list[int], room: list[int], costs: dict[Pair, float]) -> dict[Pair, int]:
    """The cheapest flows on the pairs in `costs`, among those that place the most vehicles."""
    if not costs or sum(room) < sum(supply):
        return {}
    if len(room) == 1:
        return {pair: supply[pair[0]] for pair in costs}
    import networkx

    # Whole costs keep the network simplex exact.
    steps, dearest = 2**60, max(costs.values()) or 1.0
    barred, spare = steps * (len(supply) + len(room) + 1), len(supply)
    graph = networkx.DiGraph()
    for fleet, count in enumerate([*supply, sum(room) - sum(supply)]):
        graph.add_node(fleet, demand=-count)
    for group, count in enumerate(room):
        graph.add_node(~group, demand=count)
        graph.add_edge(spare, ~group, weight=0)
        for fleet in range(len(supply)):
            cost = costs.get((fleet, group))
            weight = barred if cost is None else round(cost / dearest * steps)
            graph.add_edge(fleet, ~group, weight=weight)
    flows = networkx.network_simplex(graph)[1]
    return {(fleet, group): flows[fleet][~group] for fleet, group in costs}
