"""Holding cuts against plans that are known to be feasible."""

from collections.abc import Callable, Iterable

import numpy as np

from bac.engine.context import Context
from bac.engine.cut_rows import CutRow, cut_of
from bac.engine.evaluation import Candidate, PlanEvaluator
from bac.engine.plugin_instance import PluginInstance
from bac.engine.rows import Rows
from bac.engine.stand_in import stand_in
from bac.errors import InputError
from bac.plugins.node import Subtree
from bac.plugins.plan_values import PlanReader
from bac.problem.checker import check
from bac.problem.scheduling import nearest_schedule
from bac.problem.tolerance import FEASIBILITY

# Built-in cuts are audited, and a long search makes gigabytes of them. A user's are all kept.
_MOST_BUILT_IN_TERMS = 2_000_000


class Guard:
    """A cut that removes a checked plan is invalid, and so is any proof that rests on it.

    If that is the plan of `--verify-cuts`, the run ends. If it is the best plan or the witness,
    the run goes on and reports no bound.

    Attributes:
        rest_on_lp: the plugins whose rows use an LP minimum, and so hold only within that LP.
        witness: that of the context, as the extensions value it; None if they reject it.
        held: for each plugin that made cuts, whether there was a plan to hold them against.
    """

    def __init__(
        self,
        context: Context,
        reader: PlanReader,
        lp_allows: Callable[[np.ndarray], bool],
        evaluator: PlanEvaluator,
    ) -> None:
        self._context, self._state, self._reader = context, context.state, reader
        self._lp_allows, self._evaluator = lp_allows, evaluator
        known = context.witness
        self.witness = known and evaluator.evaluate(known.plan.nodes, known.plan)
        self.held: dict[str, bool] = {}
        self.rest_on_lp: set[PluginInstance] = set()
        self._kept: list[tuple[PluginInstance, Rows]] = []
        self._built_in_terms = 0
        self._known: dict[str, tuple[Candidate, np.ndarray | None]] = {}
        self._settled: Candidate | None = None
        self._reference, self._reference_cost = None, 0.0
        if (reference := context.reference) is not None:
            source, clamped = context.instance.source, context.instance.clamped
            own, kept = (np.array([each.earliest, each.latest]) for each in (source, clamped))
            if source.vehicles != clamped.vehicles or (own != kept).any():
                # Its own times and charges may lie beyond those that the model keeps.
                reference = nearest_schedule(source, reference.nodes)
            self._reference_cost = check(source, reference).objective or 0.0
            self._reference = reader.values(reference)
            if self._reference is None:
                name = context.selection.formulation.name
                raise InputError(f"--verify-cuts: that plan is not in the network of {name}")
            if not evaluator.standard:
                if (extended := evaluator.evaluate(reference.nodes, reference)) is None:
                    context.deadline.check()
                    raise InputError("--verify-cuts: the extensions allow that plan no schedule")
                self._reference = evaluator.entries(extended)
                self._reference_cost = extended.objective

    @property
    def best_values(self) -> np.ndarray | None:
        """The view entries of the best plan, or of one as good, if the model has either."""
        return self._values("best", self._state.best)

    def examine(self, active: PluginInstance, rows: Rows, subtree: Subtree | None = None) -> None:
        """Hold what a plugin has just yielded against the plans known now.

        Local cuts come with their `subtree`, and need keep only the plans in it.
        """
        context = self._context
        if active.plugin in context.selection.restricting:
            return
        if unread := sorted(active.visible.intersection(self._reader.unread)):
            self._state.note(
                f"cuts on the view '{unread[0]}' were not held against plans, as it has no reading"
            )

        def within(plan: np.ndarray | None, objective: float) -> np.ndarray | None:
            if subtree is None or plan is None:
                return plan
            return plan if objective < subtree.cutoff and subtree.holds(plan) else None

        if cut := self._removing(active, rows, within(self._reference, self._reference_cost)):
            raise active.fault(f"made a cut that removes the plan of --verify-cuts: {cut}")
        for role, plan in (("best", self._state.best), ("witness", self.witness)):
            values = self._values(role, plan)
            self._note_held(active, values)
            self._hold(active, rows, within(values, plan.objective if plan else 0.0))

    def keep(self, active: PluginInstance, cuts: Iterable[CutRow]) -> None:
        """Remember the new global cuts of one call, for the plans that are found later."""
        built_in = active.plugin not in self._context.selection.own
        if built_in and self._built_in_terms > _MOST_BUILT_IN_TERMS:
            return
        if new := [cut.source for cut in cuts if cut.source and not (cut.local or cut.age)]:
            rows = new[0][1].take([number for _, _, number in new])
            self._kept.append((active, rows))
            self._built_in_terms += built_in * len(rows.variables)

    def settle(self) -> None:
        """Hold the cuts that entered the model against the best plan as it is now."""
        if self._state.best is not self._settled:
            self._settled = self._state.best
            for active, rows in self._kept:
                self._note_held(active, self.best_values)
                self._hold(active, rows, self.best_values)

    def _note_held(self, active: PluginInstance, plan: np.ndarray | None) -> None:
        name = active.plugin.name
        self.held[name] = self.held.get(name, False) or plan is not None

    def _hold(self, active: PluginInstance, rows: Rows, plan: np.ndarray | None) -> None:
        state, name = self._state, active.plugin.name
        if not state.refutation and (cut := self._removing(active, rows, plan)):
            state.refute(f"'{name}' made a cut that removes a feasible plan: {cut}")

    def _removing(self, active: PluginInstance, rows: Rows, plan: np.ndarray | None) -> str | None:
        """The first row that the plan violates by more than rounding explains. NaN never does."""
        if plan is None:
            return None
        size = rows.fold(np.fmax, abs(rows.coefficients * plan[rows.variables]), 1.0)
        removing = np.flatnonzero(rows.violations(plan) > 10 * FEASIBILITY * size)
        if not len(removing) or (active in self.rest_on_lp and not self._lp_allows(plan)):
            return None
        cut = cut_of(self._reader.space, rows, removing[0], plan)
        return f"{cut}, which the plan misses by {cut.violation:.6g}"

    def _values(self, role: str, plan: Candidate | None) -> np.ndarray | None:
        if plan is None:
            return None
        if role not in self._known or self._known[role][0] is not plan:
            values = self._evaluator.entries(plan)
            # In a changed problem there is no dominance, and a stand-in might break its rules.
            changed = self._context.selection.restricting or not self._evaluator.standard
            if values is None and not changed:
                other = stand_in(self._reader, plan)
                values = None if other is None else self._reader.values(other.plan)
            self._known[role] = plan, values
        return self._known[role][1]
