"""One model with its plugins. It answers the solver's questions, and knows nothing of SCIP."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from bac.engine.appraisal import Appraiser
from bac.engine.context import Context
from bac.engine.cut_rows import CutRow
from bac.engine.guard import Guard
from bac.engine.lazy_memory import LazyMemory, Withdrawn
from bac.engine.program import Program
from bac.engine.record import Candidate, evaluate
from bac.engine.relaxation import Relaxation
from bac.engine.rows import Rows
from bac.engine.running import Running
from bac.plugins.candidates import Candidates
from bac.plugins.expressions import Expression
from bac.plugins.model import Model
from bac.plugins.node import Subtree
from bac.plugins.plan_values import PlanReader
from bac.plugins.point import Point
from bac.problem.checker import check_sequences
from bac.problem.plan import Routes
from bac.problem.tolerance import FEASIBILITY

MIN_VIOLATION = 1e-4
"""A separator's cut enters if violated by this share of its largest coefficient, or of 1."""

_FRACTIONAL = 1e-4
_CUT_KINDS = ("separator", "rows", "scip")

VariableBounds = Callable[[], tuple[np.ndarray, np.ndarray]]
"""Gives the lower and upper bounds of the variables at a node."""

SKELETON = ""
"""The family of the rows with which the skeleton itself cuts off an integer point."""


