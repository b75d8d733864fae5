"""Plans from outside the models: the user's, and the heuristic's."""

import math

from bac.engine.record import Record
from bac.heuristics.lns import search, warm_start_iterations
from bac.problem.plan import Routes
from bac.runtime.deadline import Deadline

# The time for each request that the heuristic leaves, to schedule, check and write its plan.
_FINISH_SECONDS = 5e-4


class Starts:
    """Collects plans. They go to the record at once, unless lazy constraints must accept them.

    Attributes:
        held: the plans that wait for that.
    """

    def __init__(self, record: Record, seed: int, hold: bool) -> None:
        self.held: list[Routes] = []
        self._record, self._seed, self._hold = record, seed, hold
        self._effort = 0.0

    def add(self, routes: Routes | None) -> None:
        if routes is not None and self._hold:
            self.held.append(routes)
        elif routes is not None:
            self._record.consider(routes)

    def warm_up(self, deadline: Deadline, effort: float = 1.0) -> None:
        """Run the heuristic for a share of its usual work, unless it has had as much before."""
        if effort > self._effort:
            self._effort = effort
            self.search(deadline, math.ceil(effort * warm_start_iterations(self._record.instance)))

    def search(self, deadline: Deadline, iterations: int | None = None) -> None:
        """Run the heuristic from the best plan. Without `iterations` it takes all the time left."""
        record, seconds = self._record, deadline.remaining
        seconds -= min(seconds / 10, _FINISH_SECONDS * record.instance.n)
        start = record.best.plan.nodes if record.best else None
        with record.phase("heuristic"), deadline.within(seconds) as share:
            found = search(
                record.instance, seed=self._seed, deadline=share, iterations=iterations, start=start
            )
        self.add(found)
