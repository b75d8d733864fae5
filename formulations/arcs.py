"""The two-index model of Ropke, Cordeau and Laporte (2007), with stations and charge."""

from functools import partial
from types import MappingProxyType

import numpy as np

import bac
from bac.kit import Brief, Decoded, Formulation, Model, Tightened
from bac.kit.arcs import DIRECT, Arcs, physical_arcs
from bac.kit.decoding import paths_and_cycles

VIEWS = (
    "direct", "to_station", "from_station", "charging", "arc",
    "time", "excess", "soc", "charge_time",
)  # fmt: skip

DEFAULT = bac.CutSet(
    "default",
    ["precedence", "lifted_subtour", "fork", "tournament", "charge_chain", "station_visits"],
    formulations=["arcs"],
)


@bac.formulation(views=VIEWS, name="arcs")
class TwoIndex(Formulation):
    """A binary for each arc between physical nodes. The weakest bound, but always a small model.

    Its rows are those of the most permissive vehicle under linear charging, and do not pair the
    stops. Integer points are cut off where they break a ride, or a rule that the rows leave out.
    """

    requires = ("vehicle_chains",)
    any_fleet = True
    features = (
        "shifts", "own end depots", "vehicle costs", "optional requests", "charging curves",
        "limited plugs",
    )  # fmt: skip
    tuned = MappingProxyType({"defer_rows": True})

    def build(self, brief: Brief) -> Model:
        arcs = physical_arcs(self.instance, brief.usable, dominance=brief.levers.dominance)
        model = Model(arcs, partial(_decode, self.instance, arcs), brief.views)
        rows = _Rows(self.instance, arcs, model)
        rows.add_flow()
        rows.add_rides()
        with model.on_resources():
            rows.add_times()
            rows.add_loads()
            rows.add_charge()
        rows.publish()
        return model


