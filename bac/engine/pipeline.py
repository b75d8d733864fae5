"""The steps of one run, from the instance to the proof."""

import math
from collections.abc import Iterator

import attrs

from bac.engine import backend
from bac.engine.record import Record, evaluate
from bac.engine.route_bounds import route_bounds
from bac.engine.running import guarded
from bac.engine.session import Context, Session
from bac.engine.settings import Resolver, Selection, is_choice
from bac.errors import TooLargeError, UnsupportedError
from bac.kit.formulation import Brief, Formulation
from bac.network.tightened import Tightened, require_uniform_fleet
from bac.network.usable import Usable
from bac.plugins.plugin import Plugin
from bac.problem.instance import Instance
from bac.problem.plan import Plan, Routes
from bac.runtime.deadline import Deadline
from bac.search.lns import search, warm_start_iterations

# Core search starts this far above the route bound, and widens the margin by this factor.
_FIRST_MARGIN = 0.002
_WIDENING = 2.0
# The time for each request that the heuristic leaves, to schedule, check and write its plan.
_FINISH_SECONDS = 5e-4


@attrs.define
class Pipeline:
    """One run. All that it finds goes to `record`, so it may be stopped at any point.

    Attributes:
        starts: plans from outside the models, which lazy constraints have yet to accept.
        selection, formulation: those in use, once there are any.
        wants_lp_bound: whether to solve the bare relaxation too.
    """

    instance: Instance
    resolver: Resolver
    record: Record
    deadline: Deadline
    starts: list[Routes] = attrs.field(factory=list)
    reference: Plan | None = None
    wants_lp_bound: bool = False
    selection: Selection | None = None
    formulation: Formulation | None = None
    _tightened: Tightened | None = None
    _heuristic_has_run: bool = False

    def run(self) -> None:
        require_uniform_fleet(self.instance)
        chosen = self.resolver.formulation
        if not is_choice(chosen):
            self._solve_with(chosen)
            return
        refusals = []
        for name in guarded(chosen, lambda: chosen.target().candidates(self.instance)):
            try:
                self._solve_with(self.resolver.registry.formulation(name))
                return
            except UnsupportedError as error:
                refusals.append(error)
                self.selection = self.formulation = None
        self._fall_back(refusals)

    def prepare(self, plugin: Plugin) -> Context:
        """Select the plugins for a formulation, and construct it."""
        selection = self.resolver.select(plugin)
        if self.reference is not None:
            # The reference plan must be in the model, optimal or not.
            levers = attrs.evolve(selection.levers, fixing=False, core=False, dominance=False)
            selection = attrs.evolve(selection, levers=levers)
        self.selection = selection
        if self._tightened is None:
            with self.record.phase("preprocess"):
                self._tightened = Tightened(self.instance, self.deadline)
        formulation = guarded(plugin, lambda: plugin.target(self._tightened, **selection.arguments))
        self.formulation = formulation
        return Context(
            self._tightened, selection, self.record, self.deadline, self.resolver.settings.seed,
            self.resolver.scip, self.reference, formulation.approximate,
        )  # fmt: skip

    def session(
        self,
        context: Context,
        usable: Usable | None = None,
        ceiling: float = math.inf,
        remainder: bool = False,
    ) -> Session:
        """Build a model, and start its plugins."""
        formulation, selection = self.formulation, context.selection
        assert formulation is not None
        build = formulation.build_remainder if remainder else formulation.build
        brief = Brief(selection.views, selection.levers, self.deadline, usable)
        restricted = formulation.approximate or formulation.restriction is not None
        with self.record.phase("build"):
            model = guarded(selection.formulation, lambda: build(brief))
            session = Session(context, model, ceiling, restricted and not remainder)
        if not remainder:
            matrix = session.program.rows.matrix
            self.record.network = model.counts
            self.record.model = {
                "rows": matrix.shape[0], "columns": matrix.shape[1], "nonzeros": matrix.nnz
            }  # fmt: skip
        return session

    @property
    def _takes_outside_plans(self) -> bool:
        """A model of a narrower problem reports its own optimum, not a plan from the wider one."""
        formulation = self.formulation
        assert formulation is not None
        whole = formulation.restriction is None or formulation.has_remainder
        return whole and not formulation.approximate

    def _solve_with(self, plugin: Plugin) -> None:
        context, record = self.prepare(plugin), self.record
        levers, formulation = context.selection.levers, self.formulation
        assert formulation is not None
        if context.instance.unservable:
            record.prove(math.inf)
            return
        if self._takes_outside_plans:
            if levers.warm_start and not self._heuristic_has_run:
                self._run_heuristic(warm_start_iterations(self.instance))
            if not context.selection.restricting:
                self._keep(*self.starts)
        fixes = levers.fixing and not formulation.prices and not formulation.approximate
        for usable, ceiling in self._cores(context) if fixes else [(None, math.inf)]:
            session = self.session(context, usable, ceiling)
            if context.selection.restricting and self._takes_outside_plans:
                for routes in self.starts:
                    session.offer(routes)
            if self.resolver.settings.root_only:
                backend.cut_root(session)
                return
            if self.wants_lp_bound:
                with record.phase("lp_bound"):
                    record.lp_bound = backend.bare_bound(session)
            backend.search_tree(session)
            if levers.remainder and formulation.restriction and formulation.has_remainder:
                self._search_remainder(context, usable, ceiling)
            if record.closes(record.restricted_bound):
                return

    def _search_remainder(self, context: Context, usable: Usable | None, ceiling: float) -> None:
        """Extend the proof to the plans that the formulation's restriction leaves out.

        It has a record of its own, so that the result's counts stay those of the formulation.
        """
        record = self.record
        if record.closes(record.bound):
            return
        apart = Record(self.instance)
        apart.best = record.best
        selection = context.selection
        plugins = {p: values for p, values in selection.plugins.items() if p.kind == "lazy"}
        plugins |= self.resolver.built_in_rows(selection.formulation)
        views = selection.views.union(*(plugin.views for plugin in plugins))
        selection = attrs.evolve(selection, plugins=plugins, views=views)
        context = attrs.evolve(context, selection=selection, record=apart, reference=None)
        try:
            with record.phase("remainder"):
                backend.search_tree(self.session(context, usable, ceiling, remainder=True))
        finally:
            if apart.best is not None and apart.best is not record.best:
                record.improve(apart.best)
                record.notes.append(f"the best plan lies outside the model's {self._restriction}")
            record.prove(min(apart.bound, record.restricted_bound))
            record.stopped = apart.stopped

    @property
    def _restriction(self) -> str:
        assert self.formulation is not None
        return f"restriction ({self.formulation.restriction})"

    def _cores(self, context: Context) -> Iterator[tuple[Usable | None, float]]:
        """Growing parts of the network, each with the least cost of a plan outside it."""
        record, levers, outside = self.record, context.selection.levers, self._takes_outside_plans
        # On an instance too hard for the relaxation, the model must still get its turn.
        with record.phase("fixing"), self.deadline.within(self.deadline.remaining / 2) as share:
            best = record.best.plan.nodes if record.best else None
            # What dominance drops from the wider problem, the narrower one may need.
            dominance = levers.dominance and outside
            bounds = route_bounds(context.instance, share, best, dominance=dominance)
        self.deadline.check()
        if bounds is None:
            yield None, math.inf
            return
        if outside:
            self._keep(bounds.routes)
        record.prove(min(bounds.bound, record.objective))
        if bounds.bound == math.inf:
            return
        margin = _FIRST_MARGIN * max(bounds.bound, self.instance.scale.cost)
        tables = (bounds.direct, bounds.charging, bounds.fragment)
        widest = max(table[table < math.inf].max(initial=0.0) for table in tables)
        while True:
            ceiling = bounds.bound + margin
            last = not levers.core or bounds.bound + _WIDENING * margin >= min(
                record.objective, widest
            )
            ceiling = record.objective if last else ceiling
            direct, charging, fragment = (table < ceiling + record.slack for table in tables)
            yield Usable(direct, charging, fragment, bounds.fragments), ceiling
            if last:
                return
            margin *= _WIDENING

    def _run_heuristic(self, iterations: int | None) -> None:
        """Add the heuristic's plan to `starts`. Without `iterations` it takes all the time left."""
        self._heuristic_has_run = True
        seed, seconds = self.resolver.settings.seed, self.deadline.remaining
        seconds -= min(seconds / 10, _FINISH_SECONDS * self.instance.n)
        start = self.record.best.plan.nodes if self.record.best else next(iter(self.starts), None)
        with self.record.phase("heuristic"), self.deadline.within(seconds) as share:
            found = search(
                self.instance, seed=seed, deadline=share, iterations=iterations, start=start
            )
        self.starts += [found] if found else []

    def _keep(self, *plans: Routes | None) -> None:
        for routes in filter(None, plans):
            if (candidate := evaluate(self.instance, routes)) is not None:
                self.record.improve(candidate)

    def _fall_back(self, refusals: list[UnsupportedError]) -> None:
        """With no model at hand, let the heuristic have the rest of the time."""
        too_large = [error for error in refusals if isinstance(error, TooLargeError)]
        if refusals and (not too_large or self.resolver.settings.root_only):
            raise refusals[-1]
        if self.resolver.settings.root_only:
            raise UnsupportedError("--root-only needs a formulation with a relaxation")
        if lazy := self.resolver.lazy_constraints():
            reason = f"{too_large[-1]}; and " if too_large else ""
            raise UnsupportedError(f"{reason}the heuristic cannot honour the lazy '{lazy[0].name}'")
        if too_large:
            self.record.notes.append(f"no exact model could be built: {too_large[-1]}")
        self._run_heuristic(None)
        self._keep(*self.starts)
