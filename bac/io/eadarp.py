"""The E-ADARP benchmark format of Bongiovanni, Kaspi and Geroliminis (2019)."""

import hashlib
import re
from collections.abc import Iterable, Iterator

import numpy as np

from bac.errors import InputError
from bac.io.eadarp_lists import GAMMA, MATRIX, WEIGHTS, split_lists
from bac.io.number_lines import Line, format_line, net_ride_limit, node_rows, node_table
from bac.io.values import quoted
from bac.problem.instance import Instance, Vehicle
from bac.problem.validation import MAX_REQUESTS, MAX_VEHICLES, check_count, validate

MATRIX_FACTOR = 2.0
"""The published matrices hold half of each driving time."""

_FACTOR_LINE = re.compile(r"#[ \t]*matrix[ _-]factor[ \t:=]*([^\s;\"]*)", re.IGNORECASE)
# The `_digest` of the matrix of each published type-u file, from u2-16 to u5-50.
_TYPE_U = frozenset({
    "a45460f41c73", "df05ca0264b6", "c837fbbf64c0", "a8faf212c764", "f138d48d59fd",
    "2052824e127d", "527233c40020", "741493657302", "c5b825aabab7", "95b651e5267d",
    "2a941822581a", "c16728443333", "7ca0311a39b4", "e2bbfff195f0",
})  # fmt: skip


def parse_eadarp(
    header: Line,
    lines: Iterator[Line],
    name: str,
    *,
    matrix_factor: float | None = None,
    supplied: frozenset[str] = frozenset(),
) -> Instance:
    """Read the file. `supplied` names the options that the caller will set on the result."""
    fleet, n, stations = _counts(header, supplied)
    table, numbers, following = node_table(lines, first_id=1)
    if following is None:
        raise InputError(f"the file ends after {len(table)} nodes, before the lists of depots")
    if len(table) < 2 * n + 2 + stations or following.values[0] > len(table):
        raise following.error(
            f"expected node {len(table) + 1}, found {following.values[0]:g} "
            f"(the header has {n} requests, {fleet} vehicles and {stations} stations)"
        )
    lists = split_lists([following, *lines], n=n, fleet=fleet, stations=stations, nodes=len(table))
    _require(lists, supplied)
    table = np.vstack([np.zeros(6), table])
    _, _, service, load, earliest, latest = table.T
    station_ids = _ids(lists, "stations", len(numbers))
    ride_limit, charge_rate = np.zeros((2, len(table)))
    ride_limit[1 : n + 1] = lists["ride limits"] + service[1 : n + 1]
    charge_rate[station_ids] = lists["charging rates"]
    travel_weight, excess_weight = lists.get(WEIGHTS, np.zeros(2)).tolist()
    instance = Instance(
        name=name,
        n=n,
        vehicles=_vehicles(lists, len(numbers)),
        end_depots=_ids(lists, "end depots", len(numbers)),
        stations=station_ids,
        service=service,
        load=load,
        earliest=earliest,
        latest=latest,
        ride_limit=ride_limit,
        charge_rate=charge_rate,
        discharge_rate=float(lists["discharge rate"][0]),
        travel_weight=travel_weight,
        excess_weight=excess_weight,
        coordinates=table[:, :2] if MATRIX not in lists or table[:, :2].any() else None,
        matrix=_matrix(lists[MATRIX], len(numbers), matrix_factor) if MATRIX in lists else None,
    )
    return validate(instance, lambda node: f"node {node} (line {numbers[node - 1]})")


def replication_note(header: Line) -> str | None:
    """The header's cap on visits, for a user who has set none."""
    stations, replications = header.values[4:6]
    if stations == 0 or replications != 1:
        return None
    return (
        "the file's header has 1 replication of each station, so a value published with the file "
        "is for --max-visits 1; without that option, visits are unlimited"
    )


def stated_matrix_factor(text: str) -> float | None:
    """The factor in a comment line `# matrix factor: 1`, if the file has one."""
    factors = set()
    for written in set(_FACTOR_LINE.findall(text)):
        number = written.rstrip(",").replace(",", ".")
        if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?", number) or float(number) == 0:
            raise InputError(f"the matrix factor must be a number above 0, not {quoted(written)}")
        factors.add(float(number))
    if len(factors) > 1:
        raise InputError("the file gives different matrix factors; keep one")
    return next(iter(factors), None)


