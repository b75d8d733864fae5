"""All the legs that a point uses, on a map and along a time line."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from bac.lab.drawing.contraction import Drive, Touch
from bac.lab.drawing.plans import has_map
from bac.lab.report.style import Picture
from bac.plugins.point import Point

_WHOLE, FRACTIONAL, INK, _STATION = "#B8B8B8", "#0072B2", "#222222", "#F0E442"
CUT_COLOURS = ("#D55E00", "#009E73", "#CC79A7", "#E69F00", "#8C6D31")
_FULL_WIDTH = 3.0


def support_figure(point: Point, drives: Sequence[Drive], touches: Sequence[Touch]) -> Figure:
    """An instance without coordinates has no map."""
    places, mapped = point.instance.clamped.coordinates, has_map(point.instance.source)
    figure = Picture(figsize=(13 if mapped else 8, 6.4))
    axes = figure.subplot_mosaic(
        [["map", "time"] if mapped else ["time"]], width_ratios=[1, 1.4] if mapped else None
    )
    if mapped:
        assert places is not None
        _draw_map(axes["map"], point, places, touches)
    _draw_time_line(axes["time"], point, drives, touches)
    handles = [
        Line2D([], [], color=_WHOLE, lw=_FULL_WIDTH, label="Whole flow"),
        Line2D([], [], color=FRACTIONAL, lw=_FULL_WIDTH / 2, label="Fractional flow (here 0.5)"),
        Line2D([], [], color=INK, lw=1, ls="--", label="Through a station"),
        Line2D([], [], color=INK, marker="^", lw=0, label="Pickup"),
        Line2D([], [], color=INK, marker="v", mfc="white", lw=0, label="Drop-off"),
        Line2D([], [], color=INK, marker="s", lw=0, label="Depot"),
        Line2D([], [], color=INK, marker="D", mfc=_STATION, lw=0, label="Station"),
    ]
    axes["time"].legend(handles=handles, loc="upper right")
    return figure


def _draw_map(axes: Axes, point: Point, places: np.ndarray, touches: Sequence[Touch]) -> None:
    instance = point.instance
    for i, j, flow in point.graph.edges(data="weight"):
        dashed = i in instance.stations or j in instance.stations
        style = flow_style(Drive((i, j), flow)) | {"linestyle": "--" if dashed else "-"}
        _draw_arrow(axes, places[[i, j]], **style)
    legs = [{leg for drive in each.drives for leg in pairwise(drive.nodes)} for each in touches]
    _mark(axes, places, touches, legs)
    _draw_stops(axes, point, places)
    depots = [*instance.start_depots, *instance.end_depots]
    axes.plot(*places[depots].T, "s", color=INK, markersize=9, zorder=4)
    axes.plot(*places[list(instance.stations)].T, "D", color=INK, mfc=_STATION, zorder=5)
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(visible=False)
    axes.set_title("Map, with node ids")


def _draw_time_line(
    axes: Axes, point: Point, drives: Sequence[Drive], touches: Sequence[Touch]
) -> None:
    """A row for each request, in the order of their windows. Legs at depots are left out."""
    instance, stops = point.instance, list(point.instance.stops)
    timed = "time" in point._space.tables
    places = np.full((instance.size, 2), np.nan)
    middle = (instance.earliest + instance.latest) / 2
    places[stops, 0] = (point.time.values if timed else middle)[stops]
    order = sorted(instance.pickups, key=lambda i: middle[i])
    for row, request in enumerate(order):
        places[[request, request + instance.n], 1] = row
    for own, shift in (list(instance.pickups), -0.07), (list(instance.dropoffs), 0.07):
        windows = instance.earliest[own], instance.latest[own]
        axes.hlines(places[own, 1] + shift, *windows, color=INK, lw=0.5, alpha=0.5)
    for drive in drives:
        _draw_arrow(axes, places[[drive.nodes[0], drive.nodes[-1]]], **flow_style(drive))
    legs = [{(drive.nodes[0], drive.nodes[-1]) for drive in each.drives} for each in touches]
    _mark(axes, places, touches, legs)
    _draw_stops(axes, point, places)
    axes.set_yticks(range(instance.n), list(map(str, order)), size=min(9, 330 / (instance.n + 1)))
    axes.invert_yaxis()
    axes.grid(visible=False, axis="y")
    axes.set(title="Time line, with windows", ylabel="Request")
    axes.set_xlabel("Start of service in the LP" if timed else "Middle of the window")


def flow_style(drive: Drive) -> dict[str, Any]:
    return {
        "arrowstyle": "-|>", "mutation_scale": 7, "shrinkA": 4, "shrinkB": 4,
        "joinstyle": "miter", "capstyle": "butt",
        "color": _WHOLE if drive.whole else FRACTIONAL,
        "linestyle": "--" if len(drive.nodes) > 2 else "-",
        "linewidth": max(0.25, _FULL_WIDTH * min(drive.flow, 2)),
        "zorder": 2 if drive.whole else 2.5,
    }  # fmt: skip


def _draw_arrow(axes: Axes, ends: np.ndarray, **style: object) -> None:
    """A little bent, so that a leg and its reverse stay apart."""
    if np.isfinite(ends).all() and (ends[0] != ends[1]).any():
        tail, head = map(tuple, ends)
        axes.add_patch(FancyArrowPatch(tail, head, connectionstyle="arc3,rad=0.08", **style))  # type: ignore[arg-type]


def _draw_stops(axes: Axes, point: Point, places: np.ndarray) -> None:
    instance = point.instance
    axes.plot(*places[list(instance.pickups)].T, "^", color=INK, markersize=5, zorder=4)
    axes.plot(*places[list(instance.dropoffs)].T, "v", color=INK, mfc="white", ms=5, zorder=4)
    for node in (*instance.stops, *instance.stations):
        if np.isfinite(places[node]).all():
            offset, side = ((-4, 4), "right") if node in instance.pickups else ((4, 4), "left")
            axes.annotate(
                str(node), places[node], offset, textcoords="offset points", size=7, ha=side
            )


def _mark(
    axes: Axes, places: np.ndarray, touches: Sequence[Touch], legs: Sequence[set[tuple[int, int]]]
) -> None:
    for rank, each in enumerate(touches):
        axes.plot(*places[sorted(each.nodes)].T, "o", markersize=19 - 2 * rank, **halo(rank))
        for leg in sorted(legs[rank]):
            _draw_arrow(axes, places[list(leg)], arrowstyle="-", lw=11 - 2 * rank, **halo(rank))


def halo(rank: int) -> dict[str, Any]:
    """The mark of a cut, which lies under all else."""
    return {"color": CUT_COLOURS[rank], "alpha": 0.5, "zorder": 1 + rank / 10}
