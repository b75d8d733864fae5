"""The search for routes of low reduced cost, which drives the labelling kernels."""

from typing import NamedTuple

import numpy as np

from bac.errors import TooLargeError
from bac.pricing import labelling
from bac.pricing.labelling import Effort, Through
from bac.pricing.labels import Battery, Front, Prices, Side
from bac.pricing.network import FAR, RouteNetwork, as_matrix, common_rate
from bac.runtime.deadline import Deadline, Stopped

MAX_LABELS, MAX_FRONT_BYTES = 20_000, 400_000_000
"""The most labels at one node, and the most memory for all those of a pass."""

BLUR = 0.1
"""The share of the battery that a heuristic search overlooks."""

NEIGHBOURS = 11
"""How many requests a stop remembers in the first pass."""


class Duals(NamedTuple):
    """The reduced cost of each arc, and the penalty (never negative) of each subset row."""

    arcs: np.ndarray
    subsets: np.ndarray


class RouteSearch:
    """Finds, for every arc, the route through it of least reduced cost.

    A first pass ignores the battery and allows some cycles. It bounds a pass backward in time,
    which bounds a forward pass so tightly that only labels of the wanted routes are made.
    """

    def __init__(self, network: RouteNetwork, deadline: Deadline) -> None:
        instance, tolerance = network.instance, network.instance.tolerance
        self.network, self.deadline = network, deadline
        rate = common_rate(instance)
        self.battery = Battery(float(instance.battery), rate, 1.0, tolerance.time, tolerance.energy)
        self._through = Through.with_room(len(network))
        self._stride = (
            float(np.median(network.fragments.duration)) / 2 if len(network.fragments) else 0.0
        )
        self._serves = network.entries[:-1, : instance.n]
        self._request_expiry = _expiry(network)
        self._short_memory = _short_memory(network, *self._request_expiry)
        self._depots = [
            (int(instance.count[depot]), np.flatnonzero(network.tail == depot))
            for depot in instance.start_depots
        ]
        self._fronts: list[Front] = []
        self.allow(np.ones(len(network), dtype=bool))
        self.set_subsets(np.zeros((0, 3), np.int64))

    def allow(self, arcs: np.ndarray) -> None:
        """From now on, use only the arcs marked in `arcs`."""
        self.allowed = arcs
        self.sides = _side(self.network, arcs, False), _side(self.network, arcs, True)

    def set_subsets(self, subsets: np.ndarray) -> None:
        """Price the subset rows of these triples of requests, which are counted from 0."""
        first, second, third = (self._serves[:, members] for members in subsets.T)
        self._pairs = as_matrix(first & (second | third) | second & third)
        self._flips = pack(np.hstack([self._serves, first ^ second ^ third]))
        self._expiry = [
            np.ascontiguousarray(np.hstack([expiry, expiry[:, subsets].max(axis=2)]))
            for expiry in self._request_expiry
        ]
        nodes, words = self.network.instance.size, self._flips.shape[1]
        if not self._fronts or self._fronts[0].bits.shape[1] != words:
            self._fronts = [Front.with_room(nodes, 63, 64 * nodes, words) for _ in range(3)]
            self._anything = Front.with_room(nodes, 1, 1, words)
            self._anything.size[:], self._anything.label[:], self._anything.bits[:] = 1, 0, 0
            self._anything.values[:] = -FAR, -FAR, FAR, FAR

    def through(self, duals: Duals, limit: float, blur: float = 0.0) -> np.ndarray:
        """By arc, the least reduced cost of a route through it, or inf if not below `limit`.

        With `blur`, a share of the battery, the search is heuristic: it may miss routes.
        """
        arcs = duals.arcs + self._pairs @ duals.subsets if len(duals.subsets) else duals.arcs
        penalty = np.concatenate([np.full(self.network.instance.n, np.inf), duals.subsets])
        self.prices = self._prices(arcs, penalty)
        noise = 1e-4 * self.battery.energy_tolerance
        effort = Effort(float(limit), blur * self.battery.capacity + noise, blur == 0, self._stride)
        bound = self._anything
        if effort.careful or self.battery.capacity > 0 or duals.subsets.any():
            loose = self._prices(arcs, np.where(penalty < np.inf, 0.0, penalty))[0]
            loose = loose._replace(expiry=self._short_memory) if effort.careful else loose
            bound = self._pass(0, loose, self.battery._replace(drain=0.0), effort, bound)
        self.backward = self._pass(1, self.prices[1], self.battery, effort, bound)
        self._pass(2, self.prices[0], self.battery, effort, self.backward)
        return self._through.cost.copy()

    def least(self, through: np.ndarray, limit: float) -> float:
        """A bound on the sum of a plan's reduced costs, from `through` at a negative `limit`."""
        return sum(count * float(through[arcs].min(initial=limit)) for count, arcs in self._depots)

    def routes(self, most: int) -> np.ndarray:
        """The cheapest routes of the last search, spread widely: rows of arcs, padded with -1."""
        cost = self._through.cost
        candidates = np.flatnonzero(cost < np.inf)
        candidates = candidates[np.argsort(cost[candidates], kind="stable")]
        paths = np.full((most, 2 * self.network.instance.n + 1), -1, np.int32)
        count = labelling.trace_routes(
            candidates, self.network.tail, self._through, self._fronts[2], self.backward, paths,
        )  # fmt: skip
        return paths[:count]

    def _prices(self, arcs: np.ndarray, penalty: np.ndarray) -> list[Prices]:
        """The prices forward and backward. Rows without a penalty get no bit."""
        flips = self._flips & pack(penalty[None] > 0)
        return [Prices(arcs, flips, penalty, expiry) for expiry in self._expiry]

    def _pass(
        self, index: int, prices: Prices, battery: Battery, effort: Effort, other: Front
    ) -> Front:
        while True:
            front = self._fronts[index]
            status = labelling.label_pass(
                self.sides[index % 2], prices, battery, effort, other, front, self._through,
                self.deadline.flag,
            )  # fmt: skip
            if status == labelling.STOPPED:
                raise Stopped
            if status == labelling.DONE:
                return front
            (nodes, each), (total, words) = front.label.shape, front.bits.shape
            each = 4 * each + 3 if status == labelling.NODE_FULL else each
            total = max(total * (4 if status == labelling.ALL_FULL else 1), each * nodes)
            if each > MAX_LABELS or 36 * nodes * each + (9 + 8 * words) * total > MAX_FRONT_BYTES:
                raise TooLargeError(
                    f"{self.network.instance.source.name} has too many partial routes to price; "
                    "narrower windows give fewer, and --formulation heuristic needs none"
                )
            self._fronts[index] = Front.with_room(nodes, each, total, words)


