"""Build an instance from plain values: the Python way in, and the base of the spreadsheet way."""

import datetime
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bac.errors import InputError, unknown_name
from bac.io.clock import Clock
from bac.io.geography import AXES, Site, travel
from bac.io.values import Fields, charging_of, gamma_of, penalty_of, plain_name, quoted, weights_of
from bac.io.windows import Day, Window
from bac.problem.instance import Instance, Vehicle
from bac.problem.naming import stop_name
from bac.problem.validation import MAX_NODES, MAX_REQUESTS, MAX_VEHICLES, check_count, validate

ENDS = {"pickup": "pickup", "dropoff": "drop-off"}
_PREFIXES = tuple(f"{end}_" for end in ENDS)
_STOP_KEYS = (*AXES, "earliest", "latest", "service")
REQUEST_KEYS = (
    *("name", "id", "load", "service", "max_ride", "max_ride_factor", "penalty", *ENDS),
    *(f"{end}_{key}" for end in ENDS for key in _STOP_KEYS),
)
SETTINGS = (
    *("name", "requests", "vehicles", "depots", "stations", "speed", "matrix", "places"),
    *("discharge_rate", "weights", "service", "max_ride", "max_ride_factor", "max_visits"),
    *("time_unit", "times", "first_day"),
)
_VEHICLE_KEYS = (
    *("name", "count", "depot", "seats", "battery", "start_soc", "gamma", "max_duration"),
    *("earliest", "latest", "end_depot", "cost"),
)
_DEPOT_KEYS = ("name", "place", *_STOP_KEYS, "parking")
_STATION_KEYS = ("name", "place", *_STOP_KEYS, "charge_rate", "charge_curve", "plugs")

Rows = Iterable[Mapping[str, Any]]


def build(
    *,
    requests: Rows,
    vehicles: Rows,
    depots: Rows,
    stations: Rows = (),
    speed: float | None = None,
    matrix: ArrayLike | None = None,
    places: Iterable[str] | None = None,
    discharge_rate: float | None = None,
    weights: tuple[float, float] = (0.75, 0.25),
    service: float = 0.0,
    max_ride: float | None = None,
    max_ride_factor: float | None = None,
    max_visits: int | None = None,
    time_unit: str = "minutes",
    times: str | None = None,
    first_day: datetime.date | str | None = None,
    name: str = "instance",
) -> Instance:
    """A validated instance from dictionaries, with the keys of the spreadsheet format.

    Args:
        requests: name, load, pickup_x, pickup_y (or pickup_lat, pickup_lon, or a place as pickup),
            pickup_earliest, pickup_latest, the same for dropoff, and the defaults below. One with
            a penalty may be left out at that cost.
        vehicles: name, count, depot, seats, battery, start_soc, gamma, max_duration; earliest and
            latest (its shift), end_depot (a name or a list), and its cost if it serves a request.
        depots: name, a position, earliest, latest, and parking: how many vehicles may end there.
        stations: name, a position, charge_rate, earliest, latest, service; charge_curve, as pairs
            (share, factor); and plugs, how many visits it holds at one time.
        speed: distance per hour, in km for lat and lon.
        matrix, places: instead of a speed, driving times from row to column, and their names.
        discharge_rate: energy per `time_unit` of driving.
        weights: of driving time and of excess ride time in the objective.
        service, max_ride, max_ride_factor: for requests that do not give their own.
        max_visits: the cap on the fleet's visits to each station.
        times: "clock" or "numbers", for windows written as "0750" or "07.30".
        first_day: the date of 00:00, needed only if times have dates.

    Raises:
        InputError: naming the entry, the key and the cause.
    """
    return build_from(Fields(locals(), "", SETTINGS))


@attrs.define
class _Node:
    name: str
    site: Site
    service: float
    earliest: float | None
    latest: float | None
    load: int = 0
    charge_rate: float = 0.0
    penalty: float = math.inf


