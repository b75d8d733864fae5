"""What IEBF and REBF share: the flow over events, the times of stops, and decoding."""

import numpy as np

from bac.formulations.fleet_rows import leave_out
from bac.kit import Brief, Decoded, Model, Tightened
from bac.kit.decoding import paths_and_cycles
from bac.kit.events import DIRECT, EventNetwork, build_events, pruned, undominated

EVENT_VIEWS = (
    "direct", "to_station", "from_station", "charging", "arc", "event_arc",
    "time", "excess", "soc", "charge_time", "link_charge",
)  # fmt: skip

# After a restart nodes are cheap, and close a gap sooner than more rounds at the root.
EVENT_TUNING = {"defer_rows": True, "restart": True, "root_rounds": 6, "root_share": 0.07}


def event_network(instance: Tightened, brief: Brief, *, capped: bool) -> EventNetwork:
    network = build_events(instance, brief.deadline, brief.usable, cliques=brief.levers.pruning)
    if brief.levers.pruning:
        network = pruned(network, brief.deadline)
    return undominated(network, capped=capped) if brief.levers.dominance else network


def after_restart(network: EventNetwork, brief: Brief, *, stations: bool) -> EventNetwork:
    """What is left of `network`. With `stations`, the first model had events for them."""
    if brief.kept is None:
        return network
    kept = brief.kept[network.station_legs].all(axis=0) if stations else brief.kept
    network = network.keeping(kept)
    return pruned(network, brief.deadline) if brief.levers.pruning else network


def idle_copies(network: EventNetwork) -> np.ndarray:
    """How many vehicles can share each arc: more than one only from depot to depot."""
    count = network.instance.count
    return np.maximum(1, np.minimum(count[network.tail_stop], count[network.head_stop]))


def battery_matters(instance: Tightened, model: Model) -> bool:
    """Whether any plan could break a rule on charge, or a plugin asks about it."""
    starts_short = instance.start_soc[list(instance.start_depots)].min() < instance.end_soc
    views = ("soc", "arc_soc", "charge_time", "link_charge", "copy_soc", "copy_charge")
    return bool(instance.energy.any() or starts_short) or model.wants(*views)