def format_eadarp(instance: Instance) -> str:
    """The instance as a file. Depots and stations are renumbered, a node for each vehicle."""
    n, vehicles, stations = instance.n, instance.vehicles, list(instance.stations)
    order = eadarp_order(instance)
    ids = np.arange(2 * n + 1, len(order) + 1)
    horizon = instance.latest[list(instance.end_depots)].max()
    rows: list[Iterable[float]] = [
        [len(vehicles), n, 1, 1, len(stations), 1, horizon],
        *node_rows(instance, order, first_id=1),
        *np.split(ids, np.cumsum([1, 1, len(vehicles), len(instance.end_depots)])),
        [net_ride_limit(instance, pickup) for pickup in instance.pickups],
        [vehicle.seats for vehicle in vehicles],
        [vehicle.start_soc for vehicle in vehicles],
        [vehicle.battery for vehicle in vehicles],
        [vehicle.gamma for vehicle in vehicles],
        instance.charge_rate[stations],
        [instance.discharge_rate],
        [instance.travel_weight, instance.excess_weight],
    ]
    lines = [format_line(*row) for row in rows]
    if instance.matrix is not None:
        halves = instance.matrix[np.ix_(order, order)] / MATRIX_FACTOR
        lines += [format_line(*row) for row in halves.tolist()]
        lines.append(f"# matrix factor: {MATRIX_FACTOR:g}")
    return "\n".join(lines) + "\n"


def eadarp_order(instance: Instance) -> list[int]:
    """The instance's node behind each line of its file, the two unused common depots included."""
    starts = [vehicle.depot for vehicle in instance.vehicles]
    others = [*starts, *instance.end_depots, *instance.stations]
    common = [2 * instance.n + 1, 2 * instance.n + 2]
    if min(others) <= common[1]:
        common = [starts[0], instance.end_depots[0]]
    return [*instance.pickups, *instance.dropoffs, *common, *others]


def _counts(header: Line, supplied: frozenset[str]) -> tuple[int, int, int]:
    fleet, n = header.whole(0, "the number of vehicles"), header.whole(1, "the number of requests")
    check_count("requests", n, MAX_REQUESTS)
    check_count("vehicles", fleet, MAX_VEHICLES)
    if (header.values[2:4] != 1).any():
        raise header.error("the third and fourth values count the common depots and must be 1")
    replications = header.whole(5, "the number of replications")
    if replications > 1 and "max_visits" not in supplied:
        raise header.error(
            f"the stations have {replications} replications; pass --max-visits {replications} "
            "for that cap on visits, or set the sixth value to 1 for no cap"
        )
    return fleet, n, header.whole(4, "the number of stations")


def _require(lists: dict[str, np.ndarray], supplied: frozenset[str]) -> None:
    options = {GAMMA: "--gamma G", WEIGHTS: "--weights W1,W2 (the benchmarks use 0.75,0.25)"}
    if missing := [name for name in options if name not in lists and name not in supplied]:
        raise InputError(
            f"the file has no line for {' or '.join(missing)}; "
            f"pass {' and '.join(options[name] for name in missing)}"
        )


def _ids(lists: dict[str, np.ndarray], name: str, nodes: int) -> list[int]:
    for value in lists[name]:
        if not 1 <= value <= nodes or value != int(value):
            raise InputError(f"the {name} include {value:g}, but the nodes are 1 to {nodes}")
    return [int(value) for value in lists[name]]


def _vehicles(lists: dict[str, np.ndarray], nodes: int) -> tuple[Vehicle, ...]:
    seats = lists["seats"]
    if (broken := seats[seats != np.floor(seats)]).size:
        raise InputError(f"the seats must be whole numbers, not {broken[0]:g}")
    columns = [lists["start charges"], lists["batteries"], lists.get(GAMMA, np.zeros(len(seats)))]
    return tuple(
        Vehicle(depot, int(count), float(start), float(battery), float(gamma))
        for depot, count, start, battery, gamma in zip(
            _ids(lists, "start depots", nodes), seats, *columns, strict=True
        )
    )


def _matrix(values: np.ndarray, nodes: int, factor: float | None) -> np.ndarray:
    if factor is None and _digest(values) not in _TYPE_U:
        raise InputError(
            "the travel time matrix is ambiguous, as the published files of this format hold half "
            "of each time and this is none of them; add the line '# matrix factor: 1' to take it "
            "as written, or '# matrix factor: 2' to double it"
        )
    return np.pad(values.reshape(nodes, nodes) * (factor or MATRIX_FACTOR), (1, 0))


def _digest(values: np.ndarray) -> str:
    """Of the values to three decimals, as a spreadsheet may drop a copy's last digits."""
    return hashlib.sha256(np.rint(1000 * values).astype("<i8").tobytes()).hexdigest()[:12]
