"""A point as a picture: the paths that are driven whole as boxes, and the flow between them."""

import os
import textwrap
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch, Patch
from matplotlib.path import Path

from bac.io.output import write_atomically
from bac.lab.drawing import layout
from bac.lab.drawing.contraction import Contraction, Drive, Touch, contract, drives_of, touch
from bac.lab.drawing.plans import check_plot_path
from bac.lab.drawing.support import CUT_COLOURS, FRACTIONAL, INK, flow_style, halo, support_figure
from bac.lab.report.style import Picture, render, styled
from bac.plugins.expressions import Cut
from bac.plugins.point import Point

_LONGEST_LISTED = 5
_BOX_TEXT, _FLOW_TEXT = 8.5, 7.0
_LETTER = 0.64 / 72  # the width of a digit in inches, for each point of the font's size
_LEAST_WIDTH, _MARGIN, _LINE = 7.0, 0.3, 0.155
_BOX, _DEPOT_BOX = "#F2F2F2", "#FFFFFF"


def draw_point(
    point: Point, path: str | os.PathLike[str], cuts: Sequence[Cut], title: str, everything: bool
) -> None:
    """Write the picture, in the format that `path` ends in."""
    suffix = check_plot_path(path)
    with styled():
        write_atomically(path, render(point_figure(point, cuts, title, everything), suffix))


def point_figure(point: Point, cuts: Sequence[Cut], title: str, everything: bool = False) -> Figure:
    """The first few cuts are marked. With `everything`, all legs on a map and a time line."""
    point, cuts = attrs.evolve(point, visible=None), cuts[: len(CUT_COLOURS)]
    drives = drives_of(point)
    touches = [touch(point, drives, cut) for cut in cuts]
    if everything:
        figure = support_figure(point, drives, touches)
    else:
        figure = _contracted_figure(point, contract(point, drives, touches), touches)
    figure.suptitle(title, fontweight="bold")
    width, height = figure.get_size_inches()
    captions = [_caption(cut, int(14.5 * (width - 1))) for cut in cuts]
    halos = [Line2D([], [], lw=7, **halo(rank)) for rank in range(len(cuts))]
    if captions:
        figure.legend(halos, captions, loc="outside lower left")
        lines = sum(caption.count("\n") + 1.4 for caption in captions)
        figure.set_size_inches(width, height + _LINE * lines)
    return figure


def _caption(cut: Cut, letters: int) -> str:
    verdict = f"violated by {cut.violation:.3g}" if cut.violation > 0 else "not violated"
    return textwrap.fill(f"{verdict}:  {cut.text(4)}", letters, max_lines=5, placeholder=" ...")


def _contracted_figure(point: Point, part: Contraction, touches: Sequence[Touch]) -> Figure:
    figure = Picture(figsize=(_LEAST_WIDTH, 2.0))
    axes = figure.subplots()
    axes.set_axis_off()
    if not part.paths:
        axes.set_title("No leg has any flow.")
        return figure
    names = [_path_name(point, path) for path in part.paths]
    sizes = np.array([(_width(name, _BOX_TEXT) + 0.12, 0.22) for name in names])
    arrows = [(tail, head, drive.flow) for tail, head, drive in part.arrows]
    middles = layout.centres(sizes[:, 0], arrows)
    lines = layout.curves(middles, sizes, arrows)
    for path, name, middle, size in zip(part.paths, names, middles, sizes, strict=True):
        served = any(node in point.instance.stops for node in path)
        _draw_box(axes, middle, size, fc=_BOX if served else _DEPOT_BOX, ec=INK, lw=0.6, zorder=4)
        axes.annotate(
            name, tuple(middle), size=_BOX_TEXT, ha="center", va="center_baseline", zorder=5
        )
        for rank, each in enumerate(touches):
            if not each.nodes.isdisjoint(path):
                _draw_box(axes, middle, size + 0.16 - 0.025 * rank, lw=0, **halo(rank))
    drives = [drive for *_, drive in part.arrows]
    for drive, line in zip(drives, lines, strict=True):
        axes.add_patch(FancyArrowPatch(path=Path(_thinned(line)), **flow_style(drive)))
        for rank, each in enumerate(touches):
            if drive in each.drives:
                axes.plot(*line.T, lw=11 - 2 * rank, solid_capstyle="butt", **halo(rank))
    _label_flows(axes, drives, lines, middles, sizes)

    corners = np.vstack([middles - sizes / 2, middles + sizes / 2, *lines])
    middle, extent = (corners.min(axis=0) + corners.max(axis=0)) / 2, np.ptp(corners, axis=0)
    extent = np.maximum(extent + _MARGIN, (_LEAST_WIDTH - _MARGIN, 0))
    (left, bottom), (right, top) = middle - extent / 2, middle + extent / 2
    axes.set(xlim=(left, right), ylim=(bottom, top))
    _explain(axes, point, part, marked=bool(touches))
    # With a little to spare for the titles, a unit of the layout is at least an inch.
    figure.set_size_inches(*(extent + np.array([_MARGIN, 0.95])))
    return figure


