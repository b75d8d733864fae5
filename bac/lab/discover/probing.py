"""Pushing an LP point as far as it goes against one cut, while other families hold it back."""

from collections.abc import Iterable, Sequence

import numpy as np

from bac.engine.cut_rows import MIN_VIOLATION, CutRow, as_rows
from bac.engine.plugin_instance import PluginInstance
from bac.engine.relaxation import Relaxation
from bac.engine.session import Session
from bac.errors import UnsupportedError
from bac.pricing.model import RouteModel

CLEARLY = 1e-2
"""Separators pass over slight violations. So only one by this share of a coefficient counts."""


def violated(cuts: Iterable[CutRow], values: np.ndarray, by: float = MIN_VIOLATION) -> list[CutRow]:
    def beyond(cut: CutRow) -> bool:
        activity = cut.coefficients @ values[cut.variables]
        size = np.abs(cut.coefficients).max(initial=1.0)
        return bool(max(cut.lower - activity, activity - cut.upper) > by * size)

    return list(filter(beyond, cuts))


class Probe:
    """The LP of a session's model, with the cuts that have been added since the last `reset`.

    Attributes:
        rounds: how many more rounds of cuts it may take. Below 0, the last search was given up.
        feasible: whether the last LP had a point.
    """

    def __init__(self, session: Session) -> None:
        if isinstance(session.model, RouteModel):
            name = session.context.selection.formulation.name
            raise UnsupportedError(f"the LP of {name} has no fixed columns; name another model")
        self.session, self.rounds, self.feasible = session, 0, True
        self._lp = Relaxation(session.program, session.deadline)
        self._families: list[str] = []

    def add(self, cuts: Sequence[CutRow]) -> None:
        self._families += [cut.family for cut in cuts]
        self._lp.add(as_rows(cuts, len(self.session.program)))

    def binding(self) -> set[str]:
        """The families whose cuts have a dual value in the last LP, and so prove its optimum."""
        duals = self._lp.duals()[len(self.session.program.rows) :]
        return {
            family for family, dual in zip(self._families, duals, strict=True) if abs(dual) > 1e-7
        }

    def reset(self) -> None:
        self._families.clear()
        self._lp.keep_first(len(self.session.program.rows))

    def lowest(self, cost: np.ndarray) -> np.ndarray | None:
        self.feasible = self._lp.solve(cost) < np.inf
        return self._lp.values() if self.feasible else None

    def cuts(self, family: PluginInstance, values: np.ndarray) -> list[CutRow]:
        """Its violated cuts, whatever its limits on rounds and numbers."""
        self.session.deadline.check()
        point = self.session.point(family, self.session.entries(values))
        return violated(self.session.cut_rows(family, point, values), values)

    def settled(
        self,
        families: Sequence[PluginInstance],
        against: CutRow | None = None,
        nearby: bool = False,
    ) -> np.ndarray | None:
        """A point that no family cuts off: the one that most violates `against`, or the cheapest.

        None if there is none that violates it clearly. With `nearby`, only cuts that share a
        variable with `against` count.
        """
        cost = self.session.program.cost if against is None else self.direction(against)
        while self.rounds >= 0:
            if (values := self.lowest(cost)) is None:
                return None
            if against is not None and not violated([against], values, CLEARLY):
                return None
            for family in families:
                cuts = self.cuts(family, values)
                if cuts := [cut for cut in cuts if not nearby or cost[cut.variables].any()]:
                    self.add(cuts)
                    self.rounds -= 1
                    break
            else:
                return values
        return None

    def direction(self, cut: CutRow) -> np.ndarray:
        """The cost whose minimum violates the cut most. Of an equation, that is its upper side."""
        cost = np.zeros(len(self.session.program))
        cost[cut.variables] = cut.coefficients * (1 if cut.upper == np.inf else -1) / cut.norm
        return cost
