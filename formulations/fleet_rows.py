"""Rows that hold an event model of the most permissive uniform fleet to the real one.

They are written on the model's views, so they need to know nothing else of it.
"""

from typing import TypeAlias

import attrs
import numpy as np
from scipy import sparse

from bac.kit import Brief, Model, Tightened
from bac.kit.events import DIRECT, EventNetwork

Matrix: TypeAlias = sparse.csr_array
"""Linear terms in the model's variables, one to a row."""

_LONG_SUM = 3


def with_fleet_views(instance: Tightened, brief: Brief) -> Brief:
    """The brief for a model that `add_fleet_rows` will be given."""
    if instance.uniform:
        return brief
    views = {"event_arc", "time", *["soc"] * _has_batteries(instance)}
    return attrs.evolve(brief, views=brief.views | views)


def add_fleet_rows(model: Model) -> Model:
    """Make the model exact for vehicles that differ, and for limits on duration."""
    if not model.network.instance.uniform and model.network.arc_count:
        _FleetRows(model).add()
    return model


def _has_batteries(instance: Tightened) -> bool:
    cars = instance.vehicle_at.values()
    return bool(instance.energy.any()) or any(car.start_soc < car.end_soc for car in cars)


class _FleetRows:
    """A link joins two nodes, directly or through one station, and stands for all such event arcs.

    Arrays and matrices are by link, except for `time` and `soc`, which are by node.
    """

    def __init__(self, model: Model) -> None:
        network: EventNetwork = model.network
        self.model, self.network, self.instance = model, network, network.instance
        instance, size = self.instance, self.instance.size
        self._space, self._entries = model.views()
        keys = np.array([network.tail_stop, network.station, network.head_stop])
        _, sample, link = np.unique(keys, axis=1, return_index=True, return_inverse=True)
        self.tail, self.station, self.head = keys[:, sample]
        self.arcs = self._view("event_arc", network.arc_count)
        self.flow = self._named(_sums(link.ravel(), len(sample)) @ self.arcs)
        self.time, self.soc = self._view("time", size), self._view("soc", size)
        self.first, self.last = instance.count[self.tail] > 0, instance.count[self.head] > 0
        self.detour = self.station != DIRECT
        self.rate = np.where(self.detour, instance.charge_rate[self.station], np.inf)
        self.duration, self.energy = network.time[sample], network.energy[sample]
        self.time_to, self.time_on = (leg[sample] for leg in network.legs(instance.travel_time))
        self.energy_on = network.legs(instance.energy)[1][sample]
        self.opens = np.where(self.detour, instance.earliest[self.station], -np.inf)
        self.closes = np.where(self.detour, instance.latest[self.station], np.inf)
        self.into, self.out_of = _sums(self.head, size), _sums(self.tail, size)
        self.stops = np.isin(np.arange(size), instance.stops)

    def add(self) -> None:
        instance, cars = self.instance, self.instance.vehicle_at.values()
        idle = np.flatnonzero(self.first & self.last).tolist()
        self._at_most(0, (1, self.flow[[a for a in idle if not self._can_idle(a)]]))
        # What a vehicle must have at the end, on each link into an end depot.
        reserve = self.flow * instance.end_soc
        if len({(car.seats, car.battery, car.end_soc) for car in cars}) > 1:
            reserve = self._add_kinds()
        due = None
        if any(car.max_duration is not None for car in cars):
            due = self._add_durations()
        if _has_batteries(instance):
            self._add_last_charge(reserve, due)

    def _can_idle(self, link: int) -> bool:
        """Whether the vehicles of its depot can drive a link that serves no request."""
        instance, start, end = self.instance, int(self.tail[link]), self.head[link]
        car, tolerance = instance.vehicle_at[start], instance.tolerance
        lacking = car.end_soc + self.energy[link] - car.start_soc - tolerance.energy
        fits = car.end_soc + self.energy_on[link] <= car.battery + tolerance.energy
        if lacking > 0 and not (self.detour[link] and fits):
            return False
        charging = max(lacking, 0.0) / self.rate[link]
        busy, to = self.duration[link] + charging, self.time_to[link]
        arrives = max(instance.earliest[start], self.opens[link] - to) + busy
        leaves = min(instance.latest[start], self.closes[link] - to, instance.latest[end] - busy)
        taken = max(busy, max(arrives, instance.earliest[end]) - leaves)
        longest = np.inf if car.max_duration is None else car.max_duration
        return bool(max(arrives - instance.latest[end], taken - longest) <= tolerance.time)

    def _add_kinds(self) -> Matrix:
        """Split the flow on links by kind of vehicle. Returns the end charge on each link."""
        instance, network, size = self.instance, self.network, self.instance.size
        depots: dict[tuple[int, float, float], list[int]] = {}
        for depot, car in instance.vehicle_at.items():
            depots.setdefault((car.seats, car.battery, car.end_soc), []).append(depot)
        # A request rides with one kind, so among stops a leg's flow need not be split by station.
        leg = np.where(self.last, -1 - np.arange(len(self.tail)), self.tail * size + self.head)
        _, sample, leg = np.unique(leg, return_index=True, return_inverse=True)
        tail, head, up = self.tail[sample], self.head[sample], np.array(instance.pickups, int)
        first, last, onward = self.first[sample], self.last[sample], self.energy_on[sample]
        flows, present = {}, {}
        for kind, own in depots.items():
            _, battery, end_soc = kind
            fits = ~last | (onward + end_soc <= battery + instance.tolerance.energy)
            usable = np.where(first, np.isin(tail, own), fits)
            flows[kind] = flow = self._variables(usable, instance.fleet_size, 1.0)
            present[kind] = there = _sums(head, size) @ flow
            self._equal((1, there[self.stops]), (-1, (_sums(tail, size) @ flow)[self.stops]))
            self._equal((1, there[up]), (-1, there[up + instance.n]))
        self._equal((-1, _sums(leg, len(sample)) @ self.flow), *((1, f) for f in flows.values()))

        load = (network.carries @ instance.load[: instance.n + 1])[network.tail]
        for seats in sorted({kind[0] for kind in depots})[:-1]:
            crowded = _sums(network.tail_stop, size) @ _scaled(load > seats, self.arcs)
            larger = ((-1, there[self.stops]) for kind, there in present.items() if kind[0] > seats)
            self._at_most(0, (1, crowded[self.stops]), *larger)
        if _has_batteries(instance):
            since = self.into @ _scaled(self.energy_on, self.flow)
            room = ((-kind[1], there[up]) for kind, there in present.items())
            self._at_most(0, (1, self.soc[up]), (1, since[up]), *room)
        return self._total(*((kind[2], flow[leg]) for kind, flow in flows.items()))

    def _add_durations(self) -> Matrix:
        """Carry along each route the time by which it must end. Returns that time on each link.

        Like a flow, it is zero on a link that is not used. It counts from the depots' opening.
        """
        instance, tail, head = self.instance, self.tail, self.head
        starts, ends = list(instance.start_depots), list(instance.end_depots)
        opening, closing = instance.earliest[starts].min(), self._closing()
        longest = np.zeros(instance.size)
        for depot, car in instance.vehicle_at.items():
            longest[depot] = closing - opening if car.max_duration is None else car.max_duration
        ways = instance.shortest_time
        home = np.where(self.last, 0.0, ways[:, ends].min(axis=1)[head])
        leaves = np.minimum(instance.latest[head] - self.time_on, self.closes) - self.time_to
        leaves = np.minimum(leaves, instance.latest[tail])
        # The most that is left of its duration when a vehicle is at the tail.
        ahead = (longest[starts, None] - ways[starts]).max(axis=0)[tail]
        ahead = np.where(self.first, longest[tail], ahead)
        most = leaves + ahead - opening
        arrives = np.maximum(instance.earliest[tail] + self.time_to, self.opens) + self.time_on
        arrives = np.maximum(arrives, instance.earliest[head])
        least = arrives + home - opening
        slack, busy = instance.tolerance.time, ~(self.first & self.last)
        # As the time to spare before closing, the variables are zero where no limit binds.
        day = closing - opening + slack
        early = self._variables(busy, day, instance.scale.time)
        due = self._total((day, self.flow), (-1, early))
        most = np.where(least <= most + slack, np.maximum(most, least), most)
        binds = busy & (leaves + ahead < closing)
        self._at_most(0, (1, due[binds]), (-1, _scaled(most, self.flow)[binds]))
        self._at_most(0, (-1, due[busy]), (1, _scaled(least, self.flow)[busy]))
        at_stop = (self.into @ due)[self.stops]
        self._at_most(0, (1, ((self.into - self.out_of) @ early)[self.stops]))

        # From each stop the vehicle has at least its next link to drive, and the way home from it.
        rest = self.duration + home
        onward = self.out_of @ self._total((1, _scaled(rest, self.flow)), (-1, due))
        self._at_most(opening, (1, self.time[self.stops]), (1, onward[self.stops]))
        # At each it has used up some of its duration.
        spare = ahead - self.duration
        before = self.into @ _scaled(spare, self.flow)
        self._at_most(-opening, (1, at_stop), (-1, self.time[self.stops]), (-1, before[self.stops]))

        if len(a := np.flatnonzero(self.first & ~self.last & self.detour)):
            # On its way there it may have had to charge, to the level `soc` at the head.
            rate, j = self.rate[a], head[a]
            uncharged = instance.start_soc[tail[a]] - self.energy[a]
            unused = instance.battery / rate - instance.earliest[j]
            used = spare[a] + uncharged / rate - opening
            self._at_most(
                unused,
                (1, due[a]),
                (1, _scaled(1 / rate, self.soc[j])),
                (-1, self.time[j]),
                (1, _scaled(unused - used, self.flow[a])),
            )
        return self._total((1, due), (opening, self.flow))

    def _closing(self) -> float:
        """No route need end later: not from its last stop's latest time, and with a full charge."""
        instance = self.instance
        there = np.maximum(instance.latest[self.tail] + self.time_to, self.opens)
        ends = there + instance.battery / self.rate + self.time_on
        ends = np.clip(ends, instance.earliest[self.head], instance.latest[self.head])
        opening = instance.earliest[list(instance.start_depots)].min()
        return float(ends.max(where=self.last & ~self.first, initial=opening))

    def _add_last_charge(self, reserve: Matrix, due: Matrix | None) -> None:
        """The end charge comes from the last stop's, and from charging until the route must end."""
        instance = self.instance
        last = self.last & ~self.first
        needed = self._total((1, reserve), (1, _scaled(self.energy, self.flow)))
        direct = self.out_of @ _scaled(last & ~self.detour, needed)
        down = np.array(instance.dropoffs, int)
        self._at_most(0, (1, direct[down]), (-1, self.soc[down]))
        a = np.flatnonzero(last & self.detour)
        i, rate, flow = self.tail[a], self.rate[a], self.flow[a]
        charging = (1, _scaled(1 / rate, reserve[a])), (-1, _scaled(1 / rate, self.soc[i]))
        driving, late = self.energy[a] / rate, instance.latest[i]
        closing = _scaled(instance.latest[self.head[a]], flow)
        for end in [closing] if due is None else [closing, due[a]]:
            after_stop = _scaled(self.duration[a] + driving + late, flow)
            self._at_most(late, *charging, (1, self.time[i]), (1, after_stop), (-1, end))
            after_opening = _scaled(self.opens[a] + self.time_on[a] + driving, flow)
            self._at_most(0, *charging, (1, after_opening), (-1, end))

    def _view(self, name: str, size: int) -> Matrix:
        """A view with one axis, with no term where the model has no key."""
        if name not in self._space.tables:
            return Matrix((size, self._entries.shape[1]))
        table = self._space.tables[name]
        return _sums(table.flat_keys, size) @ self._entries[table.entries]

    def _variables(self, where: np.ndarray, upper: float, unit: float) -> Matrix:
        """A new variable from 0 to `upper` in each row that is marked."""
        new = self.model.continuous(int(where.sum()), 0.0, upper, unit=unit)
        shape = len(where), self.model.variable_count
        return Matrix((np.ones(len(new)), (np.flatnonzero(where), new)), shape)

    def _named(self, sums: Matrix) -> Matrix:
        """The same flows, with a variable for each long sum, which keeps the other rows sparse."""
        long = np.diff(sums.indptr) > _LONG_SUM
        own = self._variables(long, self.instance.fleet_size, 1.0)
        self._equal((1, own[long]), (-1, sums[long]))
        return self._total((1, own), (1, _scaled(~long, sums)))

    def _total(self, *terms: tuple[float, Matrix]) -> Matrix:
        shape = terms[0][1].shape[0], self.model.variable_count
        total = Matrix(shape)
        for factor, part in terms:
            total += factor * Matrix((part.data, part.indices, part.indptr), shape)
        return total

    def _at_most(
        self, upper: np.ndarray | float, *terms: tuple[float, Matrix], lower: float = -np.inf
    ) -> None:
        total = self._total(*terms).tocoo()
        entries = total.row, total.col, total.data
        self.model.add_rows(total.shape[0], entries, lower=lower, upper=upper)

    def _equal(self, *terms: tuple[float, Matrix]) -> None:
        self._at_most(0, *terms, lower=0)


def _sums(group: np.ndarray, count: int) -> Matrix:
    """The matrix that adds up rows by their `group`."""
    return Matrix((np.ones(len(group)), (group, np.arange(len(group)))), (count, len(group)))


def _scaled(factors: np.ndarray, terms: Matrix) -> Matrix:
    return Matrix(sparse.diags_array(factors, dtype=float) @ terms)
