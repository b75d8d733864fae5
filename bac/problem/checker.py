"""The judge of plans. It shares no code with any model, heuristic or the scheduler."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from bac.problem.instance import Instance
from bac.problem.plan import Plan, Routes, Stop

_ROUNDING = 64 * math.ulp(1.0)


@attrs.frozen
class Violation:
    """A broken rule.

    Attributes:
        rule: its name, such as "window" or "ride_limit".
        vehicle: the index of the route, or None if the rule is about the whole plan.
        stop: the position in that route, or None.
        node: the node concerned, or None.
        amount: by how much the rule is missed, in its own unit: time, energy, seats or visits.
        message: all of that in a sentence, which counts vehicles and stops from 1.
    """

    rule: str
    vehicle: int | None
    stop: int | None
    node: int | None
    amount: float
    message: str

    def __str__(self) -> str:
        return f"{self.rule}: {self.message}"


@attrs.frozen
class Verdict:
    """What the checker found. The totals are NaN if the plan is too malformed to measure.

    Attributes:
        vehicle_cost, penalty: the parts of the objective for the vehicles that serve a request,
            and for the optional requests that are `rejected`.
    """

    violations: tuple[Violation, ...]
    objective: float = math.nan
    travel: float = math.nan
    excess: float = math.nan
    vehicle_cost: float = math.nan
    penalty: float = math.nan
    rejected: tuple[int, ...] = ()

    @property
    def feasible(self) -> bool:
        return not self.violations


def check(instance: Instance, plan: Plan) -> Verdict:
    """Test every rule on a timed plan. The charge is recomputed; a stop's `soc` is not read."""
    checker = _Checker(instance, dict(enumerate(plan.nodes)))
    violations = list(checker.sequence_rules())
    violations += checker.numbers(plan)
    if any(found.rule in ("route_count", "unknown_node", "number") for found in violations):
        return Verdict(tuple(violations))
    routes = [checker.route(vehicle, route) for vehicle, route in enumerate(plan.routes)]
    violations += [violation for route in routes for violation in route.violations]
    violations += checker.plugs(plan)
    travel, excess = sum(route.travel for route in routes), sum(route.excess for route in routes)
    optional = set(instance.optional)
    rejected = tuple(request for request in instance.rejected(plan.nodes) if request in optional)
    cost, penalty = sum(route.vehicle_cost for route in routes), instance.penalties(rejected)
    objective = sum(route.objective for route in routes) + penalty
    return Verdict(tuple(violations), objective, travel, excess, cost, penalty, rejected)


def check_route(instance: Instance, vehicle: int, stops: Sequence[Stop]) -> Verdict:
    """Test the rules on time and charge of one well-formed route.

    Its objective includes the vehicle's cost, and no penalty.
    """
    return _Checker(instance, {vehicle: [stop.node for stop in stops]}).route(vehicle, stops)


def check_plugs(instance: Instance, plan: Plan) -> tuple[Violation, ...]:
    """The visits of a well-formed plan that find no free plug."""
    return tuple(_Checker(instance, dict(enumerate(plan.nodes))).plugs(plan))


def check_sequences(instance: Instance, routes: Routes) -> tuple[Violation, ...]:
    """The broken rules among those that do not depend on times or charge."""
    return tuple(_Checker(instance, dict(enumerate(routes))).sequence_rules())