def build_from(
    settings: Fields, supplied: frozenset[str] = frozenset(), *, typed: bool = False
) -> Instance:
    """`build`, for values that a person `typed`. The caller will set the options `supplied`."""
    clock = Clock(settings)
    requests = _records(settings, "request", REQUEST_KEYS, MAX_REQUESTS)
    depots = _records(settings, "depot", _DEPOT_KEYS, MAX_NODES)
    stations = _records(settings, "station", _STATION_KEYS, MAX_NODES)
    fleet = _records(settings, "vehicle", _VEHICLE_KEYS, MAX_VEHICLES)
    if not depots:
        raise InputError("there is no depot")
    others = [*depots.values(), *stations.values(), *fleet.values()]
    clock.survey(_window_ends(requests.values(), others), typed=typed)
    day = Day(clock, list(depots.values()))
    bases = [
        _facility(name, depot, window, clock)
        for (name, depot), window in zip(depots.items(), day.depots, strict=True)
    ]
    usual = clock.duration(settings, "service", 0.0)
    trips = [_stops(name, request, usual, clock, day) for name, request in requests.items()]
    nodes = [trip[end] for end in (0, 1) for trip in trips]
    vehicles, end_depots = _add_depots(
        nodes, bases, _fleet(settings, fleet, depots, supplied, clock, day)
    )
    station_ids = dict(enumerate(stations.values(), start=len(nodes) + 1))
    for name, station in stations.items():
        nodes.append(_facility(name, station, day.windows(station)[0], clock))
        nodes[-1].charge_rate = station.number("charge_rate")
    coordinates, matrix = travel([node.site for node in nodes], settings, clock.seconds)
    earliest, latest = np.array([(0.0, 0.0), *(_window(node, day) for node in nodes)]).T
    service = [0.0, *(node.service for node in nodes)]
    travel_weight, excess_weight = weights_of(settings, supplied)
    instance = Instance(
        name=settings.text("name"),
        n=len(requests),
        vehicles=vehicles,
        end_depots=end_depots,
        stations=station_ids,
        service=service,
        load=[0, *(node.load for node in nodes)],
        earliest=earliest,
        latest=latest,
        ride_limit=service,
        penalty=[math.inf, *(node.penalty for node in nodes)],
        charge_rate=[0.0, *(node.charge_rate for node in nodes)],
        **charging_of(station_ids),
        discharge_rate=_discharge_rate(settings, vehicles),
        travel_weight=travel_weight,
        excess_weight=excess_weight,
        coordinates=coordinates,
        matrix=matrix,
        max_visits=settings.whole("max_visits") if "max_visits" in settings else None,
        names=("", *(node.name for node in nodes)),
        clock=clock.seconds if clock.used else None,
    )
    validate(instance, lambda at: f"{nodes[at - 1].site.record.place} ({nodes[at - 1].name})")
    return validate(_with_ride_limits(instance, list(requests.values()), settings, clock, day))


def _records(settings: Fields, kind: str, keys: tuple[str, ...], limit: int) -> dict[str, Fields]:
    """The entries by name. One with no name is called by its number."""
    entries = settings.sequence(f"{kind}s", required=kind != "station")
    check_count(f"{kind}s", len(entries), limit)
    records: dict[str, Fields] = {}
    for number, entry in enumerate(entries, start=1):
        record = Fields(entry, f"{kind} {number}", keys)
        name = record.text("name", "") or (str(number) if kind == "request" else f"{kind} {number}")
        if kind == "request":
            name = _request_name(record, name, records, number)
        if name in records:
            raise record.error(f"the name {quoted(name)} is taken by {records[name].place}")
        records[name] = record
    return records


def _request_name(request: Fields, name: str, earlier: dict[str, Fields], number: int) -> str:
    """A rider's further trips get their id, or else their number, after the name."""
    name = request.text("name", "") or request.text("id", "") or name
    if name not in earlier:
        return name
    if request.items() == earlier[name].items():
        raise request.error(
            f"it repeats {earlier[name].place}; remove it, or give it a name of its own"
        )
    label = f"{name} ({request.text('id', '') or number})"
    return f"{name} ({number})" if label in earlier or label == f"{name} ({name})" else label


def _window_ends(
    requests: Iterable[Fields], others: Iterable[Fields]
) -> Iterator[tuple[Fields, str]]:
    for records, prefixes in ((requests, _PREFIXES), (others, ("",))):
        for record, prefix, end in itertools.product(records, prefixes, ("earliest", "latest")):
            if prefix + end in record:
                yield record, prefix + end


def _stops(name: str, request: Fields, service: float, clock: Clock, day: Day) -> list[_Node]:
    load, service = request.whole("load", 1, least=1), clock.duration(request, "service", service)
    return [
        _Node(
            stop_name(name, ENDS[end], place := request.text(end, "")),
            Site(place, request, f"{end}_"),
            clock.duration(request, f"{end}_service", service),
            *window,
            load=load if end == "pickup" else -load,
            penalty=penalty_of(request) if end == "pickup" else math.inf,
        )
        for end, window in zip(ENDS, day.windows(request, _PREFIXES), strict=True)
    ]


def _facility(name: str, record: Fields, window: Window, clock: Clock) -> _Node:
    site = Site(record.text("place", name), record)
    return _Node(name, site, clock.duration(record, "service", 0.0), *window)


def _window(node: _Node, day: Day) -> tuple[float, float]:
    """An open end becomes the end of the day, unless that would turn the window inside out."""
    latest = max(day.closing, node.earliest or 0.0) if node.latest is None else node.latest
    return min(day.opening, latest) if node.earliest is None else node.earliest, latest


