"""The classic dial-a-ride format of Cordeau (2006): the case with no battery."""

from collections.abc import Iterable, Iterator

import numpy as np

from bac.errors import InputError, UnsupportedError
from bac.io.number_lines import Line, format_line, net_ride_limit, node_rows, node_table
from bac.problem.instance import Instance, Vehicle
from bac.problem.validation import MAX_NUMBER, MAX_REQUESTS, MAX_VEHICLES, check_count, validate


def parse_darp(header: Line, lines: Iterator[Line], name: str) -> Instance:
    """Read `vehicles size duration seats ride_limit` and the nodes 0 to 2n, or to 2n + 1.

    A duration or ride limit of 0 means none, as in the files of Ropke and Cordeau.
    """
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
    if header.values[2] != 0:
        latest[[0, -1]] = np.minimum(latest[[0, -1]], _horizon(header, earliest, latest))
    ride_limit = np.zeros(len(table))
    longest_ride = header.values[4] or min(latest.max(), MAX_NUMBER - service.max())
    ride_limit[1 : n + 1] = longest_ride + service[1 : n + 1]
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
            f"is not supported; to drop it, set it to 0"
        )
    return float(duration)


def format_darp(instance: Instance) -> str:
    """The instance as a file, without what `darp_losses` lists."""
    if instance.coordinates is None:
        raise InputError("the dial-a-ride format needs coordinates, and the instance has none")
    order = darp_order(instance)
    ride_limit = net_ride_limit(instance, 1) if instance.n else 0.0
    duration = instance.latest[[order[0], order[-1]]].max()
    header = [len(instance.vehicles), instance.n, duration, instance.vehicles[0].seats, ride_limit]
    rows = [header, *node_rows(instance, order, first_id=0)]
    return "".join(f"{format_line(*row)}\n" for row in rows)


def darp_order(instance: Instance) -> list[int]:
    start, end = instance.vehicles[0].depot, instance.end_depots[0]
    return [start, *instance.pickups, *instance.dropoffs, end]


def darp_losses(instance: Instance) -> Iterator[str]:
    def differ(depots: Iterable[int]) -> bool:
        return len({tuple(row[1:]) for row in node_rows(instance, list(depots), first_id=0)}) > 1

    vehicles = instance.vehicles
    if instance.discharge_rate or instance.stations or any(car.battery for car in vehicles):
        yield "the batteries and the stations"
    if differ(car.depot for car in vehicles) or differ(instance.end_depots):
        yield "all but the first start depot and the first end depot"
    if len({car.seats for car in vehicles}) > 1:
        yield "the seats of all but the first vehicle"
    if len({net_ride_limit(instance, pickup) for pickup in instance.pickups}) > 1:
        yield "the ride limits of all but the first request"
    if instance.n and net_ride_limit(instance, 1) == 0:
        yield "the ride limit of 0, which there means none"
    if (instance.travel_weight, instance.excess_weight) != (1, 0):
        weights = f"{instance.travel_weight:g},{instance.excess_weight:g}"
        yield f"the weights (give --weights {weights} when reading instead)"
    if instance.matrix is not None:
        yield "the matrix of driving times"
