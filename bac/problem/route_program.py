"""All the schedules of one route, as a linear program."""

import math
from collections.abc import Mapping
from itertools import accumulate

from bac.problem.plan import Stop
from bac.problem.route import Route
from bac.problem.tolerance import FEASIBILITY
from bac.runtime.simplex import proven_optimum

Terms = Mapping[int, float]

_LP_TOLERANCE = FEASIBILITY / 1000


class RouteProgram:
    """The rows of a well-formed route, in units of the instance's scale.

    Column `at` is the delay at that position, from the start depot's opening. `charge[at]` and
    `excess[ride]` give the other columns; an excess column only bounds the excess from above.

    An `elastic` program always has a solution: windows stay open until the vehicle can be there,
    and the columns in `misses` pay for rides or a route that are too long, and for lacking energy.
    """

    def __init__(self, route: Route, *, elastic: bool = False) -> None:
        import pyscipopt

        self._route = route
        self._scale = route.instance.scale
        self._elastic = elastic
        self._bounds: list[tuple[float, float]] = []
        self._rows: list[tuple[list[tuple[int, float]], float, float]] = []
        self._objective: Terms = {}
        self._optimum = 0.0
        self.misses: list[int] = []
        self._add_delays()
        self.charge = {
            at: self._column(0, math.inf if rate else 0) for at, rate in route.rates.items()
        }
        self.excess = [self._column(0, math.inf) for _ in route.rides]
        self._add_time_rows()
        self._add_energy_rows()

        self._lp = lp = pyscipopt.LP()
        lp.setRealParam(pyscipopt.SCIP_LPPARAM.FEASTOL, _LP_TOLERANCE)
        lp.setRealParam(pyscipopt.SCIP_LPPARAM.DUALFEASTOL, _LP_TOLERANCE)
        lp.setIntParam(pyscipopt.SCIP_LPPARAM.PRESOLVING, 0)
        lp.setIntParam(pyscipopt.SCIP_LPPARAM.SCALING, 0)
        huge = lp.infinity()
        lp.addCols(
            [()] * len(self._bounds),
            lbs=[low for low, _ in self._bounds],
            ubs=[min(high, huge) for _, high in self._bounds],
        )
        lp.addRows(
            [terms for terms, _, _ in self._rows],
            lhss=[max(low, -huge) for _, low, _ in self._rows],
            rhss=[min(high, huge) for _, _, high in self._rows],
        )

    def minimise(self, objective: Terms) -> bool:
        """Solve for this objective. False if the route has no schedule."""
        for column in self._objective:
            self._lp.chgObj(column, 0.0)
        for column, coefficient in objective.items():
            self._lp.chgObj(column, coefficient)
        self._objective = objective
        self._optimum = proven_optimum(self._lp, "a route's schedule")
        return math.isfinite(self._optimum)

    def keep_optimum(self) -> None:
        """Allow from now on only the schedules that are best for the last objective."""
        if self._objective:
            self._lp.addRow(list(self._objective.items()), -self._lp.infinity(), self._optimum)

    def stops(self) -> tuple[Stop, ...]:
        """The schedule of the last solve."""
        route = self._route
        values = [value * self._scale.time for value in self._lp.getPrimal()]
        delays = [route.opens[0] + value for value in values[: len(route.nodes)]]
        return route.stops(delays, {at: max(0.0, values[c]) for at, c in self.charge.items()})

    def _column(self, low: float, high: float) -> int:
        self._bounds.append((low, high))
        return len(self._bounds) - 1

    def _miss(self, sign: float) -> list[tuple[int, float]]:
        if not self._elastic:
            return []
        self.misses.append(self._column(0, math.inf))
        return [(self.misses[-1], sign)]

    def _add_delays(self) -> None:
        route, unit = self._route, self._scale.time
        for soonest, closes in zip(accumulate(route.opens, max), route.closes, strict=True):
            low, high = (soonest - route.opens[0]) / unit, (closes - route.opens[0]) / unit
            if self._elastic or low <= high + _LP_TOLERANCE:
                self._column(low, max(low, high))
            else:  # a row, since the solver takes no bounds that cross
                self._rows.append(([(self._column(low, low), 1.0)], -math.inf, high))

    def _add_time_rows(self) -> None:
        route, unit = self._route, self._scale.time
        for at in range(len(route.nodes) - 1):
            charging = [(self.charge[at], -1.0)] if at in self.charge else []
            self._rows.append(([(at + 1, 1.0), (at, -1.0), *charging], 0.0, math.inf))
        for ride, (first, last) in enumerate(route.rides):
            waiting = [(last, 1.0), (first, -1.0)]
            self._rows.append(([*waiting, *self._miss(-1)], -math.inf, route.spare[ride] / unit))
            excess = [*waiting, (self.excess[ride], -1.0)]
            self._rows.append((excess, -math.inf, -route.detours[ride] / unit))
        if route.patience is not None:
            waiting = [(len(route.nodes) - 1, 1.0), (0, -1.0)]
            self._rows.append(([*waiting, *self._miss(-1)], -math.inf, route.patience / unit))

    def _add_energy_rows(self) -> None:
        """The charge is lowest on reaching a station or the end, and highest on leaving one."""
        route, unit = self._route, self._scale.energy
        gained: list[tuple[int, float]] = []
        for at, rate in route.rates.items():
            lacking = route.reserve - route.uncharged[at]
            self._rows.append(([*gained, *self._miss(1)], lacking / unit, math.inf))
            if rate:
                gained.append((self.charge[at], rate * self._scale.time / unit))
            room = route.vehicle.battery - route.uncharged[at]
            self._rows.append(([*gained], -math.inf, room / unit))
        need = route.end_soc - route.uncharged[-1]
        self._rows.append(([*gained, *self._miss(1)], need / unit, math.inf))
