"""The small polytope of a few requests: its listed orders, and optimisation over it.

A point of it splits the requests among routes, gives each route a possible order, and says of
each two stops in a row which leg joins them, if any. Where none does there is a *gap*, which may
hold other stops and stations. So every plan projects to a point, and a point less a leg is one too.

A vector has an entry for each leg, and then one for each request: minus its excess ride time.
"""

from typing import NamedTuple

import numpy as np

from bac.kit import OrderRules, impossible_order, kernel
from bac.kit.legs import LegRules
from bac.kit.states import advance

MOST_REQUESTS = 6

_GAP, _UNTRIED = -1, -2
# In units of time. A lesser excess counts as none, which keeps the weights on excess moderate.
_LEAST_EXCESS = 1e-2


class SmallPolytope(NamedTuple):
    """With k requests, *places* 0 to k - 1 are the pickups, then the drop-offs, and 2k a depot.

    Attributes:
        stops: the node of each place.
        orders: a row of places for each possible order of some of the requests, ended by 2k.
        served: the requests of each order, as bits.
        excess: [order, request]: a lower bound on its excess, in units of time.
        legs: those among the stops, by their numbers in the table.
        places: [leg, end]: the places that each joins.
        aboard: which of the requests each leg must carry, as bits, or -1 for any.
    """

    stops: np.ndarray
    orders: np.ndarray
    served: np.ndarray
    excess: np.ndarray
    legs: np.ndarray
    places: np.ndarray
    aboard: np.ndarray


@kernel
def list_orders(
    rules: OrderRules,
    stops: np.ndarray,
    direct: np.ndarray,
    unit: float,
    orders: np.ndarray,
    served: np.ndarray,
    excess: np.ndarray,
    work: np.ndarray,
) -> int:
    """Fill in `orders`, `served` and `excess`, and count them; -1 if they do not fit.

    The tests on a prefix only save time: `impossible_order` decides.
    """
    k, count, depth = len(stops) // 2, 0, 0
    gap, slack = rules.shortest_time, 2 * len(stops) * rules.tolerance
    place, nodes = np.full(2 * k + 1, -1), np.zeros(2 * k + 1, np.int64)
    visited, position = np.zeros(2 * k + 2, np.int64), np.zeros(2 * k, np.int64)
    time, driven, latest = np.zeros(2 * k), np.zeros(2 * k), np.zeros(2 * k)
    while depth >= 0:
        place[depth] += 1
        here, before = place[depth], visited[depth]
        if here == 2 * k:
            depth -= 1
            continue
        if before >> here & 1 or (here >= k and not before >> (here - k) & 1):
            continue
        work[0] -= k
        stop, seen = stops[here], before | 1 << here
        nodes[depth], position[here] = stop, depth
        leg = gap[nodes[depth - 1], stop] if depth else 0.0
        time[depth] = max(rules.earliest[stop], time[depth - 1] + leg if depth else -np.inf)
        driven[depth] = driven[depth - 1] + leg if depth else 0.0
        fits, taken = time[depth] <= rules.latest[stop] + slack, 0
        riding = seen & ~(seen >> k) & ((1 << k) - 1)
        for r in range(k):
            if riding >> r & 1:
                rest = gap[stop, stops[k + r]]
                taken += rules.load[stops[r]]
                fits &= time[depth] + rest <= rules.latest[stops[k + r]] + slack
                ride = driven[depth] - driven[position[r]] + rest
                fits &= ride <= rules.ride_limit[stops[r]] + slack
        if not fits or taken > rules.seats:
            continue
        if not riding:
            work[0] -= depth * depth
            if impossible_order(rules, nodes[: depth + 1]):
                continue
            if count == len(orders):
                return -1
            closes = np.inf
            for at in range(depth, -1, -1):
                latest[at] = min(rules.latest[nodes[at]], closes + driven[at])
                closes = latest[at] - driven[at]
                orders[count, at] = place[at]
            orders[count, depth + 1], served[count] = 2 * k, seen >> k
            for r in range(k):
                extra = 0.0
                if seen >> r & 1:
                    up, down = position[r], position[k + r]
                    ride = max(driven[down] - driven[up], time[down] - latest[up])
                    extra = (ride - direct[r] - slack) / unit
                excess[count, r] = extra if extra > _LEAST_EXCESS else 0.0
            count += 1
        depth += 1
        place[depth], visited[depth] = -1, seen
    return count


