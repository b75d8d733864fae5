"""A fractional point as a picture: its flows on a map and along a time line, with cuts marked."""

import os
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from bac.io.output import write_atomically
from bac.lab.drawing.plans import check_plot_path
from bac.lab.inspection.inspecting import Inspection
from bac.lab.report.style import render, styled
from bac.plugins.expressions import Cut
from bac.plugins.point import Point
from bac.plugins.space import LEG_VIEWS, Key
from bac.plugins.views import SUPPORT

_WHOLE, _FRACTIONAL, _INK, _STATION = "#B8B8B8", "#0072B2", "#222222", "#F0E442"
_CUT_COLOURS = ("#D55E00", "#009E73", "#CC79A7", "#E69F00", "#8C6D31")
_FULL_WIDTH = 3.0

_Leg = tuple[int, int]


def draw_point(inspection: Inspection, path: str | os.PathLike[str], marked: int) -> None:
    """Write the picture with the first `marked` cuts, in the format that `path` ends in."""
    suffix = check_plot_path(path)
    with styled():
        write_atomically(path, render(point_figure(inspection, marked), suffix))


def point_figure(inspection: Inspection, marked: int) -> Figure:
    """An instance without coordinates has no map."""
    point, cuts = inspection.point, inspection.cuts[: min(marked, len(_CUT_COLOURS))]
    places = point.instance.source.coordinates
    mapped = places is not None and bool(np.ptp(places, axis=0).any())
    figure = Figure(figsize=(13 if mapped else 8, 6.4 + 0.2 * len(cuts)))
    figure.suptitle(inspection.title, fontweight="bold")
    axes = figure.subplot_mosaic(
        [["map", "time"] if mapped else ["time"]], width_ratios=[1, 1.4] if mapped else None
    )
    if mapped:
        assert places is not None
        _draw_map(axes["map"], point, places, cuts)
    _draw_time_line(axes["time"], point, cuts)
    handles = [
        Line2D([], [], color=_WHOLE, lw=_FULL_WIDTH, label="Whole flow"),
        Line2D([], [], color=_FRACTIONAL, lw=_FULL_WIDTH / 2, label="Fractional flow (here 0.5)"),
        Line2D([], [], color=_INK, lw=1, ls="--", label="Through a station"),
        Line2D([], [], color=_INK, marker="^", lw=0, label="Pickup"),
        Line2D([], [], color=_INK, marker="v", mfc="white", lw=0, label="Drop-off"),
        Line2D([], [], color=_INK, marker="s", lw=0, label="Depot"),
        Line2D([], [], color=_INK, marker="D", mfc=_STATION, lw=0, label="Station"),
    ]
    axes["time"].legend(handles=handles, loc="upper right")
    halos = [
        Line2D([], [], color=colour, lw=7, alpha=0.5, label=_caption(inspection, cut))
        for cut, colour in zip(cuts, _CUT_COLOURS, strict=False)
    ]
    if halos:
        figure.legend(handles=halos, loc="outside lower left")
    return figure


def _caption(inspection: Inspection, cut: Cut) -> str:
    terms, relation, side = repr(cut).rsplit(" ", 2)
    terms = textwrap.shorten(terms, 110, placeholder=" ...")
    return f"{inspection.separator}, violated by {cut.violation:.3g}:  {terms} {relation} {side}"


def _draw_map(axes: Axes, point: Point, places: np.ndarray, cuts: Sequence[Cut]) -> None:
    instance = point.instance
    for name in sorted(LEG_VIEWS & point._space.tables.keys()):
        view = getattr(point, name)
        for leg in view.support():
            _draw_flow(axes, places[list(leg)], view.values[leg], dashed=name != "direct")
    _mark(axes, places, [_parts(point, cut, by_station=True) for cut in cuts])
    _draw_stops(axes, point, places)
    depots = [*instance.start_depots, *instance.end_depots]
    axes.plot(*places[depots].T, "s", color=_INK, markersize=9, zorder=4)
    axes.plot(*places[list(instance.stations)].T, "D", color=_INK, mfc=_STATION, zorder=5)
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(visible=False)
    axes.set_title("Map, with node ids")


