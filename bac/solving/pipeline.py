"""One run: each formulation that it tries, and the heuristic where none will do."""

import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from functools import reduce

import attrs

from bac.engine import scip_settings
from bac.engine.outcome import Ending, Outcome, outcome_of
from bac.engine.plugin_instance import guarded
from bac.engine.session import Session
from bac.errors import ChangedProblemError, InputError, TooLargeError, UnsupportedError
from bac.network.tightened import Tightened
from bac.plugins.formulation import is_choice, require_features
from bac.plugins.plugin import Plugin
from bac.pricing.assignment import assignment_bound
from bac.runtime.deadline import Deadline
from bac.solving.building import Builder, Run
from bac.solving.fixing import Fixing
from bac.solving.stages import Stages, Step
from bac.solving.starts import Starts

# Under a time limit, `auto` keeps this share of it for the heuristic, up to so many seconds.
_RESERVE, _MOST_RESERVED = 0.1, 10.0

# A bound of this share of the best plan is more than a last resort or an assignment would give.
_FAIR_BOUND = 0.9

# Where the heuristic can take over, a last resort has this share of the time left.
_RESORT_SHARE = 0.5


@attrs.frozen
class Attempt:
    """What one formulation did.

    Attributes:
        plugin: the formulation; None for the heuristic.
        builder: None if it ended before that was made.
        sessions: its models, in order.
        refusal: why it gave up, if it did.
    """

    plugin: Plugin | None
    outcome: Outcome
    builder: Builder | None = None
    sessions: Sequence[Session] = ()
    refusal: UnsupportedError | None = None


