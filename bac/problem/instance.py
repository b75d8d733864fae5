"""The immutable instance."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np
from attrs.converters import optional
from numpy.typing import ArrayLike

from bac.problem.charger import Charger, Curve, as_curve, slows
from bac.problem.plan import Routes
from bac.problem.tolerance import FEASIBILITY, MOST_WEIGHT_RATIO, Scale, Tolerance, unit_for

CURVES, PLUGS = CHARGING_FEATURES = "charging curves", "limited plugs"


def _floats(values: ArrayLike) -> np.ndarray:
    return _read_only(np.array(values, dtype=np.float64, order="C"))


def _integers(values: ArrayLike) -> np.ndarray:
    return _read_only(np.array(values, dtype=np.int64))


def _ids(values: Iterable[int]) -> tuple[int, ...]:
    return tuple(int(value) for value in values)


def _id_set(values: Iterable[int]) -> tuple[int, ...]:
    return _ids(sorted(set(values)))


def _curves(given: Mapping[int, Iterable[Sequence[float]]]) -> dict[int, Curve]:
    return {int(station): as_curve(pairs) for station, pairs in given.items()}


def _counts(given: Mapping[int, int]) -> dict[int, int]:
    return {int(station): int(count) for station, count in given.items()}


def _read_only(array: np.ndarray) -> np.ndarray:
    array.setflags(write=False)
    return array


def round_to(values: ArrayLike, unit: float) -> np.ndarray:
    """The nearest multiples of `unit`, halves up, also where a half is stored a hair short.

    The heuristic compiles this, so it must stay within what Numba can do without allocating.
    """
    return np.floor(np.divide(values, unit) + 0.5 + 1e-9) * unit


@attrs.frozen
class Vehicle:
    """A vehicle leaves `depot` with `start_soc`, and ends with `gamma` times its `battery`.

    Attributes:
        max_duration: the most between the start of service at its start depot and at its end depot.
        earliest, latest: its shift, which bounds the same two times.
        end_depots: the ids of those at which it may end, or None for any.
        cost: added to the objective, unweighted, if it serves a request.
    """

    depot: int
    seats: int
    start_soc: float
    battery: float
    gamma: float
    name: str | None = attrs.field(default=None, eq=False)
    max_duration: float | None = attrs.field(default=None, kw_only=True)
    earliest: float | None = attrs.field(default=None, kw_only=True)
    latest: float | None = attrs.field(default=None, kw_only=True)
    end_depots: tuple[int, ...] | None = attrs.field(
        default=None, kw_only=True, converter=optional(_id_set)
    )
    cost: float = attrs.field(default=0.0, kw_only=True)

    @property
    def end_soc(self) -> float:
        return self.gamma * self.battery

    @property
    def shift(self) -> tuple[float, float]:
        """`earliest` and `latest`, or 0 and infinity where it has none."""
        return self.earliest or 0.0, math.inf if self.latest is None else self.latest

    def may_end_at(self, depot: int) -> bool:
        return self.end_depots is None or depot in self.end_depots

    @property
    def kind(self) -> tuple[object, ...]:
        """All that a mixed fleet's vehicles differ in, other than their depot and start charge."""
        size = self.seats, self.battery, self.gamma
        return *size, self.max_duration, self.shift, self.end_depots, self.cost


