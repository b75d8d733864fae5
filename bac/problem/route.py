"""One vehicle's stop sequence, with the numbers that its schedules depend on."""

import copy
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from bac.problem.charger import Charger
from bac.problem.clamping import with_usable_windows
from bac.problem.instance import Instance
from bac.problem.plan import Stop


class Route:
    """Lists indexed by position in the route.

    Schedules are written in *delays*: a stop's time less `driven`, the driving and service that
    precede it. Delays never decrease along a route, and grow by waiting and charging alone.

    Attributes:
        opens, closes: the windows within the shift, as delays, clamped as those of the models are.
        uncharged: the charge on arrival if the vehicle never charged.
        reserve, end_soc: the least charge on reaching a station, and at the end.
        rates: the charging rate at each position that is a station.
        rides: the positions of each request's pickup and drop-off.
        spare: how much each ride may wait before it passes its limit.
        patience: how much the whole route may wait and charge within the vehicle's longest
            duration, or None if it has no limit that can bind.
        detours: each ride's time without waiting, less the direct time. It can be negative.
        well_formed: whether the sequence breaks no rule of a single route by its order alone.
    """

    def __init__(self, instance: Instance, vehicle: int, nodes: Sequence[int]) -> None:
        self.instance = instance
        self.vehicle = instance.vehicles[vehicle]
        ids = np.array(nodes, dtype=np.int64)
        self.nodes: list[int] = ids.tolist()
        self.driven = [0.0, *accumulate(instance.time(ids[:-1], ids[1:]).tolist())]
        self._timed = timed = with_usable_windows(instance)
        self.opens: list[float] = (timed.earliest[ids] - self.driven).tolist()
        self.closes: list[float] = (timed.latest[ids] - self.driven).tolist()
        begins, ends = timed.vehicles[vehicle].shift
        self.opens[0] = max(self.opens[0], begins)
        self._overtime = max(0.0, self.closes[-1] - (ends - self.driven[-1]))
        self.closes[-1] = min(self.closes[-1], ends - self.driven[-1])
        used = [0.0, *accumulate(instance.energy(ids[:-1], ids[1:]).tolist())]
        self.uncharged = [self.vehicle.start_soc - energy for energy in used]
        self.reserve, self.end_soc = 0.0, self.vehicle.end_soc
        self._grace = 0.0
        self.rates: dict[int, float] = {}
        self.rides: list[tuple[int, int]] = []
        self.well_formed = self._follow_passengers() and self.vehicle.may_end_at(self.nodes[-1])
        pickups = ids[[first for first, _ in self.rides]]
        durations = [self.driven[last] - self.driven[first] for first, last in self.rides]
        self.spare: list[float] = (instance.ride_limit[pickups] - durations).tolist()
        limit = instance.binding_duration(self.vehicle)
        self.patience = None if limit is None else limit - self.driven[-1]
        direct = instance.time(pickups, pickups + instance.n)
        self.detours: list[float] = (durations - direct).tolist()

    @property
    def curved(self) -> list[int]:
        """The positions of the stations whose curve slows charging."""
        return [at for at in self.rates if self.nodes[at] in self.instance.curved_stations]

    @property
    def contested(self) -> list[int]:
        """The positions of the stations at which the vehicle may find no free plug."""
        return [at for at in self.rates if self.nodes[at] in self.instance.contested_stations]

    def charger(self, at: int) -> Charger:
        return self.instance.charger(self.nodes[at], self.vehicle)

    def overstay(self, at: int) -> float:
        """How long a visit keeps others from its plug beyond charging."""
        return self.instance.plug_service(self.nodes[at]) - self._grace

    def eased(self, share: float) -> "Route":
        """With this share of the tolerance granted on each closing time, limit, charge and plug."""
        route, tolerance = copy.copy(self), self.instance.tolerance
        late, short = share * tolerance.time, share * tolerance.energy
        route.closes, route._grace = [closes + late for closes in self.closes], late
        route.spare = [spare + late for spare in self.spare]
        route.patience = None if self.patience is None else self.patience + late
        route.reserve, route.end_soc = self.reserve - short, self.end_soc - short
        return route

    def part(self, first: int, last: int) -> "Route":
        """The stops from `first` to `last`, under the rules that they obey in any route.

        Away from the start depot, the vehicle may be any of the fleet, with a full battery and
        no end to its shift.
        """
        route, inside = copy.copy(self), slice(first, last + 1)
        for name in ("nodes", "driven", "opens", "closes", "uncharged"):
            setattr(route, name, getattr(self, name)[inside])
        rides = [at for at, (up, down) in enumerate(self.rides) if first <= up and down <= last]
        route.rides = [(self.rides[at][0] - first, self.rides[at][1] - first) for at in rides]
        route.spare, route.detours = np.take([self.spare, self.detours], rides, axis=1).tolist()
        route.rates = {at - first: rate for at, rate in self.rates.items() if first < at < last}
        route.patience = None
        if first > 0:
            fleet = self.instance.vehicles
            route.vehicle = max(fleet, key=lambda car: car.battery)
            more = route.vehicle.battery - route.uncharged[0]
            route.uncharged = [charge + more for charge in route.uncharged]
            route.end_soc = self.reserve + min(car.end_soc for car in fleet)
        if last < len(self.nodes) - 1:
            route.end_soc = self.reserve
        elif first > 0:
            route.closes[-1] += self._overtime
        return route

    def stops(self, delays: Sequence[float], charges: dict[int, float]) -> tuple[Stop, ...]:
        """The schedule with these delays, and by position these times of charging at full rate."""
        stops = []
        gained = 0.0
        times = [delay + driven for delay, driven in zip(delays, self.driven, strict=True)]
        # Clamping leaves out the long wait that a depot's own window may force.
        earliest, latest = self._timed.earliest, self._timed.latest
        start, end = self.nodes[0], self.nodes[-1]
        if self.instance.latest[start] < latest[start]:
            times[0] = min(times[0], float(self.instance.latest[start]))
        if self.instance.earliest[end] > earliest[end]:
            times[-1] = max(times[-1], float(self.instance.earliest[end]))
        for at, node in enumerate(self.nodes):
            charge, soc = charges.get(at, 0.0), self.uncharged[at] + gained
            if charge:
                gained += (gain := self.rates[at] * charge)
                if node in self.instance.curved_stations:
                    charge = self.charger(at).duration(soc, gain)
            stops.append(Stop(node, times[at], charge, soc))
        return tuple(stops)

    def _follow_passengers(self) -> bool:
        instance, n = self.instance, self.instance.n
        boarded: dict[int, int] = {}
        load = 0
        for at, node in enumerate(self.nodes[1:-1], start=1):
            if 1 <= node <= n and node not in boarded:
                boarded[node] = at
                load += instance.load[node]
                if load > self.vehicle.seats:
                    return False
            elif node - n in boarded:
                self.rides.append((boarded.pop(node - n), at))
                load -= instance.load[node - n]
            elif node in instance.stations and not boarded and at - 1 not in self.rates:
                self.rates[at] = float(instance.charge_rate[node])
            else:
                return False
        return not boarded


def route_text(stops: Sequence[Stop]) -> str:
    """A schedule on one line, as node@time with +charging time at stations."""
    return " ".join(
        f"{stop.node}@{stop.time:.2f}" + (f"+{stop.charge:.2f}" if stop.charge else "")
        for stop in stops
    )
