"""Plans from outside the models: the user's and the heuristic's."""

import math

from bac.engine.session import Session
from bac.engine.state import SolveState
from bac.heuristics.lns import search, warm_start_iterations
from bac.network.tightened import Tightened
from bac.pricing.network import rates_are_priced
from bac.problem.plan import Plan
from bac.runtime.deadline import Deadline
from bac.solving.result import START_UNUSED

# The time for each request that the heuristic leaves, to schedule, check and write its plan.
_FINISH_SECONDS = 5e-4
# An instance is easy with so few requests, if none can mingle with more than so many others.
_EASY_REQUESTS, _EASY_NEIGHBOURS = 24, 4
# The route relaxation finds its own plans quickly on up to so many requests, so a warm start
# before it gets only this share of the usual effort.
_FEW_REQUESTS, _SHORT_START = 60, 0.05


class Starts:
    """Collects plans. They go to the state at once, or wait for plugins to accept them."""

    def __init__(self, state: SolveState, seed: int, hold: bool) -> None:
        self._held: list[Plan] = []
        self._state, self._seed, self._hold = state, seed, hold
        self._effort = 0.0

    def add(self, plan: Plan | None) -> None:
        """It is scheduled anew, and only guides the order at the plugs."""
        if plan is not None and self._hold:
            self._held.append(plan)
        elif plan is not None:
            self._state.consider(plan.nodes, plan)

    def offer_held(self, session: Session, start: Plan | None) -> None:
        """Put them to the lazy constraints and extensions. `start` is the user's."""
        for plan in self._held:
            taken = session.offer(plan.nodes, plan)
            if not taken and plan is start and not session.evaluator.standard:
                self._state.note(f"{START_UNUSED}the extended model lacks it")

    def warm_up(self, instance: Tightened, deadline: Deadline, before_pricing: bool) -> None:
        """Run the heuristic for a fixed amount of work, unless it has had as much before.

        On an easy instance the route relaxation is as quick, and takes far less time to compile.
        But its plans take no heed of curves and plugs.
        """
        effort, priced = 1.0, before_pricing and not self._state.instance.restricts_charging
        if priced and instance.n <= _FEW_REQUESTS and rates_are_priced(instance):
            effort = 0.0 if _is_easy(instance) else _SHORT_START
        if effort > self._effort:
            self._effort = effort
            self.search(deadline, math.ceil(effort * warm_start_iterations(self._state.instance)))

    def search(self, deadline: Deadline, iterations: int | None = None) -> None:
        """Run the heuristic from the best plan. Without `iterations` it takes all the time left."""
        state, seconds = self._state, deadline.remaining
        # Curves and plugs make scheduling several times slower.
        most = seconds / (2 if state.instance.restricts_charging else 10)
        seconds -= min(most, _FINISH_SECONDS * state.instance.n)
        start = state.best.plan if state.best else None
        with state.phase("heuristic"), deadline.within(seconds) as share:
            found = search(
                state.instance, seed=self._seed, deadline=share, iterations=iterations, start=start
            )
        self.add(found)


def _is_easy(instance: Tightened) -> bool:
    precedes = instance.pair_orders[0]
    neighbours = (instance.overlapping | (precedes & precedes.T)).sum(axis=1).max()
    return bool(instance.n <= _EASY_REQUESTS and neighbours <= _EASY_NEIGHBOURS)
