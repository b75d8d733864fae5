"""The one validation that every instance from outside passes, whatever its format."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from bac.errors import InputError
from bac.problem.instance import Instance, Vehicle
from bac.problem.naming import format_time
from bac.problem.station_values import curve_of, plugs_of

MAX_REQUESTS = 100_000
MAX_VEHICLES = 10_000
MAX_NODES = 250_000
MAX_MATRIX_NODES = 3_000
MAX_NAME = 400
MAX_NUMBER = 1e12
"""Above this, a double has too few digits left to compare times and charges."""

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff]")

Describe = Callable[[int], str]


def validate(instance: Instance, describe: Describe | None = None) -> Instance:
    """Return the instance, or raise `InputError` if its data make no sense.

    Data that merely admit no plan are valid. `describe` says where a node came from.
    """
    _check_shapes(instance)
    _check_roles(instance)
    _check_names(instance)
    describe = describe or _describer(instance)
    _check_nodes(instance, describe)
    _check_stations(instance, describe)
    _check_travel(instance, describe)
    ends = set(instance.end_depots)
    for number, vehicle in enumerate(instance.vehicles, start=1):
        name = f"vehicle {number}" + (f" ({vehicle.name})" if vehicle.name else "")
        _check_vehicle(vehicle, name)
        _check_duty(instance, vehicle, ends, name)
    _check_settings(instance)
    return instance


def _describer(instance: Instance) -> Describe:
    names = instance.names
    return lambda node: f"'{names[node]}'" if names and names[node] else f"node {node}"


def check_count(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise InputError(f"{count:,} {what} are over the limit of {limit:,}")


def _check_shapes(instance: Instance) -> None:
    check_count("requests", instance.n, MAX_REQUESTS)
    check_count("vehicles", len(instance.vehicles), MAX_VEHICLES)
    if not instance.vehicles:
        raise InputError("there is no vehicle")
    if instance.service.ndim != 1 or not 0 <= 2 * instance.n < instance.size:
        raise InputError(f"'service' does not cover the stops of {instance.n} requests")
    size = instance.size
    check_count("nodes", size, MAX_NODES)
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(
        ("load", "earliest", "latest", "ride_limit", "penalty", "charge_rate"), (size,)
    )
    for field, shape in (shapes | {"coordinates": (size, 2), "matrix": (size, size)}).items():
        values = getattr(instance, field)
        if values is not None and values.shape != shape:
            raise InputError(f"'{field}' has shape {values.shape}; {size} nodes need {shape}")
    if instance.names is not None and len(instance.names) != size:
        raise InputError(f"there are {len(instance.names)} names for {size} nodes")


def _check_roles(instance: Instance) -> None:
    roles = {
        "start depot": {vehicle.depot for vehicle in instance.vehicles},
        "end depot": set(instance.end_depots),
        "station": set(instance.stations),
    }
    seen: dict[int, str] = {}
    for role, nodes in roles.items():
        for node in sorted(nodes):
            if not 0 <= node < instance.size:
                raise InputError(f"{role} {node} is not a node; the last is {instance.size - 1}")
            if 1 <= node <= 2 * instance.n:
                raise InputError(f"{role} {node} is a stop of a request")
            if seen.setdefault(node, role) != role:
                raise InputError(
                    f"node {node} is both {seen[node]} and {role}; "
                    "give each a node of its own at the same place"
                )
    for node, count in Counter(instance.stations).items():
        if count > 1:
            raise InputError(f"station {node} is listed {count} times")
    if len(instance.end_depots) < len(instance.vehicles):
        raise InputError(
            f"the end depots have room for {len(instance.end_depots)} "
            f"of the {len(instance.vehicles)} vehicles"
        )


def _check_names(instance: Instance) -> None:
    names = [instance.name, *(instance.names or ()), *(car.name or "" for car in instance.vehicles)]
    check_count("characters in a name", max(map(len, names)), MAX_NAME)
    for name in filter(_UNPRINTABLE.search, names):
        raise InputError(f"the name {name[:50]!a} has a character that cannot be printed")


def _check_nodes(instance: Instance, describe: Describe) -> None:
    def refuse(wrong: np.ndarray, problem: Callable[[int], str]) -> None:
        if wrong.any():
            node = int(wrong.argmax())
            raise InputError(f"{describe(node)}: {problem(node)}")

    for what, values in {
        "service time": instance.service,
        "earliest time": instance.earliest,
        "latest time": instance.latest,
        "charging rate": instance.charge_rate,
        "ride limit": instance.ride_limit,
        "penalty": np.where(instance.penalty == np.inf, 0.0, instance.penalty),
    }.items():
        if (wrong := ~_in_range(values)).any():
            node = int(wrong.argmax())
            check_number(f"{describe(node)}: the {what}", values[node])

    n, load, ids = instance.n, instance.load, np.arange(instance.size)
    pickup, dropoff = (ids >= 1) & (ids <= n), (ids > n) & (ids <= 2 * n)
    refuse(
        instance.earliest > instance.latest,
        lambda i: (
            f"the window closes at {instance.latest[i]:g}, "
            f"before it opens at {instance.earliest[i]:g}"
        ),
    )
    refuse(pickup & (load < 1), lambda i: f"a pickup's load must be at least 1, not {load[i]}")
    refuse(
        dropoff & (load != -np.roll(load, n)),
        lambda i: f"the load is {load[i]}, but its pickup, {describe(i - n)}, has {load[i - n]}",
    )
    refuse(
        ~pickup & ~dropoff & (load != 0),
        lambda i: f"the load is {load[i]}, but it is no stop of the {n} requests",
    )
    refuse(
        pickup & (instance.ride_limit < instance.service),
        lambda i: "the ride limit is negative once the service at the pickup is taken off",
    )
    refuse(~pickup & (instance.penalty < np.inf), lambda i: "it has a penalty but is no pickup")
    station = np.isin(ids, instance.stations)
    refuse(station & (instance.charge_rate == 0), lambda i: "the charging rate must be above 0")
    refuse(
        ~station & (instance.charge_rate != 0), lambda i: "it has a charging rate but is no station"
    )


def _check_stations(instance: Instance, describe: Describe) -> None:
    stations = set(instance.stations)
    for key, reader in ("charge_curve", curve_of), ("plugs", plugs_of):
        for node, value in getattr(instance, key).items():
            place = describe(node) if 0 <= node < instance.size else f"node {node}"
            if node not in stations:
                raise InputError(f"{place}: it has '{key}' but is no station")
            reader(value, f"{place}: '{key}'")


def _check_travel(instance: Instance, describe: Describe) -> None:
    if instance.coordinates is None and instance.matrix is None:
        raise InputError("there are neither coordinates nor a matrix of travel times")
    if instance.coordinates is not None:
        wrong = ~_in_range(np.abs(instance.coordinates))
        for node, axis in np.argwhere(wrong)[:1]:
            value = instance.coordinates[node, axis]
            check_number(f"{describe(node)}: a coordinate", value, least=-MAX_NUMBER)
    if instance.matrix is not None:
        check_count("nodes with a matrix", instance.size, MAX_MATRIX_NODES)
        if (wrong := ~_in_range(instance.matrix)).any():
            tail, head = divmod(int(wrong.argmax()), instance.size)
            leg = f"the travel time from {describe(tail)} to {describe(head)}"
            check_number(leg, instance.matrix[tail, head])


def _check_vehicle(vehicle: Vehicle, name: str) -> None:
    check_number(f"{name}: the number of seats", vehicle.seats, least=1)
    check_number(f"{name}: the battery", vehicle.battery)
    check_number(f"{name}: the start charge", vehicle.start_soc)
    check_number(f"{name}: gamma", vehicle.gamma, most=1)
    for key in ("max_duration", "earliest", "latest", "cost"):
        if (value := getattr(vehicle, key)) is not None:
            check_number(f"{name}: {key}", value)
    if vehicle.start_soc > vehicle.battery:
        raise InputError(
            f"{name}: the start charge of {vehicle.start_soc:g} "
            f"is above its battery of {vehicle.battery:g}"
        )


def _check_duty(instance: Instance, vehicle: Vehicle, ends: set[int], name: str) -> None:
    if vehicle.end_depots == ():
        raise InputError(f"{name}: its list of end depots is empty")
    for node in sorted(set(vehicle.end_depots or ()) - ends):
        raise InputError(f"{name}: it is to end at node {node}, which is no end depot")
    (begins, finishes), depot = vehicle.shift, vehicle.depot
    for early, earlier, late, later in (
        ("its shift ends", finishes, "it begins", begins),
        ("its shift ends", finishes, "its depot opens", instance.earliest[depot]),
        ("its depot closes", instance.latest[depot], "its shift begins", begins),
    ):
        if earlier < later:
            raise InputError(
                f"{name}: {early} at {format_time(instance, earlier)}, "
                f"before {late} at {format_time(instance, later)}"
            )


def _check_settings(instance: Instance) -> None:
    check_number("the discharge rate", instance.discharge_rate)
    check_number("the weight of travel time", instance.travel_weight)
    check_number("the weight of excess ride time", instance.excess_weight)
    if instance.max_visits is not None:
        check_number("max_visits", instance.max_visits)
    if instance.unit is not None:
        check_number("the unit", instance.unit, least=1 / MAX_NUMBER)


def check_number(what: str, value: float, least: float = 0, most: float = MAX_NUMBER) -> None:
    if not least <= value <= most:
        raise InputError(f"{what} must be between {least:g} and {most:g}, not {value:g}")


def _in_range(values: np.ndarray) -> np.ndarray:
    return (values >= 0) & (values <= MAX_NUMBER)
