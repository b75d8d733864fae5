"""The JSON instance format: every field of an `Instance`, node ids included, with no loss."""

import json
from typing import Any

import numpy as np

from bac.errors import InputError, unknown_name
from bac.io.values import (
    Fields,
    charging_of,
    check_version,
    gamma_of,
    matrix_of,
    penalty_of,
    weights_of,
)
from bac.problem.instance import Instance, Vehicle
from bac.problem.paper_rounding import ROUNDINGS, with_paper_legs
from bac.problem.validation import (
    MAX_NODES,
    MAX_NUMBER,
    MAX_REQUESTS,
    check_count,
    validate,
)

FORMAT = 3
"""Format 2 adds shifts, own end depots, vehicle costs and penalties, and 3 curves and plugs."""

_RIDE_LIMIT = "ride_limit_with_service"
_KEYS = (
    *("format", "name", "requests", "weights", "discharge_rate", "max_visits", "unit", "clock"),
    *("rounding", "end_depots", "stations", "vehicles", "nodes", "matrix"),
)
_NODE_KEYS = (
    *("id", "name", "x", "y", "service", "load", "earliest", "latest"),
    *(_RIDE_LIMIT, "charge_rate", "charge_curve", "plugs", "penalty"),
)
_VEHICLE_KEYS = (
    *("name", "depot", "seats", "start_soc", "battery", "gamma", "max_duration"),
    *("earliest", "latest", "end_depot", "cost"),
)


def format_needed(instance: Instance) -> int:
    """The oldest format of JSON or a spreadsheet that holds it, which most versions of bac read."""
    if any(instance.charge_curve.values()) or instance.plugs:
        return 3
    duties = {(car.earliest, car.latest, car.end_depots, car.cost) for car in instance.vehicles}
    return 2 if instance.optional or duties != {(None, None, None, 0)} else 1


def instance_to_dict(instance: Instance) -> dict[str, Any]:
    """Plain values from which `instance_from_dict` makes an equal instance."""
    return {
        "format": format_needed(instance),
        "name": instance.name,
        "requests": int(instance.n),
        "weights": [float(instance.travel_weight), float(instance.excess_weight)],
        "discharge_rate": float(instance.discharge_rate),
        "max_visits": instance.max_visits,
        "unit": instance.unit,
        # Left out where it can be, so that version 0.1 reads the file, and studies know the case.
        **({"rounding": "paper"} if instance.rounding == "paper" else {}),
        "clock": instance.clock,
        "end_depots": list(instance.end_depots),
        "stations": list(instance.stations),
        "vehicles": [vehicle_to_dict(vehicle) for vehicle in instance.vehicles],
        "nodes": [_node_to_dict(instance, node) for node in range(instance.size)],
        "matrix": None if instance.matrix is None else instance.matrix.tolist(),
    }


def vehicle_to_dict(vehicle: Vehicle) -> dict[str, Any]:
    numbers = {
        "max_duration": vehicle.max_duration,
        "earliest": vehicle.earliest,
        "latest": vehicle.latest,
        "cost": vehicle.cost or None,
    }
    return ({} if vehicle.name is None else {"name": vehicle.name}) | {
        "depot": int(vehicle.depot),
        "seats": int(vehicle.seats),
        "start_soc": float(vehicle.start_soc),
        "battery": float(vehicle.battery),
        "gamma": float(vehicle.gamma),
        **{key: float(value) for key, value in numbers.items() if value is not None},
        **({} if vehicle.end_depots is None else {"end_depot": list(vehicle.end_depots)}),
    }


def charging_to_dict(instance: Instance, node: int) -> dict[str, Any]:
    """The node's curve and plugs, where it has them."""
    curve = [list(pair) for pair in instance.charge_curve.get(node, ())]
    given = {"charge_curve": curve, "plugs": instance.plugs.get(node)}
    return {key: value for key, value in given.items() if value}


def format_json(instance: Instance) -> str:
    """The instance as a file, with a line for each vehicle, node and row of the matrix."""

    def line(value: object) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    entries = []
    for key, value in instance_to_dict(instance).items():
        if key in ("vehicles", "nodes", "matrix") and value:
            entries.append(f' "{key}": [\n  ' + ",\n  ".join(map(line, value)) + "\n ]")
        else:
            entries.append(f' "{key}": {line(value)}')
    return "{\n" + ",\n".join(entries) + "\n}\n"


