"""The stages of a run on one formulation: first plan, fixing, root, restart, tree and remainder.

Each yields what it has done. The caller stops asking once an outcome ends the run, so a stage can
take it that all before it have finished.
"""

import math
from collections.abc import Generator, Iterable, Iterator
from typing import NamedTuple

import attrs

from bac.engine.context import Context
from bac.engine.outcome import Ending, Outcome, outcome_of
from bac.engine.restart import Restarts, views_read
from bac.engine.session import Session
from bac.engine.tree import ScipTree
from bac.extensions.extending import MissingViewError
from bac.network.fragments import TooManyFragmentsError
from bac.plugins.formulation import extra_views
from bac.plugins.plugin import PROBLEM_KINDS, Plugin
from bac.plugins.registry import BUILT_IN
from bac.plugins.space import FLOW_VIEWS
from bac.pricing.model import RouteFormulation
from bac.solving import confirmation
from bac.solving.building import Builder, Run
from bac.solving.fixing import WHOLE, Core, Fixing
from bac.solving.solvers import solver_for
from bac.solving.starts import Starts


class Step(NamedTuple):
    """The outcome of a stage, and the model that it built, if it built one."""

    outcome: Outcome = Outcome()
    session: Session | None = None


class Stages:
    """Runs what the builder's strategy says."""

    def __init__(
        self, run: Run, builder: Builder, starts: Starts, fixing: Fixing, node_limit: int | None
    ) -> None:
        self._run, self._builder, self._starts, self._fixing = run, builder, starts, fixing
        self._context, self._formulation = _for_restarts(builder.context), builder.formulation
        self._state, self._levers = builder.context.state, builder.context.levers
        self._node_limit = node_limit
        self._has_remainder = bool(
            self._formulation.restriction and self._formulation.has_remainder
        )

    def steps(self) -> Generator[Step, None, None]:
        context, prices = self._context, isinstance(self._formulation, RouteFormulation)
        if context.instance.unservable:
            self._state.prove(math.inf)
            return
        try:
            yield from self._search_cores(self._cores(prices))
        except TooManyFragmentsError:
            self._fixing.give_up_listing()
            if not (prices and self._levers.fixing):
                raise
            for lp_bound, cores in self._fixing.route_cores(context):
                yield Step(Outcome(lp_bound=lp_bound))
                yield from self._search_cores(cores)
                if self._state.closes(self._state.bound):
                    return

    def _cores(self, prices: bool) -> Iterable[Core]:
        """Find a first plan, and the parts of the network to search for better ones."""
        context, levers, formulation = self._context, self._levers, self._formulation
        # A model of a narrower problem reports its own optimum, not a plan from the wider one.
        whole = formulation.restriction is None or formulation.has_remainder
        takes_plans = whole and not formulation.approximate
        warms = takes_plans and levers.warm_start
        if takes_plans:
            self._starts.add(self._run.start)
        if warms:
            self._starts.warm_up(context.instance, context.deadline, before_pricing=levers.fixing)
        if prices or not levers.fixing:
            return [WHOLE]
        if (cores := self._fixing.compact_cores(context, takes_plans)) is not None:
            return cores
        if warms:
            self._starts.warm_up(context.instance, context.deadline, before_pricing=False)
        return [WHOLE]

    def _search_cores(self, cores: Iterable[Core]) -> Iterator[Step]:
        for core in cores:
            self._context.deadline.check()
            last = first = self._builder.session(self._before_restart(), core)
            yield Step(session=first)
            withdrawn = True
            while withdrawn:
                withdrawn = False
                for step in self._search(first, core):
                    last = step.session or last
                    if self._node_limit is not None:
                        self._node_limit -= step.outcome.nodes
                    yield step
                    if withdrawn := step.outcome.ending is Ending.PLAN_WITHDRAWN:
                        self._state.withdraw()
                        break
            self._try_unused_plugins(last, core)
            if self._run.resolver.settings.root_only:
                return
            if self._state.closes(self._state.restricted_bound):
                return

    def _before_restart(self) -> Context:
        """Variables that some views need come with the restart, and so do their plugins."""
        selection = self._context.selection
        waiting = extra_views(selection.formulation) if self._levers.restart else frozenset()
        first = selection.keeping(lambda plugin: plugin.views.isdisjoint(waiting))
        views = selection.views - waiting
        return attrs.evolve(self._context, selection=attrs.evolve(first, views=views))

    def _search(self, session: Session, core: Core) -> Iterator[Step]:
        state, solver, formulation = self._state, solver_for(session.model), self._formulation
        yield Step(outcome_of(lambda: self._starts.offer_held(session, self._run.start)))
        if self._run.resolver.settings.root_only:
            yield Step(solver.cut_root(session))
            return

        searched = [session]

        def models() -> Iterator[Session]:
            yield from reversed(searched)
            if self._has_remainder and (remainder := self._remainder(core)) is not None:
                yield remainder

        origin = self._run.resolver.registry.origin[session.context.selection.formulation]
        with confirmation.confirmed(models, origin != BUILT_IN and not formulation.approximate):
            if not self._levers.restart:
                yield Step(solver.search(session, self._node_limit))
            else:
                yield from self._search_with_restarts(searched, core)
            if self._has_remainder and self._levers.remainder and not state.closes(state.bound):
                yield Step(self._search_remainder(core))

    def _search_with_restarts(self, searched: list[Session], core: Core) -> Iterator[Step]:
        """Each new model joins those `searched`."""
        first, before = searched[0], None
        awaited = not self._context.selection.views <= first.context.selection.views
        restarts: Restarts | None = Restarts(first.program.binary, awaited)
        while True:
            with ScipTree(searched[-1], before=before, restarts=restarts) as tree:
                outcome, before = tree.search(self._node_limit), tree.handover
            yield Step(outcome)
            if before is None:
                break
            left = core._replace(usable=before.usable() or core.usable)
            session = self._builder.session(self._context, left, kept=before.kept(first))
            searched.append(session)
            yield Step(session=session)
            # A formulation need not leave out what is fixed, and would then restart for ever.
            shrank = session.program.binary.sum() < before.session.program.binary.sum()
            restarts = Restarts(session.program.binary, False) if shrank else None
        for earlier in searched[:-1]:
            earlier.guard.settle()

    def _try_unused_plugins(self, session: Session, core: Core) -> None:
        """Also those that waited for a restart which never came."""
        if any(p not in session.context.selection.plugins for p in self._context.selection.own):
            session = self._builder.session(core=core)
        session.try_unused_plugins()
        session.guard.settle()

    def _remainder(self, core: Core) -> Session | None:
        """The model of the plans that the formulation's restriction leaves out, if it has one.

        It has the same cuts in every run and an account of its own, so that the result's counts
        stay those of the formulation.
        """
        selection = self._context.selection

        def helps(plugin: Plugin) -> bool:
            flow_cuts = plugin.kind == "separator" and plugin.views <= FLOW_VIEWS
            return plugin.kind == "rows" or flow_cuts

        defaults = self._run.resolver.defaults_of(selection.formulation, self._state.instance)
        plugins = dict(selection.keeping(lambda plugin: plugin.kind in PROBLEM_KINDS).plugins)
        plugins |= {plugin: values for plugin, values in defaults.items() if helps(plugin)}
        views = self._run.resolver.views_for(plugins, selection.formulation) | {"charging"}
        context = self._context.apart(attrs.evolve(selection, plugins=plugins, views=views))
        if self._state.best is not None:
            context.state.improve(self._state.best)
        try:
            return self._builder.session(context, core, remainder=True)
        except MissingViewError as error:
            self._state.note(f"the plans beyond the restriction were not searched: {error}")
            return None

    def _search_remainder(self, core: Core) -> Outcome:
        state = self._state
        with state.phase("remainder"):
            if (session := self._remainder(core)) is None:
                return Outcome()
            outcome = solver_for(session.model).search(session, self._node_limit)
            session.guard.settle()
        apart = session.state
        if apart.best is not None and apart.best is not state.best:
            state.improve(apart.best)
            state.note("the best plan is one that the model's restriction leaves out")
        state.prove(min(apart.bound, state.restricted_bound))
        state.refute(apart.refutation)
        state.void_bounds(apart.void_reason)
        return Outcome(outcome.ending, outcome.detail)


def _for_restarts(context: Context) -> Context:
    """With the views that a restart reads."""
    if not context.levers.restart:
        return context
    views = context.selection.views | views_read(context.selection.formulation.views)
    return attrs.evolve(context, selection=attrs.evolve(context.selection, views=views))
