"""Seeded instances small enough to enumerate, with the features that break models and cuts."""

import math
import random
from collections.abc import Callable, Collection
from itertools import combinations
from typing import Any

import attrs
import numpy as np

from bac.problem.checker import check
from bac.problem.enumerator import FeasibleRoute, best_plan, feasible_routes
from bac.problem.instance import Instance, Vehicle
from bac.problem.numbering import with_nodes
from bac.problem.plan import Routes
from bac.problem.scheduling import schedule

KINDS = (
    "plain",
    "tight_battery",
    "loads",
    "idle_vehicles",
    "no_triangle",
    "partly_charged",
    "station_rates",
    "zero_service",
    "visit_cap",
    "spare_depots",
    "same_place",
    "station_windows",
    "whole_numbers",
    "zero_cycles",
    "depot_windows",
    "station_service",
    "zero_width",
    "distinct_depots",
    "no_station",
    "pooling",
    "overbooked",
)
_CHARGING = {
    "tight_battery",
    "partly_charged",
    "station_rates",
    "visit_cap",
    "station_windows",
    "station_service",
}
_TWO_STATIONS = {"station_rates", "station_windows", "visit_cap"}
_RARE = {"zero_cycles", "no_station", "overbooked"}


def tiny_kinds(seed: int) -> frozenset[str]:
    """The features of `tiny_instance(seed)`: each of `KINDS` in turn, and some others by chance."""
    rng = random.Random(f"kinds {seed}")
    main = KINDS[seed % len(KINDS)]
    others = [kind for kind in KINDS[1:] if kind not in _RARE and rng.random() < 0.14]
    return frozenset([main] if main == "plain" else [main, *others])


def tiny_instance(seed: int) -> Instance:
    """An instance of 2 to 4 requests. Its vehicles agree in seats, battery and gamma."""
    return _Builder(seed).instance()


def without_charging(instance: Instance) -> Instance:
    """With no battery and no station, as in the classic dial-a-ride problem."""
    fleet = (attrs.evolve(car, start_soc=0.0, battery=0.0, gamma=0.0) for car in instance.vehicles)
    return attrs.evolve(
        instance,
        vehicles=tuple(fleet),
        stations=(),
        charge_rate=0 * instance.charge_rate,
        discharge_rate=0.0,
    )


def with_mixed_fleet(instance: Instance, seed: int) -> Instance:
    """With vehicles that differ in some of seats, battery and gamma, at times at one depot."""
    rng, first = random.Random(f"fleet {seed}"), instance.vehicles[0]
    features = rng.sample(["seats", "battery", "gamma"], rng.choice([1, 2, 3]))
    shared, fleet = rng.random() < 0.3, [first]
    for car in instance.vehicles[1:]:
        seats = max(1, car.seats + rng.choice([-2, -1, -1, 1]) * ("seats" in features))
        factor = rng.choice([0.5, 0.7, 1.5]) if "battery" in features else 1.0
        gamma = rng.choice([0.0, 0.2, 0.6, 0.8]) if "gamma" in features else car.gamma
        depot = first.depot if shared else car.depot
        start, battery = factor * car.start_soc, factor * car.battery
        fleet.append(
            attrs.evolve(
                car, depot=depot, seats=seats, start_soc=start, battery=battery, gamma=gamma
            )
        )
    rng.shuffle(fleet)
    return attrs.evolve(instance, name=f"{instance.name}-mixed", vehicles=tuple(fleet))


def with_durations(instance: Instance, seed: int) -> Instance:
    """With limits on the routes' duration, around the time over which the requests spread."""
    rng, up = random.Random(f"durations {seed}"), np.array(instance.pickups)
    down = up + instance.n
    opens = np.maximum(instance.earliest[up], instance.earliest[down] - instance.ride_limit[up])
    spread, ride = np.ptp(opens), instance.time(up, down).max()
    shares = (0.9, 1.0) if len(instance.vehicles) == 1 else (0.3, 0.9)
    limits = [
        float(round(spread * rng.uniform(*shares) + ride + rng.uniform(20, 40)))
        for _ in instance.vehicles
    ]
    if rng.random() < 0.4:
        limits = [max(limits)] * len(limits)
    fleet = tuple(
        attrs.evolve(car, max_duration=None if at and rng.random() < 0.1 else limit)
        for at, (car, limit) in enumerate(zip(instance.vehicles, limits, strict=True))
    )
    return attrs.evolve(instance, name=f"{instance.name}-limited", vehicles=fleet)