def _draw_time_line(axes: Axes, point: Point, cuts: Sequence[Cut]) -> None:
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
        axes.hlines(places[own, 1] + shift, *windows, color=_INK, lw=0.5, alpha=0.5)
    for leg, flow, dashed in _links(point):
        _draw_flow(axes, places[list(leg)], flow, dashed=dashed)
    _mark(axes, places, [_parts(point, cut, by_station=False) for cut in cuts])
    _draw_stops(axes, point, places)
    axes.set_yticks(range(instance.n), list(map(str, order)), size=min(9, 330 / (instance.n + 1)))
    axes.invert_yaxis()
    axes.grid(visible=False, axis="y")
    axes.set(title="Time line, with windows", ylabel="Request")
    axes.set_xlabel("Start of service in the LP" if timed else "Middle of the window")


def _links(point: Point) -> Iterator[tuple[_Leg, float, bool]]:
    """The flow from stop to stop, and whether it passes a station."""
    if "direct" in point._space.tables:
        yield from ((leg, point.direct.values[leg], False) for leg in point.direct.support())
    detours: defaultdict[_Leg, float] = defaultdict(float)
    for i, k, j in point.charging.support() if "charging" in point._space.tables else ():
        detours[i, j] += point.charging[i, k, j].value
    yield from ((leg, flow, True) for leg, flow in detours.items())


def _draw_flow(axes: Axes, ends: np.ndarray, flow: float, *, dashed: bool) -> None:
    whole = abs(flow - round(flow)) < SUPPORT
    _draw_arrow(
        axes, ends, arrowstyle="-|>", mutation_scale=7, shrinkA=4, shrinkB=4,
        color=_WHOLE if whole else _FRACTIONAL, linestyle="--" if dashed else "-",
        linewidth=max(0.25, _FULL_WIDTH * min(flow, 2)), zorder=2 if whole else 2.5,
    )  # fmt: skip


def _draw_arrow(axes: Axes, ends: np.ndarray, **style: object) -> None:
    """A little bent, so that a leg and its reverse stay apart."""
    if np.isfinite(ends).all() and (ends[0] != ends[1]).any():
        tail, head = map(tuple, ends)
        axes.add_patch(FancyArrowPatch(tail, head, connectionstyle="arc3,rad=0.08", **style))  # type: ignore[arg-type]


def _draw_stops(axes: Axes, point: Point, places: np.ndarray) -> None:
    instance = point.instance
    axes.plot(*places[list(instance.pickups)].T, "^", color=_INK, markersize=5, zorder=4)
    axes.plot(*places[list(instance.dropoffs)].T, "v", color=_INK, mfc="white", ms=5, zorder=4)
    for node in (*instance.stops, *instance.stations):
        if np.isfinite(places[node]).all():
            offset, side = ((-4, 4), "right") if node in instance.pickups else ((4, 4), "left")
            axes.annotate(
                str(node), places[node], offset, textcoords="offset points", size=7, ha=side
            )


def _mark(axes: Axes, places: np.ndarray, cuts: Sequence[set[Key]]) -> None:
    for rank, (parts, colour) in enumerate(zip(cuts, _CUT_COLOURS, strict=False)):
        style = {"color": colour, "alpha": 0.5, "zorder": 1 + rank / 10}
        for part in parts:
            if len(part) == 1:
                axes.plot(*places[part[0]], "o", markersize=19 - 2 * rank, **style)  # type: ignore[arg-type]
            else:
                _draw_arrow(axes, places[list(part)], arrowstyle="-", lw=11 - 1.5 * rank, **style)


def _parts(point: Point, cut: Cut, *, by_station: bool) -> set[Key]:
    """The nodes that a cut has terms for, and those of its legs that carry flow."""
    parts: set[Key] = set()
    for view, key in cut.terms:
        path = _path(point, view, key)
        if len(path) == 1:
            parts.add(path)
        elif getattr(point, view)[key].value > SUPPORT:
            if not by_station:
                path = tuple(node for node in path if node not in point.instance.stations)
            parts.update(pairwise(path))
    return parts


def _path(point: Point, view: str, key: Key) -> Key:
    network = point.network
    if view == "event_arc":
        nodes = network.tail_stop[key[0]], network.station[key[0]], network.head_stop[key[0]]
        return tuple(int(node) for node in nodes if node >= 0)
    if view == "fragment":
        return tuple(network.stops(key[0]))
    shape = point._space.tables[view].shape
    return tuple(id for id, size in zip(key, shape, strict=True) if size == point.instance.size)
