"""Holding cuts against plans that are known to be feasible."""

from collections.abc import Callable

import numpy as np

from bac.engine.context import Context
from bac.engine.record import Candidate
from bac.engine.rows import Rows
from bac.engine.running import Running
from bac.engine.stand_in import stand_in
from bac.errors import InputError
from bac.plugins.expressions import Cut, Expression
from bac.plugins.plan_values import PlanReader
from bac.problem.tolerance import FEASIBILITY


class Guard:
    """A cut that removes a checked plan is invalid, and so is any proof that rests on it.

    If that is the plan of `--verify-cuts`, the run ends. If it is the best plan or the witness,
    the run goes on and reports no bound.

    Attributes:
        rest_on_lp: the plugins whose rows use an LP minimum, and so hold only within that LP.
    """

    def __init__(
        self, context: Context, reader: PlanReader, lp_allows: Callable[[np.ndarray], bool]
    ) -> None:
        self._context, self._record, self._reader = context, context.record, reader
        self._lp_allows = lp_allows
        self.rest_on_lp: set[Running] = set()
        self._kept: list[tuple[Running, Rows]] = []
        self._known: dict[str, tuple[Candidate, np.ndarray | None]] = {}
        self._settled: Candidate | None = None
        self._reference = None
        if context.reference is not None:
            self._reference = reader.values(context.reference)
            if self._reference is None:
                name = context.selection.formulation.name
                raise InputError(f"--verify-cuts: that plan is not in the network of {name}")

    @property
    def best_values(self) -> np.ndarray | None:
        """The view entries of the best plan, or of one as good, if the model has either."""
        return self._values("best", self._record.best)

    def examine(self, running: Running, rows: Rows) -> None:
        """Hold all that a plugin has just yielded against the plans known now."""
        if running.plugin in self._context.selection.restricting:
            return
        if unread := sorted(running.visible.intersection(self._reader.unread)):
            self._record.note(
                f"cuts on the view '{unread[0]}' were not held against plans, as it has no reading"
            )
        if cut := self._removing(running, rows, self._reference):
            raise running.fault(f"made a cut that removes the plan of --verify-cuts: {cut}")
        self._hold(running, rows, self.best_values)
        self._hold(running, rows, self._values("witness", self._context.witness))

    def keep(self, running: Running, rows: Rows | None) -> None:
        """Remember cuts that enter the model, for the plans that are found later."""
        if rows is not None:
            self._kept.append((running, rows))

    def settle(self) -> None:
        """Hold the cuts that entered the model against the best plan as it is now."""
        if self._record.best is not self._settled:
            self._settled = self._record.best
            for running, rows in self._kept:
                self._hold(running, rows, self.best_values)

    def _hold(self, running: Running, rows: Rows, plan: np.ndarray | None) -> None:
        record, name = self._record, running.plugin.name
        record.held[name] = record.held.get(name, False) or plan is not None
        if not record.refuted and (cut := self._removing(running, rows, plan)):
            record.refuted = f"'{name}' made a cut that removes a feasible plan: {cut}"

    def _removing(self, running: Running, rows: Rows, plan: np.ndarray | None) -> str | None:
        """The first row that the plan violates by more than rounding explains. NaN never does."""
        if plan is None:
            return None
        size = rows.fold(np.fmax, abs(rows.coefficients * plan[rows.variables]), 1.0)
        removing = np.flatnonzero(rows.violations(plan) > 10 * FEASIBILITY * size)
        if not len(removing) or (running in self.rest_on_lp and not self._lp_allows(plan)):
            return None
        entries, factors, lower, upper = next(iter(rows.take(removing[:1])))
        terms = Expression(self._reader.space, plan, dict(zip(entries, factors, strict=True)))
        return f"{Cut(terms, lower, upper)}, where the plan has {terms.value:.6g}"

    def _values(self, role: str, plan: Candidate | None) -> np.ndarray | None:
        if plan is None:
            return None
        if role not in self._known or self._known[role][0] is not plan:
            values = self._reader.values(plan.plan)
            # Under a lazy constraint there is no dominance, and a stand-in might break it.
            if values is None and not self._context.selection.restricting:
                other = stand_in(self._reader, plan)
                values = None if other is None else self._reader.values(other.plan)
            self._known[role] = plan, values
        return self._known[role][1]
