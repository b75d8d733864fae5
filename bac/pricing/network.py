"""The network whose paths are routes: fragments, and the links that an empty vehicle drives."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import attrs
import numpy as np
from scipy import sparse

from bac.errors import UnsupportedError
from bac.network.fragments import Fragments
from bac.network.links import empty_links
from bac.network.tightened import Tightened, require_at_most
from bac.network.usable import Usable
from bac.problem.plan import Routes

FAR = 1e18
"""Beyond every time and cost, yet finite, so that a rate of zero times it is zero."""

MAX_ARCS = 1_000_000
"""The most fragments and links, up to 100 requests or `limited` nodes, by which each arc grows."""


_DEAR = 3.0
"""From this multiple of a typical ride's cost on, vehicles and penalties are counted first."""


class Count(NamedTuple):
    """Arcs that each cost a large `lump` or more. An LP gains much by using a fraction of one."""

    arcs: np.ndarray
    lump: float


def fastest_rate(tightened: Tightened) -> float:
    """The highest charging rate, or 0 if no vehicle can charge."""
    charges = tightened.max_visits != 0 and tightened.battery > 0
    return float(tightened.charge_rate[list(tightened.stations)].max(initial=0.0)) * charges


def station_rates(tightened: Tightened, station: np.ndarray) -> np.ndarray:
    """The rate of each arc's station, or -1 if it has none."""
    rates = np.minimum(tightened.charge_rate[station], fastest_rate(tightened))
    return np.where(station >= 0, rates, -1.0)


def common_rate(tightened: Tightened) -> float:
    """The charging rate of all stations. Raises `UnsupportedError` if they differ."""
    if fastest_rate(tightened) and not tightened.one_rate:
        rates = sorted({float(tightened.charge_rate[station]) for station in tightened.stations})
        raise UnsupportedError(
            f"{tightened.source.name}: under a limit on duration 'routes' needs one charging rate, "
            f"and these stations differ in rate ({', '.join(f'{rate:g}' for rate in rates)}); "
            "use 'iebf' or 'auto'"
        )
    return fastest_rate(tightened)


def rates_are_priced(tightened: Tightened) -> bool:
    """Labels describe a mix of rates, and a limit on duration, but not both."""
    limited = any(car.max_duration is not None for car in tightened.vehicle_at.values())
    return tightened.one_rate or not limited


