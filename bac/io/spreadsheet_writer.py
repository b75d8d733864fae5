"""Write the spreadsheet format."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from bac.io.building import ENDS
from bac.io.clock import SECONDS_IN
from bac.io.instance_json import charging_to_dict, format_needed, vehicle_to_dict
from bac.io.number_lines import net_ride_limit
from bac.io.tables import format_table
from bac.io.values import plain_name
from bac.problem.instance import Instance, Vehicle
from bac.problem.naming import format_time, node_name, request_name, stop_place


def format_spreadsheet(instance: Instance, path: Path) -> dict[Path, str]:
    """The text of each file: the TOML, the requests and any matrix, all named after `path`."""
    sheet = _Sheet(instance)
    requests = path if path.suffix.lower() == ".csv" else path.with_suffix(".csv")
    settings = sheet.settings() | {"requests": requests.name}
    files = {requests: sheet.requests()}
    if instance.matrix is not None:
        matrix = matrix_path(path)
        settings["matrix"], files[matrix] = matrix.name, sheet.matrix()
    else:
        settings["speed"] = 3600 / (instance.clock or 60.0)
    tables = [_toml(settings)]
    for key, entries in sheet.fleet_and_facilities().items():
        tables += [f"[[{key}]]\n{_toml(entry)}" for entry in entries]
    files[path.with_suffix(".toml") if path == requests else path] = "\n".join(tables)
    return files


def matrix_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}-matrix.csv")


def spreadsheet_order(instance: Instance) -> list[int]:
    """The instance's node behind each id, from 1 on, of the instance that is read back."""
    starts, ends = sorted({car.depot for car in instance.vehicles}), sorted({*instance.end_depots})
    return [*instance.pickups, *instance.dropoffs, *starts, *ends, *instance.stations]


