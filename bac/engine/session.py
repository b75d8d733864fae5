"""One model with its plugins. It answers the solver's questions, and knows nothing of SCIP."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from bac.engine import exclusion
from bac.engine.context import Context
from bac.engine.cut_rows import SKELETON, CutRow, violated_rows
from bac.engine.duals import DualSolution, VariableBounds, ViewDuals
from bac.engine.evaluation import PlanEvaluator
from bac.engine.guard import Guard
from bac.engine.lazy_memory import LazyMemory
from bac.engine.outcome import PlanWithdrawn
from bac.engine.plugin_instance import PluginInstance
from bac.engine.program import Program
from bac.engine.relaxation import Relaxation
from bac.engine.rows import Rows
from bac.plugins.candidates import Candidates
from bac.plugins.expressions import Expression
from bac.plugins.model import Model
from bac.plugins.node import Subtree
from bac.plugins.plan_values import PlanReader
from bac.plugins.point import Point
from bac.plugins.space import FLOW_VIEWS
from bac.problem.checker import check_sequences
from bac.problem.plan import Plan, Routes
from bac.problem.tolerance import FEASIBILITY

_FRACTIONAL = 1e-4
_CUT_KINDS = ("separator", "rows", "scip")


class Session:
    """Values and rows that pass in and out are in the solver's units (see `Program`).

    Attributes:
        outside_bound: plans that the model leaves out cost at least this, so no bound exceeds it.
        restricted: whether its bounds hold only within the formulation's restriction.
        deferred: the numbers of the rows that stay out of the LP until a point violates them.
        own_value: the least objective at which the model itself has had a feasible plan.
        undervalued: by how much the model's objective fell short of the checker's at that plan.
        approximation: the value and routes of an approximate model's best solution.
    """

    def __init__(
        self,
        context: Context,
        model: Model,
        outside_bound: float = math.inf,
        restricted: bool = False,
        evaluator: Callable[[PlanReader], PlanEvaluator] = PlanEvaluator,
    ) -> None:
        self.context, self.model = context, model
        self.state, self.ledger, self.deadline = context.state, context.ledger, context.deadline
        self.outside_bound, self.restricted = outside_bound, restricted
        self.program = Program(model, context.instance.scale.cost)
        self.deferred = (context.levers.defer_rows and model.resource_rows) or []
        self.deadline.check()
        self.space, self.view_matrix = model.views(context.instance.node_of)
        self.space.network = model.network
        self.reader = PlanReader(self.space, context.instance, model.network, self.view_matrix)
        self.own_value, self.undervalued = math.inf, 0.0
        self.approximation: tuple[float, Routes] | None = None
        self._rng = np.random.default_rng(context.seed)
        self._active = [
            PluginInstance(plugin, parameters, context, model.network)
            for plugin, parameters in context.selection.plugins.items()
            if plugin.kind != "extension"
        ]
        self._new_evaluator, self.evaluator = evaluator, evaluator(self.reader)
        self.guard = Guard(context, self.reader, self._lp_allows, self.evaluator)
        self._memories = {
            active: LazyMemory(active.plugin, self.reader, context.memories)
            for active in self.of_kind("lazy")
        }
        restricting = context.selection.restricting
        context.memories.extend(m for m in self._memories.values() if m.plugin in restricting)

    def of_kind(self, kind: str, depth: int = 0) -> list[PluginInstance]:
        return [r for r in self._active if r.plugin.kind == kind and depth <= r.max_depth]

    @cached_property
    def deferred_rows(self) -> Rows:
        return self.program.rows.take(self.deferred)

    @property
    def fixers(self) -> list[PluginInstance]:
        """The separators that fix flows."""
        return [active for active in self._active if active.plugin.fixes]

    @property
    def limit(self) -> float:
        """The objective, in the instance's units, below which solutions are of interest."""
        return min(self.outside_bound, self.state.cutoff)

    def prove(self, bound: float) -> None:
        """Record that the model has no solution below `bound`, in the instance's units."""
        self.state.prove(min(bound, self.outside_bound, self.state.objective), self.restricted)

    def reopened(self, context: Context, outside_bound: float = math.inf) -> "Session":
        """The model as it is now, with other plugins or another account."""
        return Session(context, self.model, outside_bound, evaluator=self._new_evaluator)

    def flow_variables(self) -> np.ndarray:
        """The binaries, and the variables behind the flow views."""
        return np.flatnonzero(self.program.binary | self._behind(FLOW_VIEWS))

    def visible_variables(self) -> np.ndarray:
        """All that some plugin could read, of which presolving must therefore assume nothing.

        A cut may remove solutions that throw charge away, for one.
        """
        offered = self.context.selection.formulation.views
        flows_alone = offered <= FLOW_VIEWS and self.evaluator.standard
        return self.flow_variables() if flows_alone else np.arange(len(self.program))

    def readers_of_deferred_rows(self) -> Iterator[tuple[str, str]]:
        """The plugins whose points need not keep those rows, each with the view that shows it."""
        in_rows = np.zeros(len(self.program), dtype=bool)
        in_rows[self.deferred_rows.variables] = True
        for plugin in (r.plugin for r in self._active if r.plugin.kind != "rows"):
            for view in sorted(plugin.views - FLOW_VIEWS):
                if (self._behind([view]) & in_rows & ~self.program.binary).any():
                    yield plugin.name, view

    def _behind(self, views: Iterable[str]) -> np.ndarray:
        used = np.zeros(len(self.program), dtype=bool)
        for table in (self.space.tables[view] for view in views if view in self.space.tables):
            first, last = self.view_matrix.indptr[[table.entries.start, table.entries.stop]]
            used[self.view_matrix.indices[first:last]] = True
        return used

    @property
    def families(self) -> list[str]:
        """The plugins whose cuts are rows of the LP."""
        return [r.plugin.name for r in self._active if r.plugin.kind in _CUT_KINDS]

    @cached_property
    def upfront(self) -> list[CutRow]:
        """The rows of the `rows` plugins, in an order that does not depend on their list."""
        blocks = []
        for active in self.of_kind("rows"):
            self.deadline.check()
            cuts = self.cut_rows(active, self.point(active, np.zeros(self.space.size)))
            self.guard.keep(active, cuts)
            active.statistics.found += len(cuts)
            blocks.append(cuts)
        blocks.sort(key=lambda cuts: [len(cuts), *(cut.key for cut in cuts[:1])])
        return [cut for cuts in blocks for cut in cuts]

    def cut_rows(
        self, active: PluginInstance, point: Point, values: np.ndarray | None = None
    ) -> list[CutRow]:
        """The plugin's cuts that the point `values` violates; without one, all that can bind."""
        made, local = self._cuts(active, point)
        if made is not None and values is not None:
            kept = (made.violations(point._values) > 0) | (local & active.plugin.fixes)
            violated = np.flatnonzero(kept)
            made, local = made.take(violated) if len(violated) else None, local[violated]
        return [] if made is None else self.as_cut_rows(active, made, local, values)

    def show(
        self,
        values: np.ndarray,
        depth: int = 0,
        bounds: VariableBounds | None = None,
        incumbent: float | None = None,
        read_duals: Callable[[], DualSolution] | None = None,
    ) -> None:
        """Call the separators at a point, whatever its depth, and add nothing to the model."""
        entries, duals = self.entries(values), self.duals(values, bounds, read_duals)
        for active in self.of_kind("separator"):
            point = self.point(active, entries, bounds, incumbent, depth=depth, duals=duals)
            self._cuts(active, point)

    def duals(
        self,
        values: np.ndarray,
        bounds: VariableBounds | None,
        read: Callable[[], DualSolution] | None,
    ) -> ViewDuals | None:
        """Those of the LP with the solution `values`, if there is a way to `read` them."""
        ends = bounds or (lambda: (self.program.lower, self.program.upper))
        return read and ViewDuals(self.program, self.space, self.view_matrix, values, ends, read)

    def try_unused_plugins(self) -> None:
        """Call the user's plugins at the best plan, if the search ended before they could run.

        Otherwise a broken one would go unnoticed on an easy instance.
        """
        for active in self._active:
            if active.plugin not in self.context.selection.own or active.statistics.calls:
                continue
            if active.plugin.kind == "rows":
                _ = self.upfront
            elif (entries := self.guard.best_values) is not None and self._reads(active):
                point = self.point(active, entries)
                if active.plugin.kind == "separator":
                    self._cuts(active, point)
                elif active.plugin.kind == "selector":
                    active.call(point, Candidates(point, lambda: self.view_matrix, np.zeros(0)))
                elif active.plugin.kind != "lazy":
                    active.call(point)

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
            if self.approximation is None or claimed < self.approximation[0]:
                self.approximation = (claimed, routes)
            return None
        enough = claimed + self.state.slack / 2
        candidate, final = self.evaluator.at_point(
            routes, self.entries(values), enough, self.deadline
        )
        if candidate is None:
            return self._conflict_rows(routes, values) or self.exclude(values, final)
        self.state.improve(candidate)
        if max(claimed, candidate.objective) < self.own_value:
            self.own_value = max(claimed, candidate.objective)
            self.undervalued = self.own_value - claimed
        honest = candidate.objective <= claimed + self.state.slack / 2
        return None if honest else self.exclude(values, final)

    def exclude(self, values: np.ndarray, whole_plan: bool = False) -> list[CutRow]:
        """The row that removes one assignment of the binaries, and no other.

        For the `whole_plan`, it does so whatever values the extensions' binaries have.
        """
        binary = self.program.binary[: self.evaluator.first_added if whole_plan else None]
        return [exclusion.no_good(np.flatnonzero(binary), values)]

    def _conflict_rows(self, routes: Routes, values: np.ndarray) -> list[CutRow]:
        rows = exclusion.conflict_rows(
            self.context.instance, self.space, self.view_matrix, routes,
            self.program.model_values(values), self.deadline,
        )  # fmt: skip
        return violated_rows(self.program.scaled(rows), values)

    def offer(self, routes: Routes, like: Plan | None = None) -> bool:
        """Record a plan from outside the model if it is feasible. Its depots are the file's."""
        if (candidate := self.evaluator.evaluate(routes, like)) is None:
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
        self.state.improve(candidate)
        return True

    def run_heuristics(self, values: np.ndarray, depth: int) -> bool:
        """Whether they found a better plan."""
        instance, entries, best = self.context.instance, self.entries(values), self.state.best
        for active in self.of_kind("heuristic", depth):
            for plan in active.call(self.point(active, entries, depth=depth)):
                try:
                    routes = instance.assigned([[int(node) for node in route] for route in plan])
                except (TypeError, ValueError):
                    raise active.fault(f"yielded {plan!r}, not a list of routes") from None
                before = self.state.objective
                if routes and not check_sequences(instance.source, routes) and self.offer(routes):
                    active.statistics.found += 1
                    active.statistics.applied += self.state.objective < before
        return self.state.best is not best

    def branches(self, values: np.ndarray, depth: int) -> Rows | None:
        """One row for each of two children, from the first fractional sum that a rule yields."""
        entries = self.entries(values)
        for active in self.of_kind("branching", depth):
            for total in active.call(self.point(active, entries, depth=depth)):
                if not isinstance(total, Expression):
                    raise active.fault(f"yielded {total!r}, not a sum of flows")
                if any(number % 1 for number in (total.constant, *total.coefficients.values())):
                    raise active.fault("yielded a sum whose coefficients are not whole numbers")
                if _FRACTIONAL < total.value % 1 < 1 - _FRACTIONAL:
                    active.statistics.found += 1
                    active.statistics.applied += 1
                    sides = [total <= math.floor(total.value), total >= math.ceil(total.value)]
                    return self._translated(active.as_rows(sides, self.space))
        return None

    def minimum(self, cost: np.ndarray) -> float:
        """The least `cost` over the bare LP: inf if that is infeasible, -inf if unbounded."""
        return self._relaxation.solve(cost)

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(self.program, self.deadline)

    def _lp_allows(self, entries: np.ndarray) -> bool:
        """Whether the bare LP has a point with these flows."""
        relaxation = Relaxation(self.program, self.deadline)
        relaxation.add(self.pinned(entries))
        return relaxation.solve() < math.inf

    def _reads(self, active: PluginInstance) -> bool:
        """Whether all the plugin's views have values on a plan."""
        return active.visible.isdisjoint(self.reader.unread)

    def _minimum(self, asker: PluginInstance | None, expression: Expression) -> float:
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
        active: PluginInstance | None,
        entries: np.ndarray,
        bounds: VariableBounds | None = None,
        incumbent: float | None = None,
        **place: Any,
    ) -> Point:
        """What a plugin sees. For None it has all the views, and may ask for LP minima."""
        if active is None or active.plugin.kind == "rows":
            place["minimise"] = partial(self._minimum, active)
        instance, visible = self.context.instance, None if active is None else active.visible
        incumbent = self.state.objective if incumbent is None else incumbent
        subtree = Subtree(
            self.space, instance.stops, partial(self._entry_bounds, bounds), incumbent
        )
        return Point(
            instance, self.model.network, self.space, entries,
            rng=self._rng if active is None else active.rng, deadline=self.deadline,
            visible=visible, subtree=subtree, **place,
        )  # fmt: skip

    def _entry_bounds(self, bounds: VariableBounds | None) -> tuple[np.ndarray, np.ndarray]:
        program, matrix = self.program, self.view_matrix
        ends = (program.lower, program.upper) if bounds is None else bounds()
        least, most = (np.clip(program.model_values(end), -1e20, 1e20) for end in ends)
        middle, spread = matrix @ (least + most), self._view_sizes @ (most - least)
        return (middle - spread) / 2, (middle + spread) / 2

    @cached_property
    def _view_sizes(self) -> sparse.csr_array:
        return abs(self.view_matrix)

    def _cuts(self, active: PluginInstance, point: Point) -> tuple[Rows | None, np.ndarray]:
        """The plugin's cuts as rows over view entries, and which are local. The guard sees all."""
        cuts = active.cuts(point, self.space)
        local = np.array([cut.is_local for cut in cuts], dtype=bool)
        if not cuts:
            return None, local
        rows = active.as_rows(cuts, self.space)
        self.context.observer.yielded(active.plugin, point, cuts)
        # A plugin with state may rest on an incumbent that it read earlier.
        active.read_incumbent |= point.subtree.read_incumbent
        point.subtree.read_incumbent = active.read_incumbent
        # Duals also rest on branchings and limits that no view shows, so the guard cannot tell
        # whether a plan lies in their subtree.
        narrowed = point.depth > 0 or self.outside_bound < math.inf
        if local.any() and not (point.subtree.read_duals and narrowed):
            self.guard.examine(active, rows.take(np.flatnonzero(local)), point.subtree)
        self.guard.examine(active, rows.take(np.flatnonzero(~local)) if local.any() else rows)
        return rows, local

    def as_cut_rows(
        self, active: PluginInstance, made: Rows, local: np.ndarray, values: np.ndarray | None
    ) -> list[CutRow]:
        """Rows over view entries as rows of the LP. With no `values`, only those that can bind."""
        rows = self._translated(made)
        violation = np.full(len(rows), np.nan) if values is None else rows.violations(values)
        wanted = self._can_bind(rows) if values is None else np.ones(len(rows), dtype=bool)
        return [
            CutRow(
                active.plugin.name,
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
        for active, memory in self._memories.items():
            point = self.point(active, entries, depth=depth, routes=[list(r) for r in routes])
            best, restricts = self.state.best, active.plugin in self.context.selection.restricting
            news = memory.add(self._cuts(active, point)[0])
            if (
                news
                and restricts
                and best
                and memory.rejects(point.instance.merged(best.plan.nodes))
            ):
                raise PlanWithdrawn
            if len(rows := memory.broken_at(entries)):
                active.statistics.found += len(rows)
                found += self.as_cut_rows(active, rows, np.zeros(len(rows), bool), values)
        return found

    def _breaks_earlier(self, routes: Routes) -> bool:
        """Whether a lazy constraint from another model of this run rejects merged routes."""
        return any(m.rejects(routes) for m in self.context.memories if m.reader is not self.reader)