@attrs.frozen(eq=False, repr=False, slots=False)
class RouteNetwork:
    """Arcs between the node ids of `instance`. A route is a path from a start to an end depot.

    Every path starts with a full battery and may end empty: arcs from and to depots use up the
    difference. That makes the network its own kind when time is reversed. In a mixed fleet, those
    to end depots hold back the least end charge.

    An optional request has a loop at its pickup, which costs its penalty. That *rejection* is on no
    route, but is a path and a column by itself.

    Attributes:
        fragment: the arc's fragment, or -1 for a link or a rejection.
        station: the station that a link passes, or -1.
        moves: [arc, 0] is (earliest start, latest start, duration, energy) of the arc, or of its
            leg to the station; [arc, 1] is the leg from the station.
    """

    instance: Tightened
    fragments: Fragments
    tail: np.ndarray
    head: np.ndarray
    fragment: np.ndarray
    station: np.ndarray
    cost: np.ndarray
    moves: np.ndarray

    @classmethod
    def of(
        cls, tightened: Tightened, fragments: Fragments, usable: Usable | None = None
    ) -> "RouteNetwork":
        """These fragments, all links or the `usable` ones, and the rejections."""
        count = len(fragments)
        moves = np.zeros((count, 2, 4))
        moves[:, 0] = np.column_stack(
            [fragments.earliest, fragments.latest, fragments.duration, fragments.energy]
        )
        ends = fragments.first, fragments.last
        own = (*ends, np.arange(count), np.full(count, -1), fragments.cost, moves)
        parts = [own, _links(tightened, usable), _rejections(tightened)]
        _require_room(tightened, sum(len(part[0]) for part in parts))
        return cls(tightened, fragments, *map(np.concatenate, zip(*parts, strict=True)))

    def __len__(self) -> int:
        return len(self.tail)

    def restricted(self, kept: np.ndarray) -> "RouteNetwork":
        """The network of the arcs marked in `kept`, renumbered in order."""
        arrays = self.tail, self.head, self.fragment, self.station, self.cost, self.moves
        return RouteNetwork(self.instance, self.fragments, *(array[kept] for array in arrays))

    @cached_property
    def is_rejection(self) -> np.ndarray:
        return self.tail == self.head

    @cached_property
    def is_link(self) -> np.ndarray:
        return (self.fragment < 0) & ~self.is_rejection

    @cached_property
    def legs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Three arrays, (arc, tail, head), for the legs of fragments and the other arcs' ends."""
        others, inside = np.flatnonzero(self.fragment < 0), np.flatnonzero(self.fragment >= 0)
        owner, tail, head = self.fragments.legs
        arc_of = np.full(len(self.fragments), -1)
        arc_of[self.fragment[inside]] = inside
        ends = others, self.tail[others], self.head[others]
        legs = np.hstack([(arc_of[owner], tail, head), ends])
        return tuple(legs[:, legs[0] >= 0])

    @cached_property
    def lumps(self) -> np.ndarray:
        """The part of each arc's cost that is a vehicle's or a penalty."""
        vehicles = self.instance.vehicle_cost[self.tail] * (self.instance.count[self.head] == 0)
        return np.where(self.is_rejection, self.cost, vehicles)

    @cached_property
    def counts(self) -> list[Count]:
        """The dear vehicles in use and the dear rejections, if the instance has any."""
        instance, counts = self.instance, []
        up = np.array(instance.pickups, dtype=np.int64)
        rides = instance.travel_weight * instance.cost[up, up + instance.n]
        dear = _DEAR * max(np.median(rides) if instance.n else 0.0, instance.scale.cost)
        penalties = instance.penalty[list(instance.optional)]
        for arcs, lumps in (self.is_link, instance.vehicle_cost), (self.is_rejection, penalties):
            if (lumps > dear).any():
                counts.append(Count(arcs & (self.lumps > dear), float(lumps[lumps > dear].min())))
        return counts

    @cached_property
    def kinds(self) -> list[list[int]]:
        """The start depots, grouped where their vehicles differ only in what first links hold."""
        depots: dict[object, list[int]] = {}
        for depot, car in self.instance.vehicle_at.items():
            ends = tuple(self.instance.ends_of[depot].items())
            kind = car.seats, car.battery, car.gamma, car.max_duration, ends
            depots.setdefault(kind, []).append(depot)
        return list(depots.values())

    @cached_property
    def limited(self) -> np.ndarray:
        """The nodes that a plan may use only so often: start depots, end depots, stations."""
        instance = self.instance
        stations = instance.stations if instance.max_visits else ()
        return np.array([*instance.start_depots, *instance.end_depots, *stations], dtype=np.int64)

    @cached_property
    def demand(self) -> np.ndarray:
        """The right-hand side of each of `rows`."""
        counts = self.instance.count[self.limited]
        counts = np.where(counts > 0, counts, self.instance.max_visits or 0)
        return np.concatenate([np.ones(self.instance.n), counts])

    @property
    def equations(self) -> int:
        """How many of `rows` come first and hold with equality. The rest are upper limits."""
        return self.instance.n + len(self.instance.start_depots)

    @cached_property
    def entries(self) -> np.ndarray:
        """Whether each arc is in each row of a plan: the requests, then the `limited` nodes.

        One more arc, in no row, stands for the -1 of `padded` paths.
        """
        n, nodes = self.instance.n, self.limited
        served = np.zeros((len(self.fragments) + 1, n), dtype=bool)
        fragments, requests = self.fragments.served
        served[fragments, requests - 1] = True
        table = np.zeros((len(self) + 1, n + len(nodes)), dtype=bool)
        table[:-1, :n] = served[self.fragment]
        table[np.flatnonzero(self.is_rejection), self.tail[self.is_rejection] - 1] = True
        for ends in (self.tail, self.head, self.station):
            table[:-1, n:] |= ends[:, None] == nodes
        return table

    @cached_property
    def rows(self) -> sparse.csr_array:
        """`entries` as a matrix of arcs by rows."""
        return as_matrix(self.entries[:-1])

    @cached_property
    def request_costs(self) -> np.ndarray:
        """A guess at what each request adds: its ride, and the shortest way to its pickup."""
        instance = self.instance
        approach = np.full(instance.size, np.inf)
        links = self.is_link
        np.minimum.at(approach, self.head[links], (self.cost - self.lumps)[links])
        pickups = np.array(instance.pickups, dtype=np.int64)
        rides = instance.travel_weight * instance.cost[pickups, pickups + instance.n]
        # A barred direct leg must not set the size of the duals, or they would lose their digits.
        dearest = self.fragments.cost.max(initial=0.0)
        return np.minimum(rides, dearest) + np.nan_to_num(approach[pickups], posinf=0.0)

    @cached_property
    def request_cost(self) -> float:
        """A positive unit for gaps and for steps of dual prices."""
        typical = float(self.request_costs.sum()) / max(self.instance.n, 1)
        return max(typical, 0.1 * self.instance.scale.cost)

    @cached_property
    def cost_limit(self) -> float:
        """More than any plan costs, so a bound above it proves that there is none."""
        dearest = np.zeros(self.instance.size)
        np.maximum.at(dearest, self.tail, self.cost)
        return float(dearest @ np.maximum(self.instance.count, 1)) + self.instance.scale.cost

    @cached_property
    def marks(self) -> np.ndarray:
        """128 bits by arc, whose sums over two paths agree when their entries in `rows` do."""
        rows = self.rows.astype(np.uint64)
        return rows @ np.random.default_rng(0).integers(0, 2**64, (rows.shape[1], 2), np.uint64)

    def padded(self, paths: Sequence[Sequence[int]]) -> np.ndarray:
        """Paths as the rows of one array, filled up with -1."""
        table = np.full((len(paths), 2 * self.instance.n + 1), -1, np.int32)
        for row, path in zip(table, paths, strict=True):
            row[: len(path)] = path
        return table

    def flows(self, paths: np.ndarray) -> sparse.csr_array:
        """Which arcs each of the `padded` paths uses."""
        used = paths >= 0
        ends = np.concatenate([[0], np.cumsum(used.sum(axis=1))])
        return sparse.csr_array((np.ones(ends[-1]), paths[used], ends), (len(paths), len(self)))

    def stops(self, arcs: Sequence[int] | np.ndarray) -> list[int]:
        """The node ids along a path."""
        stops = [int(self.tail[arcs[0]])]
        for arc in arcs:
            if self.fragment[arc] >= 0:
                stops += self.fragments.stops(self.fragment[arc])[1:]
            else:
                stops += [int(node) for node in (self.station[arc], self.head[arc]) if node >= 0]
        return stops

    def paths(self, routes: Routes) -> np.ndarray:
        """Those routes and rejections of a plan that the network has, `padded`."""
        left_out = self.is_rejection & np.isin(self.tail, self.instance.source.rejected(routes))
        driven = [path for route in self.instance.merged(routes) if (path := self.path(route))]
        return self.padded([*driven, *np.flatnonzero(left_out)[:, None].tolist()])

    def routes(self, paths: Iterable[np.ndarray]) -> list[list[int]]:
        """The node ids along those paths that are no rejections."""
        return [self.stops(path[path >= 0]) for path in paths if not self.is_rejection[path[0]]]

    def path(self, route: Sequence[int]) -> list[int] | None:
        """The arcs of a route with merged depots, or None if the network lacks one of them."""
        n, aboard, cuts = self.instance.n, 0, []
        for at, stop in enumerate(route):
            empty = aboard == 0
            aboard += (0 < stop <= n) - (n < stop <= 2 * n)
            if (empty or aboard == 0) and stop not in self.instance.stations:
                cuts.append(at)
        arcs = []
        for begin, end in pairwise(cuts):
            piece = list(route[begin : end + 1])
            alike = np.flatnonzero((self.tail == piece[0]) & (self.head == piece[-1])).tolist()
            arc = next((arc for arc in alike if self.stops([arc]) == piece), None)
            if arc is None:
                return None
            arcs.append(arc)
        return arcs


