"""All the schedules of one route, as the rows of a linear program."""

import math
from bisect import bisect
from collections.abc import Sequence
from itertools import accumulate

from bac.problem.plan import Stop
from bac.problem.route import Route
from bac.problem.tolerance import FEASIBILITY

Row = tuple[list[tuple[int, float]], float, float]
"""Columns with their coefficients, and the least and the most that their sum may be."""

LP_TOLERANCE = FEASIBILITY / 1000


class RouteRows:
    """The rows of a well-formed route, in units of the instance's scale.

    They have a charging curve only where that is convex; see `pieces`. An `elastic`
    program always has a solution: windows stay open until the vehicle can be there, and `misses`
    pay for rides or a route that are too long, and for lacking energy.

    Attributes:
        bounds: those of its columns, which are numbered from `first`.
        delay: by position, the column of the delay, from the start depot's opening.
        charge: at each station, that of the time of charging, were it all at the full rate.
        slowdown: at each station with a curve, that of the time that charging takes beyond it.
        excess: for each ride, a column that bounds its excess from above.
    """

    def __init__(self, route: Route, first: int = 0, *, elastic: bool = False) -> None:
        self.route, self._first, self._elastic = route, first, elastic
        self._scale = route.instance.scale
        self.bounds: list[tuple[float, float]] = []
        self.rows: list[Row] = []
        self.misses: list[int] = []
        self.delay = range(first, first + len(route.nodes))
        self._add_delays()
        self.charge = {
            at: self._column(0, math.inf if rate else 0) for at, rate in route.rates.items()
        }
        self.slowdown = {at: self._column(0, math.inf) for at in route.curved}
        self.excess = [self._column(0, math.inf) for _ in route.rides]
        self._add_time_rows()
        self._add_energy_rows()
        for at in self.slowdown:
            if len(pieces := self.pieces(at, 0.0)) == 1:
                self.rows += pieces[0]

    def stops(self, values: Sequence[float]) -> tuple[Stop, ...]:
        """The schedule with these values of all columns."""
        route, unit = self.route, self._scale.time
        delays = [route.opens[0] + values[column] * unit for column in self.delay]
        charges = {at: max(0.0, values[column] * unit) for at, column in self.charge.items()}
        return route.stops(delays, charges)

    def stay(self, at: int) -> list[int]:
        """The columns whose sum is the time of charging at a position."""
        return [columns[at] for columns in (self.charge, self.slowdown) if at in columns]

    def gained_before(self, at: int) -> list[tuple[int, float]]:
        """The energy charged before a position, in the instance's units."""
        rates, unit = self.route.rates, self._scale.time
        return [(self.charge[k], rate * unit) for k, rate in rates.items() if k < at and rate]

    def visit(self, at: int, values: Sequence[float]) -> Stop:
        """A station's stop as the columns have it, which may be too short for its curve."""
        route, unit = self.route, self._scale.time
        time = route.opens[0] + route.driven[at] + values[self.delay[at]] * unit
        return Stop(route.nodes[at], time, unit * sum(values[column] for column in self.stay(at)))

    def pieces(self, at: int, soc: float) -> list[list[Row]]:
        """For each piece on which a vehicle can arrive, rows that hold the visit to its curve.

        The slowdown is that up to the charge on leaving, less that up to the charge on arrival.
        Both are the highest of some lines. The rows take the piece's line for the second, and so
        lose no schedule that arrives on it. The piece of `soc` comes first.
        """
        route, unit, charger = self.route, self._scale.time, self.route.charger(at)
        lines, least = charger.slowdown_lines, route.uncharged[at]
        rooms = (route.vehicle.battery - route.uncharged[k] for k in route.rates if k < at)
        starts = [level for level, _ in charger.pieces]
        low, own, high = (
            bisect(starts, c) - 1 for c in (least, soc, least + max(rooms, default=0))
        )

        def row(slope: float, base: float, piece: int) -> Row:
            steeper, higher = slope - lines[piece][0], base - lines[piece][1]
            terms = [(column, -steeper * gain / unit) for column, gain in self.gained_before(at)]
            terms += [(self.charge[at], -slope * route.rates[at]), (self.slowdown[at], 1.0)]
            return [term for term in terms if term[1]], (steeper * least + higher) / unit, math.inf

        order = sorted(range(low, max(low, high) + 1), key=lambda piece: abs(piece - own))
        return [[row(*line, piece) for line in lines] for piece in order]

    def rows_within(self, at: int, visit: Stop) -> list[Row]:
        """Rows that let the stop at a station hold its plug only while `visit` does."""
        route, unit = self.route, self._scale.time
        start = visit.time - route.opens[0] - route.driven[at]
        end = start + visit.charge + route.instance.plug_service(visit.node) - route.overstay(at)
        ending = [(column, 1.0) for column in (self.delay[at], *self.stay(at))]
        return [(ending[:1], start / unit, math.inf), (ending, -math.inf, end / unit)]

    def _column(self, low: float, high: float) -> int:
        self.bounds.append((low, high))
        return self._first + len(self.bounds) - 1

    def _miss(self, sign: float) -> list[tuple[int, float]]:
        if not self._elastic:
            return []
        self.misses.append(self._column(0, math.inf))
        return [(self.misses[-1], sign)]

    def _add_delays(self) -> None:
        route, unit = self.route, self._scale.time
        for soonest, closes in zip(accumulate(route.opens, max), route.closes, strict=True):
            low, high = (soonest - route.opens[0]) / unit, (closes - route.opens[0]) / unit
            if self._elastic or low <= high + LP_TOLERANCE:
                self._column(low, max(low, high))
            else:  # a row, since the solver takes no bounds that cross
                self.rows.append(([(self._column(low, low), 1.0)], -math.inf, high))

    def _add_time_rows(self) -> None:
        route, unit, delay = self.route, self._scale.time, self.delay
        for at in range(len(route.nodes) - 1):
            charging = [(column, -1.0) for column in self.stay(at)]
            self.rows.append(([(delay[at + 1], 1.0), (delay[at], -1.0), *charging], 0.0, math.inf))
        for ride, (first, last) in enumerate(route.rides):
            waiting = [(delay[last], 1.0), (delay[first], -1.0)]
            self.rows.append(([*waiting, *self._miss(-1)], -math.inf, route.spare[ride] / unit))
            excess = [*waiting, (self.excess[ride], -1.0)]
            self.rows.append((excess, -math.inf, -route.detours[ride] / unit))
        if route.patience is not None:
            waiting = [(delay[-1], 1.0), (delay[0], -1.0)]
            self.rows.append(([*waiting, *self._miss(-1)], -math.inf, route.patience / unit))

    def _add_energy_rows(self) -> None:
        """The charge is lowest on reaching a station or the end, and highest on leaving one."""
        route, unit = self.route, self._scale.energy

        def gained(at: int) -> list[tuple[int, float]]:
            return [(column, gain / unit) for column, gain in self.gained_before(at)]

        for at in route.rates:
            lacking = route.reserve - route.uncharged[at]
            self.rows.append(([*gained(at), *self._miss(1)], lacking / unit, math.inf))
            room = route.vehicle.battery - route.uncharged[at]
            self.rows.append((gained(at + 1), -math.inf, room / unit))
        need = route.end_soc - route.uncharged[-1]
        self.rows.append(([*gained(len(route.nodes)), *self._miss(1)], need / unit, math.inf))
