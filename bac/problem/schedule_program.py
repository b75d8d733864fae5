"""All the schedules of some routes: a linear program, with branching on curves and on plugs."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import permutations
from typing import NamedTuple

from bac.problem.plan import Stop
from bac.problem.route import Route
from bac.problem.route_rows import LP_TOLERANCE, RouteRows, Row
from bac.runtime.deadline import Deadline, raise_if_interrupted
from bac.runtime.simplex import proven_optimum

Terms = Mapping[int, float]
Schedules = list[tuple[Stop, ...]]

_Branch = list[Row]


class _Hold(NamedTuple):
    """A visit to a station with few plugs: the number of its route, and its position there."""

    route: int
    at: int


_Spans = dict[_Hold, tuple[float, float]]


class ScheduleProgram:
    """With linear charging and plugs for all, it is one LP.

    A visit that charges too quickly is split by the piece of the curve on which it arrives. Of more
    visits at one time than there are plugs, one must end before another starts, or take no time.

    Attributes:
        routes: the columns of each route.
    """

    def __init__(
        self,
        routes: Sequence[Route],
        *,
        elastic: bool = False,
        like: Sequence[Sequence[Stop]] | None = None,
        deadline: Deadline | None = None,
    ) -> None:
        """The order of visits in `like`, which are schedules of the routes, is tried first."""
        import pyscipopt

        self._instance = instance = routes[0].instance
        self._deadline = deadline
        self._noise = max(instance.tolerance.time / 100, 10 * LP_TOLERANCE * instance.scale.time)
        self.routes: list[RouteRows] = []
        bounds: list[tuple[float, float]] = []
        for route in routes:
            self.routes.append(RouteRows(route, len(bounds), elastic=elastic))
            bounds += self.routes[-1].bounds
        self._queues: dict[int, list[_Hold]] = defaultdict(list)
        for number, route in enumerate(routes if len(routes) > 1 else ()):
            for at in route.contested:
                self._queues[route.nodes[at]].append(_Hold(number, at))
        self._guide = None if like is None else self._spans(lambda hold: like[hold.route][hold.at])
        self._objective: Terms = {}
        self._optimum, self._values = 0.0, list[float]()

        self._lp = lp = pyscipopt.LP()
        lp.setRealParam(pyscipopt.SCIP_LPPARAM.FEASTOL, LP_TOLERANCE)
        lp.setRealParam(pyscipopt.SCIP_LPPARAM.DUALFEASTOL, LP_TOLERANCE)
        lp.setIntParam(pyscipopt.SCIP_LPPARAM.PRESOLVING, 0)
        lp.setIntParam(pyscipopt.SCIP_LPPARAM.SCALING, 0)
        self._huge = lp.infinity()
        lp.addCols(
            [()] * len(bounds),
            lbs=[low for low, _ in bounds],
            ubs=[min(high, self._huge) for _, high in bounds],
        )
        self._add([row for own in self.routes for row in own.rows])

    @property
    def branches(self) -> bool:
        """Whether it is more than one LP."""
        return bool(self._queues) or any(own.slowdown for own in self.routes)

    def minimise(self, objective: Terms, *, dive: bool = False) -> bool:
        """Solve for this objective. False if the routes have no schedule.

        A `dive` ends at the first choice of branches that has one, and keeps to it from then on.
        """
        for column in self._objective:
            self._lp.chgObj(column, 0.0)
        for column, coefficient in objective.items():
            self._lp.chgObj(column, coefficient)
        self._objective, self._optimum = objective, math.inf
        fixed = self._lp.nrows()
        waiting: list[tuple[int, _Branch]] = [(fixed, [])]
        while waiting:
            kept, branch = waiting.pop()
            self._drop_from(kept)
            self._add(branch)
            value = proven_optimum(self._lp, "a route's schedule")
            if value >= self._optimum - LP_TOLERANCE:
                continue
            values = self._lp.getPrimal()
            if split := self._split(values):
                raise_if_interrupted() if self._deadline is None else self._deadline.check()
                waiting += [(self._lp.nrows(), branch) for branch in reversed(split)]
                continue
            self._optimum, self._values = value, values
            if dive:
                return True
        self._drop_from(fixed)
        return math.isfinite(self._optimum)

    def confine(self, schedules: Sequence[Sequence[Stop]]) -> None:
        """Allow from now on only visits to limited plugs that lie within those of `schedules`."""
        for own, stops in zip(self.routes, schedules, strict=True):
            self._add([row for at in own.route.contested for row in own.rows_within(at, stops[at])])

    def keep_optimum(self) -> None:
        """Allow from now on only the schedules that are best for the last objective."""
        if self._objective:
            self._add([(list(self._objective.items()), -math.inf, self._optimum)])

    def stops(self) -> Schedules:
        """The schedules of the last solve."""
        return [own.stops(self._values) for own in self.routes]

    def _add(self, rows: Sequence[Row]) -> None:
        if rows:
            self._lp.addRows(
                [terms for terms, _, _ in rows],
                lhss=[max(low, -self._huge) for _, low, _ in rows],
                rhss=[min(high, self._huge) for _, _, high in rows],
            )

    def _drop_from(self, first: int) -> None:
        if first < (count := self._lp.nrows()):
            self._lp.delRows(first, count - 1)

    def _split(self, values: Sequence[float]) -> list[_Branch]:
        """Branches that keep every true schedule but this one, the likeliest first; or none."""
        return self._split_on_plugs(values) or self._split_on_curves(values)

    def _split_on_plugs(self, values: Sequence[float]) -> list[_Branch]:
        spans = self._spans(lambda hold: self.routes[hold.route].visit(hold.at, values))
        # The overlap that is hardest to mend comes first, so that a failure shows early.
        mends = [list(self._mends(crowd, spans)) for crowd in self._crowds(spans)]
        hardest = max(mends, key=lambda ways: min(ways)[0], default=[])
        if self._guide is not None:
            hardest = [(self._overlap(*pair, self._guide), pair) for _, pair in hardest]
        return [[self._before(*pair)] for _, pair in sorted(hardest)]

    def _split_on_curves(self, values: Sequence[float]) -> list[_Branch]:
        for own in (own for own in self.routes if own.slowdown):
            stops = own.stops(values)
            for at in own.slowdown:
                if stops[at].charge > own.visit(at, values).charge + self._noise:
                    return own.pieces(at, stops[at].soc or 0.0)
        return []

    def _spans(self, visit: Callable[[_Hold], Stop]) -> _Spans:
        """When each visit holds its plug, less the overlap that its route is granted."""
        stops = {hold: visit(hold) for queue in self._queues.values() for hold in queue}
        return {h: (s.time, s.time + s.charge + self._overstay(h)) for h, s in stops.items()}

    def _crowds(self, spans: _Spans) -> Iterator[list[_Hold]]:
        """Sets of visits that overlap, one more than there are plugs."""
        for station, queue in self._queues.items():
            present: list[_Hold] = []
            for hold in sorted(queue, key=spans.__getitem__):
                now = spans[hold][0] + self._noise
                present = [other for other in (*present, hold) if spans[other][1] > now]
                if len(present) > (plugs := self._instance.plugs[station]):
                    yield sorted(present, key=lambda other: -spans[other][1])[: plugs + 1]

    def _mends(
        self, crowd: list[_Hold], spans: _Spans
    ) -> Iterator[tuple[float, tuple[_Hold, _Hold]]]:
        """Each visit that might end before one starts, be it itself, and by how much it misses."""
        pairs = [*permutations(crowd, 2)]
        pairs += [(hold, hold) for hold in crowd if self._overstay(hold) <= 0]
        return ((self._overlap(*pair, spans), pair) for pair in pairs)

    @staticmethod
    def _overlap(first: _Hold, second: _Hold, spans: _Spans) -> float:
        return spans[first][1] - spans[second][0]

    def _overstay(self, hold: _Hold) -> float:
        return self.routes[hold.route].route.overstay(hold.at)

    def _before(self, first: _Hold, second: _Hold) -> Row:
        """The row that one visit ends before the other starts."""
        terms = defaultdict(float, dict.fromkeys(self.routes[first.route].stay(first.at), 1.0))
        room = -self._overstay(first)
        for hold, sign in ((first, 1.0), (second, -1.0)):
            own = self.routes[hold.route]
            terms[own.delay[hold.at]] += sign
            room -= sign * (own.route.opens[0] + own.route.driven[hold.at])
        nonzero = [term for term in terms.items() if term[1]]
        return nonzero, -math.inf, room / self._instance.scale.time