class _Sheet:
    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.nodes = spreadsheet_order(instance)
        shifts = [time or 0.0 for car in instance.vehicles for time in (car.earliest, car.latest)]
        ends = np.concatenate([instance.earliest[self.nodes], instance.latest[self.nodes], shifts])
        seconds = ends * (instance.clock or 0.0)
        self.on_clock = (
            instance.clock in SECONDS_IN.values()
            and bool((np.round(seconds) / (instance.clock or 1.0) == ends).all())
            and seconds.max() < 9999 * 3600
        )
        self.twins = self._twin_depots()
        own = [node for node in self.nodes if node not in self.twins.values()]
        facilities = own[2 * instance.n :]
        self.names = _distinct({node: node_name(instance, node) for node in facilities})
        self.places = {node: stop_place(instance, node) for node in own} | self.names
        if instance.matrix is not None:
            self.places = self._matrix_places()

    def settings(self) -> dict[str, Any]:
        instance = self.instance
        units = {seconds: unit for unit, seconds in SECONDS_IN.items()}
        return {
            "format": format_needed(instance),
            "name": instance.name,
            "time_unit": units.get(instance.clock or 60.0),
            "weights": [instance.travel_weight, instance.excess_weight],
            "discharge_rate": instance.discharge_rate,
            "max_visits": instance.max_visits,
        }

    def requests(self) -> str:
        instance = self.instance
        names = _distinct({pickup: request_name(instance, pickup) for pickup in instance.pickups})
        rows = []
        for pickup, name in names.items():
            row = {"name": name, "load": int(instance.load[pickup])}
            for end, node in zip(ENDS, (pickup, pickup + instance.n), strict=True):
                row[end] = self.places[node]
                row |= {f"{end}_{key}": value for key, value in self._stop(node).items()}
            penalty = instance.penalty[pickup].item()
            row["max_ride"] = net_ride_limit(instance, pickup)
            rows.append(row | {"penalty": penalty if penalty < np.inf else ""})
        header = [key for key in rows[0] if any(row[key] != "" for row in rows)] if rows else []
        return format_table(
            [header or ["name", "load"], *([row[key] for key in header] for row in rows)]
        )

    def fleet_and_facilities(self) -> dict[str, list[dict[str, Any]]]:
        instance, parking = self.instance, Counter(self.instance.end_depots)
        names = self.names | {end: self.names[start] for start, end in self.twins.items()}
        vehicles = [self._vehicle(vehicle, names) for vehicle in instance.vehicles]
        named = {at: vehicle["name"] for at, vehicle in enumerate(vehicles) if "name" in vehicle}
        for at, name in _distinct(named).items():
            vehicles[at]["name"] = name
        depots, stations = [], []
        for node, name in self.names.items():
            entry = {"name": name, **self._stop(node)}
            if self.places[node] != name:
                entry["place"] = self.places[node]
            if rate := instance.charge_rate[node].item():
                stations.append(entry | {"charge_rate": rate} | charging_to_dict(instance, node))
            else:
                depots.append(entry | {"parking": parking[self.twins.get(node, node)]})
        return {"vehicles": vehicles, "depots": depots, "stations": stations}

    def matrix(self) -> str:
        assert self.instance.matrix is not None
        nodes = {place: node for node, place in self.places.items()}
        order = list(nodes.values())
        times = self.instance.matrix[np.ix_(order, order)].tolist()
        rows = ([place, *row] for place, row in zip(nodes, times, strict=True))
        return format_table([["from/to", *nodes], *rows])

    def _vehicle(self, vehicle: Vehicle, names: dict[int, str]) -> dict[str, Any]:
        entry = vehicle_to_dict(vehicle)
        entry["depot"] = names[vehicle.depot]
        if vehicle.end_depots is not None:
            entry["end_depot"] = [names[end] for end in vehicle.end_depots]
        return entry | {
            key: self._time(entry[key]) for key in ("earliest", "latest") if key in entry
        }

    def _time(self, time: float) -> str | float:
        return format_time(self.instance, time) if self.on_clock else time

    def _stop(self, node: int) -> dict[str, Any]:
        instance = self.instance
        values: dict[str, Any] = {}
        if instance.coordinates is not None:
            values["x"], values["y"] = instance.coordinates[node].tolist()
        for key, times in (("earliest", instance.earliest), ("latest", instance.latest)):
            values[key] = self._time(times[node].item())
        return values | {"service": instance.service[node].item()}

    def _twin_depots(self) -> dict[int, int]:
        """The end depot of each start depot, if all are alike in pairs, as a spreadsheet's are."""
        starts = sorted({vehicle.depot for vehicle in self.instance.vehicles})
        twins = dict(zip(starts, sorted(set(self.instance.end_depots)), strict=False))
        alike = all(
            node_name(self.instance, start) == node_name(self.instance, end)
            and self._stop(start) == self._stop(end)
            and self._same_place(start, end)
            for start, end in twins.items()
        )
        return twins if alike else {}

    def _same_place(self, one: int, other: int) -> bool:
        matrix = self.instance.matrix
        return matrix is None or bool(
            (matrix[one] == matrix[other]).all() and (matrix[:, one] == matrix[:, other]).all()
        )

    def _matrix_places(self) -> dict[int, str]:
        """Nodes share a row of the matrix if they share the place's name and all its times."""
        firsts: dict[str, int] = {}
        owner = {}
        for node, place in self.places.items():
            first = firsts.setdefault(plain_name(place), node)
            owner[node] = first if place and self._same_place(first, node) else node
        labels = _distinct({node: self.places[node] or f"place {node}" for node in owner.values()})
        return {node: labels[first] for node, first in owner.items()}


def _distinct(names: dict[int, str]) -> dict[int, str]:
    taken: set[str] = set()
    distinct = {}
    for key, name in names.items():
        while plain_name(name) in taken:
            name = f"{name} ({key})"
        taken.add(plain_name(name))
        distinct[key] = name
    return distinct


def _toml(values: dict[str, Any]) -> str:
    """JSON spells these strings, numbers and lists as TOML does."""
    present = (item for item in values.items() if item[1] is not None)
    return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in present)