class Session:
    """Values and rows that pass in and out are in the solver's units (see `Program`).

    Attributes:
        ceiling: plans that the model leaves out cost at least this, so no bound can exceed it.
        restricted: whether its bounds hold only within the formulation's restriction.
        appraiser: values plans under the extensions, if there are any.
        own_value: the least objective at which the model itself has had a feasible plan.
        undervalued: by how much the model's objective fell short of the checker's at that plan.
    """

    def __init__(
        self, context: Context, model: Model, ceiling: float = math.inf, restricted: bool = False
    ) -> None:
        self.context, self.model = context, model
        self.record, self.deadline = context.record, context.deadline
        self.ceiling, self.restricted = ceiling, restricted
        self.program = Program(model, context.instance.scale.cost)
        self.deadline.check()
        self.space, self.view_matrix = model.views(context.instance.node_of)
        self.space.network = model.network
        self.reader = PlanReader(self.space, context.instance, model.network, self.view_matrix)
        self.own_value, self.undervalued = math.inf, 0.0
        self._rng = np.random.default_rng(context.seed)
        self._running = [
            Running(plugin, parameters, self.record, context.instance, model.network)
            for plugin, parameters in context.selection.plugins.items()
            if plugin.kind != "extension"
        ]
        self._timed: dict[tuple[tuple[int, ...], ...], Candidate | None] = {}
        self.appraiser = (
            Appraiser(model.additions, self.reader, context) if model.additions else None
        )
        self.guard = Guard(context, self.reader, self._lp_allows, self.appraiser)
        self._memories = {
            running: LazyMemory(running.plugin, self.reader, context.memories)
            for running in self.of_kind("lazy")
        }
        restricting = context.selection.restricting
        context.memories.extend(m for m in self._memories.values() if m.plugin in restricting)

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

    @property
    def families(self) -> list[str]:
        """The plugins whose cuts are rows of the LP."""
        return [r.plugin.name for r in self._running if r.plugin.kind in _CUT_KINDS]

    @cached_property
    def upfront(self) -> list[CutRow]:
        """The rows of the `rows` plugins."""
        found = []
        for running in self.of_kind("rows"):
            self.deadline.check()
            cuts = self.cut_rows(running, self.point(running, np.zeros(self.space.size)))
            self.guard.keep(running, cuts)
            running.statistics.found += len(cuts)
            found += cuts
        return found

    def cut_rows(
        self, running: Running, point: Point, values: np.ndarray | None = None
    ) -> list[CutRow]:
        """The plugin's cuts that the point `values` violates; without one, all that can bind."""
        made, local = self._cuts(running, point)
        if made is not None and values is not None:
            violated = np.flatnonzero(made.violations(point._values) > 0)
            made, local = made.take(violated) if len(violated) else None, local[violated]
        return [] if made is None else self._as_cut_rows(running, made, local, values)

    def show(
        self,
        values: np.ndarray,
        depth: int = 0,
        bounds: VariableBounds | None = None,
        incumbent: float | None = None,
    ) -> None:
        """Call the separators at a point, whatever its depth, and add nothing to the model."""
        for running in self.of_kind("separator"):
            point = self.point(running, self.entries(values), bounds, incumbent, depth=depth)
            self._cuts(running, point)

    def try_unused_plugins(self) -> None:
        """Call the user's plugins at the best plan, if the search ended before they could run.

        Otherwise a broken one would go unnoticed on an easy instance.
        """
        for running in self._running:
            if running.plugin not in self.context.selection.own or running.statistics.calls:
                continue
            if running.plugin.kind == "rows":
                _ = self.upfront
            elif (entries := self.guard.best_values) is not None and self._reads(running):
                point = self.point(running, entries)
                if running.plugin.kind == "separator":
                    self._cuts(running, point)
                elif running.plugin.kind == "selector":
                    running.call(point, Candidates(point, lambda: self.view_matrix, np.zeros(0)))
                elif running.plugin.kind != "lazy":
                    running.call(point)

    def pinned(self, entries: np.ndarray) -> Rows:
        """The rows that fix all flows at these values."""
        flows = self.reader.flow_entries
        sides = entries[flows]
        return self.program.scaled(Rows(self.view_matrix[flows], sides, sides))

    def judge(self, values: np.ndarray, objective: float, depth: int = 0) -> list[CutRow] | None:
        """None if the solver may take an integer point as its best; else the rows that cut it off.

        A big-M row magnifies the solver's tolerance, so the plan is timed anew from its stops. If
        that costs more than `objective`, the plan is recorded at its true cost and cut off too.
        """
        values = np.where(self.program.binary, np.round(values), values)
        decoded = self.model.decode(self.program.model_values(values))
        if decoded.cycles:
            return [
                CutRow(SKELETON, np.asarray(cycle), np.ones(len(cycle)), -math.inf, most)
                for cycle, most in decoded.cycles
            ]
        routes = self.context.instance.assigned(decoded.routes)
        if routes is None:
            return self.exclude(values)
        if self._memories:
            if found := self._lazy_cuts(
                np.round(self.entries(values)), decoded.routes, depth, values
            ):
                return found
            if self._breaks_earlier(decoded.routes):
                return self.exclude(values)
        claimed = self.program.model_objective(objective)
        if self.context.approximate:
            if self.record.approximation is None or claimed < self.record.approximation[0]:
                self.record.approximation = (claimed, routes)
            return None
        candidate: Candidate | None
        if self.appraiser is None:
            candidate, final = self._evaluate(routes), True
        else:
            enough = claimed + self.record.slack / 2
            candidate, final = self.appraiser.at_point(routes, self.entries(values), enough)
        if candidate is None:
            return self.exclude(values, final)
        self.record.improve(candidate)
        if max(claimed, candidate.objective) < self.own_value:
            self.own_value = max(claimed, candidate.objective)
            self.undervalued = self.own_value - claimed
        honest = candidate.objective <= claimed + self.record.slack / 2
        return None if honest else self.exclude(values, final)

    def exclude(self, values: np.ndarray, whole_plan: bool = False) -> list[CutRow]:
        """The row that removes one assignment of the binaries, and no other.

        For the `whole_plan`, it does so whatever values the extensions' binaries have.
        """
        binaries = np.flatnonzero(self.program.binary)
        if whole_plan and self.model.additions:
            binaries = binaries[binaries < self.model.additions.first_variable]
        ones = values[binaries] > 0.5
        return [CutRow(SKELETON, binaries, np.where(ones, 1.0, -1.0), -math.inf, ones.sum() - 1.0)]

    def offer(self, routes: Routes) -> bool:
        """Record a plan from outside the model if it is feasible. Its depots are the file's."""
        if (candidate := self._evaluate(routes)) is None:
            return False
        if self.context.selection.restricting:
            merged, entries = (
                self.context.instance.merged(routes),
                self.reader.values(candidate.plan),
            )
            if entries is None or not all(map(self._reads, self._memories)):
                return False
            if self._lazy_cuts(entries, merged, 0) or self._breaks_earlier(merged):
                return False
        self.record.improve(candidate)
        return True

    def run_heuristics(self, values: np.ndarray, depth: int) -> None:
        instance, entries = self.context.instance, self.entries(values)
        for running in self.of_kind("heuristic", depth):
            for plan in running.call(self.point(running, entries, depth=depth)):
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
        entries = self.entries(values)
        for running in self.of_kind("branching", depth):
            for total in running.call(self.point(running, entries, depth=depth)):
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

    def _lp_allows(self, entries: np.ndarray) -> bool:
        """Whether the bare LP has a point with these flows."""
        relaxation = Relaxation(self.program, self.deadline)
        relaxation.add(self.pinned(entries))
        return relaxation.solve() < math.inf

    def _reads(self, running: Running) -> bool:
        """Whether all the plugin's views have values on a plan."""
        return running.visible.isdisjoint(self.reader.unread)

    def _minimum(self, asker: Running | None, expression: Expression) -> float:
        if asker is not None:
            self.guard.rest_on_lp.add(asker)
        weights, coefficients = np.zeros(self.space.size), expression.by_entry()
        weights[list(coefficients)] = list(coefficients.values())
        cost = self.view_matrix.T @ weights
        size = np.abs(cost * self.program.unit).max(initial=0.0) or 1.0
        least = self.minimum(cost * self.program.unit / size)
        if least == math.inf:
            return 0.0  # with no feasible point, any number is a bound
        return least * size + float(cost @ self.program.offset) + expression.constant

    def entries(self, values: np.ndarray) -> np.ndarray:
        return self.view_matrix @ self.program.model_values(values)

    def point(
        self,
        running: Running | None,
        entries: np.ndarray,
        bounds: VariableBounds | None = None,
        incumbent: float | None = None,
        **place: Any,
    ) -> Point:
        """What a plugin sees. For None it has all the views, and may ask for LP minima."""
        if running is None or running.plugin.kind == "rows":
            place["minimise"] = partial(self._minimum, running)
        instance, visible = self.context.instance, None if running is None else running.visible
        incumbent = self.record.objective if incumbent is None else incumbent
        subtree = Subtree(
            self.space, instance.stops, partial(self._entry_bounds, bounds), incumbent
        )
        return Point(
            instance, self.model.network, self.space, entries,
            rng=self._rng, deadline=self.deadline, visible=visible, subtree=subtree, **place,
        )  # fmt: skip

    def _entry_bounds(self, bounds: VariableBounds | None) -> tuple[np.ndarray, np.ndarray]:
        program, matrix = self.program, self.view_matrix
        ends = (program.lower, program.upper) if bounds is None else bounds()
        least, most = (np.clip(program.model_values(end), -1e20, 1e20) for end in ends)
        middle, spread = matrix @ (least + most), abs(matrix) @ (most - least)
        return (middle - spread) / 2, (middle + spread) / 2

    def _cuts(self, running: Running, point: Point) -> tuple[Rows | None, np.ndarray]:
        """The plugin's cuts as rows over view entries, and which are local. The guard sees all."""
        cuts = running.cuts(point, self.space)
        local = np.array([cut.is_local for cut in cuts], dtype=bool)
        if not cuts:
            return None, local
        rows = running.as_rows(cuts, self.space)
        self.context.observer.yielded(running.plugin, point, cuts)
        # A plugin with state may rest on an incumbent that it read earlier.
        running.read_incumbent |= point.subtree.read_incumbent
        point.subtree.read_incumbent = running.read_incumbent
        if local.any():
            self.guard.examine(running, rows.take(np.flatnonzero(local)), point.subtree)
        self.guard.examine(running, rows.take(np.flatnonzero(~local)) if local.any() else rows)
        return rows, local

    def _as_cut_rows(
        self, running: Running, made: Rows, local: np.ndarray, values: np.ndarray | None
    ) -> list[CutRow]:
        rows = self._translated(made)
        violation = np.full(len(rows), np.nan) if values is None else rows.violations(values)
        wanted = self._can_bind(rows) if values is None else np.ones(len(rows), dtype=bool)
        return [
            CutRow(
                running.plugin.name,
                *rows.row(k),
                (self.space, made, k),
                bool(local[k]),
                violation[k],
            )
            for k in np.flatnonzero(wanted).tolist()
        ]

    def _translated(self, rows: Rows) -> Rows:
        return self.program.scaled(rows.substituted(self.view_matrix))

    def _can_bind(self, rows: Rows) -> np.ndarray:
        """Whether the variables' bounds alone do not imply each row."""
        data, variables = rows.coefficients, rows.variables
        ends = data * self.program.lower[variables], data * self.program.upper[variables]
        least, most = (rows.fold(np.add, pick(*ends), 0.0) for pick in (np.minimum, np.maximum))
        return (least < rows.lower - FEASIBILITY) | (most > rows.upper + FEASIBILITY)

    def _lazy_cuts(
        self, entries: np.ndarray, routes: Routes, depth: int, values: np.ndarray | None = None
    ) -> list[CutRow]:
        values, found = np.zeros(len(self.program)) if values is None else values, []
        for running, memory in self._memories.items():
            point = self.point(running, entries, depth=depth, routes=[list(r) for r in routes])
            best, restricts = self.record.best, running.plugin in self.context.selection.restricting
            news = memory.add(self._cuts(running, point)[0])
            if (
                news
                and restricts
                and best
                and memory.rejects(point.instance.merged(best.plan.nodes))
            ):
                raise Withdrawn
            if len(rows := memory.broken_at(entries)):
                running.statistics.found += len(rows)
                found += self._as_cut_rows(running, rows, np.zeros(len(rows), bool), values)
        return found

    def _breaks_earlier(self, routes: Routes) -> bool:
        """Whether a lazy constraint from another model of this run rejects merged routes."""
        return any(m.rejects(routes) for m in self.context.memories if m.reader is not self.reader)

    def _evaluate(self, routes: Routes) -> Candidate | None:
        if self.appraiser is not None:
            return self.appraiser.appraise(routes)
        key = tuple(map(tuple, routes))
        if key not in self._timed:
            self._timed[key] = evaluate(self.context.instance.source, routes)
        return self._timed[key]
