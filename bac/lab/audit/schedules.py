"""The extreme schedules of one route, as the views see them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, product

import numpy as np

from bac.errors import BacError
from bac.plugins.plan_values import Slot
from bac.plugins.readings import Quantity
from bac.problem.plan import Plan, Stop
from bac.problem.route import Route
from bac.problem.route_rows import RouteRows
from bac.problem.schedule_program import ScheduleProgram, Terms


class Schedules:
    """All the schedules of a feasible route. The charge is the true one: none is thrown away."""

    def __init__(self, route: Route, slots: Sequence[Slot]) -> None:
        self.route, self.slots = route, slots
        self.entries = np.array([slot.entry for slot in slots], dtype=np.int64)
        self._ride_from = {first: ride for ride, (first, _) in enumerate(route.rides)}
        self._known: dict[bytes, tuple[tuple[Stop, ...], np.ndarray]] = {}

    def values(self, stops: Sequence[Stop]) -> np.ndarray:
        """What a schedule puts in each slot."""
        return np.array([self._quantity(stops, quantity, at) for _, quantity, at in self.slots])

    def ranges(self) -> np.ndarray:
        """Two rows, which no schedule's slots lie below and above. They need no LP."""
        route = self.route
        soonest, latest = self._delay_ranges()
        least, most = self._gain_ranges()
        ranges = np.zeros((len(self.slots), 2))
        for row, (_, quantity, at) in zip(ranges, self.slots, strict=True):
            if quantity == "time":
                row[:] = soonest[at] + route.driven[at], latest[at] + route.driven[at]
            elif quantity == "soc":
                row[:] = least[at] + route.uncharged[at], most[at] + route.uncharged[at]
            elif quantity == "charge":
                row[1] = latest[at + 1] - soonest[at]
            else:
                ride = self._ride_from[at]
                last = route.rides[ride][1]
                waits = max(0.0, soonest[last] - latest[at]), route.spare[ride]
                row[:] = [max(0.0, route.detours[ride] + wait) for wait in waits]
        return ranges.T

    def highest(self, weights: np.ndarray) -> tuple[tuple[Stop, ...], np.ndarray]:
        """The schedule with the greatest weighted sum of the slots, and their values."""
        weights = _normalised(weights)
        if (key := weights.tobytes()) not in self._known:
            (stops,) = _maximise(self._program, [self], [weights])
            self._known[key] = stops, self.values(stops)
        return self._known[key]

    def among_highest(self, weights: np.ndarray) -> "Schedules":
        """Only those schedules that have the greatest weighted sum."""
        face = Schedules(self.route, self.slots)
        _maximise(face._program, [face], [_normalised(weights)])
        face._program.keep_optimum()
        return face

    @cached_property
    def _program(self) -> ScheduleProgram:
        return ScheduleProgram([self.route])

    def objectives(self, columns: RouteRows, weights: np.ndarray) -> Iterator[Terms]:
        """Objectives to minimise, one of which gives the highest schedule.

        An excess is the larger of zero and a linear term. Where it is to be high and shortcuts
        can make that term negative, both are tried.
        """
        route = self.route
        linear: defaultdict[int, float] = defaultdict(float)
        choices = []
        for weight, (_, quantity, at) in zip(weights.tolist(), self.slots, strict=True):
            if not weight:
                continue
            if quantity == "time":
                linear[columns.delay[at]] -= weight
            elif quantity == "charge":
                linear[columns.charge[at]] -= weight
            elif quantity == "soc":
                for station in (station for station in route.rates if station < at):
                    linear[columns.charge[station]] -= weight * route.rates[station]
            elif weight < 0:
                linear[columns.excess[self._ride_from[at]]] -= weight
            else:
                ride = self._ride_from[at]
                waiting = [
                    (columns.delay[route.rides[ride][1]], -weight),
                    (columns.delay[at], weight),
                ]
                choices.append([waiting] if route.detours[ride] >= -1e-9 else [waiting, []])
        for chosen in product(*choices):
            objective = linear.copy()
            for column, coefficient in (term for terms in chosen for term in terms):
                objective[column] += coefficient
            yield objective

    def _quantity(self, stops: Sequence[Stop], quantity: Quantity, at: int) -> float:
        if quantity == "charge":
            return self.route.charger(at).at_full_rate(stops[at].soc or 0.0, stops[at].charge)
        return self._excess(stops, at) if quantity == "excess" else getattr(stops[at], quantity)

    def _excess(self, stops: Sequence[Stop], first: int) -> float:
        route, ride = self.route, self._ride_from[first]
        last = route.rides[ride][1]
        waiting = stops[last].time - stops[first].time - (route.driven[last] - route.driven[first])
        return max(0.0, route.detours[ride] + waiting)

    def _delay_ranges(self) -> tuple[list[float], list[float]]:
        route = self.route
        soonest, latest = route.opens, route.closes
        for _ in range(len(route.rides) + 1):
            soonest = list(accumulate(soonest, max))
            latest = list(accumulate(reversed(latest), min))[::-1]
            for (first, last), spare in zip(route.rides, route.spare, strict=True):
                soonest[first] = max(soonest[first], soonest[last] - spare)
                latest[last] = min(latest[last], latest[first] + spare)
        return soonest, latest

    def _gain_ranges(self) -> tuple[list[float], list[float]]:
        """The least and the most energy charged before each position."""
        route, size = self.route, len(self.route.nodes)
        least, most = [0.0] * size, [0.0] * size
        needed = route.vehicle.end_soc - route.uncharged[-1]
        for at in reversed(range(size)):
            if at in route.rates:
                needed = -route.uncharged[at]
            least[at] = max(0.0, needed)
        for at in route.rates:
            most[at + 1 :] = [route.vehicle.battery - route.uncharged[at]] * (size - at - 1)
        return least, most


def highest_together(routes: Sequence[Schedules], weights: Sequence[np.ndarray]) -> Plan:
    """`Schedules.highest` for the sum over a plan's routes, which must share the plugs."""
    program = ScheduleProgram([own.route for own in routes])
    return Plan(tuple(_maximise(program, routes, weights)))


def _maximise(
    program: ScheduleProgram, routes: Sequence[Schedules], weights: Sequence[np.ndarray]
) -> list[tuple[Stop, ...]]:
    def solve(parts: Sequence[Terms]) -> list[tuple[Stop, ...]]:
        if not program.minimise({column: part[column] for part in parts for column in part}):
            nodes = [own.route.nodes for own in routes]
            raise BacError(f"the LP solver found no schedule of the routes {nodes}")
        return program.stops()

    def total(parts: Sequence[Terms]) -> float:
        return sum(map(np.dot, weights, map(Schedules.values, routes, solve(parts))))

    objectives = list(product(*map(Schedules.objectives, routes, program.routes, weights)))
    return solve(objectives[0] if len(objectives) == 1 else max(objectives, key=total))


def _normalised(weights: np.ndarray) -> np.ndarray:
    return weights / (np.abs(weights).max(initial=0.0) or 1.0) + 0.0
