"""What takes a model of the most permissive uniform fleet to the real fleet and its requests.

The rows are written on the model's views, so they need to know nothing else of it.
"""

from typing import NamedTuple, TypeAlias

import attrs
import numpy as np
from scipy import sparse

from bac.kit import Brief, Fragments, Model, Tightened
from bac.kit.events import DIRECT

FEATURES = (
    "shifts", "own end depots", "vehicle costs", "optional requests", "charging curves",
    "limited plugs",
)  # fmt: skip
"""Those of a model that calls `leave_out` and `add_fleet_rows`.

For the last two it is a relaxation, whose integer points the skeleton tests and cuts off.
"""

Matrix: TypeAlias = sparse.csr_array
"""Linear terms in the model's variables, one to a row."""

_LONG_SUM = 3


class _Kind(NamedTuple):
    """What a vehicle must keep to after it has left its depot. `ends` has depots and deadlines."""

    seats: int
    battery: float
    end_soc: float
    ends: tuple[tuple[int, float], ...]


def leave_out(model: Model, instance: Tightened) -> np.ndarray:
    """By node: at each optional pickup a new binary that costs its penalty, and elsewhere -1.

    It belongs in the row that serves the request once.
    """
    left_out, optional = np.full(instance.size, -1), list(instance.optional)
    left_out[optional] = model.binaries(instance.penalty[optional])
    return left_out


def with_fleet_views(instance: Tightened, brief: Brief) -> Brief:
    """The brief for a model that `add_fleet_rows` will be given."""
    on_links = instance.vehicle_cost.any() or instance.source.restricts_charging
    views = {"direct", "charging"} if on_links else set()
    if not instance.uniform:
        views = {"direct", "charging", "event_arc", "fragment", "time"}
        views |= {"soc"} if _has_batteries(instance) else set()
    return attrs.evolve(brief, views=brief.views | views)


def add_fleet_rows(model: Model, instance: Tightened) -> Model:
    """Make the model exact for vehicles that differ, their costs, shifts, depots and durations.

    A model of fragments has its vehicles' costs already. It has no times or charges, so it gets
    only the rows on seats, on end depots, and on the links that each kind of vehicle can drive.
    """
    costs = instance.vehicle_cost.any() and not isinstance(model.network, Fragments)
    if costs or not instance.uniform:
        rows = _FleetRows(model, instance)
        if not instance.uniform and len(rows.tail):
            rows.add()
        if costs:
            rows.add_costs()
    return model


def _has_batteries(instance: Tightened) -> bool:
    cars = instance.vehicle_at.values()
    return bool(instance.energy.any()) or any(car.start_soc < car.end_soc for car in cars)