def renumbered(paths: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Padded paths on the `kept` arcs, as paths of the network that is restricted to those."""
    return np.append(np.cumsum(kept) - 1, -1).astype(np.int32)[paths]


def as_matrix(table: np.ndarray) -> sparse.csr_array:
    """A table of marks or small counts as a sparse matrix."""
    row, column = np.divmod(np.flatnonzero(table), max(table.shape[1], 1))
    ends = np.searchsorted(row, np.arange(len(table) + 1))
    return sparse.csr_array((table[row, column].astype(float), column, ends), table.shape)


def _require_room(instance: Tightened, arcs: int) -> None:
    limited = len(instance.start_depots) + len(instance.end_depots)
    limited += len(instance.stations) if instance.max_visits else 0
    most = MAX_ARCS * 100 // max(instance.n, limited, 100)
    require_at_most(instance, arcs, most, "fragments and links", "fewer stations")


def _rejections(instance: Tightened) -> tuple[np.ndarray, ...]:
    pickups = np.array(instance.optional, dtype=np.int64)
    none = np.full(len(pickups), -1)
    return pickups, pickups, none, none, instance.penalty[pickups], np.zeros((len(pickups), 2, 4))


def _links(instance: Tightened, usable: Usable | None) -> tuple[np.ndarray, ...]:
    """The fields of the links. Each idle vehicle has its own, so no arc is needed twice."""
    ways = 1 if instance.max_visits == 0 else 1 + len(instance.stations)
    starts, ends = len(instance.start_depots), len(instance.end_depots)
    at_depots = starts * ends + instance.n * (starts + ends)
    _require_room(instance, (int(instance.pair_orders[0].sum()) + at_depots) * ways)
    links = empty_links(instance, instance.earliest, instance.latest, instance.travel_time, usable)
    links = links.within_battery(instance, instance.soc_min, instance.soc_max).per_vehicle(instance)
    tail, head, direct = links.tail, links.head, links.station < 0
    short = np.zeros(instance.size)
    for depot, vehicle in instance.vehicle_at.items():
        short[depot] = vehicle.battery - vehicle.start_soc
    missing = short[tail]
    kept_back = np.where(instance.count[head], instance.end_soc, 0.0)
    there, on = links.duration - links.onward, links.onward
    first = links.release, links.due, there, links.before + missing + kept_back * direct
    second = links.release + there, instance.latest[head] - on, on, links.after + kept_back
    moves = np.array([first, np.where(direct, 0.0, second)]).transpose(2, 0, 1)
    return tail, head, np.full(len(links), -1), links.station, links.cost, moves
