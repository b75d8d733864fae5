"""A heuristic that reads routes off the LP's flow."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

import bac
from bac.kit import Tightened
from bac.separators.paths import MARGIN
from bac.separators.states import Steps, advance

_NODE_LIMIT = 50


@bac.heuristic(needs=["direct", "to_station", "from_station"], name="flow_routes", max_depth=4)
class FlowRoutes:
    """Draw routes at random along the flow, and pick the cheapest set of them that makes a plan.

    Each call adds `walks` attempts to a pool that lasts for the whole search. Routes are screened
    and priced optimistically, so a plan is only a proposal, and none is made twice.
    """

    def __init__(self, instance: Tightened, network: object, walks: int = 50) -> None:
        self._instance, self._walks, self._steps = instance, walks, Steps(instance)
        self._pool: dict[tuple[int, ...], float] = {}
        self._proposed: list[np.ndarray] = []

    def __call__(self, point: bac.Point) -> Iterator[list[tuple[int, ...]]]:
        flow = point.direct.values + point.to_station.values + point.from_station.values
        tails, heads = np.nonzero(flow > MARGIN)
        onward: dict[int, list[tuple[int, float, np.ndarray]]] = {}
        steps = self._steps.within_windows(tails, heads)
        for tail, head, step in zip(tails.tolist(), heads.tolist(), steps, strict=True):
            onward.setdefault(tail, []).append((head, flow[tail, head], step))
        known, depots = len(self._pool), self._instance.start_depots
        for walk in range(self._walks):
            point.deadline.check()
            if route := self._walk(depots[walk % len(depots)], onward, point.rng):
                self._pool[route] = self._cost(route)
        if len(self._pool) > known and (plan := self._partition(point.deadline.remaining)):
            yield plan

    def _walk(
        self,
        depot: int,
        onward: dict[int, list[tuple[int, float, np.ndarray]]],
        rng: np.random.Generator,
    ) -> tuple[int, ...] | None:
        """A route whose every leg is drawn, by its flow, from those that still look feasible."""
        instance, route = self._instance, [depot]
        state = tuple(self._steps.best(np.array(depot), instance.earliest[depot]).tolist())
        while len(route) == 1 or route[-1] not in instance.end_depots:
            legs = onward.get(route[-1], [])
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
        aboard = [i for i in route if i <= n and i + n not in route]
        if node > 2 * n:
            return not aboard
        if node > n and node - n not in aboard:
            return False
        stops = [stop for stop in (*route, node) if stop <= 2 * n]
        later = [[i + n] for i in (*aboard, node) if i <= n and i + n != node]
        return not any(instance.impossible(stops + dropoff) for dropoff in later or [[]])

    def _cost(self, route: tuple[int, ...]) -> float:
        """The objective if no passenger waits aboard."""
        instance, n = self._instance, self._instance.n
        legs = route[:-1], route[1:]
        clock = dict(zip(route[1:], np.cumsum(instance.travel_time[legs]), strict=True))
        rides = (clock[i + n] - clock[i] - instance.travel_time[i, i + n] for i in route if i <= n)
        excess = sum(max(ride, 0.0) for ride in rides)
        return instance.travel_weight * instance.cost[legs].sum() + instance.excess_weight * excess

    def _partition(self, seconds: float) -> list[tuple[int, ...]]:
        """The cheapest routes of the pool that serve each request once and fit the fleet."""
        from scipy.optimize import Bounds, milp  # slow to load, and most runs never need it

        instance, routes = self._instance, list(self._pool)
        least, most = np.zeros(instance.size), instance.count.astype(float)
        most[1 : 2 * instance.n + 1] = least[1 : 2 * instance.n + 1] = 1
        least[list(instance.start_depots)] = most[list(instance.start_depots)]
        most[list(instance.stations)] = (
            np.inf if instance.max_visits is None else instance.max_visits
        )
        visits = np.array([np.bincount(route, minlength=instance.size) for route in routes]).T
        rows = [(sparse.csr_array(visits), least, most)]
        for chosen in self._proposed:
            serving = np.zeros((1, len(routes)))
            serving[0, chosen] = 1
            rows.append((sparse.csr_array(serving), -np.inf, len(chosen) - 1))
        best = milp(
            np.array(list(self._pool.values())) / instance.scale.cost,
            integrality=1,
            bounds=Bounds(0, instance.fleet_size),
            constraints=rows,
            options={"time_limit": seconds, "node_limit": _NODE_LIMIT},
        )
        if best.x is None:
            return []
        copies = np.round(best.x).astype(np.int64)
        # Only idle vehicles can share a route.
        busy = visits[1 : instance.n + 1].any(axis=0)
        self._proposed.append(np.flatnonzero(copies * busy))
        return [route for route, count in zip(routes, copies, strict=True) for _ in range(count)]
