"""What must outlive an interruption at any point: the best plan, and the bounds."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import attrs

from bac.engine.evaluation import Candidate, evaluate
from bac.problem.instance import Instance
from bac.problem.plan import Plan, Routes
from bac.problem.tolerance import OPTIMALITY
from bac.runtime import clocks, startup

_TRACE_GROWTH = 1.05
# An LP resolves about 1e-9 of its objective, and pricing 1e-6 units of cost for each route.
_FIXED_SHARE, _SHORT_PLAN = 1e-3, 64


@attrs.frozen
class Progress:
    """The state of a running solve."""

    phase: str
    seconds: float
    objective: float | None
    bound: float | None


class SolveState:
    """The incumbent, the bounds and the clock of one run. Only its methods change them.

    All else that a stage finds, it returns as an `Outcome`.

    Attributes:
        bound: holds for the problem as it was posed; infinite if that is infeasible.
        restricted_bound: holds for the plans within a formulation's restriction.
        refutation: the cut or bound that contradicts a checked plan.
        void_reason: another reason why no bound can be believed.
    """

    def __init__(
        self, instance: Instance, progress: Callable[[Progress], None] | None = None
    ) -> None:
        self.instance = instance
        self.best: Candidate | None = None
        self._sized: tuple[Candidate | None, float] = None, 0.0
        self.bound = self.restricted_bound = -math.inf
        self.refutation: str | None = None
        self.void_reason: str | None = None
        self.notes: list[str] = []
        self.phases: defaultdict[str, float] = defaultdict(float)
        self.trace: list[tuple[float, float | None, float | None]] = []
        self._progress, self._phase = progress, "start"
        self._clock, self._loading_before = clocks.current.get(), startup.loading.seconds
        self._started = {clock: clock() for clock in clocks.CLOCKS.values()}

    @property
    def seconds(self) -> float:
        """On the run's clock, as are its phases and its trace."""
        return self.elapsed(self._clock)

    @property
    def cpu_seconds(self) -> float:
        return self.elapsed(clocks.cpu)

    @property
    def startup_seconds(self) -> float:
        return startup.loading.seconds - self._loading_before

    def elapsed(self, clock: clocks.Clock) -> float:
        return clock() - self._started[clock]

    @property
    def objective(self) -> float:
        return math.inf if self.best is None else self.best.objective

    @property
    def slack(self) -> float:
        """How far a bound may lie below the best plan and still end the search."""
        if self._sized[0] is not self.best:
            self._sized = self.best, self._size()
        return OPTIMALITY * max(self._sized[1], self.instance.scale.cost)

    def _size(self) -> float:
        """The best plan's objective, where large fixed costs must not hide a longer drive."""
        if (best := self.best) is None:
            return 0.0
        whole, least = abs(best.objective), _SHORT_PLAN * self.instance.scale.cost
        varying = abs(best.objective - self.instance.fixed_cost(best.plan.nodes))
        return min(whole, max(varying, _FIXED_SHARE * whole, least))

    @property
    def cutoff(self) -> float:
        """Only plans cheaper than this are still of interest."""
        return self.objective - self.slack / 2

    def closes(self, bound: float) -> bool:
        """Whether `bound` leaves no better plan than the best, or, without one, none at all."""
        return bound >= self.objective - self.slack

    def consider(self, routes: Routes, like: Plan | None = None) -> None:
        """Keep the routes if they make a feasible plan, and a better one. See `schedule`."""
        if (candidate := evaluate(self.instance, routes, like)) is not None:
            self.improve(candidate)

    def improve(self, candidate: Candidate) -> None:
        if candidate.objective < self.objective:
            self.best = candidate
            self._report()

    def exchange(self, candidate: Candidate) -> None:
        """Take a plan that is as good as the best, to within the slack."""
        self.best = candidate

    def withdraw(self) -> None:
        """Give up the best plan. The bounds stand, since a new constraint cannot lower them."""
        self.best = None
        self.trace = [(seconds, None, bound) for seconds, _, bound in self.trace]

    def prove(self, bound: float, restricted: bool = False) -> None:
        if bound > (self.restricted_bound if restricted else self.bound):
            self.restricted_bound = max(self.restricted_bound, bound)
            self.bound = self.bound if restricted else bound
            self._report()

    def forget_bounds(self) -> None:
        self.bound = self.restricted_bound = -math.inf
        self.trace = [(seconds, objective, None) for seconds, objective, _ in self.trace]

    def refute(self, reason: str | None) -> None:
        self.refutation = self.refutation or reason

    def void_bounds(self, reason: str | None) -> None:
        self.void_reason = self.void_reason or reason

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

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