class _Rows:
    """`x` and `charge` are variables by arc. The others are by node, and constant at a depot."""

    def __init__(self, instance: Tightened, arcs: Arcs, model: Model) -> None:
        self.instance, self.arcs, self.model = instance, arcs, model
        self.nodes = nodes = np.arange(instance.size)
        self.is_stop, self.is_start = instance.request_of > 0, np.isin(nodes, instance.start_depots)
        self.is_end, self.via = (instance.count > 0) & ~self.is_start, arcs.station != DIRECT
        self.x = model.binaries(arcs.cost)
        self.left_out, optional = np.full(instance.size, -1), list(instance.optional)
        self.left_out[optional] = model.binaries(instance.penalty[optional])

        # A row has no tolerance of its own, and a plan may be late by the checker's.
        late = np.maximum(instance.latest + instance.source.tolerance.time, instance.earliest)
        self.earliest = np.where(self.is_end, late, instance.earliest)
        self.latest = np.where(self.is_start, instance.earliest, late)
        unit = instance.scale.time
        self.time = model.continuous(len(nodes), self.earliest, self.latest, unit=unit)
        self.charge, longest = np.full(len(arcs), -1), instance.battery / arcs.rate[self.via]
        self.charge[self.via] = model.continuous(len(longest), 0.0, longest, unit=unit)

        # A big-M row is shared by all arcs between two nodes, unless several can be in a plan.
        idle = self.is_start[arcs.tail] & self.is_end[arcs.head]
        pair = np.where(idle, -1 - np.arange(len(arcs)), arcs.tail * len(nodes) + arcs.head)
        _, sample, self.pair = np.unique(pair, return_index=True, return_inverse=True)
        self.tail, self.head = arcs.tail[sample], arcs.head[sample]

    def add_flow(self) -> None:
        """One arc leaves each stop and one enters it, unless its request is left out."""
        instance, arcs, x, size = self.instance, self.arcs, self.x, len(self.nodes)
        add, absent = self.model.add_rows, (self.nodes, self.left_out[instance.request_of], 1)
        most, stop = instance.count + self.is_stop, self.is_stop
        add(size, (arcs.tail, x, 1), absent, lower=most, upper=most, where=stop | self.is_start)
        add(size, (arcs.head, x, 1), absent, lower=1 * stop, upper=most, where=stop | self.is_end)
        if instance.max_visits is not None:
            visited = np.isin(self.nodes, arcs.station)
            add(size, (arcs.station, x, 1), upper=instance.max_visits, where=visited)

    def add_rides(self) -> None:
        """A ride keeps its limit. Its excess is at least the detour of its first or last arc."""
        instance, arcs, model, n = self.instance, self.arcs, self.model, self.instance.n
        row, up, down = np.arange(n), np.arange(1, n + 1), np.arange(n + 1, 2 * n + 1)
        direct, ways = instance.travel_time[up, down], instance.shortest_time
        limit = instance.ride_limit[up] + instance.source.tolerance.time
        excess = model.continuous(
            n, 0, np.inf, unit=instance.scale.time, cost=instance.excess_weight
        )
        model.publish("excess", (instance.size,), [up], excess)
        ride = (row, self.time[down], 1), (row, self.time[up], -1)
        idle = instance.idle_time[down] - instance.idle_time[up]
        long, too_long = ((row, self.left_out[up], (t - idle).clip(max=0)) for t in (direct, limit))
        with model.on_resources():
            model.add_rows(n, *ride, lower=ways[up, down])
            model.add_rows(n, *ride, too_long, upper=limit)
            model.add_rows(n, *ride, (row, excess, -1), long, upper=direct)
        first, last = (
            np.flatnonzero(np.isin(*ends)) for ends in ((arcs.tail, up), (arcs.head, down))
        )
        i, j = arcs.tail[first] - 1, arcs.head[last] - n - 1
        for a, request, rest in (
            (first, i, ways[arcs.head[first], down[i]]),
            (last, j, ways[up[j], arcs.tail[last]]),
        ):
            detour = (arcs.duration[a] + rest - direct[request]).clip(min=0)
            model.add_rows(n, (row, excess, 1), (request, self.x[a], -detour), lower=0)

    def add_times(self) -> None:
        """time[j] >= time[i] + the arc's duration + its charging, and the stations' windows."""
        instance, arcs, add, time = self.instance, self.arcs, self.model.add_rows, self.time
        self._carry(time, self.earliest, self.latest, arcs.duration, 1.0)
        each, x = np.arange(len(arcs)), self.x
        opens, closes = self.earliest[arcs.head], self.latest[arcs.tail]
        ready = instance.earliest[arcs.station] + arcs.onward
        waits = self.via & (ready > self.earliest[arcs.tail] + arcs.duration)
        terms = (each, time[arcs.head], 1), (each, self.charge, -1), (each, x, opens - ready)
        add(len(arcs), *terms, lower=opens, where=waits)
        haste = closes - (self.latest[arcs.station] - arcs.duration + arcs.onward)
        leaves = (each, time[arcs.tail], 1), (each, x, haste)
        add(len(arcs), *leaves, upper=closes, where=self.via & (haste > 0))

    def add_loads(self) -> None:
        """load[j] >= load[i] + the passengers who board at j."""
        boards, seats = self.instance.load * self.is_stop, self.instance.seats
        least = boards.clip(min=0)
        most = np.maximum((seats + boards.clip(max=0)) * self.is_stop, least)
        load = self.model.continuous(len(boards), least, most, unit=1.0)
        self._carry(load, least, most, boards[self.arcs.head], 0.0)

    def add_charge(self) -> None:
        """soc[j] <= soc[i] - the arc's energy + what it charges, within the battery."""
        instance, arcs, model, x = self.instance, self.arcs, self.model, self.x
        least = np.where(instance.count > 0, instance.soc_min, 0.0)
        most = np.where(instance.count > 0, least, instance.battery)
        soc = model.continuous(len(least), least, most, unit=instance.scale.energy)
        model.publish("soc", (instance.size,), [instance.stops], soc[instance.stops])
        self._carry(soc, -most, -least, arcs.before + arcs.after, -arcs.rate, sign=-1)
        level, size, stop = (self.nodes, soc, 1), len(soc), self.is_stop
        model.add_rows(size, level, (arcs.tail, x, -arcs.before), lower=0, where=stop)
        model.add_rows(size, level, (arcs.head, x, arcs.after), upper=most, where=stop)
        each = np.arange(len(arcs))
        terms = (each, self.charge, arcs.rate), (each, x, -instance.battery)
        model.add_rows(len(arcs), *terms, upper=0, where=self.via)

    def _carry(
        self,
        value: np.ndarray,
        least: np.ndarray,
        most: np.ndarray,
        step: np.ndarray,
        rate: np.ndarray | float,
        sign: int = 1,
    ) -> None:
        """v[j] >= v[i] + step + rate * charge - M (1 - x), with bounds on v = sign * value."""
        rows, slack = np.arange(len(self.tail)), most[self.tail] - least[self.head]
        big = step + slack[self.pair]
        self.model.add_rows(
            len(rows),
            (rows, value[self.head], sign),
            (rows, value[self.tail], -sign),
            (self.pair, self.charge, -rate),
            (self.pair, self.x, -big),
            lower=-slack,
            where=np.bincount(self.pair, (big > 0) | (self.via & (rate > 0)), len(rows)) > 0,
        )

    def publish(self) -> None:
        model, size, x, via = self.model, len(self.nodes), self.x, self.via
        tail, station, head = self.arcs.tail[via], self.arcs.station[via], self.arcs.head[via]
        ends = np.array([self.arcs.tail, self.arcs.head])
        model.publish("arc", (size, size), tuple(ends), x)
        model.publish("direct", (size, size), tuple(ends[:, ~via]), x[~via])
        model.publish("to_station", (size, size), (tail, station), x[via])
        model.publish("from_station", (size, size), (station, head), x[via])
        model.publish("charging", (size, size, size), (tail, station, head), x[via])
        model.publish("charge_time", (size,), [station], self.charge[via])
        model.publish("time", (size,), [self.instance.stops], self.time[self.is_stop])


def _decode(instance: Tightened, arcs: Arcs, values: np.ndarray) -> Decoded:
    """The arcs' binaries are the model's first variables."""
    used = np.flatnonzero(values[: len(arcs)] > 0.5)
    paths, cuts = paths_and_cycles(used, arcs.tail, arcs.head, instance.count[arcs.tail] > 0)
    routes = []
    for path in paths:
        visits = np.column_stack([arcs.station[path], arcs.head[path]]).ravel()
        routes.append([int(arcs.tail[path[0]]), *visits[visits != DIRECT].tolist()])
        ahead: list[int] = []  # the stops before the next station or depot
        for node in reversed(routes[-1]):
            ahead = [node, *ahead] if node in instance.stops else []
            if node in instance.pickups and node + instance.n not in ahead:
                # The ride must leave these stops by a direct leg to another.
                rides_on = (arcs.station == DIRECT) & (instance.request_of[arcs.head] > 0)
                rides_on &= ~np.isin(arcs.head, ahead)
                cuts.append((np.flatnonzero(np.isin(arcs.tail, ahead) & ~rides_on), len(ahead) - 1))
    return Decoded(routes, cuts)
