"""What labels that go stop by stop read: the instance in both directions, and its prices."""

import copy
from typing import NamedTuple

import numpy as np

from bac.network.columns import freeze
from bac.network.fragments import as_lists, fragments_along, search_rules, successors
from bac.network.tightened import Tightened, shortest_paths
from bac.pricing.labels import Battery, Direction, Prices
from bac.pricing.network import FAR, RouteNetwork, fastest_rate, station_rates
from bac.pricing.search import pack, request_expiry, with_subsets
from bac.pricing.stop_labels import Labels, PassData, Stops
from bac.pricing.subset_rows import served_of
from bac.runtime.deadline import Deadline

# Fragments and links each use the tolerances, so a bound on their routes must allow several.
_LENIENCE = 4

_FAIR_SHORTCUT = 0.85
"""Shortest paths stand in for the legs if, on average, they take at least this share of them."""


class NodeDuals(NamedTuple):
    """The price of each request, depot and station by node id, and subset rows with penalties."""

    nodes: np.ndarray
    setting_out: np.ndarray
    """By start depot: the price that its vehicle earns if it serves a request."""
    subsets: np.ndarray
    penalties: np.ndarray


class StopNetwork:
    """Its size is quadratic in the nodes, times the stations.

    Attributes:
        cost_limit: more than any plan costs.
        riders: the most requests that can be aboard together.
        shortened: whether its legs are shortest paths, and so meet the triangle inequality.
    """

    def __init__(self, source: Tightened, deadline: Deadline) -> None:
        self.shortened = _shortcut(source) >= _FAIR_SHORTCUT
        instance = _with_shortest_legs(source, deadline) if self.shortened else source
        self._instance = instance
        tolerance, n = instance.tolerance, instance.n
        self._up = up = np.arange(1, n + 1)
        self._battery = Battery(
            float(instance.battery), fastest_rate(instance), 1.0,
            _LENIENCE * tolerance.time, _LENIENCE * tolerance.energy,
        )  # fmt: skip
        self._links = RouteNetwork.of(instance, fragments_along(search_rules(instance), []))
        self._stops = self._direction(False), self._direction(True)
        seated = np.cumsum(np.sort(instance.load[up])) <= instance.seats
        self.riders = int(min(seated.sum(), 1 + instance.overlapping.sum(axis=1).max())) + 1
        spans = instance.latest[up + n] - instance.earliest[up]
        self._timed = bool((instance.ride_limit[up] < spans).any())

        # The excess of a ride that passes through a node with no other detour.
        self._detours = np.zeros((instance.size, n + 1))
        self._detours[:, up] = instance.shortest_time[up].T + instance.shortest_time[:, up + n]
        self._detours[:, up] -= source.travel_time[up, up + n]
        self._detours *= instance.excess_weight
        self._expiry = request_expiry(instance)
        # In both directions a subset row counts a request at its pickup, so two halves share none.
        to_pickup = (
            -instance.earliest[up] - instance.shortest_time[up].T + _LENIENCE * tolerance.time
        )
        self._subset_expiry = self._expiry[0], to_pickup

        # A leg that takes longer than its windows allow may be barred by a huge cost.
        soonest = source.earliest[:, None] + source.travel_time
        legs = source.cost * (soonest <= source.latest + self._battery.time_tolerance)
        dearest = source.travel_weight * (
            legs.max(axis=1) + legs[list(source.stations)].max(initial=0)
        )
        tails = np.isin(np.arange(source.size), [*source.stops, *source.start_depots])
        self.cost_limit = float(
            (dearest + source.vehicle_cost)[tails] @ np.maximum(source.count, 1)[tails]
            + source.excess_weight * np.minimum(source.ride_limit[up], spans).clip(0).sum()
            + source.penalty[list(source.optional)].sum()
            + source.scale.cost
        )

    def priced(self, duals: NodeDuals, limit: float) -> list[PassData]:
        """Forward and backward."""
        instance, links, n = self._instance, self._links, self._instance.n
        places = np.append(duals.nodes, 0.0)
        places[self._up] = 0.0
        arcs = links.cost - places[links.tail] - places[links.station] - places[links.head]
        arcs -= duals.setting_out[links.tail] * (instance.count[links.head] == 0)
        twice = self._detours - np.append(0.0, duals.nodes[self._up])
        binding = duals.penalties > 0
        subsets, penalty = duals.subsets[binding], np.append([np.inf] * n, duals.penalties[binding])
        counted = served_of(np.eye(instance.size, n, -1, dtype=bool), subsets) > 0
        data = []
        for backward, stops in enumerate(self._stops):
            begins = np.eye(instance.size, n, -1 - n * backward, dtype=bool)
            on_reaching, on_leaving = counted & (not backward), counted & bool(backward)
            flips = pack(np.block([[begins, on_reaching], [begins & False, on_leaving]]))
            expiry = with_subsets(self._subset_expiry[backward], subsets)
            expiry[:, :n] = self._expiry[backward]
            boarding = stops.begins * twice[np.arange(instance.size), stops.request]
            prices = Prices(arcs, flips, penalty, expiry)
            data.append(PassData(stops, prices, boarding, twice, self._battery, float(limit)))
        return data

    def labels(self, rows: int, data: PassData) -> Labels:
        return Labels.with_room(rows, self.riders, self._timed, data.prices.flips.shape[1])

    def _direction(self, backward: bool) -> Stops:
        instance, links, battery, n = self._instance, self._links, self._battery, self._instance.n
        up, ids, slack = np.arange(n + 1), np.arange(instance.size), battery.time_tolerance
        is_stop = (ids > 0) & (ids <= 2 * n)
        begins, finish = is_stop & ((ids > n) == backward), up + n * (not backward)
        opens, closes = instance.earliest, instance.latest
        legs = instance.travel_weight * instance.cost, instance.travel_time, instance.energy
        needed, follows = instance.soc_min, successors(instance)
        if backward:
            opens, closes, legs = -closes, -opens, (legs[0].T, legs[1].T, legs[2].T)
            needed, follows = instance.battery - instance.soc_max, follows.T
        opens, closes = np.where(is_stop, opens, -FAR), np.where(is_stop, closes + slack, FAR)
        request = np.where(is_stop, (ids - 1) % max(n, 1) + 1, 0)
        follows = follows & (begins & instance.servable[request])[: 2 * n + 1]
        # With a longer limit, the two directions' `safe` times would together break it.
        span = instance.latest[up + n] - instance.earliest[up]
        limit = np.minimum(instance.ride_limit[up], span) + 2 * slack
        starts = np.array(instance.end_depots if backward else instance.start_depots, np.int64)
        rates, ends = station_rates(instance, links.station), (links.tail, links.head)
        ways = instance.shortest_time.T if backward else instance.shortest_time
        cost, time, energy = map(np.array, map(np.ascontiguousarray, legs))
        return Stops(
            links=Direction.of(ends, links.moves, rates, links.is_link, starts, opens, backward),
            request=request,
            begins=begins,
            follows=np.ascontiguousarray(as_lists(follows)),
            opens=opens,
            closes=closes,
            needed=np.where(is_stop, needed, 0.0) - battery.energy_tolerance,
            cost=cost,
            time=time,
            energy=energy,
            finish=finish,
            load=instance.load[up] * (up > 0),
            limit=limit + slack,
            safe=closes[finish] - limit,
            together=instance.overlapping[: n + 1, : n + 1] & ~np.eye(n + 1, dtype=bool),
            rest=np.ascontiguousarray(ways[:, finish]),
            seats=int(instance.seats),
            excess_weight=float(instance.excess_weight),
        )


def _shortcut(instance: Tightened) -> float:
    """The mean share of a leg's time that the shortest path takes, where that fits the windows."""
    stops = np.ix_(instance.stops, instance.stops)
    fits = instance.earliest[:, None] + instance.shortest_time <= instance.latest
    legs, ways = instance.travel_time[stops], instance.shortest_time[stops]
    counted = fits[stops] & (legs > 0) & ~np.eye(len(legs), dtype=bool)
    return float((ways[counted] / legs[counted]).mean()) if counted.any() else 1.0


def _with_shortest_legs(instance: Tightened, deadline: Deadline) -> Tightened:
    """A relaxation that meets the triangle inequality."""
    relaxed, euclidean = copy.copy(instance), instance.source.matrix is None
    relaxed.cost = shortest_paths(instance.cost, () if euclidean else instance.stops, deadline)
    relaxed.travel_time, relaxed.energy = instance.shortest_time, instance.shortest_energy
    freeze(relaxed)  # as the instance is, or its kernels would compile again
    return relaxed
