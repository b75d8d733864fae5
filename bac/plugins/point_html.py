"""A point in a notebook."""

from typing import TYPE_CHECKING

from bac.io import markup
from bac.plugins.views import SUPPORT

if TYPE_CHECKING:
    from bac.plugins.point import Point


def point_html(point: "Point") -> str:
    legs = sorted(point.graph.edges(data="weight"))
    fractional = [(i, j, round(flow, 4)) for i, j, flow in legs if SUPPORT < flow % 1 < 1 - SUPPORT]
    views = [
        (name, len(table.flat_keys), len(getattr(point, name).support()))
        for name, table in sorted(point._space.tables.items())
        if hasattr(point, name)
    ]
    return markup.card(
        f"{point.instance.source.name}: a point at depth {point.depth}, round {point.round}",
        markup.paragraph(f"{len(legs)} legs in use, {len(fractional)} of them fractional."),
        markup.folded("Fractional legs", markup.grid(("from", "to", "flow"), fractional)),
        markup.folded("Views", markup.grid(("view", "entries", "positive"), views)),
    )
