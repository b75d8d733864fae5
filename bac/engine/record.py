"""What a run has found and proven so far."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import attrs

from bac.problem.checker import check
from bac.problem.instance import Instance
from bac.problem.plan import Plan, Routes
from bac.problem.scheduling import schedule
from bac.problem.tolerance import OPTIMALITY
from bac.runtime import startup

_TRACE_GROWTH = 1.05


@attrs.frozen
class Progress:
    """The state of a running solve."""

    phase: str
    seconds: float
    objective: float | None
    bound: float | None


@attrs.define
class PluginStatistics:
    """How often a plugin ran, the violated cuts it found, and how many entered the model.

    For a selector, `found` are the candidates and `applied` those that it took. What is not known,
    or does not apply, is None.

    Attributes:
        applied_at_root, returned, as_bounds: of the applied cuts, those at the root, those from the
            pool, and those that SCIP made a variable's bound of.
        tight, with_dual: its rows in the root's last LP with no slack, and with a dual value.
        density: the mean share of the model's variables in an applied cut.
    """

    calls: int = 0
    found: int = 0
    applied: int = 0
    seconds: float = 0.0
    applied_at_root: int | None = None
    returned: int | None = None
    as_bounds: int | None = None
    tight: int | None = None
    with_dual: int | None = None
    density: float | None = None


@attrs.frozen
class Candidate:
    """A plan that the checker accepts, with the checker's objective."""

    plan: Plan
    objective: float


def evaluate(instance: Instance, routes: Routes) -> Candidate | None:
    """The best schedule of the routes, if the checker accepts it."""
    plan = schedule(instance, routes) if len(routes) == len(instance.vehicles) else None
    if plan is None or not (verdict := check(instance, plan)).feasible:
        return None
    assert verdict.objective is not None
    return Candidate(plan, verdict.objective)


class Record:
    """The best plan, the bounds and the statistics of one run, over all its models.

    Attributes:
        bound: holds for the problem as it was posed; infinite if that is infeasible.
        restricted_bound: holds for the plans within a formulation's restriction.
        approximation: the value and routes of an approximate model's best solution.
        refuted: the cut or bound that contradicts a checked plan.
        doubt: another reason why the bounds cannot be believed.
        cutting_stopped: why the root got no more cuts.
        held: for each plugin that made cuts, whether there was a plan to hold them against.
    """

    def __init__(
        self, instance: Instance, progress: Callable[[Progress], None] | None = None
    ) -> None:
        self.instance = instance
        self.best: Candidate | None = None
        self.approximation: tuple[float, Routes] | None = None
        self.bound = self.restricted_bound = -math.inf
        self.lp_bound: float | None = None
        self.root_bound: float | None = None
        self.nodes = self.lp_iterations = 0
        self.rounds: list[dict[str, Any]] = []
        self.refuted: str | None = None
        self.doubt: str | None = None
        self.stopped: str | None = None
        self.cutting_stopped: str | None = None
        self.held: dict[str, bool] = {}
        self.network: Mapping[str, Any] = {}
        self.model: Mapping[str, int] = {}
        self.notes: list[str] = []
        self.statistics: defaultdict[str, PluginStatistics] = defaultdict(PluginStatistics)
        self.phases: defaultdict[str, float] = defaultdict(float)
        self.callback_seconds = 0.0
        self.trace: list[tuple[float, float | None, float | None]] = []
        self._progress, self._phase = progress, "start"
        self._started, self._loading_before = time.monotonic(), startup.loading.seconds
        self._cpu_before = time.process_time() - startup.loading.cpu_seconds

    @property
    def cpu_seconds(self) -> float:
        return time.process_time() - startup.loading.cpu_seconds - self._cpu_before

    @property
    def startup_seconds(self) -> float:
        return startup.loading.seconds - self._loading_before

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started - self.startup_seconds

    @property
    def engine_seconds(self) -> float:
        """The time so far outside plugins."""
        return self.seconds - sum([statistics.seconds for statistics in self.statistics.values()])

    @property
    def objective(self) -> float:
        return math.inf if self.best is None else self.best.objective

    @property
    def slack(self) -> float:
        """How far a bound may lie below the best plan and still prove it optimal."""
        objective = 0.0 if self.best is None else self.best.objective
        return OPTIMALITY * max(abs(objective), self.instance.scale.cost)

    @property
    def cutoff(self) -> float:
        """Only plans cheaper than this are still of interest."""
        return self.objective - self.slack / 2

    def closes(self, bound: float) -> bool:
        """Whether `bound` proves the best plan optimal, or, without one, that there is none."""
        return bound >= self.objective - self.slack

    def consider(self, routes: Routes) -> None:
        """Keep the routes if they make a feasible plan, and a better one."""
        if (candidate := evaluate(self.instance, routes)) is not None:
            self.improve(candidate)

    def improve(self, candidate: Candidate) -> None:
        if candidate.objective < self.objective:
            self.best = candidate
            self._report()

    def withdraw(self) -> None:
        """Give up the best plan. The bounds stand, since a new constraint cannot lower them."""
        self.best = None
        self.trace = [(seconds, None, bound) for seconds, _, bound in self.trace]

    def forget_bounds(self) -> None:
        self.bound = self.restricted_bound = -math.inf
        self.root_bound = None
        self.rounds = [entry | {"bound": None} for entry in self.rounds]
        self.trace = [(seconds, objective, None) for seconds, objective, _ in self.trace]

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def prove(self, bound: float, restricted: bool = False) -> None:
        if bound > (self.restricted_bound if restricted else self.bound):
            self.restricted_bound = max(self.restricted_bound, bound)
            self.bound = self.bound if restricted else bound
            self._report()

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Time a phase. Its time does not count for the phase around it."""
        outer, self._phase = self._phase, name
        self._report()
        started, counted = self.seconds, sum(self.phases.values())
        try:
            yield
        finally:
            self.phases[name] += self.seconds - started - (sum(self.phases.values()) - counted)
            self._phase = outer

    def _report(self) -> None:
        now, objective = self.seconds, known(self.objective)
        bound = known(min(self.bound, self.objective))
        last = self.trace[-1] if self.trace else (0.0, None, None)
        if (objective, bound) != last[1:]:
            # Bounds improve at nearly every node, so the trace thins them as time goes on.
            crowded = len(self.trace) > 1 and now < _TRACE_GROWTH * self.trace[-2][0]
            if crowded and objective == last[1] == self.trace[-2][1]:
                self.trace.pop()
            self.trace.append((now, objective, bound))
        if self._progress is not None:
            shown = known(min(self.restricted_bound, self.objective))
            self._progress(Progress(self._phase, now, objective, shown))


def known(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
