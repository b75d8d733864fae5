"""Labels that go stop by stop, with their passengers (Ropke and Cordeau 2009).

After the columns of `labels`, a label has two for each passenger: the least time ridden, and the
latest at which the ride can have begun. Together they give the latest end of the ride for any time
at this stop (Gschwind and Irnich 2015). Reversed in time, a ride begins at its drop-off.

A request's dual is earned where its ride begins, and each detour is paid for as it is driven. So if
legs are shortest paths, a passenger more never makes the rest of a route cheaper or easier, and a
label can dominate one that has more aboard.

Every rule here is implied by a feasible schedule, so a label costs no more than its route.
"""

from typing import NamedTuple

import numpy as np

from bac.pricing.labels import COLUMNS, Battery, Direction, Prices, extend, flip, read, write
from bac.pricing.network import FAR
from bac.resources.charge import Charge, drive, most_by, wait
from bac.runtime.kernels import inner, wide

LOADED = -1
"""In place of the slot of a link, for a leg with passengers."""


class Stops(NamedTuple):
    """The instance in one direction.

    Attributes:
        links: those of an empty vehicle.
        request, begins: by node: its request or 0, and whether a ride begins there.
        follows: row v lists the nodes at which the next ride may begin, and then -1.
        opens, closes, needed: by node: its window, and the least charge there.
        cost, time, energy: of each leg.
        finish, load, limit: by request: the node at which its ride ends, its seats, its limit.
        safe: by request: a ride that begins this late keeps its limit if it keeps its window.
        together: whether two different requests can be aboard together.
        rest: [node, request]: the least time to the end of the ride.
    """

    links: Direction
    request: np.ndarray
    begins: np.ndarray
    follows: np.ndarray
    opens: np.ndarray
    closes: np.ndarray
    needed: np.ndarray
    cost: np.ndarray
    time: np.ndarray
    energy: np.ndarray
    finish: np.ndarray
    load: np.ndarray
    limit: np.ndarray
    safe: np.ndarray
    together: np.ndarray
    rest: np.ndarray
    seats: int
    excess_weight: float


class PassData(NamedTuple):
    """All that a step reads. Only routes below `limit` are of interest.

    Attributes:
        prices: `arc` is by link. `flips` has a row for reaching each node, then one for leaving it.
        boarding: by node: the reduced cost of beginning a ride there.
        twice: [node, request]: what both halves of a route count, if they meet during that ride.
    """

    stops: Stops
    prices: Prices
    boarding: np.ndarray
    twice: np.ndarray
    battery: Battery
    limit: float


class Labels(NamedTuple):
    """Rows of labels. Where no ride limit can bind, `values` has no columns for rides.

    `riders[row, :aboard[row]]` are the requests aboard on leaving the node, in rising order.
    """

    values: np.ndarray
    bits: np.ndarray
    riders: np.ndarray
    aboard: np.ndarray
    node: np.ndarray
    deadlines: np.ndarray
    """Room for one number a rider."""

    @classmethod
    def with_room(cls, rows: int, riders: int, timed: bool, words: int) -> "Labels":
        return cls(
            np.empty((1, rows, COLUMNS + 2 * riders * timed)), np.empty((rows, words), np.uint64),
            np.empty((rows, riders), np.int16), np.empty(rows, np.int16), np.empty(rows, np.int16),
            np.empty(riders),
        )  # fmt: skip

    def copy_rows(self, rows: np.ndarray | slice, target: "Labels") -> int:
        """Into the first rows of `target`. Returns how many they are."""
        count = len(self.node[rows])
        target.values[0, :count] = self.values[0, rows]
        for own, other in zip(self[1:-1], target[1:-1], strict=True):
            other[:count] = own[rows]
        return count


@inner
def is_timed(labels: Labels) -> bool:
    return labels.values.shape[2] > COLUMNS


@inner
def loaded_head(labels: Labels, row: int, stops: Stops, turn: int) -> int:
    """Each stop that may come next, in turn, and then -1: where a ride ends or one begins."""
    if turn < labels.aboard[row]:
        return wide(stops.finish[labels.riders[row, turn]])
    return wide(stops.follows[labels.node[row], turn - labels.aboard[row]])


