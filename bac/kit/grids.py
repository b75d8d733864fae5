"""The fragment network on grids of time and charge, for formulations that are built on it."""

from bac.network.battery_space import FlowArcs, contracted, reachable, with_levels, without_levels
from bac.network.columns import ranges
from bac.network.grid_size import require_room, require_room_for_links
from bac.network.layout import NONE, Layout, lay_out
from bac.network.time_space import Grid, TimeSpace

__all__ = [
    "NONE", "FlowArcs", "Grid", "Layout", "TimeSpace", "contracted", "lay_out", "ranges",
    "reachable", "require_room", "require_room_for_links", "with_levels", "without_levels",
]  # fmt: skip
