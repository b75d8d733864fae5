"""The search for fragments of low reduced cost, for instances with too many to list them all.

It prices a relaxation: all vehicles are of the most permissive kind, durations are free, and
waiting adds no excess ride time. So its costs are lower bounds, and the fragments that it finds
must be priced again on the route network.
"""

from typing import NamedTuple

import numpy as np

from bac.errors import TooLargeError
from bac.network.event_building import build_events
from bac.network.event_pruning import pruned
from bac.network.events import EventNetwork
from bac.network.fragment_search import Found, Path
from bac.network.fragments import Fragments, collect, fragments_along, search_rules
from bac.network.tightened import Tightened
from bac.pricing import labelling
from bac.pricing.event_labelling import DominanceLevel, Queue, event_pass, list_from
from bac.pricing.event_labels import EventFront, PassData, Rides
from bac.pricing.labelling import Through
from bac.pricing.labels import Battery, Direction, Prices
from bac.pricing.network import FAR, fastest_rate, station_rates
from bac.pricing.passes import BACKWARD, FORWARD, LOOSE
from bac.pricing.search import (
    HEURISTIC_SOC_TOLERANCE,
    pack,
    request_expiry,
    short_memory,
    with_subsets,
)
from bac.runtime.deadline import Deadline, Stopped

MAX_FRONT_BYTES = 700_000_000
"""The most memory for the labels of one pass."""

_BUCKETS = 2048
# Fragments and links each use the tolerances, so a bound on their routes must allow several.
_LENIENCE = 4


class NodeDuals(NamedTuple):
    """The price of each request, depot and station by node id, and subset rows with penalties."""

    nodes: np.ndarray
    setting_out: np.ndarray
    """By start depot: the reduced cost of its vehicle, if that serves a request."""
    subsets: np.ndarray
    penalties: np.ndarray


