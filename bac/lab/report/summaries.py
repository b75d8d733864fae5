"""The tables that sum up a block's arms and compare them."""

import math
from typing import Any

import attrs
import pandas as pd

from bac.lab.report.columns import SECONDS
from bac.lab.report.results import Comparison
from bac.lab.report.statistics import (
    NODE_SHIFT,
    TIME_SHIFT,
    Effect,
    paired_difference,
    paired_ratio,
    shifted_geometric_mean,
)
from bac.lab.report.table import Column, Table

_TIMEOUTS = "A run that was stopped or failed counts as its time limit."
_PAIRED = (
    "Runs are paired by case and seed. Intervals are 95% Student intervals over the cases, "
    "each averaged over its seeds."
)


def summary(comparison: Comparison) -> Table:
    nodes = comparison.common_nodes()
    rows = []
    for arm in comparison.arms:
        runs = comparison.runs[comparison.runs.arm == arm]
        in_callbacks = runs.callback_seconds.sum()
        rows.append(
            [
                *(arm, len(runs), runs.solved.sum(), (runs.status == "failed").sum() or None),
                shifted_geometric_mean(runs.counted_seconds, TIME_SHIFT),
                runs.counted_seconds.max(),
                shifted_geometric_mean(nodes[arm], NODE_SHIFT),
                *(runs.root_gap.mean(), runs.gap_closed.mean()),
                runs.gap[~runs.solved].mean(),
                runs.above_best[~runs.solved].mean(),
                in_callbacks / runs.seconds.sum() if in_callbacks else None,
                runs.peak_gb.max(),
            ]
        )
    columns = [
        *(Column("Arm"), Column("Runs", "d"), Column("Solved", "d"), Column("Failed", "d")),
        *(Column("Time", SECONDS), Column("Longest", SECONDS), Column("Nodes", ".0f")),
        *(Column("Root gap", ".2%"), Column("Gap closed", ".1%")),
        *(Column("Gap", ".2%", "Unsolved"), Column("Above best", ".2%", "Unsolved")),
        *(Column("Engine", ".1%"), Column("Peak GB", ".2f")),
    ]
    note = (
        f"Time in seconds and nodes are geometric means, shifted by {TIME_SHIFT:g} s and "
        f"{NODE_SHIFT:g} nodes. {_TIMEOUTS} Nodes are over the cases and seeds that every arm "
        f"solved ({len(nodes)}). Gaps are arithmetic means. Engine is the share of time that the "
        "engine itself spent in SCIP's callbacks."
    )
    for problem in sorted(set(comparison.runs.restricted) - {""}):
        note += f" Some runs count as solved with a proof for a narrower problem: {problem}."
    return Table("summary", "Summary", note, columns, rows)


def speed(comparison: Comparison) -> Table:
    baseline = comparison.block["baseline"]
    seconds, solved = comparison.by_arm("counted_seconds"), comparison.by_arm("solved")
    rows = []
    for arm in comparison.arms:
        if arm != baseline:
            plain = paired_ratio(seconds[baseline], seconds[arm], 0.0)
            shifted = paired_ratio(seconds[baseline], seconds[arm], TIME_SHIFT)
            verdict = shifted.verdict("faster", "slower")
            if not (solved[arm] | solved[baseline]).any():
                verdict = "neither solved any"
            rows.append([arm, *_with_interval(plain), *_with_interval(shifted), verdict])
    columns = [
        Column("Arm"),
        *_interval_columns("Speed-up", ".2f"),
        *_interval_columns(f"Shifted by {TIME_SHIFT:g} s", ".2f"),
        Column("Verdict"),
    ]
    note = (
        "The geometric mean of the baseline's time over the arm's: above 1 is faster. "
        f"{_TIMEOUTS} {_PAIRED} The verdict is that of the shifted times."
    )
    return Table("speed", f"Speed against {baseline}", note, columns, rows)


def strength(comparison: Comparison) -> Table:
    baseline = comparison.block["baseline"]
    nodes, gaps = comparison.common_nodes(), comparison.by_arm("root_gap")
    rows = []
    for arm in comparison.arms:
        tree = paired_ratio(nodes[baseline], nodes[arm], NODE_SHIFT)
        root = paired_difference(gaps[baseline], gaps[arm])
        if arm != baseline and (tree.samples or root.samples):
            rows.append(
                [
                    *(arm, *_with_interval(tree), tree.verdict("fewer nodes", "more nodes")),
                    *(*_with_interval(root), root.verdict("stronger", "weaker")),
                ]
            )
    columns = [
        Column("Arm"),
        *_interval_columns("Times fewer nodes", ".2f", verdict=True),
        *_interval_columns("Fall in root gap", ".2%", verdict=True),
    ]
    note = f"Nodes are shifted by {NODE_SHIFT:g}, and compared where every arm solved. {_PAIRED}"
    return Table("strength", f"Tree and root bound against {baseline}", note, columns, rows)


