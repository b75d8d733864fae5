"""The classic dial-a-ride format of Cordeau (2006): the case with no battery."""

from collections.abc import Iterator

import numpy as np

from bac.errors import InputError, UnsupportedError
from bac.io.number_lines import Line, node_table
from bac.problem.instance import Instance, Vehicle
from bac.problem.validation import MAX_REQUESTS, MAX_VEHICLES, check_count, validate


def parse_darp(header: Line, lines: Iterator[Line], name: str) -> Instance:
    """Read `vehicles size duration seats ride_limit` and the nodes 0 to 2n, or to 2n + 1."""
    fleet, size = header.whole(0, "the number of vehicles"), header.whole(1, "the size")
    seats = header.whole(3, "the number of seats")
    check_count("vehicles", fleet, MAX_VEHICLES)
    check_count("requests or stops", size, 2 * MAX_REQUESTS)
    table, numbers, rest = node_table(lines, first_id=0)
    if rest is not None:
        raise rest.error(f"expected node {len(table)}, found {rest.values[0]:g}")
    n = (len(table) - 1) // 2
    if size not in (n, 2 * n):
        raise InputError(f"the header gives a size of {size}, but {len(table)} nodes follow")
    if len(table) == 2 * n + 1:
        table, numbers = np.vstack([table, table[0]]), [*numbers, numbers[0]]
    _, _, service, load, earliest, latest = table.T
    latest[[0, -1]] = np.minimum(latest[[0, -1]], _horizon(header, earliest, latest))
    ride_limit = np.zeros(len(table))
    ride_limit[1 : n + 1] = header.values[4] + service[1 : n + 1]
    instance = Instance(
        name=name,
        n=n,
        vehicles=(Vehicle(depot=0, seats=seats, start_soc=0.0, battery=0.0, gamma=0.0),) * fleet,
        end_depots=[2 * n + 1] * fleet,
        stations=(),
        service=service,
        load=load,
        earliest=earliest,
        latest=latest,
        ride_limit=ride_limit,
        charge_rate=np.zeros(len(table)),
        discharge_rate=0.0,
        travel_weight=1.0,
        excess_weight=0.0,
        coordinates=table[:, :2],
    )
    return validate(instance, lambda node: f"node {node} (line {numbers[node]})")


def _horizon(header: Line, earliest: np.ndarray, latest: np.ndarray) -> float:
    """When the day ends, if the duration says that and does not limit each route by itself."""
    duration = header.values[2]
    if latest[-1] - earliest[0] <= duration:
        return float(earliest[0] + duration)
    due = latest[1:-1].reshape(2, -1).min(axis=0)
    if (due > duration).any():
        raise UnsupportedError(
            f"line {header.number}: the route duration of {duration:g} limits each route, as the "
            f"windows of request {due.argmax() + 1} run to {due.max():g}. A maximum route duration "
            f"is not supported; to drop it, set it to {latest[-1]:g}"
        )
    return float(duration)
