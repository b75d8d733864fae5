"""Build an instance from plain values: the Python way in, and the base of the spreadsheet way."""

import datetime
import math
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bac.errors import InputError, unknown_name
from bac.io.clock import Clock
from bac.io.geography import AXES, Site, travel
from bac.io.values import Fields, gamma_of, plain_name, quoted, weights_of
from bac.problem.instance import Instance, Vehicle
from bac.problem.naming import stop_name
from bac.problem.validation import MAX_NODES, MAX_REQUESTS, MAX_VEHICLES, check_count, validate

ENDS = {"pickup": "pickup", "dropoff": "drop-off"}
_STOP_KEYS = (*AXES, "earliest", "latest", "service")
REQUEST_KEYS = (
    *("name", "load", "service", "max_ride", "max_ride_factor", *ENDS),
    *(f"{end}_{key}" for end in ENDS for key in _STOP_KEYS),
)
SETTINGS = (
    *("name", "requests", "vehicles", "depots", "stations", "speed", "matrix", "places"),
    *("discharge_rate", "weights", "service", "max_ride", "max_ride_factor", "max_visits"),
    *("time_unit", "first_day"),
)
_VEHICLE_KEYS = ("name", "count", "depot", "seats", "battery", "start_soc", "gamma", "max_duration")
_DEPOT_KEYS = ("name", "place", *_STOP_KEYS, "parking")
_STATION_KEYS = ("name", "place", *_STOP_KEYS, "charge_rate")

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
    first_day: datetime.date | str | None = None,
    name: str = "instance",
) -> Instance:
    """A validated instance from dictionaries, with the keys of the spreadsheet format.

    Args:
        requests: name, load, pickup_x, pickup_y (or pickup_lat, pickup_lon, or a place as pickup),
            pickup_earliest, pickup_latest, the same for dropoff, and the defaults below.
        vehicles: name, count, depot, seats, battery, start_soc, gamma, max_duration.
        depots: name, a position, earliest, latest, and parking: how many vehicles may end there.
        stations: name, a position, charge_rate, earliest, latest, service.
        speed: distance per hour, in km for lat and lon.
        matrix, places: instead of a speed, driving times from row to column, and their names.
        discharge_rate: energy per `time_unit` of driving.
        weights: of driving time and of excess ride time in the objective.
        service, max_ride, max_ride_factor: for requests that do not give their own.
        max_visits: the cap on the fleet's visits to each station.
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


def build_from(settings: Fields, supplied: frozenset[str] = frozenset()) -> Instance:
    """`build`, for values from a file. `supplied` names the options that the caller will set."""
    clock = Clock(settings)
    requests = _records(settings, "request", REQUEST_KEYS, MAX_REQUESTS)
    depots = _records(settings, "depot", _DEPOT_KEYS, MAX_NODES)
    stations = _records(settings, "station", _STATION_KEYS, MAX_NODES)
    if not depots:
        raise InputError("there is no depot")
    bases = [_facility(name, depot, clock) for name, depot in depots.items()]
    day = _working_day(bases)
    nodes = [
        _request_stop(name, request, end, settings, clock)
        for end in ENDS
        for name, request in requests.items()
    ]
    vehicles, end_depots = _add_depots(nodes, bases, _fleet(settings, list(depots), supplied))
    for name, station in stations.items():
        nodes.append(_facility(name, station, clock))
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
        stations=range(len(nodes) - len(stations) + 1, len(nodes) + 1),
        service=service,
        load=[0, *(node.load for node in nodes)],
        earliest=earliest,
        latest=latest,
        ride_limit=service,
        charge_rate=[0.0, *(node.charge_rate for node in nodes)],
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
    return validate(_with_ride_limits(instance, list(requests.values()), settings, day[1]))


def _records(settings: Fields, kind: str, keys: tuple[str, ...], limit: int) -> dict[str, Fields]:
    """The entries by name. One with no name is called by its number."""
    entries = settings.sequence(f"{kind}s", required=kind != "station")
    check_count(f"{kind}s", len(entries), limit)
    records: dict[str, Fields] = {}
    for number, entry in enumerate(entries, start=1):
        record = Fields(entry, f"{kind} {number}", keys)
        name = record.text("name", "") or (str(number) if kind == "request" else f"{kind} {number}")
        if name in records:
            raise record.error(f"the name {quoted(name)} is taken by {records[name].place}")
        records[name] = record
    return records


def _request_stop(name: str, request: Fields, end: str, settings: Fields, clock: Clock) -> _Node:
    place, load = request.text(end, ""), request.whole("load", 1, least=1)
    usual_service = request.number("service", settings.number("service", 0.0))
    return _Node(
        name=stop_name(name, ENDS[end], place),
        site=Site(place, request, f"{end}_"),
        service=request.number(f"{end}_service", usual_service),
        earliest=clock.read(request, f"{end}_earliest"),
        latest=clock.read(request, f"{end}_latest"),
        load=load if end == "pickup" else -load,
    )


def _facility(name: str, record: Fields, clock: Clock) -> _Node:
    return _Node(
        name=name,
        site=Site(record.text("place", name), record),
        service=record.number("service", 0.0),
        earliest=clock.read(record, "earliest"),
        latest=clock.read(record, "latest"),
    )


def _working_day(depots: list[_Node]) -> tuple[float, float]:
    for depot in depots:
        if depot.latest is None:
            raise depot.site.record.error("'latest', the time when it closes, is missing")
    return min(depot.earliest or 0.0 for depot in depots), max(
        depot.latest or 0.0 for depot in depots
    )


def _window(node: _Node, day: tuple[float, float]) -> tuple[float, float]:
    """An open end becomes the end of the day, unless that would turn the window inside out."""
    latest = max(day[1], node.earliest or 0.0) if node.latest is None else node.latest
    return min(day[0], latest) if node.earliest is None else node.earliest, latest


def _fleet(settings: Fields, depots: list[str], supplied: frozenset[str]) -> list[Vehicle]:
    """The vehicles, each with the position of its depot in `depots`."""
    index = {plain_name(name): at for at, name in enumerate(depots)}
    if len(index) < len(depots):
        raise InputError("the names of two depots differ only in letter case")
    fleet: list[Vehicle] = []
    for name, record in _records(settings, "vehicle", _VEHICLE_KEYS, MAX_VEHICLES).items():
        depot = record.text("depot", depots[0] if len(depots) == 1 else None)
        if plain_name(depot) not in index:
            raise record.error(str(unknown_name("depot", depot, depots)))
        count, battery = record.whole("count", 1), record.number("battery", 0.0)
        check_count("vehicles", len(fleet) + count, MAX_VEHICLES)
        if "battery" not in record and settings.number("discharge_rate", 0.0) > 0:
            raise record.error("'battery' is missing, though there is a discharge_rate")
        vehicle = Vehicle(
            depot=index[plain_name(depot)],
            seats=record.whole("seats", least=1),
            start_soc=record.number("start_soc", battery),
            battery=battery,
            gamma=gamma_of(record, battery, supplied),
            max_duration=record.number("max_duration") if "max_duration" in record else None,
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
    leaving = np.bincount([vehicle.depot for vehicle in fleet], minlength=len(depots))
    start_ids = {}
    for at, start_soc in sorted({(car.depot, car.start_soc) for car in fleet}):
        nodes.append(depots[at])
        start_ids[at, start_soc] = len(nodes)
    end_depots: list[int] = []
    for depot, count in zip(depots, leaving.tolist(), strict=True):
        if not count and "parking" not in depot.site.record:
            raise depot.site.record.error(
                "no vehicle starts here, so set 'parking' to the number that may end here"
            )
        if parking := min(depot.site.record.whole("parking", count), len(fleet)):
            nodes.append(depot)
            check_count("parking places", len(end_depots) + parking, MAX_NODES)
            end_depots += [len(nodes)] * parking
    placed = (attrs.evolve(car, depot=start_ids[car.depot, car.start_soc]) for car in fleet)
    return tuple(placed), end_depots


def _discharge_rate(settings: Fields, vehicles: tuple[Vehicle, ...]) -> float:
    if "discharge_rate" not in settings and any(vehicle.battery for vehicle in vehicles):
        raise InputError("'discharge_rate', the energy used per unit of driving time, is missing")
    return settings.number("discharge_rate", 0.0)


def _with_ride_limits(
    instance: Instance, requests: list[Fields], settings: Fields, horizon: float
) -> Instance:
    pickups = np.arange(1, instance.n + 1)
    direct = instance.cost(pickups, pickups + instance.n).tolist()
    ride_limit = np.zeros(instance.size)
    for pickup, request in enumerate(requests, start=1):
        source = request if "max_ride" in request or "max_ride_factor" in request else settings
        limit = source.number("max_ride", math.inf)
        if "max_ride_factor" in source:
            limit = min(limit, source.number("max_ride_factor", least=1) * direct[pickup - 1])
        ride_limit[pickup] = (horizon if limit == math.inf else limit) + instance.service[pickup]
    return attrs.evolve(instance, ride_limit=ride_limit)