def with_shifts(instance: Instance, seed: int) -> Instance:
    """With shifts that begin and end while there are requests to serve."""
    rng, up = random.Random(f"shifts {seed}"), np.array(instance.pickups)
    down, limit = up + instance.n, instance.ride_limit[up]
    opens = np.maximum(instance.earliest[up], instance.earliest[down] - limit).tolist()
    closes = np.minimum(instance.latest[down], instance.latest[up] + limit).tolist()
    # One vehicle keeps most of the day, so that there is often a plan.
    fleet, keeper = [], rng.randrange(len(instance.vehicles))
    for at, car in enumerate(instance.vehicles):
        begins = (min(opens) if at == keeper else rng.choice(opens)) + rng.randint(-8, 10)
        begins = min(max(0.0, begins // 1), float(instance.latest[car.depot]))
        ends = (max(closes) if at == keeper else rng.choice(closes)) + rng.randint(-8, 12)
        ends = max(ends // 1, begins + 15, float(instance.earliest[car.depot]))
        earliest, latest = rng.choice([(begins, ends), (begins, None), (None, ends)])
        fleet.append(attrs.evolve(car, earliest=earliest, latest=latest))
    return attrs.evolve(instance, name=f"{instance.name}-shifts", vehicles=tuple(fleet))


def _with_spare_end(instance: Instance, seed: int) -> Instance:
    """With one more end depot, which lies at a stop, or at times is the twin of another."""
    rng, size = random.Random(f"spare {seed}"), instance.size
    twins = with_nodes(instance, [*range(size), instance.end_depots[0]], instance.n)
    moved = with_nodes(instance, [*range(size), rng.randint(1, 2 * instance.n)], instance.n)
    if rng.random() < 0.8:
        twins = attrs.evolve(twins, coordinates=moved.coordinates, matrix=moved.matrix)
    return attrs.evolve(twins, end_depots=[*instance.end_depots, *[size] * rng.choice([1, 1, 2])])


def with_own_ends(instance: Instance, seed: int) -> Instance:
    """With vehicles that are bound to one or two of the end depots."""
    rng, ends = random.Random(f"ends {seed}"), instance.end_depots
    fleet = [
        attrs.evolve(car, end_depots=[home, *rng.sample(ends, at and rng.choice([0, 0, 1]))])
        for at, (car, home) in enumerate(
            zip(instance.vehicles, rng.sample(ends, len(instance.vehicles)), strict=True)
        )
    ]
    if len(fleet) > 1 and rng.random() < 0.4:
        fleet[-1] = instance.vehicles[-1]
    return attrs.evolve(instance, name=f"{instance.name}-ends", vehicles=tuple(fleet))


def with_vehicle_costs(instance: Instance, seed: int) -> Instance:
    """With costs about those of a detour or of a route, at times the same for all."""
    rng = random.Random(f"costs {seed}")
    costs = [rng.choice([0, 1, 4, 10, 40]) * rng.randint(2, 6) / 4 for _ in instance.vehicles]
    if rng.random() < 0.3 or not any(costs):
        costs = [max(5.0, *costs)] * len(costs)
    pairs = zip(instance.vehicles, costs, strict=True)
    fleet = tuple(attrs.evolve(car, cost=cost) for car, cost in pairs)
    return attrs.evolve(instance, name=f"{instance.name}-costs", vehicles=fleet)


def with_penalties(instance: Instance, seed: int) -> Instance:
    """With some or all requests optional, at about what it costs to serve them."""
    rng, penalty = random.Random(f"penalties {seed}"), np.full(instance.size, np.inf)
    count = rng.choice([instance.n, rng.randint(1, instance.n)])
    for i in rng.sample(instance.pickups, count):
        ride = instance.travel_weight * float(instance.cost(i, i + instance.n))
        penalty[i] = round((ride + 4) * rng.choice([0, 0.6, 1, 1, 1.5, 1.5, 2.5, 10]), 2)
    return attrs.evolve(instance, name=f"{instance.name}-optional", penalty=penalty)


FEATURES: dict[str, Callable[[Instance, int], Instance]] = {
    "shifts": with_shifts,
    "own end depots": with_own_ends,
    "vehicle costs": with_vehicle_costs,
    "optional requests": with_penalties,
}
"""For each name in `Instance.features`, what adds it to a tiny instance."""


def with_features(instance: Instance, seed: int, features: Collection[str]) -> Instance:
    """With these `FEATURES`, each drawn again a few times until it changes the best routes."""
    if "own end depots" in features:
        instance = _with_spare_end(instance, seed)
    routes = feasible_routes(instance)
    best = best_plan(instance, routes)
    for feature in filter(features.__contains__, FEATURES):
        drawn: list[tuple[Any, ...]] = []
        for attempt in range(8 * seed, 8 * seed + 8):
            wider = FEATURES[feature](instance, attempt)
            kept = _value(wider, best[1]) if best else math.inf
            if feature != "shifts":
                options = _repriced(wider, instance, routes)
            elif drawn and (best is None or kept < math.inf):
                continue  # enumerating takes time
            else:
                options = feasible_routes(wider)
            found = best_plan(wider, options)
            binds = found is not None and found[0] < kept - 1e-3
            drawn.append((binds, found is not None, wider, options, found))
            if binds:
                break
        *_, instance, routes, best = max(drawn, key=lambda draw: draw[:2])
    return instance


def _value(instance: Instance, routes: Routes) -> float:
    plan = schedule(instance, routes)
    return math.inf if plan is None else check(instance, plan).objective


def _repriced(
    instance: Instance, before: Instance, routes: list[list[FeasibleRoute]]
) -> list[list[FeasibleRoute]]:
    """The `feasible_routes` of an instance that differs from `before` in no rule on time."""
    options = []
    for car, old, own in zip(instance.vehicles, before.vehicles, routes, strict=True):
        more = car.cost - old.cost
        allowed = (route for route in own if car.may_end_at(route.nodes[-1]))
        priced = (attrs.evolve(r, objective=r.objective + more * bool(r.requests)) for r in allowed)
        options.append(sorted(priced, key=lambda route: route.objective))
    return options


def wider_instance(seed: int) -> Instance:
    """A tiny instance with each choice of `FEATURES` in turn, made to bind where a few draws can.

    A third have a mixed fleet, and a quarter limit the routes' duration.
    """
    choices = [chosen for count in (1, 1, 2, 3, 4, 4) for chosen in combinations(FEATURES, count)]
    rng, instance = random.Random(f"wider {seed}"), tiny_instance(seed)
    if rng.random() < 1 / 3:
        instance = with_mixed_fleet(instance, seed)
    if rng.random() < 1 / 4:
        instance = with_durations(instance, seed)
    return with_features(instance, seed, choices[seed % len(choices)])


class _Builder:
    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.kinds = kinds = tiny_kinds(seed)
        self.rng = rng = random.Random(seed)
        self.n = n = rng.choice([2, 3, 3, 3, 4, 4] if "pooling" not in kinds else [3, 4])
        fleet = rng.choice([1, 2, 2, 2])
        if "idle_vehicles" in kinds:
            fleet = 3 if n < 4 else 2
        elif kinds & {"visit_cap", "distinct_depots"}:
            fleet = 2
        ends = fleet + ("spare_depots" in kinds)
        stations = 2 if kinds & _TWO_STATIONS else rng.choice([1, 1, 2] if n + fleet < 6 else [1])
        self.starts = range(2 * n + 3, 2 * n + 3 + fleet)  # ids as in the benchmark format
        self.ends = range(self.starts.stop, self.starts.stop + ends)
        self.stations = range(
            self.ends.stop, self.ends.stop + stations * ("no_station" not in kinds)
        )
        self.size = self.stations.stop
        self.digits = 0 if "whole_numbers" in kinds else 2
        self.coordinates = self._places()
        self.matrix = self._matrix()
        self.service = self._service()

    def instance(self) -> Instance:
        kinds, rng, n = self.kinds, self.rng, self.n
        seats = rng.choice([2, 3, 3, 4] if kinds & {"loads", "pooling"} else [1, 2, 3, 3])
        load = np.zeros(self.size)
        load[1 : n + 1] = [
            rng.randint(1, min(3, seats)) if "loads" in kinds else 1 for _ in range(n)
        ]
        load[n + 1 : 2 * n + 1] = -load[1 : n + 1]
        discharge = 1.0 if self.digits == 0 else rng.choice([0.055, 0.1, 0.25])
        earliest, latest, ride_limit = self._windows()
        instance = Instance(
            name=f"tiny-{self.seed}",
            n=n,
            vehicles=self._fleet(seats, discharge),
            end_depots=self.ends,
            stations=self.stations,
            service=self.service,
            load=load,
            earliest=earliest,
            latest=latest,
            ride_limit=ride_limit,
            charge_rate=self._rates(discharge),
            discharge_rate=discharge,
            coordinates=self.coordinates,
            max_visits=rng.choice([1, 1, 1, 2]) if "visit_cap" in kinds else None,
        )
        if self.digits == 0 or "no_triangle" in kinds:
            return attrs.evolve(instance, matrix=self.matrix)
        return instance

    def _draw(self, low: float, high: float) -> float:
        return round(self.rng.uniform(low, high), self.digits)

    def _places(self) -> np.ndarray:
        kinds, rng, n = self.kinds, self.rng, self.n
        places = np.array([[self._draw(-6, 6), self._draw(-6, 6)] for _ in range(self.size)])
        places[[0, 2 * n + 1, 2 * n + 2]] = 0
        if "distinct_depots" not in kinds:
            places[self.starts] = 0
            if "spare_depots" not in kinds:
                places[self.ends] = 0
        if "same_place" in kinds:
            stops = [*range(1, 2 * n + 1), *self.stations]
            for _ in range(n):
                places[rng.choice(stops)] = places[rng.choice([*stops, self.starts[0]])]
        if "zero_cycles" in kinds:
            # Far from the depots, so that a cycle which no vehicle drives would pay.
            places[[1, 2, n + 1, n + 2]] = rng.choice([-7, 7]), rng.choice([-7, 7])
        return places

    def _matrix(self) -> np.ndarray:
        matrix = np.linalg.norm(self.coordinates[:, None] - self.coordinates, axis=2)
        if "no_triangle" in self.kinds:
            factors = [self.rng.choice([0.15, 0.6, 1, 1, 1.3, 2]) for _ in range(matrix.size)]
            matrix = (matrix * np.reshape(factors, matrix.shape)).round(2)
        return matrix.round() if self.digits == 0 else matrix

    def _service(self) -> np.ndarray:
        service = np.zeros(self.size)
        if not self.kinds & {"zero_service", "zero_cycles"}:
            service[1 : 2 * self.n + 1] = [self._draw(1, 3) for _ in range(2 * self.n)]
        if "station_service" in self.kinds:
            service[self.stations] = [self._draw(1, 6) for _ in self.stations]
        return service

    def _windows(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        kinds, rng, n = self.kinds, self.rng, self.n
        span = (26 if len(self.starts) == 1 else rng.choice([8, 14, 22])) * n
        if kinds & {"pooling", "overbooked"}:
            span = 4 * n
        horizon = span + rng.choice([60, 80])
        earliest, latest = np.zeros(self.size), np.full(self.size, float(horizon))
        ride_limit = np.zeros(self.size)
        for pickup in range(1, n + 1):
            direct = np.ceil(self.matrix[pickup, pickup + n] + self.service[pickup])
            ride_limit[pickup] = direct + self._draw(*((12, 30) if "pooling" in kinds else (2, 20)))
            opens = 10 + self._draw(0, span)
            width = self._draw(*((15, 35) if "pooling" in kinds else (6, 22)))
            if "overbooked" in kinds:
                width = self._draw(1, 4)
            if "zero_width" in kinds and (pickup == 1 or rng.random() < 0.4):
                width = 0
            side = rng.choice(["pickup", "dropoff", "both"])
            if side != "dropoff":
                earliest[pickup], latest[pickup] = opens, opens + width
            if side != "pickup":
                opens += direct + self._draw(0, ride_limit[pickup] - direct)
                earliest[pickup + n], latest[pickup + n] = opens, opens + width
        if "zero_cycles" in kinds:
            for node in (2, n + 1, n + 2):
                earliest[node], latest[node] = earliest[1], latest[1]
        if "station_windows" in kinds:
            for station in self.stations:
                earliest[station] = self._draw(0, span + 25)
                latest[station] = earliest[station] + self._draw(5, 35)
        if "depot_windows" in kinds:
            for depot in self.starts:
                earliest[depot] = self._draw(0, 10 if depot == self.starts[0] else 10 + span)
                latest[depot] = earliest[depot] + self._draw(0, 10)
            for depot in self.ends:
                earliest[depot] = self._draw(0, span)
                latest[depot] = self._draw(
                    span + 20, horizon if depot == self.ends[0] else span + 40
                )
        latest[0] = 0
        return earliest, latest, ride_limit

    def _fleet(self, seats: int, discharge: float) -> tuple[Vehicle, ...]:
        """Batteries are sized in minutes of driving, against a rough share of the whole tour."""
        kinds, rng, n = self.kinds, self.rng, self.n
        rides = sum(self.matrix[i, i + n] for i in range(1, n + 1))
        share = (rides + 5 * n) / min(2, len(self.starts)) + 6
        gamma = rng.choice([0.0, 0.1, 0.4, 0.7])
        if kinds & _CHARGING or rng.random() < 0.4:
            reach = max(20, share * rng.uniform(0.7, 1.2)) / (1 - gamma / 2)
        else:
            reach = share * rng.uniform(1.2, 2) / (1 - gamma)
        if "no_station" in kinds:
            reach = share * rng.uniform(1, 1.5) / (1 - gamma)
        battery = round(reach)
        if self.digits == 0:
            gamma = round(gamma * battery) / battery
        fleet = []
        for depot in self.starts:
            start = self._draw(0.3 * battery, battery) if "partly_charged" in kinds else battery
            fleet.append(Vehicle(depot, seats, discharge * start, discharge * battery, gamma))
        return tuple(fleet)

    def _rates(self, discharge: float) -> np.ndarray:
        rates = np.zeros(self.size)
        rates[self.stations] = discharge * (
            1 if self.digits == 0 else self.rng.choice([1, 1, 2, 3.5])
        )
        if "station_rates" in self.kinds and self.stations:
            rates[self.stations] = discharge * np.array(self.rng.sample([0.25, 0.5, 1, 4], 2))
        return rates
