"""One model with its plugins. It answers the solver's questions, and knows nothing of SCIP."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from bac.engine.context import Context
from bac.engine.program import Program
from bac.engine.record import Candidate, evaluate
from bac.engine.relaxation import Relaxation
from bac.engine.rows import Rows
from bac.engine.running import Running
from bac.engine.witness import Witness
from bac.kit.model import Model
from bac.plugins.expressions import Expression
from bac.plugins.plan_values import plan_values
from bac.plugins.point import Point
from bac.problem.checker import check_sequences
from bac.problem.plan import Routes
from bac.problem.tolerance import FEASIBILITY

MIN_VIOLATION = 1e-4
"""A separator's cut enters if violated by this share of its largest coefficient, or of 1."""

_FRACTIONAL = 1e-4


Found = list[tuple[Running | None, Rows]]
"""Rows in the solver's units, by the plugin that found them; None stands for the skeleton."""


class Session:
    """Values and rows that pass in and out are in the solver's units (see `Program`).

    Attributes:
        ceiling: plans that the model leaves out cost at least this, so no bound can exceed it.
        restricted: whether its bounds hold only within the formulation's restriction.
    """

    def __init__(
        self, context: Context, model: Model, ceiling: float = math.inf, restricted: bool = False
    ) -> None:
        self.context, self.model = context, model
        self.record, self.deadline = context.record, context.deadline
        self.ceiling, self.restricted = ceiling, restricted
        self.program = Program(model, context.instance.scale.cost)
        self.deadline.check()
        self.space, self.view_matrix = model.views()
        self._rng = np.random.default_rng(context.seed)
        self._running = [
            Running(plugin, parameters, self.record, context.instance, model.network)
            for plugin, parameters in context.selection.plugins.items()
        ]
        self._timed: dict[tuple[tuple[int, ...], ...], Candidate | None] = {}
        self._witness = Witness(context, self.space, model.network)

    def of_kind(self, kind: str, depth: int = 0) -> list[Running]:
        return [r for r in self._running if r.plugin.kind == kind and depth <= r.max_depth]

    @property
    def limit(self) -> float:
        """The objective, in the instance's units, below which solutions are of interest."""
        return min(self.ceiling, self.record.cutoff)

    def prove(self, bound: float) -> None:
        """Record that the model has no solution below `bound`, in the instance's units."""
        self.record.prove(min(bound, self.ceiling, self.record.objective), self.restricted)

    def variables_in(self, *kinds: str) -> np.ndarray:
        """The binaries, and the variables behind the views that plugins of these kinds need."""
        used = self.program.binary.copy()
        views = {view for r in self._running if r.plugin.kind in kinds for view in r.visible}
        for table in (self.space.tables[view] for view in views if view in self.space.tables):
            first, last = self.view_matrix.indptr[[table.entries.start, table.entries.stop]]
            used[self.view_matrix.indices[first:last]] = True
        return np.flatnonzero(used)

    @cached_property
    def upfront(self) -> Found:
        """The rows of the `rows` plugins."""
        found: Found = []
        for running in self.of_kind("rows"):
            self.deadline.check()
            point = self._point(running, np.zeros(self.space.size), minimise=self._minimum)
            rows = self._translated(self._cuts(running, point))
            rows = rows.take(np.flatnonzero(self._can_bind(rows)))
            running.statistics.found += len(rows)
            running.statistics.applied += len(rows)
            found.append((running, rows))
        return found

    def separate(self, values: np.ndarray, depth: int, round: int) -> Found:
        """The distinct violated cuts of each separator, most violated first. All must be added."""
        entries = self._entries(values)
        found: Found = []
        seen: set[tuple[Any, ...]] = set()
        for running in self.of_kind("separator", depth):
            self.deadline.check()
            point = self._point(running, entries, depth=depth, round=round)
            rows = self._violated(self._cuts(running, point), entries)
            if rows is None:
                continue
            violation = rows.violations(values)
            enough = violation > MIN_VIOLATION * rows.fold(np.maximum, abs(rows.coefficients), 1.0)
            length = np.sqrt(rows.fold(np.add, rows.coefficients**2, 1e-12))
            keys = [(*variables, *factors, *sides) for variables, factors, *sides in rows]
            order = np.argsort(-violation / length, kind="stable").tolist()
            distinct = {keys[row]: row for row in order if enough[row] and keys[row] not in seen}
            chosen = list(distinct.values())[: running.max_cuts]
            seen.update(keys[row] for row in chosen)
            running.statistics.found += len(distinct)
            running.statistics.applied += len(chosen)
            if chosen:
                found.append((running, rows.take(chosen)))
        return found

    def try_unused_separators(self) -> None:
        """Call the user's separators at the best plan, if the search ended before they could run.

        Otherwise a broken one would go unnoticed on an easy instance.
        """
        for running in self.of_kind("separator"):
            unused = running.plugin in self.context.selection.own and not running.statistics.calls
            if unused and (entries := self._witness.best_values) is not None:
                self._cuts(running, self._point(running, entries))

    def judge(self, values: np.ndarray, objective: float, depth: int = 0) -> Found | None:
        """None if the solver may take an integer point as its best; else the rows that cut it off.

        A big-M row magnifies the solver's tolerance, so the plan is timed anew from its stops. If
        that costs more than `objective`, the plan is recorded at its true cost and cut off too.
        """
        values = np.where(self.program.binary, np.round(values), values)
        decoded = self.model.decode(self.program.model_values(values))
        if decoded.cycles:
            cycles = [(cycle, np.ones(len(cycle)), most) for cycle, most in decoded.cycles]
            return [(None, Rows.at_most(len(values), cycles))]
        routes = self.context.instance.assigned(decoded.routes)
        if routes is None:
            return self.exclude(values)
        if found := self._lazy_cuts(np.round(self._entries(values)), decoded.routes, depth):
            return found
        claimed = self.program.model_objective(objective)
        if self.context.approximate:
            if self.record.approximation is None or claimed < self.record.approximation[0]:
                self.record.approximation = (claimed, routes)
            return None
        if (candidate := self._evaluate(routes)) is None:
            return self.exclude(values)
        self.record.improve(candidate)
        honest = candidate.objective <= claimed + self.record.slack / 2
        return None if honest else self.exclude(values)

    def exclude(self, values: np.ndarray) -> Found:
        """The row that removes one assignment of the binaries, and no other."""
        binaries = np.flatnonzero(self.program.binary)
        ones = values[binaries] > 0.5
        row = (binaries, np.where(ones, 1.0, -1.0), ones.sum() - 1.0)
        return [(None, Rows.at_most(len(values), [row]))]

    def offer(self, routes: Routes) -> bool:
        """Record a plan from outside the model if it is feasible. Its depots are the file's."""
        if (candidate := self._evaluate(routes)) is None:
            return False
        if self.context.selection.restricting:
            instance = self.context.instance
            entries = plan_values(self.space, instance, self.model.network, candidate.plan)
            if entries is None or self._lazy_cuts(entries, instance.merged(routes), 0):
                return False
        self.record.improve(candidate)
        return True

    def run_heuristics(self, values: np.ndarray, depth: int) -> None:
        instance, entries = self.context.instance, self._entries(values)
        for running in self.of_kind("heuristic", depth):
            for plan in running.call(self._point(running, entries, depth=depth)):
                try:
                    routes = instance.assigned([[int(node) for node in route] for route in plan])
                except (TypeError, ValueError):
                    raise running.fault(f"yielded {plan!r}, not a list of routes") from None
                before = self.record.objective
                if routes and not check_sequences(instance.source, routes) and self.offer(routes):
                    running.statistics.found += 1
                    running.statistics.applied += self.record.objective < before

    def branches(self, values: np.ndarray, depth: int) -> Rows | None:
        """One row for each of two children, from the first fractional sum that a rule yields."""
        entries = self._entries(values)
        for running in self.of_kind("branching", depth):
            for total in running.call(self._point(running, entries, depth=depth)):
                if not isinstance(total, Expression):
                    raise running.fault(f"yielded {total!r}, not a sum of flows")
                if any(number % 1 for number in (total.constant, *total.coefficients.values())):
                    raise running.fault("yielded a sum whose coefficients are not whole numbers")
                if _FRACTIONAL < total.value % 1 < 1 - _FRACTIONAL:
                    running.statistics.found += 1
                    running.statistics.applied += 1
                    sides = [total <= math.floor(total.value), total >= math.ceil(total.value)]
                    return self._translated(running.as_rows(sides, self.space))
        return None

    def minimum(self, cost: np.ndarray) -> float:
        """The least `cost` over the bare LP, infinite if that is infeasible."""
        return self._relaxation.solve(cost)

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(self.program, self.deadline)

    def _minimum(self, expression: Expression) -> float:
        weights = np.zeros(self.space.size)
        weights[list(expression.coefficients)] = list(expression.coefficients.values())
        cost = self.view_matrix.T @ weights
        size = np.abs(cost * self.program.unit).max(initial=0.0) or 1.0
        least = self.minimum(cost * self.program.unit / size)
        if least == math.inf:
            return 0.0  # with no feasible point, any number is a bound
        return least * size + float(cost @ self.program.offset) + expression.constant

    def _entries(self, values: np.ndarray) -> np.ndarray:
        return self.view_matrix @ self.program.model_values(values)

    def _point(self, running: Running, entries: np.ndarray, **place: Any) -> Point:
        return Point(
            self.context.instance, self.model.network, self.space, entries,
            rng=self._rng, deadline=self.deadline, visible=running.visible, **place,
        )  # fmt: skip

    def _cuts(self, running: Running, point: Point) -> Rows | None:
        """The plugin's cuts as rows over view entries, verified if there is a reference plan."""
        if not (cuts := running.cuts(point, self.space)):
            return None
        rows = running.as_rows(cuts, self.space)
        self._witness.examine(running, cuts, rows)
        return rows

    def _violated(self, rows: Rows | None, entries: np.ndarray, by: float = 0.0) -> Rows | None:
        if rows is None:
            return None
        margin = by * rows.fold(np.maximum, abs(rows.coefficients), 0.0) if by else 0.0
        chosen = np.flatnonzero(rows.violations(entries) > margin)
        return self._translated(rows.take(chosen)) if len(chosen) else None

    def _translated(self, rows: Rows | None) -> Rows:
        if rows is None:
            return Rows.at_most(len(self.program), [])
        return self.program.scaled(rows.substituted(self.view_matrix))

    def _can_bind(self, rows: Rows) -> np.ndarray:
        """Whether the variables' bounds alone do not imply each row."""
        data, variables = rows.coefficients, rows.variables
        ends = data * self.program.lower[variables], data * self.program.upper[variables]
        least, most = (rows.fold(np.add, pick(*ends), 0.0) for pick in (np.minimum, np.maximum))
        return (least < rows.lower - FEASIBILITY) | (most > rows.upper + FEASIBILITY)

    def _lazy_cuts(self, entries: np.ndarray, routes: list[list[int]], depth: int) -> Found:
        found: Found = []
        for running in self.of_kind("lazy"):
            point = self._point(running, entries, depth=depth, routes=[list(r) for r in routes])
            # Flows are whole numbers here, so the margin need only cover rounding errors.
            rows = self._violated(self._cuts(running, point), entries, by=1e-9)
            if rows is not None:
                running.statistics.found += len(rows)
                found.append((running, rows))
        return found

    def _evaluate(self, routes: Routes) -> Candidate | None:
        key = tuple(map(tuple, routes))
        if key not in self._timed:
            self._timed[key] = evaluate(self.context.instance.source, routes)
        return self._timed[key]
