"""How a solve's bound rose: by cutting round and family, and over time."""

import os
from collections import Counter

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase

from bac.io.output import write_atomically
from bac.lab.drawing.plans import check_plot_path
from bac.lab.report.style import COLOURS, Picture, render, styled
from bac.solving.result import Result

SIZE = (10.5, 4.6)

_INK, _FAINT, _ROOT = "#222222", "#999999", COLOURS[0]
_MOST_MARKED_ROUNDS = 40


def draw_rounds(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the picture, in the format that `path` ends in."""
    suffix = check_plot_path(path)
    with styled():
        write_atomically(path, render(bounds_figure(result), suffix))


def bounds_figure(result: Result) -> Figure:
    figure = Picture(figsize=SIZE)
    fill_with_bounds(figure, result)
    return figure


def fill_with_bounds(figure: FigureBase, result: Result) -> None:
    """A run without cutting rounds has only the panel over time."""
    outcome = "root only" if result.settings.get("root_only") else result.status
    figure.suptitle(f"{result.instance}, {result.formulation}: {outcome}", fontweight="bold")
    if not result.rounds:
        _draw_over_time(figure.subplots(), result)
        return
    axes = figure.subplot_mosaic(
        [["bound", "time"], ["cuts", "time"]], width_ratios=[1.7, 1], height_ratios=[1.5, 1]
    )
    axes["bound"].sharex(axes["cuts"])
    _draw_by_round(axes["bound"], result)
    _draw_families(axes["cuts"], result)
    _draw_over_time(axes["time"], result)


def _draw_by_round(axes: Axes, result: Result) -> None:
    bounds = _finite([each["bound"] for each in result.rounds])
    marker = "o" if len(bounds) <= _MOST_MARKED_ROUNDS else ""
    axes.plot(bounds, color=_ROOT, marker=marker, markersize=3.5, label="Root LP")
    for name, level, dashes in (
        ("Best plan", result.objective, "-"),
        ("Ceiling", result.ceiling, "--"),
    ):
        if level is not None:
            axes.axhline(level, color=_FAINT, lw=1, ls=dashes, label=f"{name}, {level:.6g}")
    axes.set(title="At the root", ylabel="Objective")
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.tick_params(labelbottom=False)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _draw_families(axes: Axes, result: Result) -> None:
    """The cuts that entered just before each bound. The up-front rows would dwarf them."""
    upfront, *rounds = (Counter(each["cuts"]) for each in result.rounds)
    totals = sum(rounds, Counter())
    names = [name for name, _ in totals.most_common()]
    groups = {name: [name] for name in names}
    if len(names) > len(COLOURS):
        rest = names[len(COLOURS) - 1 :]
        groups = {name: [name] for name in names if name not in rest}
        groups[f"{len(rest)} others"] = rest
    below, bars = np.zeros(len(rounds)), []
    for members, colour in zip(groups.values(), COLOURS, strict=False):
        counts = [sum(each[name] for name in members) for each in rounds]
        bars.append(axes.bar(range(1, len(rounds) + 1), counts, bottom=below, color=colour))
        below = below + counts
    axes.set_xlabel("Round" + f" (0 has {upfront.total():,} up-front rows)" * bool(upfront))
    axes.set(ylabel="Cuts added", xlim=(-0.6, len(rounds) + 0.6))
    axes.set_ylim(0, 1.05 * below.max(initial=1))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(
            ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1)
        )
    axes.grid(axis="x", visible=False)
    if bars:
        labels = [f" {name}, {sum(totals[n] for n in own):,}" for name, own in groups.items()]
        axes.legend(bars, labels, loc="lower left", bbox_to_anchor=(1, 0), handlelength=1)


def _draw_over_time(axes: Axes, result: Result) -> None:
    """The root's LP is drawn too: in a restricted model its value is no bound of the run."""
    trace = _finite([*result.trace, (result.seconds, result.objective, result.bound)])
    root = _finite([(each["seconds"], each["bound"]) for each in result.rounds]).reshape(-1, 2)
    for name, corners, colour, dashes in (
        ("Best plan", trace[:, [0, 1]], _FAINT, "-"),
        ("Root LP", root, _ROOT, ":"),
        ("Bound", trace[:, [0, 2]], _INK, "-"),
    ):
        if not np.isnan(corners[:, 1]).all():
            axes.step(*corners.T, where="post", label=name, color=colour, linestyle=dashes)
            axes.plot(*corners[-1], "o", markersize=3.5, color=colour)
    axes.set(title="Over the whole run", xlabel="Seconds", ylabel="Objective")
    axes.set_xlim(left=0)
    axes.ticklabel_format(axis="y", useOffset=False)
    if axes.lines:
        axes.legend(loc="best")
    else:
        axes.set(xticks=[], yticks=[])
        axes.text(0.5, 0.5, "No plan and no bound", ha="center", transform=axes.transAxes)


def _finite(numbers: list) -> np.ndarray:
    """NaN, which is not drawn, for what is unknown or infinite."""
    return np.nan_to_num(np.array(numbers, dtype=float), nan=np.nan, posinf=np.nan, neginf=np.nan)