class Pipeline:
    """Plans and bounds go to the run's state as they are found, so it may end at any point."""

    def __init__(self, run: Run, deadline: Deadline) -> None:
        self._run, self._resolver, self._state = run, run.resolver, run.ledger.state
        self._deadline, self._fixing = deadline, Fixing()
        self._tightened: Tightened | None = None
        hold = bool(run.resolver.problem_plugins())
        self._starts = Starts(self._state, run.resolver.settings.seed, hold)

    def run(self) -> list[Attempt]:
        """The last attempt is the one that the result speaks of."""
        resolver, deadline = self._resolver, self._deadline
        if not is_choice(chosen := resolver.formulation):
            attempt = self._attempt(chosen, deadline, [])
            if attempt.refusal is not None:
                raise attempt.refusal
            return [attempt]
        names = guarded(chosen, lambda: chosen.target().candidates(self._state.instance))
        # If the proof does not finish, the user is better served by a last look for a good plan.
        polishes = deadline.remaining < math.inf and not resolver.problem_plugins()
        polishes = polishes and bool(names) and resolver.choice_strategy().levers.warm_start
        reserve = min(_RESERVE * deadline.remaining, _MOST_RESERVED) if polishes else 0.0
        with deadline.within(deadline.remaining - reserve) as share:
            attempts = list(self._in_turn(names, share))
            too_large = any(isinstance(attempt.refusal, TooLargeError) for attempt in attempts)
            resort = getattr(chosen.target, "last_resort", None)
            if too_large and attempts[-1].refusal and resort:
                attempts += self._resort_to(resort, share, attempts)
        refusals = [attempt.refusal for attempt in attempts]
        if too_large or (attempts and attempts[-1].outcome.ending is Ending.TIME_LIMIT):
            self._prove_weak_bound()
        if all(refusals) or (refusals[-1] and too_large):
            return [*attempts, self._fall_back(attempts)]
        # After a failure of the solver, a later model's refusal must not cost the plan.
        attempts.sort(key=lambda attempt: attempt.refusal is None)
        if polishes and attempts[-1].outcome.ending is Ending.TIME_LIMIT and not deadline.expired:
            outcome_of(lambda: self._starts.search(deadline))
        return attempts

    def builder(self, plugin: Plugin, deadline: Deadline) -> Builder:
        require_features(plugin, self._state.instance)
        if self._tightened is None:
            with self._state.phase("preprocess"):
                self._tightened = Tightened(self._state.instance, deadline)
            self._state.void_bounds(self._tightened.void_reason)
        return Builder(self._run, plugin, self._tightened, deadline)

    @property
    def _lacks_bound(self) -> bool:
        return self._state.bound < _FAIR_BOUND * self._state.objective

    def _resort_to(self, name: str, deadline: Deadline, earlier: list[Attempt]) -> list[Attempt]:
        """A weak model's tree would never end, so it yields to the heuristic after its root."""
        if self._resolver.problem_plugins() or self._resolver.settings.root_only:
            return list(self._in_turn([name], deadline, earlier))
        if not self._lacks_bound:
            return []
        with deadline.within(_RESORT_SHARE * deadline.remaining) as share:
            (attempt,) = self._in_turn([name], share, earlier, most_nodes=1)
        if attempt.outcome.ending in (Ending.FINISHED, Ending.INTERRUPTED):
            return [attempt]
        return [attrs.evolve(attempt, refusal=earlier[-1].refusal)]

    def _prove_weak_bound(self) -> None:
        """Where even a last resort was too large or had no time. Plugins may change costs."""
        state, plain = self._state, not self._resolver.problem_plugins()
        if plain and self._tightened is not None and self._lacks_bound:
            state.prove(min(assignment_bound(self._tightened), state.objective))

    def _in_turn(
        self,
        names: Sequence[str],
        deadline: Deadline,
        earlier: Sequence[Attempt] = (),
        most_nodes: int | None = None,
    ) -> Iterator[Attempt]:
        """Until a formulation neither gives up nor fails."""
        for name in names:
            plugin = self._resolver.registry.formulation(name)
            attempt = self._attempt(plugin, deadline, earlier, most_nodes)
            if isinstance(attempt.refusal, ChangedProblemError):
                raise attempt.refusal
            yield attempt
            if attempt.outcome.ending is Ending.SOLVER_ERROR:
                self._state.forget_bounds()
                if name != names[-1]:
                    self._state.note(f"{name} was given up: {attempt.outcome.detail}")
            elif attempt.refusal is None:
                return
            earlier = [*earlier, attempt]

    def _attempt(
        self,
        plugin: Plugin,
        deadline: Deadline,
        earlier: Sequence[Attempt],
        node_limit: int | None = None,
    ) -> Attempt:
        builder, refusal, steps = None, None, list[Step]()
        if (allowed := self._resolver.node_limit) is not None:
            left = allowed - sum(attempt.outcome.nodes for attempt in earlier)
            node_limit = left if node_limit is None else min(left, node_limit)

        def work() -> None:
            nonlocal builder
            builder = self.builder(plugin, deadline)
            if not any(attempt.builder for attempt in earlier):
                self._require_no_idle_parameters(builder)
            stages = Stages(self._run, builder, self._starts, self._fixing, node_limit)
            with closing(stages.steps()) as remaining:
                for step in remaining:
                    steps.append(step)
                    if step.outcome.stops_run:
                        return

        try:
            if (cut_short := outcome_of(work)).stops_run:
                steps.append(Step(cut_short))
        except UnsupportedError as error:
            refusal = error
        outcome = reduce(Outcome.then, (step.outcome for step in steps), Outcome())
        return Attempt(plugin, outcome, builder, [s.session for s in steps if s.session], refusal)

    def _require_no_idle_parameters(self, builder: Builder | None) -> None:
        """A comparison or a study does this itself, over all its arms."""
        selection = builder.context.selection if builder else None
        if not self._resolver.settings.join_default:
            return
        running = [selection.formulation, *selection.plugins] if selection else []
        for name in self._resolver.idle_parameters(running)[:1]:
            model = selection.formulation.name if selection else "the heuristic"
            raise InputError(
                f"{name} cannot be honoured: '{name.rpartition('.')[0]}' does not run on {model} "
                "with these cuts; name it in --cuts, or another --formulation"
            )

    def _fall_back(self, attempts: Sequence[Attempt]) -> Attempt:
        """With no model at hand, let the heuristic have the rest of the time."""
        resolver, refusals = self._resolver, [a.refusal for a in attempts if a.refusal]
        too_large = [error for error in refusals if isinstance(error, TooLargeError)]
        if refusals and (not too_large or resolver.settings.root_only):
            raise refusals[-1]
        if resolver.settings.root_only:
            raise UnsupportedError("--root-only needs a formulation with a relaxation")
        for plugin in resolver.problem_plugins()[:1]:
            reason = f"{too_large[-1]}; and " if too_large else ""
            raise UnsupportedError(
                f"{reason}the heuristic cannot honour the {plugin.kind} '{plugin.name}'"
            )
        if too_large:
            cause = too_large[-1].cause
            self._state.note(f"the strong models are too large, so the heuristic ran: {cause}")
        else:
            self._require_no_idle_parameters(None)
            scip_settings.require_honoured(resolver.scip, scip_settings.NO_SOLVER)
            for name in resolver.search_settings()[:1]:
                raise UnsupportedError(f"{name} cannot be honoured: the heuristic searches no tree")

        def work() -> Outcome:
            self._starts.add(self._run.start)
            self._starts.search(self._deadline)
            return Outcome(Ending.TIME_LIMIT) if self._deadline.remaining < math.inf else Outcome()

        return Attempt(None, outcome_of(work))
