"""The root loop of discovery: exhaust a cut set, then reduce and note every local cut."""

from collections.abc import Iterator

import attrs
import numpy as np

from bac.engine.context import Observer
from bac.lab.discover.facets import reduced_cut
from bac.lab.discover.shapes import Shape, shape_of
from bac.network.tightened import Tightened
from bac.plugins import plugin as plugins
from bac.plugins.expressions import Cut
from bac.plugins.plugin import Plugin
from bac.plugins.point import Point
from bac.problem.instance import Instance
from bac.separators.local.search import Hyperplane, LocalSearch

MODES = (("arc",), ("direct", "charging"))
"""Cuts on charge are sought only where none on arcs is left, so that they are about charge."""

VIEWS = tuple(view for mode in MODES for view in mode)

_SETS, _ROUNDS = 400, 150


@attrs.define(eq=False)
class Subject:
    """An instance, and what the cut set did on it.

    Attributes:
        cuts: those of the set's separators, up to the point at which they found no more.
        point: that point.
        views: those that its model was built with.
    """

    instance: Instance
    cuts: list[Cut] = attrs.field(factory=list)
    point: Point | None = None
    views: tuple[str, ...] = ()


@attrs.frozen(eq=False)
class Occurrence:
    """One cut of a class: the node of each symbol, the flow on each term, and the lifted cut."""

    subject: Subject
    instance: Tightened
    nodes: dict[str, int]
    flows: list[float]
    lifted: Cut
    facet: bool


Occurrences = dict[Shape, dict[object, Occurrence]]


class Collector(Observer):
    """Watches the root loop on one subject. Its `separator` must be among the cuts.

    Attributes:
        passed_over: how many local cuts were too long or too uneven to be classed.
    """

    def __init__(self, subject: Subject, requests: int, found: Occurrences) -> None:
        self._subject, self._requests, self._found = subject, requests, found
        self._searches: dict[tuple[str, ...], LocalSearch] = {}
        self._rounds, self.passed_over = 0, 0
        last = plugins.separator(VIEWS, name="(discover)", delayed=True, priority=-(2**31))
        self.separator = last(self._separate)

    @property
    def exhausted(self) -> bool:
        """Whether it has used up its rounds."""
        return self._rounds > _ROUNDS

    def yielded(self, plugin: Plugin, point: Point, cuts: list[Cut]) -> None:
        if self._subject.point is None and plugin.kind == "separator":
            self._subject.cuts += [cut for cut in cuts if cut.violation > 0]

    def _separate(self, point: Point) -> list[Cut]:
        if self._subject.point is None:
            self._subject.point = point
        self._rounds += 1
        for views in () if self.exhausted else MODES:
            if views not in self._searches:
                self._searches[views] = LocalSearch(point, views)
            search = self._searches[views]
            search.work[0] = np.iinfo(np.int64).max
            found = search.separations(point, self._requests, _SETS, point.deadline)
            if cuts := [cut for plane in found for cut in self._noted(search, point, plane)]:
                return cuts
        return []

    def _noted(self, search: LocalSearch, point: Point, found: Hyperplane) -> Iterator[Cut]:
        reduced = reduced_cut(search, found)
        point.deadline.check()  # the kernels may have been cut short
        if reduced is None:
            self.passed_over += 1
            yield search.cut(point, found)
            return
        keys = map(search.table.describe, reduced.legs)
        terms = [(weight, *key) for weight, key in zip(reduced.weights, keys, strict=True)]
        shape, nodes = shape_of(point.instance, terms, reduced.side, reduced.conflicts)
        legs, weights = np.array(list(reduced.lifted)), np.array(list(reduced.lifted.values()))
        lifted = search.table.expression(point, legs, weights) <= reduced.side
        flows = [
            float(getattr(point, view).values[tuple(nodes[symbol] for symbol in key)])
            for _, view, key in shape.terms
        ]
        occurrence = Occurrence(self._subject, point.instance, nodes, flows, lifted, reduced.facet)
        self._found.setdefault(shape, {}).setdefault((self._subject, *sorted(terms)), occurrence)
        yield lifted
