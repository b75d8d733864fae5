"""A heuristic that reads routes off the LP's flow."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN, Tightened
from bac.kit.states import Steps, advance

Route = tuple[int, ...]

_MOST_STEPS = 1000


@bac.heuristic(needs=["direct", "to_station", "from_station"], name="flow_routes", max_depth=10)
class FlowRoutes:
    """Draw routes at random along the flow, and pick the cheapest set of them that makes a plan.

    In each of `tries` attempts the vehicles draw in turn, avoiding each other's stops. The routes
    join a pool that lasts for the whole search. They are screened and priced optimistically, so a
    plan is only a proposal, and none is made twice.
    """

    def __init__(self, instance: Tightened, network: object, tries: int = 20) -> None:
        self._instance, self._tries, self._steps = instance, tries, Steps(instance)
        self._pool: dict[Route, float] = {}
        self._proposed: set[tuple[Route, ...]] = set()

    def __call__(self, point: bac.Point) -> Iterator[tuple[Route, ...]]:
        flow = point.direct.values + point.to_station.values + point.from_station.values
        tails, heads = np.nonzero(flow > MARGIN)
        onward: dict[int, list[tuple[int, float, np.ndarray]]] = {}
        steps = self._steps.within_windows(tails, heads)
        for tail, head, step in zip(tails.tolist(), heads.tolist(), steps, strict=True):
            onward.setdefault(tail, []).append((head, flow[tail, head], step))
        instance, known = self._instance, len(self._pool)
        fleet = [depot for depot in instance.start_depots for _ in range(instance.count[depot])]
        for _ in range(self._tries):
            served: set[int] = set()
            for depot in point.rng.permutation(fleet).tolist():
                point.deadline.check()
                if route := self._walk(depot, onward, served, point.rng):
                    self._pool[route] = self._cost(route)
                    served.update(stop for stop in route if stop in instance.stops)
        if len(self._pool) == known:
            return
        plans = {tuple(sorted(plan)) for plan in _partitions(instance, self._pool)}
        if new := sorted(plans - self._proposed):
            plan = min(new, key=self._value)
            self._proposed.add(plan)
            yield plan

    def _value(self, plan: tuple[Route, ...]) -> float:
        source = self._instance.source
        return sum(self._pool[route] for route in plan) + source.penalties(source.rejected(plan))

    def _walk(
        self,
        depot: int,
        onward: dict[int, list[tuple[int, float, np.ndarray]]],
        served: set[int],
        rng: np.random.Generator,
    ) -> Route | None:
        """A route whose every leg is drawn, by its flow, from those that still look feasible."""
        instance, route = self._instance, [depot]
        state = tuple(self._steps.best(np.array(depot), instance.earliest[depot]).tolist())
        while len(route) == 1 or route[-1] not in instance.end_depots:
            legs = [leg for leg in onward.get(route[-1], []) if leg[0] not in served]
            for head, _, step in sorted(legs, key=lambda leg: rng.exponential() / leg[1]):
                after = advance(state, step)
                if after[0] < np.inf and self._may_follow(route, head):
                    state = after
                    route.append(head)
                    break
            else:
                return None
        return tuple(route)

    def _may_follow(self, route: list[int], node: int) -> bool:
        instance, n = self._instance, self._instance.n
        aboard = [i for i in route if i in instance.pickups and i + n not in route]
        if node in instance.end_depots and node not in instance.ends_of[route[0]]:
            return False
        if node not in instance.stops:
            return not aboard
        if node in instance.dropoffs and node - n not in aboard:
            return False
        stops = [stop for stop in (*route, node) if stop in instance.stops]
        later = [[i + n] for i in (*aboard, node) if i in instance.pickups and i + n != node]
        return not any(instance.impossible(stops + dropoff) for dropoff in later or [[]])

    def _cost(self, route: Route) -> float:
        """The objective if no passenger waits aboard."""
        instance, n = self._instance, self._instance.n
        legs = route[:-1], route[1:]
        clock = dict(zip(route[1:], np.cumsum(instance.travel_time[legs]), strict=True))
        served = [i for i in route if i in instance.pickups]
        rides = (clock[i + n] - clock[i] - instance.travel_time[i, i + n] for i in served)
        excess = sum(max(ride, 0.0) for ride in rides)
        own = instance.vehicle_cost[route[0]] if served else 0.0
        driving = instance.travel_weight * instance.cost[legs].sum()
        return driving + instance.excess_weight * excess + own


def _partitions(instance: Tightened, pool: dict[Route, float]) -> Iterator[list[Route]]:
    """Plans from the pool, as far as `_MOST_STEPS` find them: cover the first unserved request."""
    room = Counter({node: int(count) for node, count in enumerate(instance.count)})
    cap = instance.n + instance.fleet_size if instance.max_visits is None else instance.max_visits
    room.update(dict.fromkeys(instance.stations, cap))
    # By their first request; routes without one are listed under 0.
    serving: dict[int, list[tuple[Route, frozenset[int], Counter[int]]]] = {}
    for route in sorted(pool, key=pool.__getitem__):
        requests = frozenset(node for node in route if node in instance.pickups)
        places = Counter(node for node in route if node not in instance.stops)
        serving.setdefault(min(requests, default=0), []).append((route, requests, places))
    waiting = [(list[Route](), frozenset(instance.pickups), room)]
    for _ in range(_MOST_STEPS):
        if not waiting:
            return
        plan, unserved, room = waiting.pop()
        if (first := min(unserved, default=0)) in instance.optional:
            waiting.append((plan, unserved - {first}, room))
        if len(plan) < instance.fleet_size:
            waiting += [
                ([*plan, route], unserved - requests, room - places)
                for route, requests, places in reversed(serving.get(first, []))
                if requests <= unserved and places <= room
            ]
        elif not unserved:
            yield plan
