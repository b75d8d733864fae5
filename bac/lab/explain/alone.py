"""Why no vehicle can serve one request, or even finish with none."""

import itertools
from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from bac.lab.explain.chains import needs_station_chain
from bac.lab.explain.findings import Miss
from bac.lab.explain.parts import can_hop, only, stops_of, with_shortcuts
from bac.problem.checker import Violation, check
from bac.problem.instance import Instance
from bac.problem.naming import format_time, node_name, request_name, vehicle_name
from bac.problem.scheduling import nearest_schedule, schedule_route
from bac.runtime.deadline import Deadline

_PICKUP, _DROPOFF = 1, 2
_MOST_ROUTES_MEASURED = 12
_BROKEN = {
    "window": "is {amount} late at {node}",
    "shift": "reaches {node} {amount} after the vehicle's shift has ended",
    "ride_limit": "breaks the ride limit by {amount}",
    "duration": "takes {amount} longer than the vehicle may",
    "battery": "is {amount} short of charge at {node}",
    "end_charge": "ends {amount} below the required charge",
}

Bound = tuple[str, float, str]


class Alone:
    """Tests requests one at a time, with every stop of the instance as a free shortcut."""

    def __init__(self, instance: Instance, deadline: Deadline) -> None:
        self._instance, self._deadline = instance, deadline
        self._relaxed = with_shortcuts(instance, stops_of(instance, instance.pickups), deadline)

    def idle_misses(self) -> Iterator[Miss]:
        """The vehicles that reach no end depot even with no request."""
        certain = self.too_few_requests or not can_hop(self._instance)
        for index in self._never_idle:
            if not self._drivable(self._relaxed, [], [index]):
                rule, amount, text = self._closest([], [index])
                name = vehicle_name(self._instance, index)
                message = f"Vehicle {name} cannot finish even with no request: {text}."
                yield Miss(None, name, rule, amount, message, certain)

    def busy_misses(self) -> Iterator[Miss]:
        """One vehicle of each kind that can finish only by way of a request's stops."""
        instance, busy = self._instance, self._never_idle
        for index in sorted({instance.vehicles[index]: index for index in busy[::-1]}.values()):
            if not self._drivable(self._relaxed, [], [index]):
                continue
            rule, amount, text = self._closest([], [index])
            name, depot = vehicle_name(instance, index), instance.vehicles[index].depot
            ends = filter(instance.vehicles[index].may_end_at, instance.end_depots)
            end = min(ends, key=lambda end: float(instance.cost(depot, end)))
            places = [node_name(instance, node) for node in (depot, end)]
            message = (
                f"Vehicle {name} cannot stay idle, as it must then still drive from {places[0]} to "
                f"{'itself' if places[0] == places[1] else places[1]}, a leg of "
                f"{float(instance.cost(depot, end)):g}: {text}."
            )
            if self.too_few_requests:
                message += f" {len(busy)} vehicle(s) need a request each, of {instance.n} in all."
            yield Miss(None, name, rule, amount, message, self.too_few_requests)

    @property
    def too_few_requests(self) -> bool:
        """Whether some vehicle that cannot stay idle is left with no request."""
        return len(self._never_idle) > self._instance.n

    @cached_property
    def _never_idle(self) -> list[int]:
        fleet = range(len(self._instance.vehicles))
        return [index for index in fleet if not self._drivable(self._instance, [], [index])]

    def bound_miss(self, request: int) -> Miss | None:
        """A rule that every route through the request breaks, whatever else it visits."""
        self._deadline.check()
        single = only(self._relaxed, [request])
        hopping = with_shortcuts(single, single.stations, self._deadline)
        tolerance = self._instance.tolerance
        limits = {"seats": 0, "battery": tolerance.energy}
        for rule, amount, text in (*_time_bounds(single, hopping), *_load_bounds(single)):
            if amount > limits.get(rule, tolerance.time):
                return self._miss(request, rule, amount, text.format(f"{amount:.4g}"), True)
        return None

    def route_miss(self, request: int) -> Miss | None:
        """The same, from all routes that serve it alone. This sees charging time too."""
        vehicles = self._instance.vehicles
        kinds = [vehicles.index(vehicle) for vehicle in dict.fromkeys(vehicles)]
        if self._drivable(self._relaxed, [request], kinds):
            return None
        certain = self._instance.n == 1 or not can_hop(self._instance)
        return self._miss(request, *self._closest([request], kinds), certain)

    def _miss(self, request: int, rule: str, amount: float, text: str, certain: bool) -> Miss:
        name = request_name(self._instance, request)
        message = f"No vehicle can serve request {name}, even alone: {text}."
        return Miss(request, name, rule, float(amount), message, certain)

    def _drivable(self, instance: Instance, requests: list[int], vehicles: list[int]) -> bool:
        single = only(instance, requests)
        return any(schedule_route(single, *option) for option in self._routes(single, vehicles))

    def _routes(self, single: Instance, vehicles: list[int]) -> Iterator[tuple[int, list[int]]]:
        stops, cap = stops_of(single, single.pickups), single.max_visits
        detours: list[list[int]] = [[], *([station] for station in single.stations if cap != 0)]
        for before, after, index, end in itertools.product(
            detours if stops else [[]], detours, vehicles, dict.fromkeys(single.end_depots)
        ):
            self._deadline.check()
            vehicle = single.vehicles[index]
            fits = vehicle.seats >= single.load.max() and vehicle.may_end_at(end)
            if fits and not (cap == 1 and before == after != []):
                yield index, [vehicle.depot, *before, *stops, *after, end]

    def _closest(self, requests: list[int], vehicles: list[int]) -> Bound:
        """What the nearest of the shortest routes misses, on the true data."""
        single = only(self._instance, requests)
        roomy = [index for index in vehicles if single.vehicles[index].seats >= single.load.max()]
        if needs_station_chain(single, roomy):
            text = "the trip needs two stations in a row, which the problem forbids"
            return "two_stations", 1.0, text
        routes = sorted(
            self._routes(single, vehicles), key=lambda r: single.cost(r[1][:-1], r[1][1:]).sum()
        )
        measured: list[tuple[float, int, Violation, list[int]]] = []
        for index, nodes in routes[:_MOST_ROUTES_MEASURED]:
            self._deadline.check()
            one = attrs.evolve(single, vehicles=(single.vehicles[index],))
            violations = check(one, nearest_schedule(one, [nodes])).violations
            if broken := [each for each in violations if each.rule != "charge_curve"]:
                worst = max(broken, key=lambda violation: violation.amount)
                measured.append((worst.amount, len(measured), worst, nodes))
        if not measured:
            return "window", 0.0, "every route misses a rule, by less than the checker's tolerance"
        amount, _, worst, nodes = min(measured)
        what = _BROKEN.get(worst.rule, "misses a rule by {amount}").format(
            amount=f"{amount:.4g}", node=node_name(single, nodes[worst.stop or 0])
        )
        path = " > ".join(node_name(single, node) for node in nodes)
        closest = f"the closest one tried ({path}) {what}"
        linear = attrs.evolve(self._instance, charge_curve={})
        if single.curved_stations and self._drivable(linear, requests, vehicles):
            return "charge_curve", amount, f"the curve makes every route too slow; {closest}"
        return worst.rule, amount, f"no route works; {closest}"