@attrs.frozen(eq=False, repr=False, slots=False, kw_only=True)
class Instance:
    """An E-ADARP instance. Arrays are read-only and indexed by node id.

    Request i, from 1 to n, has pickup i and drop-off n + i. Ids that are neither these, depots nor
    stations are unused. Vehicles may share a start depot, and an end depot takes as many vehicles
    as it has entries in `end_depots`. With no battery, it and `discharge_rate` are zero.

    Attributes:
        earliest, latest: the window on the start of service, or of charging.
        ride_limit: at pickup i, the most that T[n + i] - T[i] may be, service at i included.
        penalty: at pickup i, what leaving request i out adds to the objective, unweighted. It is
            infinite if the request must be served.
        charge_rate: energy gained per unit of time at a station, and zero elsewhere.
        charge_curve: for each station that has one, its pairs (share, factor). From that share of
            a vehicle's battery on, it charges at `charge_rate` times the factor.
        plugs: for each station that limits them, how many visits it holds at one time.
        discharge_rate: energy used per unit of driving time.
        matrix: driving times, without service. If None, the distances between `coordinates`.
        max_visits: the cap on the whole fleet's visits to each station, or None.
        unit: if set, the time and energy of each leg are rounded to multiples of it.
        paper_legs: under `--rounding paper`, the time of each leg and its energy as driving time.
        names: what the user calls each node, or None.
        clock: the seconds in a unit of time, if times are to be shown as clock times.
    """

    name: str
    n: int
    vehicles: tuple[Vehicle, ...]
    end_depots: tuple[int, ...] = attrs.field(converter=_ids)
    stations: tuple[int, ...] = attrs.field(converter=_ids)
    service: np.ndarray = attrs.field(converter=_floats)
    load: np.ndarray = attrs.field(converter=_integers)
    earliest: np.ndarray = attrs.field(converter=_floats)
    latest: np.ndarray = attrs.field(converter=_floats)
    ride_limit: np.ndarray = attrs.field(converter=_floats)
    charge_rate: np.ndarray = attrs.field(converter=_floats)
    discharge_rate: float
    travel_weight: float = 0.75
    excess_weight: float = 0.25
    coordinates: np.ndarray | None = attrs.field(default=None, converter=optional(_floats))
    matrix: np.ndarray | None = attrs.field(default=None, converter=optional(_floats))
    max_visits: int | None = None
    unit: float | None = None
    paper_legs: np.ndarray | None = attrs.field(default=None, converter=optional(_floats))
    names: tuple[str, ...] | None = None
    clock: float | None = None
    penalty: np.ndarray = attrs.field(
        default=attrs.Factory(lambda self: np.full(self.service.shape, np.inf), takes_self=True),
        converter=_floats,
    )
    charge_curve: dict[int, Curve] = attrs.field(factory=dict, converter=_curves)
    plugs: dict[int, int] = attrs.field(factory=dict, converter=_counts)

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.n} requests, {len(self.vehicles)} vehicles>"

    @property
    def size(self) -> int:
        """One more than the largest node id."""
        return len(self.service)

    @property
    def pickups(self) -> range:
        return range(1, self.n + 1)

    @property
    def dropoffs(self) -> range:
        return range(self.n + 1, 2 * self.n + 1)

    @property
    def rounding(self) -> str | None:
        """How legs are rounded to `unit`: "nearest" or "paper". None for continuous data."""
        if self.unit is None:
            return None
        return "nearest" if self.paper_legs is None else "paper"

    @cached_property
    def optional(self) -> tuple[int, ...]:
        """The requests that may be left out."""
        return _ids(1 + np.flatnonzero(np.isfinite(self.penalty[1 : self.n + 1])))

    @property
    def required(self) -> list[int]:
        """The requests that must be served."""
        return sorted(set(self.pickups).difference(self.optional))

    @cached_property
    def features(self) -> tuple[str, ...]:
        """The wider problems that it poses, and that a model must know of.

        They are "shifts", "own end depots", "vehicle costs", "optional requests", "charging curves"
        and "limited plugs".
        """
        fleet, ends = self.vehicles, set(self.end_depots)
        lists = {car.end_depots for car in fleet}
        found = {
            "shifts": any(car.shift != (0, math.inf) for car in fleet),
            "own end depots": any(
                len(ends.intersection(own)) < len(ends) for own in lists if own is not None
            ),
            "vehicle costs": any(car.cost for car in fleet),
            "optional requests": self.optional,
            CURVES: self.curved_stations,
            PLUGS: self.contested_stations,
        }
        return tuple(name for name, present in found.items() if present)

    @cached_property
    def curved_stations(self) -> frozenset[int]:
        """Those whose curve slows charging."""
        curved = (k for k in self.stations if slows(self.charge_curve.get(k, ())))
        return frozenset(k for k in curved if self.charge_rate[k] > 0 and self.max_visits != 0)

    @cached_property
    def contested_stations(self) -> frozenset[int]:
        """Those with fewer plugs than there can be vehicles at one time."""
        most = min(len(self.vehicles), math.inf if self.max_visits is None else self.max_visits)
        return frozenset(k for k in self.stations if self.plugs.get(k, most) < most)

    @property
    def restricts_charging(self) -> bool:
        """Whether it has curves or limited plugs, so that linear charging is only a relaxation."""
        return bool(self.curved_stations or self.contested_stations)

    def charger(self, station: int, vehicle: Vehicle) -> Charger:
        """How the station charges the vehicle."""
        curve = self.charge_curve[station] if station in self.curved_stations else ()
        return Charger(float(self.charge_rate[station]), vehicle.battery, curve)

    def plug_service(self, station: int) -> float:
        """How long a visit holds its plug beyond charging: the service, rounded as legs are."""
        return float(self._rounded(self.service[station]))

    def window(self, vehicle: Vehicle, node: int) -> tuple[float, float]:
        """The part of a node's window that lies in the vehicle's shift. It can be empty."""
        begins, ends = vehicle.shift
        return max(float(self.earliest[node]), begins), min(float(self.latest[node]), ends)

    def ends_of(self, vehicle: Vehicle) -> dict[int, float]:
        """The end depots that the vehicle may use and that open in its shift, with its deadline."""
        allowed = filter(vehicle.may_end_at, dict.fromkeys(self.end_depots))
        windows = {depot: self.window(vehicle, depot) for depot in allowed}
        late = self.tolerance.time
        return {end: closes for end, (opens, closes) in windows.items() if opens <= closes + late}

    @cached_property
    def day(self) -> tuple[float, float]:
        """The earliest time at which a route may start, and the latest at which one may end."""
        starts = (self.window(car, car.depot)[0] for car in self.vehicles)
        return min(starts), min(self._closing, max(car.shift[1] for car in self.vehicles))

    def rejected(self, routes: Routes) -> tuple[int, ...]:
        """The requests of which the routes visit neither stop."""
        visited = {node for route in routes for node in route}
        return tuple(i for i in self.pickups if i not in visited and i + self.n not in visited)

    def route_cost(self, vehicle: Vehicle, nodes: Iterable[int]) -> float:
        """What the vehicle itself costs on this route: nothing, if it serves no request."""
        return vehicle.cost if any(1 <= node <= self.n for node in nodes) else 0.0

    def penalties(self, rejected: Iterable[int]) -> float:
        """What it costs to leave these requests out: infinity, if one must be served."""
        return math.fsum(self.penalty[request] for request in rejected)

    def fixed_cost(self, routes: Routes) -> float:
        """The part of a plan's objective that is vehicles' costs and penalties."""
        costs = map(self.route_cost, self.vehicles, routes)
        return math.fsum(costs) + self.penalties(self.rejected(routes))

    def binding_duration(self, vehicle: Vehicle) -> float | None:
        """The vehicle's `max_duration`, unless its shift and the depots keep routes within it."""
        limit, closes = vehicle.max_duration, min(self._closing, vehicle.shift[1])
        if limit is None or limit >= closes - self.window(vehicle, vehicle.depot)[0]:
            return None
        return limit

    @cached_property
    def limits_duration(self) -> bool:
        """Whether any vehicle has a `binding_duration`."""
        return any(self.binding_duration(vehicle) is not None for vehicle in self.vehicles)

    @cached_property
    def _closing(self) -> float:
        return float(self.latest[list(self.end_depots)].max(initial=0.0))

    def cost(self, tail: ArrayLike, head: ArrayLike) -> np.ndarray:
        """The driving time of legs, never rounded. Ids broadcast, as in `time` and `energy`."""
        tail, head = np.asarray(tail), np.asarray(head)
        if self.matrix is not None:
            return self.matrix[tail, head]
        assert self.coordinates is not None
        x, y = self.coordinates.T
        return np.hypot(x[tail] - x[head], y[tail] - y[head])

    def time(self, tail: ArrayLike, head: ArrayLike) -> np.ndarray:
        """The time of legs, with the service at their tail."""
        if self.paper_legs is not None:
            return self.paper_legs[0, np.asarray(tail), np.asarray(head)]
        return self._rounded(self.cost(tail, head) + self.service[np.asarray(tail)])

    def energy(self, tail: ArrayLike, head: ArrayLike) -> np.ndarray:
        if self.paper_legs is not None:
            return self.discharge_rate * self.paper_legs[1, np.asarray(tail), np.asarray(head)]
        return self.discharge_rate * self._rounded(self.cost(tail, head))

    @cached_property
    def scale(self) -> Scale:
        travel, excess = self.travel_weight, self.excess_weight
        # Every plan pays for driving, but perhaps for no excess. So that sets the unit of cost.
        weight = max(travel + min(travel, excess), excess / MOST_WEIGHT_RATIO) if travel else excess
        energy = max(map(self._typical_energy, self.vehicles))
        return Scale(unit_for(self._trip), unit_for(energy), unit_for(self._trip * weight))

    @cached_property
    def tolerance(self) -> Tolerance:
        """It follows the legs that a plan can use, and stays far below the tightest limit."""
        limits = np.append(self.latest, self.ride_limit)
        tightest = max(1.0, 10 * limits.min(where=limits > 0, initial=np.inf))
        energy = min(filter(None, map(self._typical_energy, self.vehicles)), default=0.0)
        units = min(unit_for(self._trip), tightest), unit_for(energy), self.scale.cost
        return Tolerance(*(FEASIBILITY * float(unit) for unit in units))

    @cached_property
    def _trip(self) -> float:
        """The time of a typical ride or, where rides take none, of a typical first leg.

        A leg that is far too long for its limits is barred, and says nothing about the others.
        """
        up, depot = np.arange(1, self.n + 1), self.vehicles[0].depot
        day = self.day[1] - self.day[0]
        firsts = [*up, *self.end_depots, *self.stations]
        for tail, head, limit in (up, up + self.n, self.ride_limit[up]), (depot, firsts, day):
            room = np.minimum(np.minimum(limit, day), self.latest[head] - self.earliest[tail])
            times = self.time(tail, head)
            if len(usable := times[(times > 0) & (times <= 2 * room)]):
                return float(np.quantile(usable, 0.5, method="lower"))
        return 0.0

    def _typical_energy(self, vehicle: Vehicle) -> float:
        """A battery far larger than any route needs says nothing about the size of a leg's."""
        used = min(vehicle.battery, 24 * self.discharge_rate * self._trip)
        return used or max(0.0, vehicle.end_soc - vehicle.start_soc)

    def _rounded(self, values: np.ndarray) -> np.ndarray:
        return values if self.unit is None else round_to(values, self.unit)