@inner
def advance(labels: Labels, old: int, new: int, head: int, slot: int, data: PassData) -> bool:
    """Write to row `new` the label of row `old` at `head`, and say whether it is feasible."""
    stops, battery, tail = data.stops, data.battery, labels.node[old]
    cost, charge = read(labels.values, 0, old)
    if slot == LOADED:
        bit = stops.request[head] - 1
        served = labels.bits[old, bit >> 6] >> np.uint64(bit & 63) & np.uint64(1) > 0
        duration, energy = stops.time[tail, head], stops.energy[tail, head] * battery.drain
        if charge.time + duration > stops.closes[head] or (served and stops.begins[head]):
            return False
        charge = wait(drive(charge, -FAR, FAR, duration, energy), stops.opens[head])
        cost += stops.cost[tail, head]
    else:
        feasible, charge = extend(charge, stops.links, slot, battery)
        if not feasible:
            return False
        cost += data.prices.arc[stops.links.arc[slot]]
    if charge.top < stops.needed[head]:
        return False
    latest, detours = _carry(labels, old, new, head, charge.time, stops)
    if latest < charge.time:
        return False
    charge = Charge(charge.time, charge.level, most_by(charge, latest), charge.rate)
    cost += stops.excess_weight * detours + data.boarding[head]
    cost += flip(labels.bits, old, new, data.prices, head, head, charge.time)
    write(labels.values, 0, new, cost, charge)
    labels.node[new] = head
    return cost < np.inf


@inner
def _carry(
    labels: Labels, old: int, new: int, head: int, time: float, stops: Stops
) -> tuple[float, float]:
    """Write the rides at `head`. Returns the latest time there, and the passengers' detours."""
    values, tail, timed = labels.values, labels.node[old], is_timed(labels)
    request, begins, duration = stops.request[head], stops.begins[head], stops.time[tail, head]
    latest, detours, load = stops.closes[head], 0.0, stops.load[request]
    count, place, urgent = wide(0), wide(-1), wide(0)
    for at in range(labels.aboard[old]):
        rider = labels.riders[old, at]
        load += stops.load[rider]
        if begins and (load > stops.seats or not stops.together[request, rider]):
            return -np.inf, 0.0
        if begins and place < 0 and request < rider:
            place, count = count, count + 1
        rest, deadline = stops.rest[head, rider], stops.closes[stops.finish[rider]]
        detours += duration + rest - stops.rest[tail, rider]
        if timed:
            began = values[0, old, COLUMNS + 2 * at + 1]
            ridden = max(values[0, old, COLUMNS + 2 * at] + duration, time - began)
            if ridden + rest > stops.limit[rider]:
                return -np.inf, 0.0
            deadline = min(deadline, began + stops.limit[rider])
            values[0, new, COLUMNS + 2 * count] = ridden
            values[0, new, COLUMNS + 2 * count + 1] = began
        if deadline - rest < latest:
            latest, urgent = deadline - rest, count
        labels.riders[new, count], labels.deadlines[count] = rider, deadline
        count += rider != request
    if latest < time:
        return -np.inf, 0.0
    if begins:
        if place < 0:
            place, count = count, count + 1
        began = min(latest, stops.safe[request])
        labels.riders[new, place] = request
        labels.deadlines[place] = began + stops.limit[request]
        if timed:
            values[0, new, COLUMNS + 2 * place] = max(0.0, time - began)
            values[0, new, COLUMNS + 2 * place + 1] = began
    labels.aboard[new] = count
    for column in range(COLUMNS, COLUMNS + 2 * count * timed, 2):
        values[0, new, column + 1] = min(
            values[0, new, column + 1], latest - values[0, new, column]
        )
    for pivot in (urgent, place):
        if 0 <= pivot < count and not _pairs_arrive(labels, new, pivot, head, time, stops):
            return -np.inf, 0.0
    return latest, detours


@inner
def _pairs_arrive(
    labels: Labels, row: int, pivot: int, node: int, time: float, stops: Stops
) -> bool:
    """Whether one passenger and each other can both arrive in time, in either order."""
    one, rest, deadlines = labels.riders[row, pivot], stops.rest, labels.deadlines
    first = max(time + rest[node, one], stops.opens[stops.finish[one]])
    for at in range(labels.aboard[row]):
        other = labels.riders[row, at]
        if first + rest[stops.finish[one], other] > deadlines[at]:
            before = max(time + rest[node, other], stops.opens[stops.finish[other]])
            if before + rest[stops.finish[other], one] > deadlines[pivot]:
                return False
    return True
