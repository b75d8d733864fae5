"""A class of cuts, as discovery hands it over."""

from functools import cached_property
from pathlib import Path
from typing import Any

import attrs

from bac.lab.discover.collecting import Occurrence
from bac.lab.discover.conditions import Order, condition
from bac.lab.discover.drafts import plugin_of, source_of
from bac.lab.discover.shapes import Shape
from bac.plugins.plugin import Plugin

FORMAT = 1


@attrs.define(eq=False, repr=False, slots=False)
class CutClass:
    """Local cuts that, once reduced, differ only in the names of requests, depots and stations.

    Attributes:
        gap_closed: the share of the root gap that its separator closes, as a mean over the
            instances that have one. None if it was not measured.
        families: the installed families that imply its first cut. None if that was not tested.
        plugin: the file of its separator, if one was written.
    """

    name: str
    shape: Shape
    occurrences: list[Occurrence]
    gap_closed: float | None = None
    families: list[str] | None = None
    plugin: Path | None = None

    def __repr__(self) -> str:
        return f"<{self.name}: {self.inequality}>"

    @property
    def inequality(self) -> str:
        return self.shape.text()

    @property
    def latex(self) -> str:
        return self.shape.latex()

    @property
    def count(self) -> int:
        return len(self.occurrences)

    @property
    def facet(self) -> bool:
        """Whether each of its cuts, once lifted, is a facet of its small polytope."""
        return all(case.facet for case in self.occurrences)

    @property
    def example(self) -> Occurrence:
        """One from the smallest instance."""
        return min(self.occurrences, key=lambda case: case.instance.n)

    @cached_property
    def orders(self) -> list[Order]:
        """It holds wherever these are impossible."""
        return condition(self.shape, [(case.instance, case.nodes) for case in self.occurrences])

    @property
    def source(self) -> str:
        return source_of(self.name, self.shape, self.orders)

    @property
    def separator(self) -> Plugin:
        return plugin_of(self.name, self.source)

    def to_dict(self) -> dict[str, Any]:
        case = self.example
        return {
            "format": FORMAT,
            "name": self.name,
            "inequality": self.inequality,
            "latex": self.latex,
            "orders": [list(order) for order in self.orders],
            "count": self.count,
            "facet": self.facet,
            "gap_closed": self.gap_closed,
            "families": self.families,
            "plugin": self.plugin and str(self.plugin),
            "example": {
                "instance": case.subject.instance.name,
                "nodes": case.nodes,
                "flows": case.flows,
                "lifted": repr(case.lifted),
            },
        }