def instance_from_dict(
    values: object, name: str = "instance", supplied: frozenset[str] = frozenset()
) -> Instance:
    """The validated instance. `supplied` names the options that the caller will set on it."""
    if isinstance(values, dict) and "routes" in values:
        raise InputError("the file holds a plan or a result, not an instance")
    check_version(values, FORMAT, required=True)
    top = Fields(values, "", _KEYS)
    n = top.whole("requests")
    check_count("requests", n, MAX_REQUESTS)
    nodes = _nodes(top)
    travel_weight, excess_weight = weights_of(top, supplied)
    placed = any("x" in node or "y" in node for node in nodes)
    named = any("name" in node for node in nodes)
    instance = Instance(
        name=top.text("name", name),
        n=n,
        vehicles=tuple(
            _vehicle(Fields(vehicle, f"vehicle {number}", _VEHICLE_KEYS), supplied)
            for number, vehicle in enumerate(top.sequence("vehicles"), start=1)
        ),
        end_depots=[top.as_whole("end_depots", node) for node in top.sequence("end_depots")],
        stations=[top.as_whole("stations", node) for node in top.sequence("stations")],
        service=[node.number("service", 0.0) for node in nodes],
        load=[node.whole("load", 0, least=-MAX_NUMBER) for node in nodes],
        earliest=[node.number("earliest") for node in nodes],
        latest=[node.number("latest") for node in nodes],
        ride_limit=[
            node.number(_RIDE_LIMIT, None if 1 <= at <= n else 0.0) for at, node in enumerate(nodes)
        ],
        penalty=[penalty_of(node) for node in nodes],
        charge_rate=[node.number("charge_rate", 0.0) for node in nodes],
        **charging_of(dict(enumerate(nodes))),
        discharge_rate=top.number("discharge_rate"),
        travel_weight=travel_weight,
        excess_weight=excess_weight,
        coordinates=[_position(node) for node in nodes] if placed else None,
        matrix=matrix_of(top, len(nodes)) if "matrix" in top else None,
        max_visits=top.whole("max_visits") if "max_visits" in top else None,
        unit=top.number("unit") if "unit" in top else None,
        clock=top.number("clock", least=1 / MAX_NUMBER) if "clock" in top else None,
        names=tuple(node.text("name", "") for node in nodes) if named else None,
    )
    validate(instance)
    rounding = top.text("rounding", "nearest")
    if rounding not in ROUNDINGS:
        raise unknown_name("rounding", rounding[:50], ROUNDINGS)
    if rounding == "paper" and instance.unit is None:
        raise InputError("'rounding' says how 'unit' rounds, and 'unit' is missing")
    return with_paper_legs(instance) if rounding == "paper" else instance


def _node_to_dict(instance: Instance, node: int) -> dict[str, Any]:
    entry: dict[str, Any] = {"id": node}
    if instance.names is not None:
        entry["name"] = instance.names[node]
    if instance.coordinates is not None:
        entry["x"], entry["y"] = instance.coordinates[node].tolist()
    entry |= {"earliest": instance.earliest[node].item(), "latest": instance.latest[node].item()}
    optional: dict[str, np.ndarray] = {
        "service": instance.service,
        "load": instance.load,
        _RIDE_LIMIT: instance.ride_limit,
        "charge_rate": instance.charge_rate,
    }
    for key, values in optional.items():
        if values[node] or (key == _RIDE_LIMIT and node in instance.pickups):
            entry[key] = values[node].item()
    if np.isfinite(instance.penalty[node]):
        entry["penalty"] = instance.penalty[node].item()
    return entry | charging_to_dict(instance, node)


def _nodes(top: Fields) -> list[Fields]:
    """The nodes in the order of their ids."""
    entries = top.sequence("nodes")
    check_count("nodes", len(entries), MAX_NODES)
    by_id: dict[int, Fields] = {}
    for number, entry in enumerate(entries, start=1):
        node = Fields(entry, f"entry {number} of 'nodes'", _NODE_KEYS)
        if by_id.setdefault(node.whole("id"), node) is not node:
            raise node.error(f"node {node.whole('id')} is listed twice")
        node.place = f"node {node.whole('id')}"
    for expected in range(len(by_id)):
        if expected not in by_id:
            raise InputError(f"node {expected} is missing; ids run from 0, used or not")
    return [by_id[node] for node in range(len(by_id))]


def _position(node: Fields) -> list[float]:
    return [node.number(axis, least=-MAX_NUMBER) for axis in "xy"]


def _vehicle(record: Fields, supplied: frozenset[str]) -> Vehicle:
    battery = record.number("battery")
    limit, earliest, latest = (
        record.number(key) if key in record else None
        for key in ("max_duration", "earliest", "latest")
    )
    ends = [record.as_whole("end_depot", node) for node in record.one_or_more("end_depot")]
    return Vehicle(
        depot=record.whole("depot"),
        seats=record.whole("seats"),
        start_soc=record.number("start_soc"),
        battery=battery,
        gamma=gamma_of(record, battery, supplied),
        name=record.text("name") if "name" in record else None,
        max_duration=limit,
        earliest=earliest,
        latest=latest,
        end_depots=ends or None,
        cost=record.number("cost", 0.0),
    )
