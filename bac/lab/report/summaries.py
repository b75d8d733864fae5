"""The tables that compare a block's arms, and give their further figures."""

from collections.abc import Iterator
from typing import Any

import attrs
import pandas as pd

from bac.lab.report.columns import SECONDS
from bac.lab.report.naming import Arm
from bac.lab.report.overview import (
    TIMEOUTS,
    apart_from_cuts,
    control_arms,
    gap_closed,
    mean_time,
    net_gap_closed,
)
from bac.lab.report.results import Comparison, has_tree
from bac.lab.report.statistics import (
    NODE_SHIFT,
    TIME_SHIFT,
    Effect,
    paired_difference,
    paired_ratio,
    shifted_geometric_mean,
)
from bac.lab.report.table import Column, Table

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
    each_arm = 1 + settings * (settings > 1)  # of time: over all, and by setting
    each_arm += int(_solved_nodes(comparison).notna().any(axis=None))
    each_arm += int(runs.root_gap.notna().any())
    claims = each_arm * (len(comparison.arms) - 1) + 2 * len(list(_neighbours(comparison)))
    claims += len(control_arms(comparison))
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


def _solved_nodes(comparison: Comparison) -> pd.DataFrame:
    """Those of the runs that searched a tree to its end."""
    trees = [arm["name"] for arm in comparison.block["arms"] if has_tree(arm)]
    nodes = comparison.by_arm("nodes").where(comparison.by_arm("solved"))
    return nodes[trees].reindex(columns=comparison.arms)


def details(comparison: Comparison) -> Table:
    names, rows = comparison.names, []
    for arm in comparison.arms:
        runs = comparison.runs[comparison.runs.arm == arm]
        in_callbacks = runs.callback_seconds.sum()
        rows.append(
            [
                *(*names.cells(arm), (runs.status == "failed").sum() or None),
                runs.counted_seconds.max(),
                shifted_geometric_mean(runs.lp_iterations, NODE_SHIFT),
                *(runs.cut_gap.mean(), gap_closed(runs, "ceiling_closed"), runs.root_gap.mean()),
                runs.above_best[~runs.solved].mean(),
                in_callbacks / runs.clock_seconds.sum() if in_callbacks else None,
                runs.peak_gb.max(),
            ]
        )
    columns = [
        *(*names.columns, Column("Failed", "d"), Column("Longest", SECONDS)),
        *(Column("LP iterations", ".0f"), Column("Gap left", ".2%"), Column("Of ceiling", ".1%")),
        *(Column("Root gap", ".2%"), Column("Above best", ".2%")),
        *(Column("Engine", ".1%"), Column("Peak GB", ".2f")),
    ]
    note = (
        "LP iterations are averaged like nodes, and gaps arithmetically. Gap left is what the cuts "
        "alone leave of the best plan's value. Root gap is what the run's own root left, with all "
        "that SCIP and a restart did there. Above best is that of the unsolved runs' plans. Engine "
        "is the share of time that the engine itself spent in SCIP's callbacks."
    )
    if comparison.runs.ceiling_closed.notna().any():
        note += (
            " Of ceiling is the share closed of the gap from the LP bound to the route "
            "relaxation's bound, which is about as far as cuts on single routes can go."
        )
    return Table("details", "Further figures", note, columns, rows)


@attrs.frozen
class SpeedUp:
    """Of one arm over another. `obstacle` says why the runs give none."""

    effect: Effect
    unshifted: float
    left_out: int
    obstacle: str

    @classmethod
    def of(cls, comparison: Comparison, arm: str, baseline: str) -> "SpeedUp":
        seconds = comparison.paired_seconds()
        paired = seconds[baseline].notna() & seconds[arm].notna()
        solved = comparison.by_arm("solved").loc[paired, [baseline, arm]].any(axis=None)
        obstacle = (
            "" if solved else "neither solved any" if paired.any() else "stopped by other limits"
        )
        before, after = (seconds[name].where(paired & solved) for name in (baseline, arm))
        effect = paired_ratio(before, after, TIME_SHIFT, comparison.claims)
        return cls(effect, paired_ratio(before, after, 0.0).value, (~paired).sum(), obstacle)

    @property
    def cells(self) -> list[Any]:
        verdict = self.obstacle or self.effect.verdict("faster", "slower")
        return [*self.effect.figures, verdict, self.left_out or None]


def _speed_columns() -> list[Column]:
    return [*_interval_columns("Speed-up", ".2f"), Column("Left out", "d", "Speed-up")]


def _speed_note(comparison: Comparison) -> str:
    left_out = " A pair is left out if another limit stopped one of its runs."
    return (
        f"A speed-up is the geometric mean of the ratios of time, shifted by {TIME_SHIFT:g} s: "
        f"above 1 is faster. {TIMEOUTS}{left_out * bool(comparison.runs.cut_short.any())} "
        f"{_paired(comparison)}"
    )


def speed(comparison: Comparison) -> Table:
    names, baseline = comparison.names, comparison.block["baseline"]
    others = (arm for arm in comparison.arms if arm != baseline)
    gains = {arm: SpeedUp.of(comparison, arm, baseline) for arm in others}
    rows = [[*names.cells(arm), *gain.cells, gain.unshifted] for arm, gain in gains.items()]
    columns = [*names.columns, *_speed_columns(), Column("Without shift", ".2f")]
    title = f"Speed against {names.label(baseline)}"
    return Table("speed", title, _speed_note(comparison), columns, rows)


