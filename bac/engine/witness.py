"""Holding cuts against plans that are known to be feasible."""

import numpy as np

from bac.engine.context import Context
from bac.engine.record import Candidate
from bac.engine.rows import Rows
from bac.engine.running import Running
from bac.errors import InputError
from bac.plugins.expressions import Cut
from bac.plugins.plan_values import plan_values
from bac.plugins.space import Space
from bac.problem.tolerance import FEASIBILITY


class Witness:
    """A cut that removes a checked plan is invalid, and so is any proof that rests on it.

    The plan of `--verify-cuts` is held against every cut, and ends the run. The best plan so far is
    held against the cuts of the user's separators, and withdraws the run's bound.
    """

    def __init__(self, context: Context, space: Space, network: object) -> None:
        self._context, self._space, self._network = context, space, network
        self._best: tuple[Candidate | None, np.ndarray | None] = (None, None)
        self._reference = None
        if context.reference is not None:
            self._reference = plan_values(space, context.instance, network, context.reference)
            if self._reference is None:
                name = context.selection.formulation.name
                raise InputError(f"--verify-cuts: that plan is not in the network of {name}")

    @property
    def best_values(self) -> np.ndarray | None:
        """The best plan's view entries, if there is one and the model has all that it uses."""
        best = self._context.record.best
        if best is not None and best is not self._best[0]:
            instance = self._context.instance
            self._best = (best, plan_values(self._space, instance, self._network, best.plan))
        return self._best[1]

    def examine(self, running: Running, cuts: list[Cut], rows: Rows) -> None:
        plugin, selection, record = running.plugin, self._context.selection, self._context.record
        if plugin in selection.restricting:
            return
        if (row := _removing(rows, self._reference)) is not None:
            raise running.fault(f"made a cut that removes the plan of --verify-cuts: {cuts[row]}")
        watched = plugin.kind == "separator" and plugin in selection.own and not record.refuted
        if watched and (row := _removing(rows, self.best_values)) is not None:
            record.refuted = f"'{plugin.name}' made a cut that removes a feasible plan: {cuts[row]}"


def _removing(rows: Rows, plan: np.ndarray | None) -> int | None:
    """The first row that the plan violates by more than rounding explains."""
    if plan is None:
        return None
    size = rows.fold(np.maximum, abs(rows.coefficients * plan[rows.variables]), 1.0)
    removing = np.flatnonzero(rows.violations(plan) > 10 * FEASIBILITY * size)
    return int(removing[0]) if len(removing) else None
