"""The tables that sum up a block's arms and compare them."""

import math
from collections.abc import Iterator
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
_LEDGER = {
    "calls": Column("Calls", ".0f"),
    "found": Column("Found", ".0f"),
    "applied": Column("Applied", ".0f"),
    "applied_at_root": Column("At the root", ".0f"),
    "tight": Column("Tight", ".0f"),
    "with_dual": Column("With a dual", ".0f"),
    "density": Column("Density", ".2%"),
    "seconds": Column("Seconds", ".2f"),
}


def with_claims(comparison: Comparison) -> Comparison:
    """The comparison, knowing how many verdicts its tables can give."""
    runs, settings = comparison.runs, comparison.runs.setting.nunique()
    each_arm = 2 + settings * (settings > 1)  # of time: shifted or not, and by setting
    each_arm += int(comparison.common_nodes().notna().any(axis=None))
    each_arm += int(runs.root_gap.notna().any())
    claims = each_arm * (len(comparison.arms) - 1) + 2 * len(list(_neighbours(comparison)))
    return attrs.evolve(comparison, claims=max(1, claims))


def _paired(comparison: Comparison) -> str:
    count = comparison.runs.demand.nunique()
    over = f"the {count} instances, each averaged over its settings and seeds"
    if count == 1:
        over = "the seeds of the one instance, and say nothing of others"
    return (
        f"Runs are paired by case and seed. Intervals are Student intervals over {over}. They are "
        f"widened so that the block's {comparison.claims} hold together with 95% (Bonferroni)."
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
                shifted_geometric_mean(runs.cpu_seconds, TIME_SHIFT),
                shifted_geometric_mean(nodes[arm], NODE_SHIFT),
                shifted_geometric_mean(runs.lp_iterations, NODE_SHIFT),
                *(runs.root_gap.mean(), runs.gap_closed.mean(), runs.ceiling_closed.mean()),
                runs.gap[~runs.solved].mean(),
                runs.above_best[~runs.solved].mean(),
                in_callbacks / runs.seconds.sum() if in_callbacks else None,
                runs.peak_gb.max(),
            ]
        )
    columns = [
        *(Column("Arm"), Column("Runs", "d"), Column("Solved", "d"), Column("Failed", "d")),
        *(Column("Time", SECONDS), Column("Longest", SECONDS), Column("CPU time", SECONDS)),
        *(Column("Nodes", ".0f"), Column("LP iterations", ".0f")),
        *(Column("Root gap", ".2%"), Column("Gap closed", ".1%"), Column("Of ceiling", ".1%")),
        *(Column("Gap", ".2%", "Unsolved"), Column("Above best", ".2%", "Unsolved")),
        *(Column("Engine", ".1%"), Column("Peak GB", ".2f")),
    ]
    note = (
        f"Time in seconds and nodes are geometric means, shifted by {TIME_SHIFT:g} s and "
        f"{NODE_SHIFT:g} nodes. {_TIMEOUTS} Nodes are over the cases and seeds that every arm "
        f"solved ({len(nodes)}). Gaps are arithmetic means. Engine is the share of time that the "
        "engine itself spent in SCIP's callbacks."
    )
    if comparison.runs.cpu_seconds.notna().any():
        note += " CPU time and LP iterations are as measured, and averaged like time and nodes."
    if comparison.runs.ceiling.notna().any():
        note += (
            " Of ceiling is the share closed of the gap from the LP bound to the route "
            "relaxation's bound, which is about as far as cuts on single routes can go."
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
            row: list[Any] = [arm]
            for shift in (0.0, TIME_SHIFT):
                ratio = paired_ratio(seconds[baseline], seconds[arm], shift, comparison.claims)
                row += [*_with_interval(ratio), ratio.verdict("faster", "slower")]
            if not (solved[arm] | solved[baseline]).any():
                row[1:] = [None] * 7 + ["neither solved any"]
            rows.append(row)
    columns = [
        Column("Arm"),
        *_interval_columns("Speed-up", ".2f", verdict=True),
        *_interval_columns(f"Shifted by {TIME_SHIFT:g} s", ".2f"),
        Column("Verdict"),
    ]
    note = (
        "The geometric mean of the baseline's time over the arm's: above 1 is faster. The shift "
        f"discounts short runs. {_TIMEOUTS} {_paired(comparison)}"
    )
    return Table("speed", f"Speed against {baseline}", note, columns, rows)


def strength(comparison: Comparison) -> Table:
    baseline = comparison.block["baseline"]
    nodes, gaps = comparison.common_nodes(), comparison.by_arm("root_gap")
    rows = []
    for arm in comparison.arms:
        tree = paired_ratio(nodes[baseline], nodes[arm], NODE_SHIFT, comparison.claims)
        root = paired_difference(gaps[baseline], gaps[arm], comparison.claims)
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
    note = f"Nodes are shifted by {NODE_SHIFT:g}, and compared where every arm solved. "
    note += _paired(comparison)
    return Table("strength", f"Tree and root bound against {baseline}", note, columns, rows)


def by_setting(comparison: Comparison) -> Table:
    runs, baseline = comparison.runs, comparison.block["baseline"]
    rows = []
    for setting, part in runs.groupby("setting", sort=False) if runs.setting.nunique() > 1 else ():
        narrowed = attrs.evolve(comparison, runs=part)
        seconds, solved = narrowed.by_arm("counted_seconds"), narrowed.by_arm("solved")
        for arm in comparison.arms:
            ratio = paired_ratio(seconds[baseline], seconds[arm], TIME_SHIFT, comparison.claims)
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
    note += f" {_paired(comparison)}"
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
    closed, seconds = comparison.by_arm("gap_closed"), comparison.by_arm("counted_seconds")
    return [
        Ablation(
            family,
            without,
            paired_difference(closed[arm], closed[without], comparison.claims),
            paired_ratio(seconds[without], seconds[arm], TIME_SHIFT, comparison.claims),
        )
        for family, arm, without in _neighbours(comparison)
    ]


def _neighbours(comparison: Comparison) -> Iterator[tuple[str, str, str]]:
    """Each family with two arms that differ in it and in nothing else: with it, and without."""
    names = {_identity(arm, arm["families"]): arm["name"] for arm in comparison.block["arms"]}
    for arm in comparison.block["arms"]:
        for family in arm["families"]:
            rest = [other for other in arm["families"] if other != family]
            if without := names.get(_identity(arm, rest)):
                yield family, arm["name"], without


def _identity(arm: dict[str, Any], families: list[str]) -> str:
    own = ("name", "cuts", "families", "control")
    same = {key: value for key, value in arm.items() if key not in own}
    return repr((same, sorted(families)))


def ablation_table(comparison: Comparison, found: list[Ablation]) -> Table:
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
    note = (
        f"Each row compares two arms that differ in one family. {_paired(comparison)} {_TIMEOUTS}"
    )
    return Table("ablation", "Ablation", note, columns, rows)


def plugin_work(comparison: Comparison) -> Table:
    records = [
        {"arm": arm, "plugin": name, **counts}
        for arm, plugins in zip(comparison.runs.arm, comparison.runs.plugins, strict=True)
        for name, counts in plugins.items()
    ]
    work = pd.DataFrame(records, columns=["arm", "plugin", *_LEDGER])
    work = work.astype(dict.fromkeys(_LEDGER, float))
    means = work.groupby(["arm", "plugin"], sort=False).mean().reset_index()
    columns = [Column("Arm"), Column("Plugin"), *_LEDGER.values()]
    note = (
        "The plugins that each arm held, with their mean work in a run. Cuts are tight, or have a "
        "dual value, in the last LP of the root. Density is the share of the variables in a cut."
    )
    return Table("plugins", "Plugins", note, columns, means.to_numpy().tolist())


def _with_interval(effect: Effect) -> list[float]:
    return [effect.value, effect.low, effect.high] if effect.samples else [math.nan] * 3


def _interval_columns(group: str, format: str, verdict: bool = False) -> list[Column]:
    columns = [Column(heading, format, group) for heading in ("Mean", "From", "To")]
    return [*columns, Column("Verdict", None, group)] if verdict else columns