class _Checker:
    def __init__(self, instance: Instance, routes: Mapping[int, Sequence[int]]) -> None:
        self.instance = instance
        self.routes = routes
        self.stations = set(instance.stations)
        self.places = Counter(instance.end_depots)
        self.depots = {vehicle.depot for vehicle in instance.vehicles} | set(self.places)

    def sequence_rules(self) -> Iterator[Violation]:
        have, need = len(self.routes), len(self.instance.vehicles)
        if have != need:
            text = f"the plan has {have} routes for {need} vehicles; an idle one needs a route too"
            yield Violation("route_count", None, None, None, abs(have - need), text)
            return
        for vehicle in range(need):
            yield from self._ends(vehicle)
            yield from self._inner_stops(vehicle)
            yield from self._passengers(vehicle)
        yield from self._visits()
        yield from self._end_depot_places()

    def numbers(self, plan: Plan) -> Iterator[Violation]:
        for vehicle, route in enumerate(plan.routes):
            for at, stop in enumerate(route):
                for name, value in (("time", stop.time), ("charge", stop.charge)):
                    if not math.isfinite(value):
                        yield self._at("number", vehicle, at, math.inf, f"its {name} is {value}")

    def route(self, vehicle: int, stops: Sequence[Stop]) -> Verdict:
        instance, nodes = self.instance, np.array([stop.node for stop in stops], dtype=np.int64)
        tails, heads = nodes[:-1], nodes[1:]
        stops, violations = self.timing(vehicle, stops, instance.time(tails, heads))
        rides = self.rides(stops)
        violations += self.battery(vehicle, stops, instance.energy(tails, heads))
        violations += self.ride_limits(vehicle, rides)
        violations += self.duration(vehicle, stops)
        pickups = np.array([pickup for _, pickup, _ in rides], dtype=np.int64)
        longer = [taken for *_, taken in rides] - instance.time(pickups, pickups + instance.n)
        # A large weight would turn rounding errors into cost.
        rounding = _ROUNDING * max((abs(stops[at].time) for at, *_ in rides), default=0.0)
        excess = float(longer[longer > min(rounding, instance.tolerance.time)].sum())
        travel = float(instance.cost(tails, heads).sum())
        cost = instance.route_cost(instance.vehicles[vehicle], self.routes[vehicle])
        objective = instance.travel_weight * travel + instance.excess_weight * excess + cost
        return Verdict(tuple(violations), objective, travel, excess, cost, 0.0)

    def timing(
        self, vehicle: int, route: Sequence[Stop], legs: np.ndarray
    ) -> tuple[list[Stop], list[Violation]]:
        """The stops at the times that the vehicle can keep, and the rules that they miss.

        A time that is a hair too early counts as the earliest possible. So misses within the
        tolerance add up along a route, and no plan gains time by spreading one over many stops.
        """
        tolerance, lag = self.instance.tolerance.time, 0.0
        begins, ends = self.instance.vehicles[vehicle].shift
        kept, missed = [], []
        for at, stop in enumerate(route):
            opens, closes = self.instance.earliest[stop.node], self.instance.latest[stop.node]
            early = opens - stop.time
            before_shift = begins - stop.time if at == 0 and begins > opens else 0.0
            if at > 0:
                lag += (
                    route[at - 1].time - stop.time + max(0.0, route[at - 1].charge) + legs[at - 1]
                )
            hasty, misses = lag, (0.0, lag, early, before_shift)
            lag = max(miss for miss in misses if miss <= tolerance)
            if (miss := max(early, stop.time - closes + lag)) > tolerance:
                side = "before" if stop.time < opens else "after"
                text = (
                    f"starts at {stop.time:g}, {miss:g} {side} its window [{opens:g}, {closes:g}]"
                )
                missed.append(self._at("window", vehicle, at, miss, text))
            if before_shift > tolerance:
                text = f"leaves at {stop.time:g}, {before_shift:g} before its shift begins"
                missed.append(self._at("shift", vehicle, at, before_shift, text))
            if at == len(route) - 1 and (miss := stop.time + lag - ends) > tolerance:
                text = f"arrives at {stop.time:g}, {miss:g} after its shift ends"
                missed.append(self._at("shift", vehicle, at, miss, text))
            if hasty > tolerance:
                text = f"starts at {stop.time:g}, {hasty:g} before the vehicle can be there"
                missed.append(self._at("travel_time", vehicle, at, hasty, text))
            kept.append(Stop(stop.node, stop.time + lag, stop.charge))
        return kept, missed

    def battery(self, vehicle: int, route: Sequence[Stop], legs: np.ndarray) -> Iterator[Violation]:
        car, tolerance = self.instance.vehicles[vehicle], self.instance.tolerance
        # Beside the charge: what it would be with no curve, and the last stop that a curve slowed.
        soc = linear = car.start_soc
        slowed: Violation | None = None
        for at, stop in enumerate(route):
            if at > 0:
                soc, linear = soc - legs[at - 1], linear - legs[at - 1]
            at_station = 0 < at < len(route) - 1 and stop.node in self.stations
            # Of a stretch on an empty battery, name the end: it shows the whole shortfall.
            if soc < -tolerance.energy and (at_station or at == len(route) - 1):
                if slowed is not None and linear >= -tolerance.energy:
                    yield slowed
                    slowed = None
                text = f"the battery is {-soc:g} short of getting here"
                yield self._at("battery", vehicle, at, -soc, text)
            if stop.charge < -tolerance.time:
                text = f"charges for a negative time, {stop.charge:g}"
                yield self._at("negative_charge", vehicle, at, -stop.charge, text)
            elif at_station:
                charger, stay = self.instance.charger(stop.node, car), max(0.0, stop.charge)
                wanted = min(soc + charger.rate * stay, car.battery) - soc
                miss = charger.duration(soc, wanted) - stay if charger.curve else 0.0
                if miss > tolerance.time:
                    text = f"charges for {stay:g}, but the curve needs {miss:g} more for {wanted:g}"
                    slowed = self._at("charge_curve", vehicle, at, miss, text)
                soc = charger.after(soc, stay)
                linear = min(linear + charger.rate * stay, car.battery)
                if (miss := soc - car.battery) > tolerance.energy:
                    text = f"charges to {soc:g}, {miss:g} more than the battery holds"
                    yield self._at("overcharge", vehicle, at, miss, text)
                soc = min(soc, car.battery)
            elif stop.charge > tolerance.time:
                text = f"charges for {stop.charge:g} away from a station"
                yield self._at("charging_place", vehicle, at, stop.charge, text)
        if route and car.end_soc > 0 and (miss := car.end_soc - soc) > tolerance.energy:
            if slowed is not None and linear >= car.end_soc - tolerance.energy:
                yield slowed
            text = f"ends with a charge of {soc:g}, {miss:g} less than the {car.end_soc:g} required"
            yield self._at("end_charge", vehicle, len(route) - 1, miss, text)

    def plugs(self, plan: Plan) -> Iterator[Violation]:
        """A visit may start as another ends, and one that takes no time needs no plug."""
        instance, queues = self.instance, defaultdict(list)
        for vehicle, route in enumerate(plan.routes if instance.contested_stations else ()):
            for at, stop in enumerate(route[1:-1], start=1):
                if stop.node in instance.contested_stations:
                    end = stop.time + max(0.0, stop.charge) + instance.plug_service(stop.node)
                    queues[stop.node].append((stop.time, end, vehicle, at))
        for station, queue in queues.items():
            plugs, holders = instance.plugs[station], list[tuple[float, int]]()
            for start, end, vehicle, at in sorted(queue):
                # `holders` has the visits that end last, one for each plug.
                heapq.heappush(holders, (end, vehicle))
                if len(holders) > plugs:
                    free = heapq.heappop(holders)[0]
                    if (miss := free - start) > instance.tolerance.time:
                        text = f"starts at {start:g}, and overlaps by {miss:g} with visits that "
                        text += "hold the station's " + (
                            f"{plugs} plugs" if plugs > 1 else "one plug"
                        )
                        yield self._at("plugs", vehicle, at, miss, text)

    def rides(self, route: Sequence[Stop]) -> list[tuple[int, int, float]]:
        """The drop-off's position, the request and the duration of each completed ride."""
        n = self.instance.n
        boarded: dict[int, float] = {}
        rides = []
        for at, stop in enumerate(route):
            if 1 <= stop.node <= n:
                boarded[stop.node] = stop.time
            elif stop.node - n in boarded:
                rides.append((at, stop.node - n, stop.time - boarded.pop(stop.node - n)))
        return rides

    def ride_limits(self, vehicle: int, rides: list[tuple[int, int, float]]) -> Iterator[Violation]:
        for at, request, duration in rides:
            if (
                miss := duration - self.instance.ride_limit[request]
            ) > self.instance.tolerance.time:
                text = f"request {request} rides for {duration:g}, {miss:g} over its limit"
                yield self._at("ride_limit", vehicle, at, miss, f"{text} (service included)")

    def duration(self, vehicle: int, route: Sequence[Stop]) -> Iterator[Violation]:
        limit = self.instance.vehicles[vehicle].max_duration
        if limit is not None and route:
            taken = route[-1].time - route[0].time
            if (miss := taken - limit) > self.instance.tolerance.time:
                text = f"the route takes {taken:g}, {miss:g} over its limit of {limit:g}"
                yield self._at("duration", vehicle, len(route) - 1, miss, text)

    def _ends(self, vehicle: int) -> Iterator[Violation]:
        route, car = self.routes[vehicle], self.instance.vehicles[vehicle]
        depot = car.depot
        if len(route) < 2:
            text = f"vehicle {vehicle + 1} must drive from depot {depot} to an end depot"
            yield Violation("end_depot", vehicle, None, None, 2 - len(route), text)
            return
        if route[0] != depot:
            yield self._at("start_depot", vehicle, 0, 1, f"the route must start at depot {depot}")
        if route[-1] not in self.places:
            text = "the route must finish at an end depot"
            yield self._at("end_depot", vehicle, len(route) - 1, 1, text)
        elif not car.may_end_at(route[-1]):
            own = " or ".join(f"{end}{self._name(end)}" for end in car.end_depots or ())
            text = f"this vehicle must finish at depot {own}"
            yield self._at("own_end_depot", vehicle, len(route) - 1, 1, text)

    def _inner_stops(self, vehicle: int) -> Iterator[Violation]:
        route = self.routes[vehicle]
        for at, node in enumerate(route):
            inner = 0 < at < len(route) - 1
            if node in self.stations:
                if inner and at > 1 and route[at - 1] in self.stations:
                    yield self._at("two_stations", vehicle, at, 1, "a station follows a station")
            elif node in self.depots:
                if inner:
                    yield self._at("depot_inside", vehicle, at, 1, "a depot lies inside the route")
            elif not 1 <= node <= 2 * self.instance.n:
                text = "this is no pickup, drop-off, depot or station of the instance"
                yield self._at("unknown_node", vehicle, at, 1, text)

    def _passengers(self, vehicle: int) -> Iterator[Violation]:
        route, n = self.routes[vehicle], self.instance.n
        seats, visited = self.instance.vehicles[vehicle].seats, set(route)
        aboard: set[int] = set()
        load = 0
        for at, node in enumerate(route):
            if 1 <= node <= n and node + n not in visited:
                text = f"request {node} is not dropped off by this vehicle"
                yield self._at("pairing", vehicle, at, 1, text)
            elif 1 <= node <= n and node not in aboard:
                aboard.add(node)
                load += int(self.instance.load[node])
                if load > seats:
                    text = f"carries {load} with {seats} seats, {load - seats} too many"
                    yield self._at("seats", vehicle, at, load - seats, text)
            elif node - n in aboard:
                aboard.remove(node - n)
                load -= int(self.instance.load[node - n])
            elif n < node <= 2 * n:
                rule = "precedence" if node - n in visited else "pairing"
                yield self._at(rule, vehicle, at, 1, f"request {node - n} is not aboard")
            elif aboard and node in self.stations and at < len(route) - 1:
                text = f"visits a station with {len(aboard)} request(s) aboard"
                yield self._at("loaded_at_station", vehicle, at, len(aboard), text)

    def _visits(self) -> Iterator[Violation]:
        n, cap = self.instance.n, self.instance.max_visits
        visits: Counter[int] = Counter()
        for vehicle, route in self.routes.items():
            for at, node in enumerate(route):
                if 1 <= node <= 2 * n:
                    visits[node] += 1
                    if visits[node] > 1:
                        text = "this stop was visited before"
                        yield self._at("duplicate", vehicle, at, visits[node] - 1, text)
                elif node in self.stations and 0 < at < len(route) - 1:
                    visits[node] += 1
                    if cap is not None and visits[node] > cap:
                        text = f"visit {visits[node]} to a station that allows {cap}"
                        yield self._at("max_visits", vehicle, at, visits[node] - cap, text)
        for request in self.instance.rejected(list(self.routes.values())):
            if math.isinf(self.instance.penalty[request]):
                text = f"request {request}{self._name(request)} is served by no vehicle"
                yield Violation("unserved", None, None, request, 1, text)

    def _end_depot_places(self) -> Iterator[Violation]:
        free = self.places.copy()
        for vehicle, route in self.routes.items():
            if len(route) >= 2 and (depot := route[-1]) in free:
                free[depot] -= 1
                if free[depot] < 0:
                    text = f"this end depot takes only {self.places[depot]} vehicle(s)"
                    yield self._at("depot_capacity", vehicle, len(route) - 1, -free[depot], text)

    def _at(self, rule: str, vehicle: int, at: int, amount: float, text: str) -> Violation:
        node = int(self.routes[vehicle][at])
        place = f"vehicle {vehicle + 1}, stop {at + 1}, node {node}{self._name(node)}"
        return Violation(rule, vehicle, at, node, float(amount), f"{place}: {text}")

    def _name(self, node: int) -> str:
        names = self.instance.names
        return f" ({names[node]})" if names and 0 <= node < len(names) and names[node] else ""