class EventFlow:
    """A model with a binary for each entry of `arcs`, and the rows on flow and on rides.

    Arrays have one entry for each binary. A place is a node id, or past those a station's copy.

    Attributes:
        z: the binaries.
        tail, head, station: their nodes.
        tail_place, head_place: their places.
        left_out: at each optional pickup, the binary that leaves its request out; elsewhere -1.
        time: the variable of each place, or -1 where its time is constant.
        earliest, latest: the bounds on the time of each place.
    """

    def __init__(
        self,
        network: EventNetwork,
        brief: Brief,
        arcs: np.ndarray,
        copy: np.ndarray | None = None,
        copied: np.ndarray | None = None,
    ) -> None:
        """With station events, `copy` says which copy each binary touches, and `copied` lists
        the station of each copy."""
        self.network, self.arcs = network, arcs
        self.instance = instance = network.instance
        self.tail, self.head = network.tail_stop[arcs], network.head_stop[arcs]
        self.station = network.station[arcs]
        self.node_of = np.append(np.arange(instance.size), [] if copied is None else copied)
        self.node_of = self.node_of.astype(np.int64)
        self.leaves_copy = np.isin(self.tail, instance.stations)
        self.enters_copy = np.isin(self.head, instance.stations)
        copy = np.zeros_like(arcs) if copy is None else copy
        self.tail_place = np.where(self.leaves_copy, instance.size + copy, self.tail)
        self.head_place = np.where(self.enters_copy, instance.size + copy, self.head)
        self.from_depot = np.isin(self.tail, instance.start_depots)
        self.to_depot = np.isin(self.head, instance.end_depots)

        self.model = Model(network, self._decode, brief.views)
        self.model.counts = {"events": network.request_events, "event_arcs": network.arc_count}
        self.z = self.model.binaries(instance.travel_weight * network.cost[arcs])
        self.left_out = leave_out(self.model, instance)
        self._add_flow_rows(copy)
        self._add_times(brief.levers.lean)
        self._publish_legs()

    def forbid(self, chosen: np.ndarray) -> None:
        """Hold these binaries at 0."""
        self.model.add_rows(1, (0, self.z[chosen], 1), upper=0, where=chosen.any())

    def add_time_rows(
        self, row: np.ndarray, slack: np.ndarray, charging: tuple, where: np.ndarray | bool
    ) -> None:
        """T[j] - T[i] - charging >= time - M (1 - flow), with `row` and `slack` per binary.

        `slack` is M - time. `charging` has the rows, variables and coefficients of that time. A
        depot's time is a constant, and moves to the right.
        """
        rows, sample = np.unique(row, return_index=True)
        tail, head = self.tail_place[sample], self.head_place[sample]
        constant = np.where(self.time < 0, self.earliest, 0.0)
        self.model.add_rows(
            len(rows),
            (rows, self.time[head], 1),
            (rows, self.time[tail], -1),
            (*charging[:2], -charging[2]),
            (row, self.z, -(self.network.time[self.arcs] + slack)),
            lower=constant[tail] - constant[head] - slack[sample],
            where=where,
        )

    def _add_flow_rows(self, copy: np.ndarray) -> None:
        instance, network, model, z = self.instance, self.network, self.model, self.z
        events = network.event_count
        tail = np.where(self.leaves_copy, events + copy, network.tail[self.arcs])
        head = np.where(self.enters_copy, events + copy, network.head[self.arcs])
        tail, head = np.where(self.from_depot, -1, tail), np.where(self.to_depot, -1, head)
        count = events + len(self.node_of) - instance.size
        touched = np.isin(np.arange(count), [tail, head])
        model.add_rows(count, (head, z, 1), (tail, z, -1), lower=0, upper=0, where=touched)

        leaving = instance.count.copy()
        leaving[list(instance.end_depots)], leaving[1 : instance.n + 1] = 0, 1
        terms = (self.tail, z, 1), (np.arange(instance.size), self.left_out, 1)
        model.add_rows(instance.size, *terms, lower=leaving, upper=leaving, where=leaving > 0)
        ends = np.isin(np.arange(instance.size), instance.end_depots)
        model.add_rows(instance.size, (self.head, z, 1), upper=instance.count, where=ends)

    def _add_times(self, lean: bool) -> None:
        instance, model, n = self.instance, self.model, self.instance.n
        # Leaving a depot at its earliest, and allowing for arrival at its latest, loses no plan.
        self.earliest, self.latest = instance.earliest[self.node_of], instance.latest[self.node_of]
        starts, ends = list(instance.start_depots), list(instance.end_depots)
        self.latest[starts], self.earliest[ends] = self.earliest[starts], self.latest[ends]
        stops, unit = np.arange(1, 2 * n + 1), instance.scale.time
        # A request that cannot be served may have empty windows.
        self.latest[stops] = np.maximum(self.latest[stops], self.earliest[stops])
        timed = np.append(stops, np.arange(instance.size, len(self.node_of)))
        self.time = np.full(len(self.node_of), -1)
        self.time[timed] = model.continuous(
            len(timed), self.earliest[timed], self.latest[timed], unit=unit
        )

        up, row = stops[:n], np.arange(n)
        # A row has no tolerance of its own, and a ride may pass its limit by the checker's.
        limit = instance.ride_limit[up] + instance.source.tolerance.time
        direct = instance.travel_time[up, up + n]
        most = np.maximum(limit - direct, 0.0) if lean else np.inf
        excess = model.continuous(n, 0.0, most, unit=unit, cost=instance.excess_weight)
        ride = ((row, self.time[up + n], 1), (row, self.time[up], -1))
        idle = instance.idle_time[up + n] - instance.idle_time[up]
        long, too_long = (
            (row, self.left_out[up], np.minimum(t - idle, 0)) for t in (direct, limit)
        )
        model.add_rows(n, *ride, (row, excess, -1), long, upper=direct)
        model.add_rows(n, *ride, too_long, upper=limit, where=(limit < direct) | (not lean))
        model.publish("time", (instance.size,), [stops], self.time[stops])
        model.publish("excess", (instance.size,), [up], excess)

    def _publish_legs(self) -> None:
        model, square = self.model, (self.instance.size,) * 2
        tail, station, head, z = self.tail, self.station, self.head, self.z
        detour = station != DIRECT
        direct = ~(detour | self.leaves_copy | self.enters_copy)
        for view, chosen, start, end in (
            ("direct", direct, tail, head),
            ("arc", direct | detour, tail, head),
            ("to_station", detour, tail, station),
            ("to_station", self.enters_copy, tail, head),
            ("from_station", detour, station, head),
            ("from_station", self.leaves_copy, tail, head),
        ):
            model.publish(view, square, (start[chosen], end[chosen]), z[chosen])
        key = (tail[detour], station[detour], head[detour])
        model.publish("charging", (self.instance.size,) * 3, key, z[detour])
        model.publish("event_arc", (self.network.arc_count,), [self.arcs], z)

    def _decode(self, values: np.ndarray) -> Decoded:
        used = np.flatnonzero(values[self.z] > 0.5)
        paths, cycles = paths_and_cycles(used, self.tail_place, self.head_place, self.from_depot)
        routes = []
        for path in paths:
            visits = np.column_stack([self.station[path], self.head[path]]).ravel()
            routes.append([int(self.tail[path[0]]), *visits[visits != DIRECT].tolist()])
        return Decoded(routes, [(self.z[inside], most) for inside, most in cycles])
