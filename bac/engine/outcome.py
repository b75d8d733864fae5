"""What a stage of a run returns."""

from collections.abc import Callable
from enum import StrEnum

import attrs

from bac.errors import SolverError, solver_errors
from bac.runtime.deadline import Stopped


class Ending(StrEnum):
    """Why a stage ended. All but the first two end the run, and are its `Result.stopped`."""

    FINISHED = "finished"
    PLAN_WITHDRAWN = "plan withdrawn"
    TIME_LIMIT = "time limit"
    NODE_LIMIT = "node limit"
    MEMORY_LIMIT = "memory limit"
    SCIP_LIMIT = "limit of SCIP"
    STALLED = "stalled"
    INTERRUPTED = "interrupted"
    SOLVER_ERROR = "solver error"


class PlanWithdrawn(Exception):
    """A new lazy constraint rejects the best plan, so all pruning by that plan is void."""


@attrs.frozen
class Outcome:
    """Plans and proven bounds are not here: they go to the `SolveState` as they are found.

    Attributes:
        detail: which limit of SCIP's it was, what stalled, or how the solver failed.
        lp_bound, root_bound: of the bare relaxation and after the root, if the stage got there.
        cutting_stopped: why the root got no more cuts.
    """

    ending: Ending = Ending.FINISHED
    detail: str | None = None
    nodes: int = 0
    lp_iterations: int = 0
    lp_bound: float | None = None
    root_bound: float | None = None
    cutting_stopped: str | None = None

    @property
    def stops_run(self) -> bool:
        return self.ending not in (Ending.FINISHED, Ending.PLAN_WITHDRAWN)

    def or_raise(self) -> "Outcome":
        """For a caller with no use for a stage that was cut short: the reverse of `outcome_of`."""
        if self.ending is Ending.SOLVER_ERROR:
            raise SolverError(self.detail)
        if self.ending is Ending.INTERRUPTED:
            raise KeyboardInterrupt
        if self.ending in (Ending.TIME_LIMIT, Ending.MEMORY_LIMIT):
            raise Stopped
        return self

    def then(self, later: "Outcome") -> "Outcome":
        """Of this stage and a later one together."""
        return attrs.evolve(
            later,
            nodes=self.nodes + later.nodes,
            lp_iterations=self.lp_iterations + later.lp_iterations,
            lp_bound=self.lp_bound if later.lp_bound is None else later.lp_bound,
            root_bound=self.root_bound if later.root_bound is None else later.root_bound,
            cutting_stopped=later.cutting_stopped or self.cutting_stopped,
        )


def outcome_of(work: Callable[[], Outcome | None]) -> Outcome:
    """What `work` returns, or the ending that cut it short."""
    try:
        with solver_errors():
            return work() or Outcome()
    except Stopped:
        return Outcome(Ending.TIME_LIMIT)
    except KeyboardInterrupt:
        return Outcome(Ending.INTERRUPTED)
    except PlanWithdrawn:
        return Outcome(Ending.PLAN_WITHDRAWN)
    except SolverError as error:
        return Outcome(Ending.SOLVER_ERROR, str(error))
