"""The search for routes of low reduced cost, which drives the labelling kernels."""

from typing import NamedTuple

import numpy as np

from bac.network.tightened import Tightened
from bac.pricing import labelling
from bac.pricing.labelling import Effort
from bac.pricing.labels import Prices
from bac.pricing.network import RouteNetwork, as_matrix
from bac.pricing.passes import BACKWARD, FORWARD, LOOSE, Passes
from bac.pricing.subset_rows import NO_SUBSETS, served_of
from bac.runtime.deadline import Deadline

HEURISTIC_SOC_TOLERANCE, FINE_SOC_TOLERANCE = 0.1, 0.02
"""The share of the battery that a heuristic search overlooks: at first, and if labels abound."""

NEIGHBOURS = 11
"""How many requests a stop remembers in the first pass."""


class Duals(NamedTuple):
    """The reduced cost of each arc, and the penalty (never negative) of each subset row."""

    arcs: np.ndarray
    subsets: np.ndarray


class RouteSearch:
    """Finds, for every arc, the route through it of least reduced cost.

    A first pass ignores the battery and allows some cycles. It bounds a pass backward in time,
    which bounds a forward pass so tightly that only labels of the wanted routes are made. Each
    kind of vehicle has passes of its own. A rejection counts as a route, and needs no search.

    Attributes:
        labels_a_node: their mean in the last exact search for improving routes. It stays 0 with
            no battery, where a finer heuristic is no different and subset rows stay cheap.
    """

    def __init__(self, network: RouteNetwork, deadline: Deadline) -> None:
        instance = network.instance
        self.network, self.deadline, self.labels_a_node = network, deadline, 0.0
        self.kinds = [Passes(network, depots, deadline) for depots in network.kinds]
        self._stride = (
            float(np.median(network.fragments.duration)) / 2 if len(network.fragments) else 0.0
        )
        self._serves = network.entries[:-1, : instance.n]
        self._request_expiry = request_expiry(instance)
        self._short_memory = short_memory(instance, *self._request_expiry)
        self._depots = [
            (int(instance.count[depot]), np.flatnonzero(network.tail == depot))
            for depot in instance.start_depots
        ]
        self.allow(np.ones(len(network), dtype=bool))
        self.set_subsets(NO_SUBSETS)

    def allow(self, arcs: np.ndarray) -> None:
        """From now on, use only the arcs marked in `arcs`."""
        self.allowed, self._rejections = arcs, np.flatnonzero(arcs & self.network.is_rejection)
        for kind in self.kinds:
            kind.allow(arcs)

    def set_subsets(self, subsets: np.ndarray) -> None:
        """Price the rows of these subsets. A label's bit says if it has served an odd number."""
        counts = served_of(self._serves, subsets)
        self._pairs = as_matrix(counts // 2)
        self._flips = pack(np.hstack([self._serves, counts % 2 == 1]))
        self._expiry = [with_subsets(expiry, subsets) for expiry in self._request_expiry]
        for kind in self.kinds:
            kind.make_room(self._flips.shape[1])

    def through(self, duals: Duals, limit: float, soc_tolerance: float = 0.0) -> np.ndarray:
        """By arc, the least reduced cost of a route through it, or inf if not below `limit`.

        With `soc_tolerance`, a share of the battery, the search is heuristic: it may miss routes.
        """
        arcs = duals.arcs + self._pairs @ duals.subsets if len(duals.subsets) else duals.arcs
        instance = self.network.instance
        penalty = np.concatenate([np.full(instance.n, np.inf), duals.subsets])
        self.prices = self._prices(arcs, penalty)
        careful, noise = soc_tolerance == 0, 1e-4 * instance.tolerance.energy
        loose = None
        if careful or instance.battery > 0 or duals.subsets.any():
            loose = self._prices(arcs, np.where(penalty < np.inf, 0.0, penalty))[0]
            loose = loose._replace(expiry=self._short_memory) if careful else loose
        for kind in self.kinds:
            overlooked = soc_tolerance * kind.battery.capacity + noise
            effort, bound = Effort(float(limit), overlooked, careful, self._stride), kind.anything
            if loose is not None:
                bound = kind.run(LOOSE, loose, effort, bound)
            bound = kind.run(BACKWARD, self.prices[1], effort, bound)
            kind.run(FORWARD, self.prices[0], effort, bound)
        if careful and limit <= 0 and instance.battery > 0:
            self.labels_a_node = float(np.mean([kind.fronts[BACKWARD].size for kind in self.kinds]))
        through = np.min([kind.through.cost for kind in self.kinds], axis=0)
        self._left_out = self.rejections(limit)
        through[self._left_out] = arcs[self._left_out]
        return through

    def rejections(self, limit: float) -> np.ndarray:
        """The allowed ones whose reduced cost in the last search is below `limit`."""
        return self._rejections[self.prices[0].arc[self._rejections] < limit]

    def least(self, through: np.ndarray, limit: float) -> float:
        """A bound on the sum of a plan's reduced costs, from `through` at a negative `limit`."""
        driven = sum(count * through[arcs].min(initial=limit) for count, arcs in self._depots)
        return float(driven + self.prices[0].arc[self.rejections(0.0)].sum())

    def routes(self, most: int) -> np.ndarray:
        """The cheapest routes of the last search, spread widely: rows of arcs, padded with -1."""
        found = [self.network.padded(self._left_out[:, None].tolist())]
        share = max(most // len(self.kinds), 1 + most // 10)
        for kind in self.kinds:
            cost = kind.through.cost
            candidates = np.flatnonzero(cost < np.inf)
            candidates = candidates[np.argsort(cost[candidates], kind="stable")]
            paths = np.full((share, 2 * self.network.instance.n + 1), -1, np.int32)
            count = labelling.trace_routes(
                candidates, self.network.tail, kind.through, kind.fronts[FORWARD],
                kind.fronts[BACKWARD], paths,
            )  # fmt: skip
            found.append(paths[:count])
        return np.concatenate(found)

    def _prices(self, arcs: np.ndarray, penalty: np.ndarray) -> list[Prices]:
        """The prices forward and backward. Rows without a penalty get no bit."""
        flips = self._flips & pack(penalty[None] > 0)
        return [Prices(arcs, flips, penalty, expiry) for expiry in self._expiry]


def pack(table: np.ndarray) -> np.ndarray:
    """Each row of a boolean table as 64-bit words."""
    packed = np.zeros((len(table), 8 * (table.shape[1] // 64 + 1)), np.uint8)
    packed[:, : (table.shape[1] + 7) // 8] = np.packbits(table, axis=1, bitorder="little")
    return packed.view(np.uint64)


def with_subsets(expiry: np.ndarray, subsets: np.ndarray) -> np.ndarray:
    """A subset row's bit expires with the last of its requests."""
    members = np.where(subsets < 0, subsets[:, :1], subsets)
    return np.ascontiguousarray(np.hstack([expiry, expiry[:, members].max(axis=2)]))


def request_expiry(instance: Tightened) -> list[np.ndarray]:
    """Forward and backward, by node and request: the last time from which it is in reach."""
    pickups, dropoffs = list(instance.pickups), list(instance.dropoffs)
    ahead = instance.latest[pickups] - instance.shortest_time[:, pickups]
    behind = -instance.earliest[dropoffs] - instance.shortest_time[dropoffs].T
    return [last + 2 * instance.tolerance.time for last in (ahead, behind)]


def short_memory(instance: Tightened, ahead: np.ndarray, behind: np.ndarray) -> np.ndarray:
    """The forward expiry if each stop remembers only the nearest requests that could recur.

    These are the ng-routes of Baldacci, Mingozzi and Roberti (2011). A request that can be reached
    in next to no time is never forgotten, so that every cycle takes time.
    """
    up, time = np.array(instance.pickups, dtype=np.int64), instance.shortest_time
    recurs = (ahead >= instance.earliest[:, None]) & (behind >= -instance.latest[:, None])
    detour = np.where(recurs, time[:, up] + time[up + instance.n].T, np.inf)
    near = np.argsort(np.argsort(detour, axis=1), axis=1) < NEIGHBOURS
    width = instance.latest[up] - instance.earliest[up]
    near |= time[:, up] < width / 50 + 4 * instance.tolerance.time
    return np.ascontiguousarray(np.where(near, ahead, -np.inf))
