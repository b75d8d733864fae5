"""Plans from outside the models: the user's, the heuristic's and the route relaxation's."""

import math

from bac.engine.record import Record, evaluate
from bac.errors import UnsupportedError
from bac.heuristics.lns import search, warm_start_iterations
from bac.network.fragments import enumerate_fragments
from bac.network.tightened import Tightened
from bac.pricing.network import RouteNetwork, rates_are_priced
from bac.pricing.root import Root
from bac.pricing.subset_rows import USUAL_RULE
from bac.problem.plan import Routes
from bac.runtime.deadline import Deadline

# The time for each request that the heuristic leaves, to schedule, check and write its plan.
_FINISH_SECONDS = 5e-4
# An instance is easy with so few requests, if none can mingle with more than so many others.
_EASY_REQUESTS, _EASY_NEIGHBOURS = 24, 4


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

    def spares_heuristic(self, instance: Tightened, deadline: Deadline, relaxes: bool) -> bool:
        """Whether the route relaxation gives the first plan: here, or later if the run `relaxes`.

        On an easy instance it is as quick as the heuristic, which takes far longer to compile.
        """
        if not _is_easy(instance):
            return False
        if relaxes:
            return True
        with self._record.phase("heuristic"):
            routes = _whole_relaxation(instance, deadline)
        self.add(routes)
        return routes is not None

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


def _is_easy(instance: Tightened) -> bool:
    precedes = instance.pair_orders[0]
    neighbours = (instance.overlapping | (precedes & precedes.T)).sum(axis=1).max()
    small = instance.n <= _EASY_REQUESTS and neighbours <= _EASY_NEIGHBOURS
    return small and rates_are_priced(instance)


def _whole_relaxation(instance: Tightened, deadline: Deadline) -> Routes | None:
    """The solution of the route relaxation with subset rows, if that is a plan."""
    try:
        network = RouteNetwork.of(instance, enumerate_fragments(instance, deadline))
        root = Root(network, Record(instance.source), deadline)
        root.solve(USUAL_RULE, fixing=False)
    except UnsupportedError:
        return None
    paths = root.relaxation.whole_paths() if root.bound < math.inf else None
    routes = instance.assigned([network.stops(path) for path in paths]) if paths else None
    return routes if routes is not None and evaluate(instance.source, routes) else None
