"""The steps of one run, from the instance to the proof."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

import attrs
import numpy as np

from bac.engine import restart, scip_settings
from bac.engine.context import Context
from bac.engine.extending import MissingViewError, extend
from bac.engine.guard import Guard
from bac.engine.lazy_memory import LazyMemory, Withdrawn
from bac.engine.ledger import Ledger
from bac.engine.record import Candidate, Record
from bac.engine.running import guarded
from bac.engine.session import Session
from bac.engine.solver import Observer
from bac.errors import (
    ChangedProblemError,
    SolverError,
    TooLargeError,
    UnsupportedError,
    solver_errors,
)
from bac.network.fragments import TooManyFragmentsError
from bac.network.tightened import Tightened, require_uniform_fleet
from bac.plugins.formulation import Brief, Formulation
from bac.plugins.model import Model
from bac.plugins.plugin import PROBLEM_KINDS, Plugin
from bac.plugins.registry import BUILT_IN
from bac.pricing.network import rates_are_priced
from bac.problem.plan import Plan, Routes
from bac.runtime.deadline import Deadline, Stopped
from bac.runtime.memory import free_memory
from bac.solving import confirmation
from bac.solving.fixing import WHOLE, Core, Fixing
from bac.solving.settings import Resolver, Selection, is_choice
from bac.solving.solvers import solver_for
from bac.solving.starts import Starts

# Under a time limit, `auto` keeps this share of it for the heuristic, up to so many seconds.
_RESERVE, _MOST_RESERVED = 0.1, 10.0
# The route relaxation finds its own plans quickly on up to so many requests, so a warm start
# before it gets only this share of the usual effort.
_FEW_REQUESTS, _SHORT_START = 60, 0.05
# What SCIP takes for a variable or a row, once it has copied, presolved and relaxed the model.
_BYTES_EACH = 3000


class Pipeline:
    """One run. All that it finds goes to `record`, so it may be stopped at any point.

    Attributes:
        start, reference: the plans of `--start` and `--verify-cuts`.
        witness, observer, ledger, log: see `Context`.
        wants_lp_bound: whether to solve the bare relaxation too.
        selection, formulation, latest: those in use, and the last session, once there are any.
        guards: those of all models searched, whose cuts must keep the final plan.
    """

    def __init__(self, resolver: Resolver, record: Record, deadline: Deadline) -> None:
        self.resolver, self.record, self.instance = resolver, record, record.instance
        self.start: Routes | None = None
        self.reference: Plan | None = None
        self.witness: Candidate | None = None
        self.latest: Session | None = None
        self.guards: list[Guard] = []
        self._memories: list[LazyMemory] = []
        self.observer, self.ledger = Observer(), Ledger(record)
        self.log: Path | None = None
        self.wants_lp_bound = False
        self.selection: Selection | None = None
        self.formulation: Formulation | None = None
        self._deadline = deadline
        self._tightened: Tightened | None = None
        self._fixing = Fixing()
        self._starts = Starts(record, resolver.settings.seed, bool(resolver.problem_plugins()))

    def run(self) -> None:
        chosen, deadline = self.resolver.formulation, self._deadline
        if not is_choice(chosen):
            self._solve_with(chosen, deadline)
            return
        names = guarded(chosen, lambda: chosen.target().candidates(self.instance))
        # If the proof does not finish, the user is better served by a last look for a good plan.
        polishes = self.resolver.polishes()
        reserve = min(_RESERVE * deadline.remaining, _MOST_RESERVED) if polishes else 0.0
        try:
            with deadline.within(deadline.remaining - reserve) as share:
                refusals = self._solve_with_first(names, share)
        except Stopped:
            if polishes and not deadline.expired and self.record.stopped is None:
                self._starts.search(deadline)
            raise
        if refusals is not None:
            self._fall_back(refusals)

    def prepare(self, plugin: Plugin, deadline: Deadline) -> Context:
        """Select the plugins for a formulation, and construct it."""
        if not getattr(plugin.target, "any_fleet", False):
            require_uniform_fleet(self.instance, f"'{plugin.name}'")
        selection = self.resolver.select(plugin)
        if self.reference is not None:
            # The reference plan must be in the model, optimal or not.
            levers = attrs.evolve(selection.levers, fixing=False, core=False, dominance=False)
            selection = attrs.evolve(selection, levers=levers)
        self.selection = selection
        if self._tightened is None:
            with self.record.phase("preprocess"):
                self._tightened = Tightened(self.instance, deadline)
        self.record.doubt = self._tightened.doubt
        formulation = guarded(plugin, lambda: plugin.target(self._tightened, **selection.arguments))
        self.formulation = formulation
        return Context(
            self._tightened, selection, self.record, deadline, self.ledger,
            self.resolver.settings.seed,
            self.resolver.scip, self.reference, formulation.approximate, self.witness,
            self._memories, self.observer, self.resolver.pool, self.log,
        )  # fmt: skip

    def session(
        self,
        context: Context,
        core: Core = WHOLE,
        remainder: bool = False,
        kept: np.ndarray | None = None,
    ) -> Session:
        """Build a model, and start its plugins. For `kept`, see `Brief`."""
        formulation, selection, record = self.formulation, context.selection, context.record
        assert formulation is not None
        build = formulation.build_remainder if remainder else formulation.build
        hurried = is_choice(self.resolver.formulation) or selection.levers.fixing
        brief = Brief(
            selection.views, selection.levers, context.deadline, core.usable,
            self.resolver.extended_views(), hurried=hurried, kept=kept,
        )  # fmt: skip
        restricted = formulation.approximate or formulation.restriction is not None
        with record.phase("build"):
            model = guarded(selection.formulation, lambda: build(brief))
            context.deadline.check()
            extend(model, context)
            _require_room(model, f"{self.instance.name} in {selection.formulation.name}")
            session = Session(context, model, core.ceiling, restricted and not remainder)
        rows = session.program.rows
        record.network = model.counts
        record.model = {
            "rows": len(rows), "columns": len(session.program), "nonzeros": len(rows.variables)
        }  # fmt: skip
        return session

    def _solve_with_first(
        self, names: Sequence[str], deadline: Deadline
    ) -> list[UnsupportedError] | None:
        """Solve with the first formulation that can. If none can, return what each said."""
        refusals, failure = [], None
        for name in names:
            try:
                with solver_errors():
                    self._solve_with(self.resolver.registry.formulation(name), deadline)
                return None
            except SolverError as error:
                if name == names[-1]:
                    raise
                self.record.note(f"{name} was given up: {error}")
                self.record.forget_bounds()
                failure = error, self.selection, self.formulation
            except ChangedProblemError:
                raise
            except UnsupportedError as error:
                refusals.append(error)
                self.selection = self.formulation = None
        if failure and not _too_large(refusals):
            # The instance is supported, so a later model's refusal must not cost the plan.
            cause, self.selection, self.formulation = failure
            raise cause
        return refusals

    def _solve_with(self, plugin: Plugin, deadline: Deadline) -> None:
        context, record = self.prepare(plugin, deadline), self.record
        formulation = self.formulation
        assert formulation is not None
        if context.instance.unservable:
            record.prove(float("inf"))
            return
        try:
            self._search_cores(context, self._cores(context, formulation))
        except TooManyFragmentsError:
            self._fixing.give_up_listing()
            if not (formulation.prices and context.selection.levers.fixing):
                raise
            self._search_cores(context, self._fixing.route_cores(context))

    def _search_cores(self, context: Context, cores: Iterable[Core]) -> None:
        record, formulation = self.record, self.formulation
        assert formulation is not None
        for core in cores:
            context.deadline.check()
            selection = context.selection
            if core.is_small and not formulation.prices:
                selection = self.resolver.for_small_core(selection)
            # A restart could drop the arcs of the reference plan.
            first = None if self.reference else self.resolver.before_restart(selection)
            session = self._start(attrs.evolve(context, selection=first or selection), core)
            while not self._search(session, core, first and selection):
                record.withdraw()
            assert self.latest is not None
            self.latest.try_unused_plugins()
            self.latest.guard.settle()
            if self.resolver.settings.root_only or record.closes(record.restricted_bound):
                return

    def _start(self, context: Context, core: Core, kept: np.ndarray | None = None) -> Session:
        session = self.latest = self.session(context, core, kept=kept)
        self.guards.append(session.guard)
        return session

    def _search(self, session: Session, core: Core, later: Selection | None) -> bool:
        """Search one model, with a restart if there are plugins for `later`.

        False if a lazy constraint then rejected the best plan after all.
        """
        context, record, formulation = session.context, self.record, self.formulation
        assert formulation is not None
        selection, solver = context.selection, solver_for(session.model)
        has_remainder = bool(formulation.restriction and formulation.has_remainder)
        foreign = self.resolver.registry.origin[selection.formulation] != BUILT_IN

        def models() -> Iterator[Session]:
            yield session
            if has_remainder and (remainder := self._remainder(context, core)) is not None:
                yield remainder

        try:
            for routes in self._starts.held:
                if not session.offer(routes) and routes is self.start and session.appraiser:
                    record.note("the start plan was not used, as the extended model lacks it")
            if self.resolver.settings.root_only:
                solver.cut_root(session)
                return True
            if self.wants_lp_bound:
                with record.phase("lp_bound"):
                    record.lp_bound = solver.bare_bound(session)
                    session.prove(record.lp_bound)
            with confirmation.confirmed(models, needed=foreign and not formulation.approximate):
                if later is None:
                    solver.search(session)
                elif (kept := restart.search_root(session)) is not None:
                    rebuilt = self._start(attrs.evolve(context, selection=later), core, kept)
                    restart.search_rest(rebuilt)
                if has_remainder and selection.levers.remainder and not record.closes(record.bound):
                    self._search_remainder(context, core)
        except Withdrawn:
            return False
        return True

    def _cores(self, context: Context, formulation: Formulation) -> Iterable[Core]:
        """Find a first plan, and the parts of the network to search for better ones."""
        levers, deadline = context.selection.levers, context.deadline
        # A model of a narrower problem reports its own optimum, not a plan from the wider one.
        whole = formulation.restriction is None or formulation.has_remainder
        takes_plans = whole and not formulation.approximate
        warms = takes_plans and levers.warm_start
        if takes_plans:
            self._starts.add(self.start)
        # Whoever turns fixing off by name wants a run in which no route is priced.
        may_price = levers.fixing or "engine.fixing" not in self.resolver.settings.parameters
        spare = partial(self._starts.spares_heuristic, context.instance, deadline, levers.fixing)
        if warms and not (may_price and spare()):
            short = levers.fixing and self.instance.n <= _FEW_REQUESTS
            short = short and rates_are_priced(context.instance)
            self._starts.warm_up(deadline, _SHORT_START if short else 1.0)
        if not levers.fixing or formulation.prices or formulation.approximate:
            return [WHOLE]
        if (cores := self._fixing.compact_cores(context, takes_plans)) is not None:
            return cores
        if warms:
            self._starts.warm_up(deadline)
        return [WHOLE]

    def _remainder(self, context: Context, core: Core) -> Session | None:
        """The model of the plans that the formulation's restriction leaves out, if it has one.

        It has a record of its own, so that the result's counts stay those of the formulation.
        """
        selection = context.selection
        plugins = {p: values for p, values in selection.plugins.items() if p.kind in PROBLEM_KINDS}
        plugins |= self.resolver.built_in_rows(selection.formulation)
        if self.resolver.extensions():  # with no fixing and no dominance, rows alone are too weak
            plugins |= self.resolver.built_in_flow_cuts(selection.formulation)
        views = selection.views.union(*(plugin.views for plugin in plugins))
        context = context.apart(attrs.evolve(selection, plugins=plugins, views=views))
        context.record.best = self.record.best
        try:
            return self.session(context, core, remainder=True)
        except MissingViewError as error:
            self.record.note(f"the plans beyond the restriction were not searched: {error}")
            return None

    def _search_remainder(self, context: Context, core: Core) -> None:
        record = self.record
        with record.phase("remainder"):
            if (session := self._remainder(context, core)) is None:
                return
            apart = session.record
            try:
                solver_for(session.model).search(session)
                session.guard.settle()
            finally:
                if apart.best is not None and apart.best is not record.best:
                    record.improve(apart.best)
                    record.note("the best plan is one that the model's restriction leaves out")
                record.prove(min(apart.bound, record.restricted_bound))
                record.stopped, record.refuted = apart.stopped, record.refuted or apart.refuted
                record.doubt = record.doubt or apart.doubt

    def _fall_back(self, refusals: list[UnsupportedError]) -> None:
        """With no model at hand, let the heuristic have the rest of the time."""
        too_large = _too_large(refusals)
        if refusals and (not too_large or self.resolver.settings.root_only):
            raise refusals[-1]
        if self.resolver.settings.root_only:
            raise UnsupportedError("--root-only needs a formulation with a relaxation")
        for plugin in self.resolver.problem_plugins()[:1]:
            reason = f"{too_large[-1]}; and " if too_large else ""
            raise UnsupportedError(
                f"{reason}the heuristic cannot honour the {plugin.kind} '{plugin.name}'"
            )
        if too_large:
            # What follows the semicolon advises the heuristic, which now runs anyway.
            cause = str(too_large[-1]).partition(";")[0]
            self.record.note(f"no exact model could be built, so the heuristic ran: {cause}")
        else:
            scip_settings.require_honoured(self.resolver.scip, scip_settings.NO_SOLVER)
        self._starts.add(self.start)
        self._starts.search(self._deadline)
        if self._deadline.remaining < math.inf:
            self.record.stopped = "time limit"


def _too_large(refusals: list[UnsupportedError]) -> list[TooLargeError]:
    """The refusals after which the heuristic may take over."""
    return [error for error in refusals if isinstance(error, TooLargeError)]


def _require_room(model: Model, subject: str) -> None:
    needed, free = _BYTES_EACH * (model.variable_count + model.row_count), free_memory()
    if needed > free and solver_for(model).compact:
        raise TooLargeError(
            f"{subject} has {model.variable_count:,} variables and {model.row_count:,} rows, which "
            f"need about {needed / 2**30:.3g} GB where {free / 2**30:.3g} GB are free; "
            "--formulation heuristic needs little"
        )
