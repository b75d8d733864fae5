"""What stop sequences are worth: the scheduler times them, and the checker judges the plan."""

import attrs
import numpy as np

from bac.plugins.plan_values import PlanReader
from bac.problem.checker import check
from bac.problem.instance import Instance
from bac.problem.plan import Plan, Routes
from bac.problem.scheduling import schedule
from bac.runtime.deadline import Deadline


@attrs.frozen
class Candidate:
    """A plan that the checker accepts, with the checker's objective."""

    plan: Plan
    objective: float


def evaluate(
    instance: Instance, routes: Routes, like: Plan | None = None, deadline: Deadline | None = None
) -> Candidate | None:
    """The best schedule of the routes, if the checker accepts it. See `schedule` for the rest."""
    whole = len(routes) == len(instance.vehicles)
    plan = schedule(instance, routes, like, deadline) if whole else None
    if plan is None or not (verdict := check(instance, plan)).feasible:
        return None
    return Candidate(plan, verdict.objective)


class PlanEvaluator:
    """Values plans for one model, under the standard problem. Extensions have a subclass.

    Attributes:
        standard: whether the checker's objective and rules are all that there is.
        first_added: the model's first variable that is not the formulation's, if it has any.
    """

    standard = True
    first_added: int | None = None

    def __init__(self, reader: PlanReader) -> None:
        self._reader, self._source = reader, reader.instance.source
        self._timed: dict[tuple[tuple[int, ...], ...], Candidate | None] = {}

    def evaluate(self, routes: Routes, like: Plan | None = None) -> Candidate | None:
        """The best plan with these routes. `like` is a schedule of them that is worth trying."""
        return self._timed_once(routes, like)

    def at_point(
        self, routes: Routes, entries: np.ndarray, enough: float, deadline: Deadline
    ) -> tuple[Candidate | None, bool]:
        """The plan of an integer point, and whether no other point with its routes is better.

        There is no need to look further once a plan costs no more than `enough`.
        """
        return self._timed_once(routes, None, deadline), True

    def entries(self, plan: Candidate) -> np.ndarray | None:
        """The values of this model's views, for a plan that may come from another model."""
        return self._reader.values(plan.plan)

    def _timed_once(
        self, routes: Routes, like: Plan | None, deadline: Deadline | None = None
    ) -> Candidate | None:
        if (key := tuple(map(tuple, routes))) not in self._timed:
            self._timed[key] = evaluate(self._source, routes, like, deadline)
        return self._timed[key]
