"""The passes of labelling for one kind of vehicle, and the memory that they take."""

import numpy as np

from bac.errors import TooLargeError
from bac.pricing import labelling
from bac.pricing.labelling import Effort, Through
from bac.pricing.labels import Battery, Direction, Front, Prices
from bac.pricing.network import FAR, RouteNetwork, common_rate, fastest_rate, station_rates
from bac.pricing.shifts import Shift
from bac.runtime.deadline import Deadline, Stopped

MAX_LABELS, MAX_FRONT_BYTES = 20_000, 400_000_000
"""The most labels at one node, and the most memory for all those of a pass."""

LOOSE, BACKWARD, FORWARD = range(3)
"""The passes, of which the first runs forward too."""


class Passes:
    """For the vehicles of some start depots, which are one of the network's `kinds`.

    Attributes:
        directions, shifts: forward and backward.
        fronts: the labels of each pass.
        anything: a front that completes every label, for nothing.
        through: from the last pass.
    """

    def __init__(self, network: RouteNetwork, depots: list[int], deadline: Deadline) -> None:
        instance, tolerance = network.instance, network.instance.tolerance
        self._network, self._depots, self._deadline = network, depots, deadline
        self._vehicle = vehicle = instance.vehicle_at[depots[0]]
        rate = fastest_rate(instance) if vehicle.max_duration is None else common_rate(instance)
        self.battery = Battery(float(vehicle.battery), rate, 1.0, tolerance.time, tolerance.energy)
        self._ends = instance.ends_of[depots[0]]
        self._closes = instance.latest.copy()
        self._closes[list(self._ends)] = list(self._ends.values())
        self.shifts = self._shifts()
        self.through = Through.with_room(len(network))
        self.fronts: list[Front] = []
        self._moves, self._rates = network.moves, station_rates(instance, network.station)
        if vehicle.end_soc > instance.end_soc or (self._closes < instance.latest).any():
            self._moves = self._own_moves()
        foreign = instance.count > 0
        foreign[[*depots, *self._ends]] = False
        self._drivable = ~(foreign[network.tail] | foreign[network.head] | network.is_rejection)
        if vehicle.seats < instance.seats:
            seats = np.append(network.fragments.peak_loads(instance.load), 0)[network.fragment]
            self._drivable &= seats <= vehicle.seats

    def allow(self, arcs: np.ndarray) -> None:
        allowed = arcs & self._drivable
        self.directions = self._direction(allowed, False), self._direction(allowed, True)

    def make_room(self, words: int) -> None:
        """For labels with so many words of bits."""
        if not self.fronts or self.fronts[0].bits.shape[1] != words:
            nodes, timed = self._network.instance.size, self.shifts[0] is not None
            self.fronts = [Front.with_room(nodes, 63, 64 * nodes, words, timed) for _ in range(3)]
            self.anything = anything = Front.with_room(nodes, 1, 1, words, timed)
            anything.size[:], anything.label[:], anything.bits[:] = 1, 0, 0
            anything.values[:] = -FAR, -FAR, FAR, FAR, self.battery.rate
            anything.spans[:] = 0, -FAR, FAR, FAR

    def run(self, index: int, prices: Prices, effort: Effort, other: Front) -> Front:
        """One pass, bounded by the labels `other` of the opposite direction."""
        battery = self.battery._replace(drain=0.0) if index == LOOSE else self.battery
        direction, shift = self.directions[index % 2], self.shifts[index % 2]
        while True:
            front = self.fronts[index]
            status = labelling.label_pass(
                direction, prices, battery, shift, effort, other, front, self.through,
                self._deadline.flag,
            )  # fmt: skip
            if status == labelling.STOPPED:
                raise Stopped
            if status == labelling.DONE:
                return front
            (nodes, each), (total, words) = front.label.shape, front.bits.shape
            each = 4 * each + 3 if status == labelling.NODE_FULL else each
            total = max(total * (4 if status == labelling.ALL_FULL else 1), each * nodes)
            timed = shift is not None
            size = 44 * nodes * each + (9 + 8 * words + 32 * timed) * total
            if each > MAX_LABELS or size > MAX_FRONT_BYTES:
                raise TooLargeError(
                    f"{self._network.instance.source.name} has too many partial routes to price",
                    "narrower windows give fewer, and --formulation heuristic needs none",
                )
            self.fronts[index] = Front.with_room(nodes, each, total, words, timed)

    def _own_moves(self) -> np.ndarray:
        """The last leg holds back this vehicle's end charge, and ends within its shift."""
        network, moves = self._network, self._network.moves.copy()
        last = np.flatnonzero(network.instance.count[network.head])
        leg = 1 * (network.station[last] >= 0)
        due = self._closes[network.head[last]] - moves[last, leg, 2]
        moves[last, leg, 1] = np.minimum(moves[last, leg, 1], due)
        moves[last, leg, 3] += self._vehicle.end_soc - network.instance.end_soc
        return moves

    def _shifts(self) -> tuple[Shift | None, Shift | None]:
        instance, limit = self._network.instance, self._vehicle.max_duration
        if limit is None:
            return None, None
        slowness = 1 / self.battery.rate if self.battery.rate else 0.0
        # Each half of a route may have used the tolerances.
        longest = limit + 2 * (instance.tolerance.time + slowness * instance.tolerance.energy)
        # No route gains from leaving later or ending sooner than this, and labels then tie.
        opens, closes = instance.earliest, self._closes
        leaves = np.clip(max(self._ends.values(), default=0.0) - limit, opens, closes)
        ends = np.clip(opens[self._depots].min() + limit, opens, closes)
        return Shift(float(longest), slowness, leaves), Shift(float(longest), slowness, -ends)

    def _direction(self, allowed: np.ndarray, backward: bool) -> Direction:
        network, instance = self._network, self._network.instance
        opens = (-instance.latest if backward else instance.earliest).copy()
        opens[instance.count > 0] = -FAR
        starts = np.array(list(self._ends) if backward else self._depots, np.int64)
        ends = network.tail, network.head
        return Direction.of(ends, self._moves, self._rates, allowed, starts, opens, backward)