@kernel
def legs_among(rules: LegRules, place: np.ndarray, stops: np.ndarray, found: np.ndarray) -> int:
    """Fill the rows of `found` with a leg, its two places and who is aboard, and count them.

    `place` is -1 at the other stops.
    """
    count = 0
    for leg in range(len(rules.tail)):
        tail, head = place[rules.tail[leg]], place[rules.head[leg]]
        if tail >= 0 and head >= 0:
            aboard, event = 0 if rules.detour[leg] else -1, rules.events[leg, 0]
            if event >= 0:
                aboard = 0
                for r in range(len(stops) // 2):
                    aboard += rules.carries[event, stops[r]] << r
            found[count, 0], found[count, 1], found[count, 2] = leg, tail, head
            found[count, 3] = aboard
            count += 1
    return count


@kernel
def highest(
    rules: LegRules, small: SmallPolytope, weights: np.ndarray, point: np.ndarray, work: np.ndarray
) -> float:
    """The greatest product of `weights` and a point, which is written to `point`.

    No weight may be negative. It always finishes, and takes its steps off `work`.
    """
    k, count = len(small.stops) // 2, len(small.legs)
    depot, orders, places = 2 * k, small.orders, small.places
    top, first = np.zeros((depot + 1, depot + 1)), np.full((depot + 1, depot + 1), _GAP)
    following = np.full(count, _GAP)
    for leg in range(count):
        if weights[leg] > 0:
            tail, head = places[leg, 0], places[leg, 1]
            following[leg], first[tail, head] = first[tail, head], leg
            top[tail, head] = max(top[tail, head], weights[leg])
    # For each set of requests: the best single route, its order and its legs.
    value, order_of = np.zeros(1 << k), np.full(1 << k, -1)
    driven = np.full((1 << k, depot + 1), _GAP)
    states, sums = np.zeros((depot + 2, 3)), np.zeros((2, depot + 2))
    choice = np.full((2, depot + 2), _GAP)
    work[0] -= count + (len(orders) + 16) * depot
    for order in range(len(orders)):
        served, price, bound, tail, length = small.served[order], 0.0, 0.0, depot, 0
        for r in range(k):
            price += weights[count + r] * small.excess[order, r]
        while length == 0 or tail != depot:
            bound += top[tail, orders[order, length]]
            tail, length = orders[order, length], length + 1
        if bound - price <= value[served]:
            continue
        if rules.timed:
            sums[0, 0], sums[1, 0] = -price, bound
            row, best = orders[order, :length], driven[served]
            bound = _drive(
                rules, small, row, weights, top, first, following, value[served], states, sums,
                choice, best, work,
            )  # fmt: skip
            if bound > value[served]:
                value[served], order_of[served] = bound, order
        else:
            value[served], order_of[served] = bound - price, order
            for at in range(depot + 1):
                inside = 0 < at < length
                driven[served, at] = (
                    first[orders[order, at - 1], orders[order, at]] if inside else _GAP
                )

    total, route = np.zeros(1 << k), np.zeros(1 << k, np.int64)
    for requests in range(1, 1 << k):
        part = requests
        while part:
            if value[part] + total[requests - part] >= total[requests]:
                total[requests], route[requests] = value[part] + total[requests - part], part
            part = (part - 1) & requests
    for entry in range(len(point)):
        point[entry] = 0.0
    left = (1 << k) - 1
    while left:
        part = route[left]
        left -= part
        if order_of[part] >= 0:
            for r in range(k):
                point[count + r] -= small.excess[order_of[part], r]
            for leg in driven[part]:
                if leg != _GAP:
                    point[leg] = 1.0
    return total[-1]


@kernel
def _drive(
    rules: LegRules,
    small: SmallPolytope,
    order: np.ndarray,
    weights: np.ndarray,
    top: np.ndarray,
    first: np.ndarray,
    following: np.ndarray,
    record: float,
    states: np.ndarray,
    sums: np.ndarray,
    choice: np.ndarray,
    best: np.ndarray,
    work: np.ndarray,
) -> float:
    """Try the legs and the gap before each place of an order, for a weight above `record`.

    Before each, `sums` holds the weight so far and the most to come, and `choice` the leg that is
    being tried and the requests aboard.
    """
    k, stops, steps, gaps = len(small.stops) // 2, small.stops, rules.steps, rules.gaps
    at, last = 0, len(order) - 1
    choice[0, 0], choice[1, 0] = _UNTRIED, 0
    states[0, 0] = states[0, 1] = states[0, 2] = -np.inf
    while at >= 0:
        tail, head, leg, aboard = order[at - 1], order[at], choice[0, at], choice[1, at]
        if leg == _GAP:
            at -= 1
            continue
        leg = choice[0, at] = first[tail, head] if leg == _UNTRIED else following[leg]
        gained = sums[0, at] + (0.0 if leg == _GAP else weights[leg])
        to_come = sums[1, at] - top[tail, head] if at < last else 0.0
        work[0] -= 8
        if gained + to_come <= record:
            continue
        state = (states[at, 0], states[at, 1], states[at, 2])
        if leg != _GAP:
            own, before = small.legs[leg], choice[0, at - 1] if at else _GAP
            if small.aboard[leg] != aboard and small.aboard[leg] >= 0:
                continue
            if before != _GAP and rules.events[small.legs[before], 1] != rules.events[own, 0]:
                continue
            time, origin, lack = rules.ready[own, 0], rules.ready[own, 1], rules.ready[own, 2]
            state = (max(state[0], time), max(state[1], origin), max(state[2], lack))
            if rules.detour[own]:
                state = advance(state, steps[own, 0])
            state = advance(state, steps[own, 1])
        elif at == 0:
            stop = stops[head]
            state = (rules.best[stop, 0], rules.best[stop, 1], rules.best[stop, 2])
        else:
            leaving = (
                state[0],
                state[1],
                state[2] if aboard or not rules.has_stations else -np.inf,
            )
            for end in range(1 if at < last else len(rules.ends)):
                node = stops[head] if at < last else rules.ends[end]
                state = advance(leaving, gaps[stops[tail], node])
                if state[0] < np.inf:
                    break
        if state[0] == np.inf:
            continue
        if at == last:
            record = gained
            for position in range(len(best)):
                best[position] = choice[0, position] if position <= last else _GAP
            continue
        at += 1
        states[at, 0], states[at, 1], states[at, 2] = state
        sums[0, at], sums[1, at] = gained, to_come
        choice[0, at], choice[1, at] = _UNTRIED, aboard ^ 1 << head % k
    return record