class EventSearch:
    """Its three passes are those of `RouteSearch`. The first ignores ride limits too.

    Attributes:
        cost_limit: more than any plan costs.
    """

    def __init__(self, instance: Tightened, deadline: Deadline) -> None:
        self.instance, self.rules, self._deadline = instance, search_rules(instance), deadline
        self._network = network = pruned(build_events(instance, deadline, cliques=True), deadline)
        tolerance = instance.tolerance
        self._battery = Battery(
            float(instance.battery), fastest_rate(instance), 1.0,
            _LENIENCE * tolerance.time, _LENIENCE * tolerance.energy,
        )  # fmt: skip
        self._rides = _rides(network, False), _rides(network, True)
        self._moves, self._cost = _moves(network), _costs(network)
        dearest = np.zeros(instance.size)
        np.maximum.at(dearest, network.tail_stop, instance.travel_weight * network.cost)
        excess = instance.excess_weight * instance.ride_limit[list(instance.pickups)].sum()
        dearest += instance.vehicle_cost
        excess += instance.penalty[list(instance.optional)].sum()
        self.cost_limit = dearest @ np.maximum(instance.count, 1) + excess + instance.scale.cost
        ahead = request_expiry(instance)[0]
        # In both directions a request's bit flips at its pickup, so that two halves share none.
        up = list(instance.pickups)
        back_to_pickup = -instance.earliest[up] - instance.shortest_time[up].T
        self._expiry = ahead, back_to_pickup + _LENIENCE * tolerance.time
        self._short_memory = short_memory(instance, ahead, back_to_pickup)
        self._through = Through.with_room(network.arc_count)
        self._fronts = [EventFront.with_room(0, 0, 0, 0)] * 3
        self._directions = self._direction(False), self._direction(True)

    def guess(self, duals: NodeDuals, limit: float) -> None:
        """A quick search for routes below `limit`, which may miss some."""
        self._pass_data = forward, backward = self._priced(duals, limit)
        soc_tolerance = (
            HEURISTIC_SOC_TOLERANCE * self._battery.capacity + 1e-4 * self._battery.energy_tolerance
        )
        self._run(BACKWARD, backward, DominanceLevel(soc_tolerance, False, False, False))
        self._run(FORWARD, forward, DominanceLevel(soc_tolerance, False, True, True))

    def rough_bound(self, duals: NodeDuals) -> float:
        """The first pass alone: a bound on the sum of a plan's reduced costs."""
        forward = self._priced(duals._replace(penalties=0 * duals.penalties), np.inf)[0]
        loose = forward._replace(
            battery=self._battery._replace(drain=0.0),
            prices=forward.prices._replace(expiry=self._short_memory),
        )
        front = self._run(LOOSE, loose, self._exact(False, False))
        ends = self._directions[1].starts
        least = front.cost[front.begin[ends][front.size[ends] > 0]].min(initial=np.inf)
        return self.instance.fleet_size * float(least)

    def bound(self, duals: NodeDuals, limit: float) -> float:
        """Find all routes below `limit`, and return a bound on the sum of a plan's reduced costs.

        `rough_bound` must have been called last, with the same duals.
        """
        self._pass_data = forward, backward = self._priced(duals, limit)
        self._run(BACKWARD, backward, self._exact(True, False))
        self._run(FORWARD, forward, self._exact(True, True))
        instance, through = self.instance, self._through.cost
        return sum(
            int(instance.count[depot])
            * float(through[self._network.tail_stop == depot].min(initial=min(limit, 0.0)))
            for depot in instance.start_depots
        )

    def best_fragments(self, routes: int) -> Fragments:
        """Those of so many of the cheapest routes of the last search."""
        network, cost = self._network, self._through.cost
        candidates = np.flatnonzero(cost < np.inf)
        candidates = candidates[np.argsort(cost[candidates], kind="stable")]
        paths = np.full((routes, 2 * self.instance.n + 1), -1, np.int32)
        count = labelling.trace_routes(
            candidates, network.tail, self._through, self._fronts[FORWARD], self._fronts[BACKWARD],
            paths,
        )  # fmt: skip
        stops = np.append(network.head_stop, 0)[paths[:count]]
        return fragments_along(self.rules, stops.tolist())

    def all_fragments(self, dominance: bool, steps: int, most: int) -> Fragments:
        """Those of all routes that the last call of `bound` left below its limit.

        Raises `TooManyFragmentsError` if that takes more than `steps`, or gives more than `most`.
        """
        instance, forward, rides = self.instance, self._fronts[FORWARD], self._rides[0]
        firsts = np.flatnonzero((rides.arriving == 0) & np.isin(rides.stop, instance.pickups))
        event_of = dict(zip(rides.stop[firsts].tolist(), firsts.tolist(), strict=True))
        depth = 2 * instance.n + 2
        rows = depth * int(forward.size[firsts].max(initial=1))
        trail = EventFront.with_room(depth, rows, rides.riders.shape[1] - 1, forward.bits.shape[1])
        fronts, path = (forward, self._fronts[BACKWARD], trail), Path.with_room(depth)

        def from_pickup(pickup: int, found: Found, left: int) -> tuple[int, int]:
            if pickup not in event_of:
                return 0, left
            return list_from(
                self.rules, event_of[pickup], dominance, self._pass_data[0], fronts, path, found,
                left, self._deadline.flag,
            )  # fmt: skip

        return collect(instance, self._deadline, from_pickup, lambda _: steps, most)

    def _exact(self, bounded: bool, traced: bool) -> DominanceLevel:
        return DominanceLevel(1e-4 * self.instance.tolerance.energy, True, bounded, traced)

    def _direction(self, backward: bool) -> Direction:
        network, instance = self._network, self.instance
        opens = -network.latest if backward else network.earliest
        opens = np.where(instance.count[network.stop] > 0, -FAR, opens)
        depots = instance.end_depots if backward else instance.start_depots
        starts, ends = np.flatnonzero(np.isin(network.stop, depots)), (network.tail, network.head)
        rates, arcs = station_rates(instance, network.station), np.ones(network.arc_count, bool)
        return Direction.of(ends, self._moves, rates, arcs, starts, opens, backward)

    def _priced(self, duals: NodeDuals, limit: float) -> list[PassData]:
        network, instance, n = self._network, self.instance, self.instance.n
        nodes = np.append(duals.nodes, 0.0)
        leaves = np.where(instance.count[network.tail_stop] > 0, network.tail_stop, -1)
        arcs = self._cost - nodes[leaves] - nodes[network.station] - nodes[network.head_stop]
        arcs += duals.setting_out[network.tail_stop] * (instance.count[network.head_stop] == 0)
        binding = duals.penalties > 0
        subsets, penalty = duals.subsets[binding], np.append([np.inf] * n, duals.penalties[binding])
        serves = np.eye(instance.size, n, -1, dtype=bool)
        flips = pack(np.hstack([serves, serves[:, subsets].any(axis=2)]))[network.head_stop]
        prices = (Prices(arcs, flips, penalty, with_subsets(e, subsets)) for e in self._expiry)
        parts = zip(self._directions, self._rides, prices, strict=True)
        return [PassData(*each, self._battery, float(limit)) for each in parts]

    def _run(self, index: int, data: PassData, dominance_level: DominanceLevel) -> EventFront:
        network, other = self._network, self._fronts[index - 1]
        riders = 0 if index == LOOSE else data.rides.riders.shape[1] - 1
        front, words = self._fronts[index], data.prices.flips.shape[1]
        labels = max(len(front.parent), 16 * network.event_count + 64)
        times = data.rides.closes[self.instance.count[network.stop] == 0]
        origin, last = float(times.min(initial=np.inf)), float(times.max(initial=-np.inf))
        origin = float(data.direction.opens[data.direction.opens > -FAR].min(initial=origin))
        width = max(last - origin, self.instance.scale.time) / _BUCKETS
        while True:
            if front.bits.shape != (labels, words):
                front = EventFront.with_room(network.event_count, labels, riders, words)
                self._fronts[index] = front
            queue = Queue(origin, width, np.empty(_BUCKETS, np.int32), np.empty(labels, np.int32))
            status = event_pass(
                data, dominance_level, other, front, queue, self._through, self._deadline.flag
            )
            if status == labelling.STOPPED:
                raise Stopped
            if status == labelling.DONE:
                return front
            most = MAX_FRONT_BYTES // front.bytes_with(1)
            if labels >= most:
                raise TooLargeError(
                    f"{self.instance.source.name} has too many partial routes to price",
                    "narrower windows give fewer, and --formulation heuristic needs none",
                )
            labels = min(8 * labels, most)