def _fleet(
    settings: Fields,
    records: dict[str, Fields],
    depots: dict[str, Fields],
    supplied: frozenset[str],
    clock: Clock,
    day: Day,
) -> list[Vehicle]:
    """The vehicles, each with the positions of its depots in `depots`."""
    index = {plain_name(name): at for at, name in enumerate(depots)}
    if len(index) < len(depots):
        raise InputError("the names of two depots differ only in letter case")
    full = [depot.whole("parking", 1) == 0 for depot in depots.values()]

    def position(record: Fields, depot: str) -> int:
        if plain_name(depot) not in index:
            raise record.error(str(unknown_name("depot", depot, depots)))
        return index[plain_name(depot)]

    def end(record: Fields, depot: object) -> int:
        if full[at := position(record, record.as_text("end_depot", depot))]:
            raise record.error(f"'end_depot' names {quoted(depot)}, whose 'parking' is 0")
        return at

    fleet: list[Vehicle] = []
    for name, record in records.items():
        depot = record.text("depot", next(iter(depots)) if len(depots) == 1 else None)
        [(earliest, latest)] = day.windows(record)
        count, battery = record.whole("count", 1), record.number("battery", 0.0)
        check_count("vehicles", len(fleet) + count, MAX_VEHICLES)
        if "battery" not in record and settings.number("discharge_rate", 0.0) > 0:
            raise record.error("'battery' is missing, though there is a discharge_rate")
        vehicle = Vehicle(
            depot=position(record, depot),
            seats=record.whole("seats", least=1),
            start_soc=record.number("start_soc", battery),
            battery=battery,
            gamma=gamma_of(record, battery, supplied),
            max_duration=clock.duration(record, "max_duration")
            if "max_duration" in record
            else None,
            earliest=earliest,
            latest=latest,
            end_depots=[end(record, each) for each in record.one_or_more("end_depot")] or None,
            cost=record.number("cost", 0.0),
        )
        names = [name] if count == 1 else [f"{name} {copy + 1}" for copy in range(count)]
        fleet += [attrs.evolve(vehicle, name=each if "name" in record else None) for each in names]
    if not fleet:
        raise InputError("there is no vehicle")
    return fleet


def _add_depots(
    nodes: list[_Node], depots: list[_Node], fleet: list[Vehicle]
) -> tuple[tuple[Vehicle, ...], list[int]]:
    """Append a node for each depot that vehicles leave, then for each where they may end.

    A depot has a node for each start charge. Saved plans rely on these ids.
    """
    users = Counter(at for car in fleet for at in {car.depot, *(car.end_depots or ())})
    start_ids = {}
    for at, start_soc in sorted({(car.depot, car.start_soc) for car in fleet}):
        nodes.append(depots[at])
        start_ids[at, start_soc] = len(nodes)
    end_depots: list[int] = []
    end_ids = {}
    for at, depot in enumerate(depots):
        if not users[at] and "parking" not in depot.site.record:
            raise depot.site.record.error(
                "no vehicle starts here, so set 'parking' to the number that may end here"
            )
        if parking := min(depot.site.record.whole("parking", users[at]), len(fleet)):
            nodes.append(depot)
            check_count("parking places", len(end_depots) + parking, MAX_NODES)
            end_depots += [len(nodes)] * parking
            end_ids[at] = len(nodes)
    placed = (
        attrs.evolve(
            car,
            depot=start_ids[car.depot, car.start_soc],
            end_depots=car.end_depots and [end_ids[at] for at in car.end_depots],
        )
        for car in fleet
    )
    return tuple(placed), end_depots


def _discharge_rate(settings: Fields, vehicles: tuple[Vehicle, ...]) -> float:
    if "discharge_rate" not in settings and any(vehicle.battery for vehicle in vehicles):
        raise InputError("'discharge_rate', the energy used per unit of driving time, is missing")
    return settings.number("discharge_rate", 0.0)


def _with_ride_limits(
    instance: Instance, requests: list[Fields], settings: Fields, clock: Clock, day: Day
) -> Instance:
    pickups = np.arange(1, instance.n + 1)
    direct = instance.cost(pickups, pickups + instance.n).tolist()
    ride_limit = np.zeros(instance.size)
    for pickup, request in enumerate(requests, start=1):
        source = request if "max_ride" in request or "max_ride_factor" in request else settings
        limit = clock.duration(source, "max_ride", math.inf)
        if "max_ride_factor" in source:
            limit = min(limit, source.number("max_ride_factor", least=1) * direct[pickup - 1])
        ride_limit[pickup] = (day.closing if limit == math.inf else limit) + instance.service[
            pickup
        ]
    return attrs.evolve(instance, ride_limit=ride_limit)