def by_setting(comparison: Comparison) -> Table:
    runs, baseline = comparison.runs, comparison.block["baseline"]
    rows = []
    for setting, part in runs.groupby("setting", sort=False) if runs.setting.nunique() > 1 else ():
        narrowed = attrs.evolve(comparison, runs=part)
        seconds, solved = narrowed.by_arm("counted_seconds"), narrowed.by_arm("solved")
        for arm in comparison.arms:
            ratio = paired_ratio(seconds[baseline], seconds[arm], TIME_SHIFT)
            versus = [*_with_interval(ratio), ratio.verdict("faster", "slower")]
            time = shifted_geometric_mean(seconds[arm], TIME_SHIFT)
            row = [setting, arm, len(seconds), solved[arm].sum(), time]
            rows.append(row + (versus if arm != baseline else [None] * len(versus)))
    columns = [
        *(Column("Setting"), Column("Arm"), Column("Runs", "d"), Column("Solved", "d")),
        Column("Time", SECONDS),
        *_interval_columns("Shifted speed-up", ".2f", verdict=True),
    ]
    note = f"Times are shifted geometric means, and speed-ups are against {baseline}. {_TIMEOUTS}"
    return Table("settings", "By problem setting", note, columns, rows)


def against_published(comparison: Comparison) -> Table:
    rows = []
    for arm in comparison.arms:
        runs = comparison.runs[comparison.runs.arm == arm]
        timed = runs[runs.solved].dropna(subset="published_seconds")
        ours = shifted_geometric_mean(timed.counted_seconds, 0.0)
        theirs = shifted_geometric_mean(timed.published_seconds, 0.0)
        counts = [(runs.agreement == word).sum() for word in _AGREEMENTS]
        if len(timed) or any(counts):
            rows.append([arm, *counts, len(timed) or None, ours, theirs, theirs / ours])
    columns = [
        Column("Arm"),
        *(Column(word.capitalize(), "d", "Runs, by value") for word in _AGREEMENTS),
        Column("Runs", "d", "Time where solved"),
        *(Column(heading, SECONDS, "Time where solved") for heading in ("Ours", "Published")),
        Column("Ratio", ".2f", "Time where solved"),
    ]
    note = (
        "A proven value agrees if it lies between the published bound and plan, give or take "
        "0.011. A run improves on the published plan with a cheaper one, is open if it proved "
        "nothing and conflicts with nothing, and otherwise differs. Times are geometric means "
        "over the runs that the arm solved. The published ones are those of the same formulation, "
        "or else of IEBF, with Gurobi on another machine and a limit of 1,800 s."
    )
    return Table("published", "Against the published figures", note, columns, rows)


_AGREEMENTS = ("agrees", "improves", "open", "differs")


@attrs.frozen
class Ablation:
    """What one family does when it joins the cuts of the arm `without`."""

    family: str
    without: str
    gap_closed: Effect
    speed_up: Effect


def ablations(comparison: Comparison) -> list[Ablation]:
    """One for each two arms that differ in a single family and in nothing else."""
    names = {_identity(arm, arm["families"]): arm["name"] for arm in comparison.block["arms"]}
    closed, seconds = comparison.by_arm("gap_closed"), comparison.by_arm("counted_seconds")
    found = []
    for arm in comparison.block["arms"]:
        for family in arm["families"]:
            rest = [other for other in arm["families"] if other != family]
            if without := names.get(_identity(arm, rest)):
                gain = paired_difference(closed[arm["name"]], closed[without])
                ratio = paired_ratio(seconds[without], seconds[arm["name"]], TIME_SHIFT)
                found.append(Ablation(family, without, gain, ratio))
    return found


def _identity(arm: dict[str, Any], families: list[str]) -> str:
    own = ("name", "cuts", "families", "control")
    same = {key: value for key, value in arm.items() if key not in own}
    return repr((same, sorted(families)))


def ablation_table(found: list[Ablation]) -> Table:
    rows = [
        [
            *(each.family, each.without),
            *(*_with_interval(each.gap_closed), each.gap_closed.verdict("stronger", "weaker")),
            *(*_with_interval(each.speed_up), each.speed_up.verdict("faster", "slower")),
        ]
        for each in found
    ]
    columns = [
        *(Column("Family"), Column("Added to")),
        *_interval_columns("Further gap closed", ".1%", verdict=True),
        *_interval_columns("Shifted speed-up", ".2f", verdict=True),
    ]
    note = f"Each row compares two arms that differ in one family. {_PAIRED} {_TIMEOUTS}"
    return Table("ablation", "Ablation", note, columns, rows)


def plugin_work(comparison: Comparison) -> Table:
    counters = ("calls", "found", "applied", "seconds")
    records = [
        {"arm": arm, "plugin": name, **counts}
        for arm, plugins in zip(comparison.runs.arm, comparison.runs.plugins, strict=True)
        for name, counts in plugins.items()
    ]
    work = pd.DataFrame(records, columns=["arm", "plugin", *counters])
    means = work.groupby(["arm", "plugin"], sort=False).mean().reset_index()
    columns = [Column("Arm"), Column("Plugin")]
    columns += [
        Column(name.capitalize(), ".2f" if name == "seconds" else ".0f") for name in counters
    ]
    note = "The plugins that each arm held, with their mean work in a run."
    return Table("plugins", "Plugins", note, columns, means.to_numpy().tolist())


def _with_interval(effect: Effect) -> list[float]:
    return [effect.value, effect.low, effect.high] if effect.samples else [math.nan] * 3


def _interval_columns(group: str, format: str, verdict: bool = False) -> list[Column]:
    columns = [Column(heading, format, group) for heading in ("Mean", "From", "To")]
    return [*columns, Column("Verdict", None, group)] if verdict else columns
