"""The classic dial-a-ride format of Cordeau (2006): the case with no battery."""

from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from bac.errors import InputError
from bac.io.number_lines import Line, format_line, net_ride_limit, node_rows, node_table
from bac.problem.instance import Instance, Vehicle
from bac.problem.validation import MAX_NUMBER, MAX_REQUESTS, MAX_VEHICLES, check_count, validate


def parse_darp(header: Line, lines: Iterator[Line], name: str) -> Instance:
    """Read `vehicles size duration seats ride_limit` and the nodes 0 to 2n, or to 2n + 1.

    The duration limits each route. A duration or ride limit of 0 means none, as in the files of
    Ropke and Cordeau.
    """
    fleet, size = header.whole(0, "the number of vehicles"), header.whole(1, "the size")
    seats = header.whole(3, "the number of seats")
    check_count("requests or stops", size, 2 * MAX_REQUESTS)
    table, numbers, rest = node_table(lines, first_id=0)
    if rest is not None:
        raise rest.error(f"expected node {len(table)}, found {rest.values[0]:g}")
    n = (len(table) - 1) // 2
    if size not in (n, 2 * n):
        raise InputError(f"the header gives a size of {size}, but {len(table)} nodes follow")
    if len(table) == 2 * n + 1:
        table, numbers = np.vstack([table, table[0]]), [*numbers, numbers[0]]
    duration, ride = float(header.values[2]) or None, float(header.values[4]) or None
    instance = classic_instance(name, table, fleet, seats, duration, ride)
    return validate(instance, lambda node: f"node {node} (line {numbers[node]})")


def classic_instance(
    name: str,
    table: np.ndarray,
    fleet: int,
    seats: int,
    duration: float | None = None,
    ride: float | None = None,
) -> Instance:
    """The instance of these rows of `node_table`: the depot, all stops, and the depot again."""
    check_count("vehicles", fleet, MAX_VEHICLES)
    n, (_, _, service, load, earliest, latest) = len(table) // 2 - 1, table.T
    ride_limit = np.zeros(len(table))
    longest_ride = ride or min(latest.max(), MAX_NUMBER - service.max())
    ride_limit[1 : n + 1] = longest_ride + service[1 : n + 1]
    return Instance(
        name=name,
        n=n,
        vehicles=(Vehicle(0, seats, 0.0, 0.0, 0.0, max_duration=duration),) * fleet,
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


def with_day_for_duration(instance: Instance) -> Instance:
    """A file's instance with the depot closing one duration after it opens, if that loses no plan.

    Every route then meets the duration, so models need no rows for it. No plan is lost if the
    depot closes by then anyway, or if a vehicle is back by then from the latest time of every
    drop-off: the plan's last stop can move up to its arrival, and no other time changes.
    """
    start, end, duration = 0, instance.size - 1, instance.vehicles[0].max_duration
    if duration is None:
        return instance
    closing, latest = instance.earliest[start] + duration, instance.latest.copy()
    pickups = np.arange(1, instance.n + 1)
    dropoffs = pickups + instance.n
    due = np.minimum(latest[dropoffs], latest[pickups] + instance.ride_limit[pickups])
    back = (due + instance.time(dropoffs, end)).max(initial=instance.earliest[end])
    if min(back, latest[end]) > closing:
        return instance
    latest[[start, end]] = np.minimum(latest[[start, end]], closing)
    fleet = (attrs.evolve(instance.vehicles[0], max_duration=None),) * len(instance.vehicles)
    return attrs.evolve(instance, latest=latest, vehicles=fleet)


def format_darp(instance: Instance) -> str:
    """The instance as a file, without what `darp_losses` lists."""
    if instance.coordinates is None:
        raise InputError("the dial-a-ride format needs coordinates, and the instance has none")
    order = darp_order(instance)
    ride_limit = net_ride_limit(instance, 1) if instance.n else 0.0
    duration = _stated_duration(instance) or instance.latest[[order[0], order[-1]]].max()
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
    if instance.limits_duration and _stated_duration(instance) is None:
        yield duration_loss(instance)
    if len({net_ride_limit(instance, pickup) for pickup in instance.pickups}) > 1:
        yield "the ride limits of all but the first request"
    if instance.n and net_ride_limit(instance, 1) == 0:
        yield "the ride limit of 0, which there means none"
    if (instance.travel_weight, instance.excess_weight) != (1, 0):
        weights = f"{instance.travel_weight:g},{instance.excess_weight:g}"
        yield f"the weights (give --weights {weights} when reading instead)"
    if instance.matrix is not None:
        yield "the matrix of driving times"


def duration_loss(instance: Instance) -> str:
    """For a format that cannot hold the instance's limits on duration."""
    limit, *others = {car.max_duration for car in instance.vehicles}
    if others:
        return "the vehicles' different limits on duration"
    return f"the limit on duration (give --max-duration {limit:g} when reading instead)"


def _stated_duration(instance: Instance) -> float | None:
    """The fleet's one limit on duration, if it can bind and is not 0, which there means none."""
    limit, *others = {car.max_duration for car in instance.vehicles}
    return limit if limit and not others and instance.limits_duration else None