def _costs(network: EventNetwork) -> np.ndarray:
    """Each arc's driving, and the excess ride time of those aboard if nobody waits."""
    instance, head = network.instance, network.head_stop
    aboard = np.bincount(network.riders[0], minlength=network.event_count)[network.tail]
    direct, up = np.zeros(instance.size), np.array(instance.pickups, dtype=np.int64)
    direct[up] = instance.travel_time[up, up + instance.n]
    excess = aboard * network.time - direct[head]
    return instance.travel_weight * network.cost + instance.excess_weight * excess


def _moves(network: EventNetwork) -> np.ndarray:
    """As in `RouteNetwork`: every route starts with the largest battery, full."""
    instance, direct = network.instance, network.station < 0
    (there, on), (before, after) = map(network.legs, (instance.travel_time, instance.energy))
    tail, head = network.tail_stop, network.head_stop
    missing = np.where(instance.count[tail], instance.battery - instance.start_soc[tail], 0.0)
    kept_back = np.where(instance.count[head], instance.end_soc, 0.0)
    opens = np.where(direct, -np.inf, instance.earliest[network.station] - there)
    release = np.maximum(network.earliest[network.tail], opens)
    # A vehicle may wait for a station to open after the window of its last stop has closed.
    due = np.maximum(network.last, opens)
    first = release, due, there, before + missing + kept_back * direct
    second = release + there, network.latest[network.head] - on, on, after + kept_back
    return np.array([first, np.where(direct, 0.0, second)]).transpose(2, 0, 1)


def _rides(network: EventNetwork, backward: bool) -> Rides:
    instance, n, stop = network.instance, network.instance.n, network.stop
    served = np.where(stop > 2 * n, 0, np.where(stop > n, stop - n, stop))
    served[instance.count[stop] > 0] = 0
    event, rider = np.nonzero(network.carries & (np.arange(n + 1) != served[:, None]))
    passing = np.bincount(event, minlength=len(stop))
    riders = np.zeros((len(stop), max(passing.max(initial=0), 1) + 1), np.int64)
    riders[event, np.arange(len(event)) - (np.cumsum(passing) - passing)[event]] = rider
    riders[np.arange(len(stop)), passing] = served
    arriving = passing + ((served > 0) & ((stop > n) != backward))

    up, slack = np.arange(n + 1), _LENIENCE * instance.tolerance.time
    opens, closes = instance.earliest[up] - slack, instance.latest[up + n] + slack
    # With a longer limit, the two directions' `safe` times would together break it.
    limit = np.minimum(instance.ride_limit[up] + 2 * slack, closes - opens)
    if backward:
        ends = slack - network.earliest, -opens - limit, instance.shortest_time[up].T
    else:
        ends = slack + network.latest, closes - limit, instance.shortest_time[:, up + n]
    latest, safe, rest = map(np.ascontiguousarray, ends)
    return Rides(np.array(stop), latest, riders, passing, arriving, limit + slack, safe, rest)