def pack(table: np.ndarray) -> np.ndarray:
    """Each row of a boolean table as 64-bit words."""
    packed = np.zeros((len(table), 8 * (table.shape[1] // 64 + 1)), np.uint8)
    packed[:, : (table.shape[1] + 7) // 8] = np.packbits(table, axis=1, bitorder="little")
    return packed.view(np.uint64)


def _expiry(network: RouteNetwork) -> list[np.ndarray]:
    """Forward and backward, by node and request: the last time from which it is in reach."""
    instance = network.instance
    pickups, dropoffs = list(instance.pickups), list(instance.dropoffs)
    ahead = instance.latest[pickups] - instance.shortest_time[:, pickups]
    behind = -instance.earliest[dropoffs] - instance.shortest_time[dropoffs].T
    return [last + 2 * instance.tolerance.time for last in (ahead, behind)]


def _short_memory(network: RouteNetwork, ahead: np.ndarray, behind: np.ndarray) -> np.ndarray:
    """The forward expiry if each stop remembers only the nearest requests that could recur.

    These are the ng-routes of Baldacci, Mingozzi and Roberti (2011). A request that can be reached
    in next to no time is never forgotten, so that every cycle takes time.
    """
    instance = network.instance
    up, time = np.array(instance.pickups, dtype=np.int64), instance.shortest_time
    recurs = (ahead >= instance.earliest[:, None]) & (behind >= -instance.latest[:, None])
    detour = np.where(recurs, time[:, up] + time[up + instance.n].T, np.inf)
    near = np.argsort(np.argsort(detour, axis=1), axis=1) < NEIGHBOURS
    width = instance.latest[up] - instance.earliest[up]
    near |= time[:, up] < width / 50 + 4 * instance.tolerance.time
    return np.ascontiguousarray(np.where(near, ahead, -np.inf))


def _side(network: RouteNetwork, allowed: np.ndarray, backward: bool) -> Side:
    instance = network.instance
    tail, head = (network.head, network.tail) if backward else (network.tail, network.head)
    arcs = np.flatnonzero(allowed)
    arcs = arcs[np.argsort(tail[arcs], kind="stable")]
    moves, charges = network.moves[arcs], network.station[arcs] >= 0
    opens = (-instance.latest if backward else instance.earliest).copy()
    opens[instance.count > 0] = -FAR
    if backward:
        moves[:, :, :2] = -moves[:, :, 1::-1] - moves[:, :, 2:3]
        moves[charges] = moves[charges, ::-1]
    return Side(
        starts=np.array(instance.end_depots if backward else instance.start_depots, np.int64),
        opens=opens,
        begin=np.searchsorted(tail[arcs], np.arange(instance.size + 1)),
        arc=arcs,
        head=head[arcs],
        charges=charges.astype(np.int64),
        moves=moves,
    )
