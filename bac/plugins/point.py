"""The one argument of every plugin."""

from collections.abc import Callable, Collection
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from bac.io import markup
from bac.plugins.duals import Duals
from bac.plugins.expressions import Expression
from bac.plugins.node import Subtree
from bac.plugins.served import Served
from bac.plugins.space import LEG_VIEWS, Space
from bac.plugins.views import SUPPORT, View
from bac.runtime.deadline import Deadline
from bac.runtime.startup import starting_up

if TYPE_CHECKING:
    import networkx

    from bac.network.tightened import Tightened


@attrs.frozen(eq=False, repr=False, slots=False)
class Point:
    """A solution of the LP, seen through views: `point.direct`, `point.time` and so on.

    Attributes:
        instance: the data, in tightened form.
        network: the model's events or fragments.
        depth: of the node in the tree; the root has 0.
        round: how many cutting rounds this node has had.
        rng: a generator seeded by the run's seed.
        routes: the stop sequences of an integer point, given to lazy constraints; else None.
        deadline: for long loops: call `deadline.check()`, or pass `deadline.flag` to a kernel.
    """

    instance: "Tightened"
    network: Any
    _space: Space
    _values: np.ndarray
    depth: int = 0
    round: int = 0
    rng: np.random.Generator = attrs.field(factory=lambda: np.random.default_rng(0))
    routes: list[list[int]] | None = None
    deadline: Deadline = attrs.field(factory=Deadline)
    _duals: Duals | None = attrs.field(default=None, kw_only=True)
    _visible: Collection[str] | None = None
    _minimise: Callable[[Expression], float] | None = None
    _subtree: Subtree | None = None

    @cached_property
    def subtree(self) -> Subtree:
        """The plans that a local cut must keep."""
        return self._subtree or Subtree(self._space, self.instance.stops)

    @property
    def incumbent(self) -> float:
        """The objective of the best plan so far; infinite without one."""
        self.subtree.read_incumbent = True
        return self.subtree.incumbent

    @property
    def duals(self) -> Duals | None:
        """The LP's dual solution, given to separators on compact models; else None."""
        self.subtree.read_duals = True
        return self._duals

    def _repr_html_(self) -> str:
        legs = sorted(self.graph.edges(data="weight"))
        fractional = [
            (i, j, round(flow, 4)) for i, j, flow in legs if SUPPORT < flow % 1 < 1 - SUPPORT
        ]
        views = [
            (name, len(table.flat_keys), len(getattr(self, name).support()))
            for name, table in sorted(self._space.tables.items())
            if hasattr(self, name)
        ]
        return markup.card(
            f"{self.instance.source.name}: a point at depth {self.depth}, round {self.round}",
            markup.paragraph(f"{len(legs)} legs in use, {len(fractional)} of them fractional."),
            markup.folded("Fractional legs", markup.grid(("from", "to", "flow"), fractional)),
            markup.folded("Views", markup.grid(("view", "entries", "positive"), views)),
        )

    def __getattr__(self, name: str) -> View:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._space.tables or name not in (self._visible or self._space.tables):
            if name == "served":
                return self.__dict__.setdefault(name, Served(self.instance, self.direct))
            raise AttributeError(
                f"the point has no '{name}'; if that is a view, list it in the plugin's `needs`"
            )
        # A view that held the point would keep its arrays until the next collection.
        given = self._subtree
        bounds = (lambda: given.bounds) if given else (lambda: self.subtree.bounds)
        exact = self.routes is not None
        view = self.__dict__[name] = View(self._space, name, self._values, exact, bounds)
        return view

    @cached_property
    def graph(self) -> "networkx.DiGraph":
        """The legs in use, with their flow as both `weight` and `capacity`."""
        with starting_up():
            import networkx

        instance, graph = self.instance, networkx.DiGraph()
        graph.add_nodes_from((*instance.stops, *instance.start_depots, *instance.end_depots))
        for name in sorted(LEG_VIEWS):
            view = getattr(self, name)
            for leg in view.support():
                flow = float(view.values[leg])
                graph.add_edge(*leg, weight=flow, capacity=flow)
        return graph

    def minimum(self, expression: Expression) -> float:
        """A lower bound on `expression`: its least value over the model's bare LP.

        Only `@bac.rows` may ask.
        """
        if self._minimise is None:
            raise TypeError("only a plugin made with @bac.rows can ask for an LP minimum")
        return self._minimise(expression)