def _path_name(point: Point, path: list[int]) -> str:
    stations, stops = point.instance.stations, point.instance.stops
    names = [f"{'' if n in stops else '◆' if n in stations else '■'}{n}" for n in path]
    if len(names) > _LONGEST_LISTED:
        names[2:-2] = [f"({len(names) - 4} more)"]
    return " ".join(names)


def _flow_name(drive: Drive) -> str:
    """With as many digits as tell a fraction from a whole number."""
    flow = round(drive.flow, 2 if round(drive.flow, 2) % 1 else 6)
    return f"{flow:g}".removeprefix("0") + "".join(f" ◆{k}" for k in drive.nodes[1:-1])


def _width(text: str, size: float) -> float:
    narrow, wide = sum(map(text.count, " .()")), sum(map(text.count, "■◆m"))
    return _LETTER * size * (len(text) - 0.4 * narrow + 0.5 * wide)


def _draw_box(axes: Axes, middle: np.ndarray, size: np.ndarray, **style: Any) -> None:
    (x, y), (width, height) = middle - size / 2, size
    axes.add_patch(FancyBboxPatch((x, y), width, height, "round,pad=0,rounding_size=0.05", **style))


def _thinned(line: np.ndarray) -> np.ndarray:
    """With a last piece that is long enough for Matplotlib to put the arrow's head on."""
    return np.vstack([line[0], line[np.hypot(*(line - line[-1]).T) > 0.09], line[-1]])


def _label_flows(
    axes: Axes, drives: list[Drive], lines: list[np.ndarray], middles: np.ndarray, sizes: np.ndarray
) -> None:
    texts = [_flow_name(drive) for drive in drives]
    room = np.array([(_width(text, _FLOW_TEXT) + 0.04, 0.13) for text in texts])
    paper = {"boxstyle": "round,pad=0.08", "fc": "white", "lw": 0, "alpha": 0.9}
    for text, place in zip(texts, layout.label_places(lines, room, middles, sizes), strict=True):
        if place is not None:
            x, y = place
            axes.text(x, y, text, size=_FLOW_TEXT, ha="center", va="center", bbox=paper, zorder=5)


def _explain(axes: Axes, point: Point, part: Contraction, *, marked: bool) -> None:
    stops, n = point.instance.stops, point.instance.n
    drawn = sum(node in stops for path in part.paths for node in path)
    what = "Cycles, as no flow is fractional" if part.arrows else "All routes"
    what = what if all(drive.whole for *_, drive in part.arrows) else "The fractional part"
    what = "Around the cuts" if marked else what
    handles = [
        Patch(fc=_BOX, ec=INK, lw=0.6, label="Path driven whole"),
        Line2D([], [], lw=1.5, color=FRACTIONAL, label="Flow"),
        Line2D([], [], color=INK, marker="s", ms=5, lw=0, label="Depot"),
        Line2D([], [], color=INK, marker="D", ms=4, lw=0, label="Station"),
    ]
    axes.legend(
        handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, handlelength=1.6,
        title=f"{what}: {drawn} of {len(stops)} stops. Pickup i has the drop-off i + {n}.",
        borderaxespad=0,
    )  # fmt: skip
