"""Plans as JSON and as CSV."""

import difflib
import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bac.errors import InputError
from bac.io.documents import looks_like_json, parse_json
from bac.io.tables import Decimals, Sheet, format_table
from bac.io.text import decoded, read_bytes
from bac.io.values import Fields, check_version, located, plain_key, plain_name, quoted
from bac.io.workbooks import is_workbook
from bac.problem.instance import Instance
from bac.problem.naming import format_time, node_kind, node_name, request_name, vehicle_name
from bac.problem.plan import Plan, Routes, Stop
from bac.problem.validation import MAX_NODES, MAX_NUMBER

FORMAT = 1

_READ_KEYS = ("node", "time", "charge")
_READ_COLUMNS = ("vehicle", "stop", *_READ_KEYS)
_LEFT_OUT = "left out"


def read_plan(path: str | os.PathLike[str], instance: Instance) -> Plan | Routes:
    """The plan in a JSON file or a table, or only its node ids if the file gives no times."""
    with located(path):
        data = read_bytes(Path(path))
        if not is_workbook(data):
            text = decoded(data)
            if looks_like_json(text) or Path(path).suffix.lower() == ".json":
                return plan_from_json(parse_json(text), instance)
        return _plan(_table_routes(data, len(instance.vehicles)), instance)


def plan_from_json(values: object, instance: Instance) -> Plan | Routes:
    """The plan in a result, in `{"routes": ...}` or in a bare list of routes."""
    if isinstance(values, list):
        if any(isinstance(entry, Mapping) and "routes" in entry for entry in values):
            raise InputError("the file holds a list of results; give a single one")
        values = {"routes": values}
    check_version(values, FORMAT, required=False)
    top = Fields(values, "", known=None)
    if not top.get("routes"):
        status = f" (its status is {quoted(top['status'])})" if "status" in top else ""
        raise InputError(f"the file holds no 'routes'{status}")
    routes = []
    for vehicle, route in enumerate(top.sequence("routes"), start=1):
        if not isinstance(route, list):
            raise InputError(f"route {vehicle} must be a list of stops, not {quoted(route)}")
        routes.append(
            [_stop(stop, f"route {vehicle}, stop {at}") for at, stop in enumerate(route, start=1)]
        )
    return _plan(routes, instance)


def routes_to_json(plan: Plan) -> list[list[dict[str, Any]]]:
    return [
        [
            {
                "node": int(stop.node),
                "time": float(stop.time),
                "charge": float(stop.charge),
                "soc": None if stop.soc is None else float(stop.soc),
            }
            for stop in route
        ]
        for route in plan.routes
    ]


def plan_to_csv(instance: Instance, plan: Plan) -> str:
    """A row for each stop, then for each request left out. `read_plan` reads it back."""
    rows: list[dict[str, Any]] = []
    for vehicle, route in enumerate(plan.routes):
        aboard = 0
        for at, stop in enumerate(route, start=1):
            aboard += int(instance.load[stop.node])
            rows.append(
                {
                    "vehicle": vehicle + 1,
                    "vehicle_name": vehicle_name(instance, vehicle),
                    "stop": at,
                    "node": stop.node,
                    "kind": node_kind(instance, stop.node),
                    "name": node_name(instance, stop.node),
                    **({"clock": format_time(instance, stop.time)} if instance.clock else {}),
                    "time": stop.time,
                    "charge": stop.charge,
                    "soc": stop.soc,
                    "aboard": aboard,
                }
            )
    header = list(rows[0]) if rows else _READ_COLUMNS
    rows += [
        {"node": request, "kind": _LEFT_OUT, "name": request_name(instance, request)}
        for request in instance.rejected(plan.nodes)
    ]
    return format_table([header, *([row.get(key, "") for key in header] for row in rows)])


def _stop(values: object, place: str) -> Fields:
    stop = Fields(values if isinstance(values, Mapping) else {"node": values}, place, known=None)
    # Other keys are the writer's own business, but a mistyped one would pass for absent.
    others = stop.items().keys() - {*_READ_COLUMNS, "soc"}
    for key in _READ_KEYS if others else ():
        if key not in stop and (close := difflib.get_close_matches(key, others, 1, 0.7)):
            raise stop.error(f"unknown key {quoted(close[0])}; did you mean '{key}'?")
    return stop


def _table_routes(data: bytes, fleet: int) -> list[list[Fields]]:
    table = Sheet(
        data,
        lambda cells: {"vehicle", "node"} <= set(map(plain_key, cells)),
        "a plan as JSON, or as CSV with the columns vehicle and node",
    )
    keys = [plain_key(cell) for cell in table.header]
    if twice := [key for key, count in Counter(keys).items() if key and count > 1]:
        raise InputError(f"line {table.header_line}: the column {quoted(twice[0])} appears twice")
    _stop(dict.fromkeys(filter(None, keys), 0), f"line {table.header_line}")
    columns = {key: keys.index(key) for key in _READ_COLUMNS if key in keys}
    rows = table.rows("stops", 2 * MAX_NODES)
    if "kind" in keys:
        kind, vehicle_at = keys.index("kind"), columns["vehicle"]
        rows = [(n, c) for n, c in rows if c[vehicle_at] or plain_name(c[kind]) != _LEFT_OUT]
    decimals = Decimals(
        (cells[at] for _, cells in rows for at in columns.values()), table.delimiter
    )
    routes: list[dict[int, Fields]] = [{} for _ in range(fleet)]
    for number, cells in rows:
        with located(f"line {number}"):
            row = {key: decimals.plain(cells[at]) for key, at in columns.items()}
        stop = Fields(row, f"line {number}", known=None)
        if (vehicle := stop.whole("vehicle", least=1)) > fleet:
            raise stop.error(f"there is no vehicle {vehicle}; the instance has {fleet}")
        position = stop.whole("stop") if "stop" in columns else number
        if routes[vehicle - 1].setdefault(position, stop) is not stop:
            raise stop.error(f"vehicle {vehicle} has a stop {position} already")
    return [[route[position] for position in sorted(route)] for route in routes]


def _plan(routes: list[list[Fields]], instance: Instance) -> Plan | Routes:
    stops = [stop for route in routes for stop in route]
    for stop in stops:
        if (node := stop.whole("node")) >= instance.size:
            raise stop.error(
                f"{instance.name} has no node {node}, as its last is {instance.size - 1}; "
                "is the plan for another instance?"
            )
    if not any("time" in stop for stop in stops):
        if charging := next((stop for stop in stops if stop.number("charge", 0.0)), None):
            raise charging.error("'charge' needs a 'time' at every stop; or give nodes alone")
        return [[stop.whole("node") for stop in route] for route in routes]
    return Plan(tuple(tuple(map(_timed, route)) for route in routes))


def _timed(stop: Fields) -> Stop:
    if "time" not in stop:
        raise stop.error("'time' is missing; give it at every stop or at none")
    # Negative values break a rule, and it is for the checker to say which.
    return Stop(
        stop.whole("node"),
        stop.number("time", least=-MAX_NUMBER),
        stop.number("charge", 0.0, least=-MAX_NUMBER),
        stop.number("soc", least=-MAX_NUMBER) if "soc" in stop else None,
    )