class _FleetRows:
    """A link joins two nodes, directly or through one station.

    Arrays and matrices are by link, except for `time` and `soc`, which are by node.

    Attributes:
        first, last: whether it leaves a start depot, and whether it enters an end depot.
        open: whether some vehicle can drive it.
        time_to, time_on: the time of its first leg, and of its second if it has one.
        opens, closes: the window of its station.
        leaves, arrives: the latest time at its tail, and the earliest at its head.
    """

    def __init__(self, model: Model, instance: Tightened) -> None:
        self.model, self.instance, size = model, instance, instance.size
        self._space, self._entries = model.views()
        direct, charging = (self._space.tables[view] for view in ("direct", "charging"))
        keys = np.hstack([np.insert(direct.indices, 1, DIRECT, axis=0), charging.indices])
        self.tail, self.station, self.head = tail, station, head = keys
        self.flow = self._entries[np.r_[direct.entries, charging.entries]]
        self.time, self.soc = self._view("time", size), self._view("soc", size)
        self.first, self.last = instance.count[tail] > 0, instance.count[head] > 0
        self.detour = detour = station != DIRECT
        self.rate = np.where(detour, instance.charge_rate[station], np.inf)
        middle = np.where(detour, station, head)
        (self.time_to, self.time_on), (energy_to, self.energy_on) = (
            (legs[tail, middle], np.where(detour, legs[middle, head], 0.0))
            for legs in (instance.travel_time, instance.energy)
        )
        self.duration, self.energy = self.time_to + self.time_on, energy_to + self.energy_on
        self.opens = np.where(detour, instance.earliest[station], -np.inf)
        self.closes = np.where(detour, instance.latest[station], np.inf)
        leaves = np.minimum(instance.latest[head] - self.time_on, self.closes) - self.time_to
        self.leaves = np.minimum(leaves, instance.latest[tail])
        arrives = np.maximum(instance.earliest[tail] + self.time_to, self.opens) + self.time_on
        self.arrives = np.maximum(arrives, instance.earliest[head])
        self.open = np.ones(len(tail), dtype=bool)
        self.into, self.out_of = _sums(head, size), _sums(tail, size)
        self.stops = np.isin(np.arange(size), instance.stops)

    def add_costs(self) -> None:
        """A vehicle is paid for on the link to its first pickup."""
        cost = self.instance.vehicle_cost[self.tail] * ~self.last
        self.model.add_cost(self._total((1, self.flow)).T @ cost)

    def add(self) -> None:
        instance, cars = self.instance, self.instance.vehicle_at
        slack = instance.tolerance.time
        # REBF has a link for each pair of legs at a station, whatever their windows.
        barred = self.leaves < instance.earliest[self.tail] - slack
        barred |= self.arrives > instance.latest[self.head] + slack
        idle = np.flatnonzero(self.first & self.last)
        barred[idle] |= np.array([not self._can_idle(link) for link in idle.tolist()], dtype=bool)
        self._at_most(0, (1, self.flow[barred]))
        self.open = ~barred
        self.flow = self._named(_scaled(self.open, self.flow))
        # The charge and the time with which a vehicle must end, on each link into an end depot.
        reserve = self.flow * instance.end_soc
        closing = _scaled(instance.latest[self.head], self.flow)
        depots: dict[_Kind, list[int]] = {}
        for depot, car in cars.items():
            ends = tuple(sorted(instance.ends_of[depot].items()))
            depots.setdefault(_Kind(car.seats, car.battery, car.end_soc, ends), []).append(depot)
        if len(depots) > 1 or len(next(iter(depots)).ends) < len(instance.end_depots):
            reserve, closing = self._add_kinds(depots)
        if "time" not in self._space.tables:
            return
        if any(closes < instance.latest[end] for kind in depots for end, closes in kind.ends):
            self._add_deadlines(closing)
        limits = [closing]
        if any(car.max_duration is not None for car in cars.values()):
            limits.append(self._add_durations())
        if _has_batteries(instance):
            self._add_last_charge(reserve, limits)

    def _can_idle(self, link: int) -> bool:
        """Whether the vehicles of its depot can drive a link that serves no request."""
        instance, start, end = self.instance, int(self.tail[link]), self.head[link]
        car, tolerance = instance.vehicle_at[start], instance.tolerance
        closes = instance.ends_of[start].get(end, -np.inf)
        lacking = car.end_soc + self.energy[link] - car.start_soc - tolerance.energy
        fits = car.end_soc + self.energy_on[link] <= car.battery + tolerance.energy
        if closes == -np.inf or (lacking > 0 and not (self.detour[link] and fits)):
            return False
        charging = max(lacking, 0.0) / self.rate[link]
        busy, to = self.duration[link] + charging, self.time_to[link]
        arrives = max(instance.earliest[start], self.opens[link] - to) + busy
        leaves = min(instance.latest[start], self.closes[link] - to, closes - busy)
        taken = max(busy, max(arrives, instance.earliest[end]) - leaves)
        longest = np.inf if car.max_duration is None else car.max_duration
        return bool(max(arrives - closes, taken - longest) <= tolerance.time)

    def _add_kinds(self, depots: dict[_Kind, list[int]]) -> tuple[Matrix, Matrix]:
        """Split the flow by kind of vehicle. Returns the end charge and deadline on each link."""
        instance, size = self.instance, self.instance.size
        # A request rides with one kind, so among stops a leg's flow need not be split by station.
        leg = np.where(self.last, -1 - np.arange(len(self.tail)), self.tail * size + self.head)
        _, sample, leg = np.unique(leg, return_index=True, return_inverse=True)
        tail, head, up = self.tail[sample], self.head[sample], np.array(instance.pickups, int)
        flows, present, deadlines = {}, {}, []
        for kind, own in depots.items():
            usable = np.bincount(leg, self._drives(own), len(sample)) > 0
            flows[kind] = flow = self._variables(usable, instance.fleet_size, 1.0)
            present[kind] = there = _sums(head, size) @ flow
            self._equal((1, there[self.stops]), (-1, (_sums(tail, size) @ flow)[self.stops]))
            self._equal((1, there[up]), (-1, there[up + instance.n]))
            deadlines += [(closes, _scaled(head == end, flow)[leg]) for end, closes in kind.ends]
        self._equal((-1, _sums(leg, len(sample)) @ self.flow), *((1, f) for f in flows.values()))

        for seats in sorted({kind.seats for kind in depots})[:-1]:
            larger = ((-1, there[self.stops]) for k, there in present.items() if k.seats > seats)
            self._at_most(0, (1, self._crowded(seats)[self.stops]), *larger)
        if _has_batteries(instance) and "soc" in self._space.tables:
            since = self.into @ _scaled(self.energy_on, self.flow)
            room = ((-kind.battery, there[up]) for kind, there in present.items())
            self._at_most(0, (1, self.soc[up]), (1, since[up]), *room)
        reserve = self._total(*((kind.end_soc, flow[leg]) for kind, flow in flows.items()))
        return reserve, self._total((0, self.flow), *deadlines)

    def _drives(self, depots: list[int]) -> np.ndarray:
        """The links that fit the shifts, end depots and battery of the vehicles from `depots`."""
        own, tail, head = self.instance.for_vehicles(depots), self.tail, self.head
        arrives = np.maximum(self.arrives, own.earliest[tail] + self.duration)
        late = np.maximum(own.earliest[tail] - self.leaves, arrives - own.latest[head])
        short = np.where(self.last, self.energy_on + own.end_soc - own.battery, 0.0)
        fits = (late <= own.tolerance.time) & (short <= own.tolerance.energy)
        return self.open & fits & (np.isin(tail, depots) | ~self.first)

    def _crowded(self, seats: int) -> Matrix:
        """By node: the flow that leaves it with more passengers, or on a fragment that has more."""
        instance, network = self.instance, self.model.network
        if isinstance(network, Fragments):
            view, tail, load = "fragment", network.first, network.peak_loads(instance.load)
        else:
            view, tail = "event_arc", network.tail_stop
            load = (network.carries @ instance.load[: instance.n + 1])[network.tail]
        return _sums(tail, instance.size) @ _scaled(load > seats, self._view(view, len(tail)))

    def _add_deadlines(self, closing: Matrix) -> None:
        """The last stop leaves the time to reach the end depot within the vehicle's shift."""
        last, late = self.open & self.last & ~self.first, self.instance.latest
        driven = _scaled(self.duration + late[self.tail], self.flow)
        spare = self.out_of @ _scaled(last, self._total((1, driven), (-1, closing)))
        down = np.unique(self.tail[last])
        self._at_most(late[down], (1, self.time[down]), (1, spare[down]))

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
        # The most that is left of its duration when a vehicle is at the tail.
        ahead = (longest[starts, None] - ways[starts]).max(axis=0)[tail]
        ahead = np.where(self.first, longest[tail], ahead)
        most = self.leaves + ahead - opening
        least = self.arrives + home - opening
        slack, busy = instance.tolerance.time, self.open & ~(self.first & self.last)
        # As the time to spare before closing, the variables are zero where no limit binds.
        day = closing - opening + slack
        early = self._variables(busy, day, instance.scale.time)
        due = self._total((day, self.flow), (-1, early))
        most = np.where(least <= most + slack, np.maximum(most, least), most)
        binds = busy & (self.leaves + ahead < closing)
        self._at_most(0, (1, due[binds]), (-1, _scaled(most, self.flow)[binds]))
        self._at_most(0, (-1, due[busy]), (1, _scaled(least, self.flow)[busy]))
        at_stop = (self.into @ due)[self.stops]
        self._at_most(0, (1, ((self.into - self.out_of) @ early)[self.stops]))

        # From each stop the vehicle has at least its next link to drive, and the way home from it.
        idle = np.maximum(instance.idle_time, opening)
        rest = self.duration + home + (idle - opening)[tail]
        onward = self.out_of @ self._total((1, _scaled(rest, self.flow)), (-1, due))
        self._at_most(idle[self.stops], (1, self.time[self.stops]), (1, onward[self.stops]))
        # At each it has used up some of its duration.
        spare = ahead - self.duration
        before = self.into @ _scaled(spare, self.flow)
        self._at_most(-opening, (1, at_stop), (-1, self.time[self.stops]), (-1, before[self.stops]))

        if len(a := np.flatnonzero(busy & self.first & self.detour)):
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
        return float(ends.max(where=self.open & self.last & ~self.first, initial=opening))

    def _add_last_charge(self, reserve: Matrix, limits: list[Matrix]) -> None:
        """The end charge comes from the last stop's, and from charging until each of `limits`."""
        instance = self.instance
        last = self.open & self.last & ~self.first
        needed = self._total((1, reserve), (1, _scaled(self.energy, self.flow)))
        direct = self.out_of @ _scaled(last & ~self.detour, needed)
        down = np.array(instance.dropoffs, int)
        self._at_most(0, (1, direct[down]), (-1, self.soc[down]))
        a = np.flatnonzero(last & self.detour)
        i, rate, flow = self.tail[a], self.rate[a], self.flow[a]
        charging = (1, _scaled(1 / rate, reserve[a])), (-1, _scaled(1 / rate, self.soc[i]))
        driving, late = self.energy[a] / rate, instance.latest[i]
        for end in (limit[a] for limit in limits):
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
