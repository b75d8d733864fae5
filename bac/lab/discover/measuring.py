"""What a class is worth: the bound that its separator gains, and the families that contain it."""

import math
from collections.abc import Iterator, Sequence

import attrs

from bac.engine.plugin_instance import PluginInstance
from bac.lab.discover.collecting import VIEWS, Occurrence, Subject
from bac.lab.discover.probing import Probe
from bac.lab.discover.shapes import Shape
from bac.lab.refuting import check_bound
from bac.plugins import plugin as plugins
from bac.plugins.expressions import Cut, Expression
from bac.plugins.plugin import Plugin
from bac.plugins.point import Point
from bac.problem.instance import Instance
from bac.problem.tolerance import OPTIMALITY
from bac.runtime.deadline import Deadline
from bac.solving.entry import open_session
from bac.solving.resolver import Resolver
from bac.solving.settings import Settings
from bac.solving.solvers import solver_for

LOCAL = "local_modes"
"""The name of the set of local cuts, which contain every class."""

_ROUNDS = 12
# The points that probe different cuts have nothing to do with one another.
_EACH_POINT_ALONE = {"state_debt.memory": 0.0, "state_debt.min_violation": 0.0}


class Gauge:
    """The root bound of a subject with the cuts that exhausted the set, and one separator more.

    Attributes:
        best: the objective of the best plan known.
    """

    def __init__(self, subject: Subject, settings: Settings, best: float) -> None:
        self._subject, self.best = subject, best
        resolver = Resolver(settings)
        rows = [p.name for p in resolver.select(resolver.formulation).plugins if p.kind == "rows"]
        replay = plugins.rows(subject.views, name="(exhausted)")(self._replay)
        self._rows: list[str | Plugin] = [*rows, replay]
        self._settings = attrs.evolve(settings, views=subject.views)
        self._base: float | None = None

    def gap_closed(self, separator: Plugin, deadline: Deadline) -> float | None:
        """As a share of the gap to the best plan. None if there is no plan, or no gap."""
        if self._base is None:
            self._base = self._bound([], deadline)
        if not 10 * OPTIMALITY * abs(self.best) < self.best - self._base < math.inf:
            return None
        assert self._subject.point is not None
        if not separator(attrs.evolve(self._subject.point, deadline=deadline)):
            return 0.0
        share = (self._bound([separator], deadline) - self._base) / (self.best - self._base)
        return min(1.0, max(0.0, share))

    def _replay(self, point: Point) -> Iterator[Cut]:
        """The model is built alike each time, so its entries keep their numbers."""
        for cut in self._subject.cuts:
            terms = Expression(point._space, point._values, cut.coefficients)
            yield Cut(terms, cut.lower, cut.upper)

    def _bound(self, more: Sequence[Plugin], deadline: Deadline) -> float:
        settings = attrs.evolve(self._settings, cuts=[*self._rows, *more])
        session = open_session(self._subject.instance, settings, deadline=deadline)
        root = solver_for(session.model).cut_root(session).or_raise()
        if (bound := root.root_bound) is not None and not session.restricted:
            check_bound(self._subject.instance, bound, self.best)
        return math.inf if bound is None else bound


class KnownFamilies:
    """The installed separators on IEBF's LP for one instance."""

    def __init__(self, instance: Instance, settings: Settings, deadline: Deadline) -> None:
        registry = Resolver(settings).registry
        views = registry.formulation("iebf").views
        names = [p.name for p in registry.plugins.values() if p.kind == "separator"]
        cuts = [name for name in names if registry.plugin(name).views <= views]
        cuts += [f"-{LOCAL}", "-debt_variants"]
        # Dominance would remove some of the legs that other models have.
        chosen = Settings(
            formulation="iebf", cuts=cuts, plugins=registry.own, root_only=True, views=VIEWS,
            parameters={"engine.dominance": False, **_EACH_POINT_ALONE},
        )  # fmt: skip
        self._session = open_session(instance, chosen, deadline=deadline)
        self._probe = Probe(self._session)

    def containing(self, shape: Shape, case: Occurrence) -> list[str]:
        """The families that imply the cut, each alone with the model's rows; the plainest first."""
        probe, session = self._probe, self._session

        def reduced(point: Point) -> Cut:
            terms = (
                weight * getattr(point, view)[tuple(case.nodes[symbol] for symbol in key)]
                for weight, view, key in shape.terms
            )
            return sum(terms, next(terms)) <= shape.side

        plugin = plugins.rows(VIEWS, name="(reduced cut)")(reduced)
        running = PluginInstance(plugin, {}, session.context, session.model.network)
        cuts = session.cut_rows(running, session.point(running, session.reader.idle))
        probe.reset()
        probe.rounds = 0
        # From the LP's optimum, the simplex method changes little that the cut does not touch.
        probe.lowest(session.program.cost)
        if not cuts or (first := probe.settled([], cuts[0])) is None:
            return ["iebf"]
        near, found = probe.direction(cuts[0]), []
        for family in session.of_kind("separator"):
            if own := [cut for cut in probe.cuts(family, first) if near[cut.variables].any()]:
                probe.reset()
                probe.add(own)
                probe.rounds = _ROUNDS
                if probe.settled([family], cuts[0], nearby=True) is None and probe.rounds >= 0:
                    found.append(family.plugin)
        found.sort(key=lambda plugin: (not plugin.views <= set(shape.views), len(plugin.views)))
        return [plugin.name for plugin in found]
