"""The figures of a block. Each function gives None where there is nothing to draw."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Container
from typing import Any

import attrs
import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bac.lab.report.overview import gap_closed as mean_gap_closed
from bac.lab.report.results import Comparison, has_tree
from bac.lab.report.statistics import TIME_SHIFT, Effect, shifted_geometric_mean
from bac.lab.report.style import COLOURS, line_style
from bac.lab.report.summaries import Ablation
from bac.lab.report.table import Column, printable

_WIDTH = 6.3
_MOST_LINES = len(COLOURS)
_MOST_PANELS = 6
_LONGEST_LABEL = 44
_LEAST_PERCENT = 0.1

_Styles = dict[str, dict[str, Any]]


@attrs.frozen
class Chart:
    name: str
    title: str
    caption: str
    figure: Figure


def performance_profile(comparison: Comparison) -> Chart | None:
    seconds = _solved_seconds(comparison)
    if len(seconds.columns) < 2 or seconds.isna().all(axis=None):
        return None
    ratios = seconds.div(seconds.min(axis="columns"), axis="index")
    right = max(2.0, 1.3 * ratios.max(axis=None))
    figure, axes = _staircases(ratios, comparison, 1.0, right)
    axes.set_xlabel("Time as a multiple of the fastest arm's")
    caption = (
        "The share of runs that each arm solved within a factor of the fastest arm, on the same "
        "case and seed. Higher is better."
    )
    return Chart("profile", "Performance profile", caption + _left_out(comparison, seconds), figure)


def solved_over_time(comparison: Comparison) -> Chart | None:
    seconds = _solved_seconds(comparison)
    if seconds.empty or seconds.isna().all(axis=None):
        return None
    last = comparison.runs.counted_seconds.max()
    figure, axes = _staircases(seconds, comparison, seconds.min(axis=None) / 1.5, 1.3 * last)
    axes.set_xlabel(f"{comparison.time} (s)")
    caption = "The share of runs that each arm had solved after a given time. Higher is better."
    return Chart("solved", "Solved over time", caption + _left_out(comparison, seconds), figure)


def _drawn_arms(comparison: Comparison) -> list[str]:
    """The arms that search a tree: all of them, or else the baseline and the fastest."""
    arms = [arm["name"] for arm in comparison.block["arms"] if has_tree(arm)]
    seconds = comparison.by_arm("counted_seconds")
    ranked = sorted(
        arms,
        key=lambda arm: (
            arm != comparison.block["baseline"],
            shifted_geometric_mean(seconds[arm], TIME_SHIFT),
        ),
    )
    return [arm for arm in arms if arm in ranked[:_MOST_LINES]]


def _styles(comparison: Comparison) -> _Styles:
    """A colour for each formulation and a dash for each of its arms, where that tells all apart."""
    drawn = _drawn_arms(comparison)
    groups = defaultdict(list)
    for arm in comparison.block["arms"]:
        if arm["name"] in drawn:
            groups[arm["formulation"]].append(arm["name"])
    if len(groups) in (1, len(drawn)) or any(len(names) > 4 for names in groups.values()):
        return {name: line_style(index) for index, name in enumerate(drawn)}
    return {
        name: line_style(index) | {"color": colour}
        for colour, names in zip(COLOURS, groups.values(), strict=False)
        for index, name in enumerate(names)
    }


def _left_out(comparison: Comparison, drawn: Container[str]) -> str:
    names = [comparison.names.label(arm) for arm in comparison.arms if arm not in drawn]
    return f" Left out: {'; '.join(names)}." if names else ""


def _solved_seconds(comparison: Comparison) -> pd.DataFrame:
    seconds = comparison.by_arm("counted_seconds").clip(lower=1e-3)
    return seconds.where(comparison.by_arm("solved"))[_drawn_arms(comparison)]


def _staircases(
    values: pd.DataFrame, comparison: Comparison, left: float, right: float
) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(_WIDTH, 3.0))
    axes, styles = figure.subplots(), _styles(comparison)
    for arm in values:
        steps = np.sort(values[arm].dropna().to_numpy())
        shares = np.arange(len(steps) + 1) / len(values)
        axes.step([left, *steps, right], [*shares, shares[-1]], where="post", **styles[arm])
    _log_x(axes, left, right)
    axes.set(ylim=(0, 1.02), ylabel="Runs solved")
    axes.yaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    _legend(figure, comparison, loc="outside right center")
    return figure, axes


def _log_x(axes: Axes, left: float, right: float, decades_with_steps: float = 3) -> None:
    axes.set(xscale="log", xlim=(left, right))
    steps = (1, 2, 5) if math.log10(right / left) < decades_with_steps else (1,)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=steps))
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())


def _legend(figure: Figure, comparison: Comparison, **placement: Any) -> None:
    styles = _styles(comparison)
    handles = [Line2D([], [], **style) for style in styles.values()]
    legend = figure.legend(handles, [" "] * len(styles), **placement)
    for text, name in zip(legend.get_texts(), styles, strict=True):
        # Given directly, a name that starts with "_" may be dropped.
        text.set_text(_label(comparison.names.label(name)))


def _label(name: str) -> str:
    """On two lines if need be, since arms often differ only in the end of their names."""
    return textwrap.fill(printable(name), _LONGEST_LABEL, max_lines=2, placeholder="…")


def gap_closed(comparison: Comparison) -> Chart | None:
    closed = comparison.by_arm("gap_closed").groupby(level="case").mean()
    arms = [arm for arm in comparison.block["arms"] if closed[arm["name"]].notna().any()]
    if not arms:
        return None
    formulations = list(dict.fromkeys(arm["formulation"] for arm in arms))
    figure = Figure(figsize=(_WIDTH, 0.75 + 0.3 * len(arms)))
    axes = figure.subplots()
    for row, arm in enumerate(arms):
        values = closed[arm["name"]].dropna()
        colour = COLOURS[formulations.index(arm["formulation"]) % len(COLOURS)]
        mean = mean_gap_closed(comparison.runs[comparison.runs.arm == arm["name"]])
        axes.barh(row, mean, height=0.7, color=colour, alpha=0.4, linewidth=0)
        axes.plot(values, [row] * len(values), "|", color=colour, markersize=6, clip_on=False)
        margin = axes.get_yaxis_transform()
        axes.text(
            1.13, row, Column("", ".1%").show(mean), transform=margin, va="center", ha="right"
        )
    drawn = [arm["name"] for arm in arms]
    _name_rows(axes, list(map(comparison.names.label, drawn)))
    axes.set(xlim=(min(0, closed.min(axis=None)), 1), xlabel="Gap closed by the cuts alone")
    axes.xaxis.set_major_formatter(ticker.PercentFormatter(1, decimals=0))
    caption = (
        "How much of the gap between the model's bare relaxation and the best known plan the cuts "
        "alone close. Bars are means, and ticks are cases. > marks a mean that a limit cut short."
    )
    return Chart("gap-closed", "Gap closed", caption + _left_out(comparison, drawn), figure)


def _name_rows(axes: Axes, names: list[str]) -> None:
    axes.set_yticks(range(len(names)), [_label(name) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(axis="y", visible=False)
    axes.tick_params(axis="y", length=0)


def bounds_over_time(comparison: Comparison) -> Chart | None:
    styles = _styles(comparison)
    runs = comparison.runs[comparison.runs.arm.isin(styles)]
    runs = runs[(runs.seed == runs.seed.min()) & (runs.trace.map(len) > 0) & (runs.best_known > 0)]
    hardest = runs.groupby("case").counted_seconds.sum().nlargest(_MOST_PANELS).index
    if hardest.empty:
        return None
    across = 2 if len(hardest) == 4 else min(3, len(hardest))
    down = math.ceil(len(hardest) / across)
    figure = Figure(figsize=(_WIDTH, 0.9 + 1.7 * down))
    for position, case in enumerate(hardest, 1):
        axes = figure.add_subplot(down, across, position)
        _draw_bounds(axes, runs[runs.case == case], styles)
        if position % across == 1 or across == 1:
            axes.set_ylabel("From best plan (%)")
        if position > len(hardest) - across:
            axes.set_xlabel(f"{comparison.time} (s)")
    _legend(figure, comparison, loc="outside lower center", ncols=min(len(styles), 3))
    caption = (
        "Each arm's plan (above zero) and bound (below zero), on the hardest cases with the first "
        "seed. The scale is logarithmic beyond the first tick. A dot marks the end of a run."
    )
    return Chart(
        "bounds", "Bounds over time", caption + _left_out(comparison, set(runs.arm)), figure
    )


def _draw_bounds(axes: Axes, runs: pd.DataFrame, styles: _Styles) -> None:
    best = runs.best_known.iloc[0]
    first, lowest, highest = math.inf, -_LEAST_PERCENT, 0.0
    for run in runs.itertuples():
        trace = np.array([*run.trace, (run.clock_seconds, run.objective, run.bound)], dtype=float)
        times, percent = np.maximum(trace[:, 0], 1e-3), 100 * (trace[:, 1:] / best - 1)
        style = styles[run.arm]
        axes.step(times, percent, where="post", linewidth=1.1, **style)
        axes.plot(times[-1], percent[-1, 1], "o", markersize=3, color=style["color"])
        first = min(first, times[np.argmax(~np.isnan(percent[:, 1]))])
        drawn = percent[np.isfinite(percent)]
        lowest, highest = drawn.min(initial=lowest), drawn.max(initial=highest)
    _log_x(axes, first / 1.2, 1.4 * max(first, runs.clock_seconds.max()), decades_with_steps=1.6)
    # On a linear scale the first bounds, which are far off, would flatten the last.
    last = max(_LEAST_PERCENT, 100 * (1 - runs.bound.astype(float).max() / best))
    linear = 10 ** math.floor(math.log10(last))
    axes.set_yscale("symlog", linthresh=linear, linscale=0.7)
    axes.set_ylim(1.5 * lowest, max(1.5 * highest, linear / 3))
    axes.yaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axes.set_title(
        "\n".join(_label(runs[part].iloc[0]) for part in ("instance", "setting")), size=7.5
    )
    axes.tick_params(labelsize=7.5)


def ablation(comparison: Comparison, found: list[Ablation]) -> Chart | None:
    if not found:
        return None
    figure = Figure(figsize=(_WIDTH + 1, 0.8 + 0.3 * len(found)))
    root, time = figure.subplots(1, 2, sharey=True)
    for row, each in enumerate(found):
        _draw_effect(root, row, each.gap_closed)
        _draw_effect(time, row, each.speed_up.effect)
    root.axvline(0, color="#222222", linewidth=0.7)
    root.xaxis.set_major_formatter(ticker.PercentFormatter(1))
    root.set_xlabel("Further gap closed")
    time.axvline(1, color="#222222", linewidth=0.7)
    time.set_xlabel("Speed-up")
    labels = [
        f"{each.family} on {comparison.names.label(each.without)}".replace(
            f"cuts without {each.family}", "the rest"
        )
        for each in found
    ]
    for axes in (root, time):
        _name_rows(axes, labels)
        axes.locator_params(axis="x", nbins=4)
    caption = "What adding a family does, with joint 95% intervals. Hollow marks may be noise."
    caption += " A mark has no line where the instances are too few."
    return Chart("ablation", "Effect of each family", caption, figure)


def _draw_effect(axes: Axes, row: int, effect: Effect) -> None:
    clear = effect.clear
    colour = COLOURS[effect.value < effect.neutral] if clear else "#777777"
    axes.plot(effect.figures[1:], [row, row], color=colour, linewidth=1.1)
    axes.plot(effect.value, row, "o", markersize=4, color=colour, mfc=colour if clear else "white")