def _time_bounds(single: Instance, hopping: Instance) -> Iterator[Bound]:
    """`hopping` has the stations as shortcuts too, which only an empty vehicle may use."""
    earliest, latest, limit = single.earliest, single.latest, single.ride_limit[_PICKUP]
    starts, ends = [vehicle.depot for vehicle in single.vehicles], list(single.end_depots)
    ride = float(single.time(_PICKUP, _DROPOFF))
    leaves = [single.window(vehicle, vehicle.depot)[0] for vehicle in single.vehicles]
    boards = max(earliest[_PICKUP], (leaves + hopping.time(starts, _PICKUP)).min())
    alights = max(earliest[_DROPOFF], boards + ride)
    closes = [format_time(single, latest[stop]) for stop in (_PICKUP, _DROPOFF)]
    yield "ride_limit", ride - limit, "the quickest ride is at least {} over its limit"
    yield (
        "ride_limit",
        earliest[_DROPOFF] - latest[_PICKUP] - limit,
        "its windows are so far apart that the ride is at least {} over its limit",
    )
    since = f", as no shift begins before {format_time(single, min(leaves))}"
    yield (
        "window",
        boards - latest[_PICKUP],
        f"the pickup, due by {closes[0]}, is at least {{}} late"
        + since * bool(min(leaves) > earliest[starts].min()),
    )
    yield (
        "window",
        alights - latest[_DROPOFF],
        f"the drop-off, due by {closes[1]}, is at least {{}} late",
    )
    yield (
        "window",
        (alights + hopping.time(_DROPOFF, ends) - latest[ends]).min(),
        "after it, a vehicle reaches the end depot at least {} late",
    )


def _load_bounds(single: Instance) -> Iterator[Bound]:
    seats = max(vehicle.seats for vehicle in single.vehicles)
    yield "seats", single.load[_PICKUP] - seats, "it needs {} more seat(s) than any vehicle has"
    stations = np.array(single.stations if single.max_visits != 0 else (), dtype=np.int64)
    from_station = single.energy(stations, _PICKUP).min(initial=np.inf)
    to_station = single.energy(_DROPOFF, stations).min(initial=np.inf)
    to_depot = single.energy(_DROPOFF, single.end_depots).min()
    spare = max(
        max(car.battery - from_station, car.start_soc - single.energy(car.depot, _PICKUP))
        - min(to_station, to_depot + car.end_soc)
        for car in single.vehicles
    )
    yield (
        "battery",
        single.energy(_PICKUP, _DROPOFF) - spare,
        "from the last charge to the next, or to the end, the battery is at least {} short",
    )