def net_of_controls(comparison: Comparison) -> Table:
    names, rows = comparison.names, []
    nodes, solved = _solved_nodes(comparison), comparison.by_arm("solved").sum()
    cuts = {arm["name"]: arm["cuts"] for arm in comparison.block["arms"]}
    for arm, control in control_arms(comparison).items():
        rows.append(
            [
                *(*names.cells(arm), cuts[control], net_gap_closed(comparison, arm, control)),
                paired_ratio(nodes[control], nodes[arm], NODE_SHIFT).value,
                *(solved[arm] - solved[control], *SpeedUp.of(comparison, arm, control).cells),
            ]
        )
    columns = [*names.columns, Column("Control"), Column("Gap closed", "+.1%")]
    columns += [Column("Times fewer nodes", ".2f"), Column("Solved", "+d"), *_speed_columns()]
    note = (
        "What the cuts do beyond the extra variables that they need. Nodes are compared where both "
        f"arms solved. {_speed_note(comparison)}"
    )
    return Table("controls", "Net of the control arm", note, columns, rows)


def strength(comparison: Comparison) -> Table:
    names, baseline = comparison.names, comparison.block["baseline"]
    nodes, gaps = _solved_nodes(comparison), comparison.by_arm("root_gap")
    rows = []
    for arm in comparison.arms:
        tree = paired_ratio(nodes[baseline], nodes[arm], NODE_SHIFT, comparison.claims)
        root = paired_difference(gaps[baseline], gaps[arm], comparison.claims)
        if arm != baseline and (tree.samples or root.samples):
            rows.append(
                [
                    *(*names.cells(arm), *tree.figures, tree.verdict("fewer nodes", "more nodes")),
                    *(*root.figures, root.verdict("stronger", "weaker")),
                ]
            )
    columns = [
        *names.columns,
        *_interval_columns("Times fewer nodes", ".2f"),
        *_interval_columns("Fall in root gap", ".2%"),
    ]
    note = f"Nodes are shifted by {NODE_SHIFT:g}, and compared where both arms solved. "
    title = f"Tree and root bound against {names.label(baseline)}"
    return Table("strength", title, note + _paired(comparison), columns, rows)


def by_setting(comparison: Comparison) -> Table:
    runs, names, baseline = comparison.runs, comparison.names, comparison.block["baseline"]
    rows = []
    for setting, part in runs.groupby("setting", sort=False) if runs.setting.nunique() > 1 else ():
        within = attrs.evolve(comparison, runs=part)
        for arm in comparison.arms:
            own = part[part.arm == arm]
            row = [setting, *names.cells(arm), len(own), own.solved.sum(), mean_time(own)]
            blank = [None] * len(_speed_columns())
            rows.append(
                row + (blank if arm == baseline else SpeedUp.of(within, arm, baseline).cells)
            )
    columns = [
        *(Column("Setting"), *names.columns, Column("Runs", "d"), Column("Solved", "d")),
        *(Column(comparison.time, SECONDS), *_speed_columns()),
    ]
    note = f"Times are shifted geometric means. The baseline is {names.label(baseline)}. "
    return Table("settings", "By problem setting", note + _speed_note(comparison), columns, rows)


def against_published(comparison: Comparison) -> Table:
    rows = []
    for arm in comparison.arms:
        runs = comparison.runs[comparison.runs.arm == arm]
        timed = runs[runs.solved].dropna(subset="published_seconds")
        ours = shifted_geometric_mean(timed.counted_seconds, 0.0)
        theirs = shifted_geometric_mean(timed.published_seconds, 0.0)
        counts = [(runs.agreement == word).sum() for word in _AGREEMENTS]
        if len(timed) or any(counts):
            rows.append(
                [
                    *comparison.names.cells(arm),
                    *counts,
                    len(timed) or None,
                    ours,
                    theirs,
                    theirs / ours,
                ]
            )
    columns = [
        *comparison.names.columns,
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
    speed_up: SpeedUp


def ablations(comparison: Comparison) -> list[Ablation]:
    closed = comparison.by_arm("gap_closed").where(comparison.by_arm("cut_bound_stopped") == "")
    return [
        Ablation(
            family,
            without,
            paired_difference(closed[arm], closed[without], comparison.claims),
            SpeedUp.of(comparison, arm, without),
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


def _identity(arm: Arm, families: list[str]) -> str:
    return repr((apart_from_cuts(arm), sorted(families)))


def ablation_table(comparison: Comparison, found: list[Ablation]) -> Table:
    rows = [
        [
            *(each.family, *comparison.names.cells(each.without)),
            *(*each.gap_closed.figures, each.gap_closed.verdict("stronger", "weaker")),
            *each.speed_up.cells,
        ]
        for each in found
    ]
    columns = [
        Column("Family"),
        *(attrs.evolve(column, group="Added to") for column in comparison.names.columns),
        *_interval_columns("Further gap closed", ".1%"),
        *_speed_columns(),
    ]
    note = (
        "Each row compares two arms that differ in one family. Gaps are compared where no limit "
        f"stopped the cuts. {_speed_note(comparison)}"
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
    columns = [*comparison.names.columns, Column("Plugin"), *_LEDGER.values()]
    note = (
        "The plugins that each arm held, with their mean work in a run. Cuts are tight, or have a "
        "dual value, in the last LP of the root. Density is the share of the variables in a cut."
    )
    rows = [[*comparison.names.cells(arm), *rest] for arm, *rest in means.to_numpy().tolist()]
    return Table("plugins", "Plugins", note, columns, rows)


def _interval_columns(group: str, format: str) -> list[Column]:
    columns = [Column(heading, format, group) for heading in ("Mean", "From", "To")]
    return [*columns, Column("Verdict", None, group)]
