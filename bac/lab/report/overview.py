"""The tables that a report leads with: what each cut set does for each model."""

import math
from typing import Any

import pandas as pd

from bac.lab.report.columns import SECONDS
from bac.lab.report.naming import Arm, cuts_of, strategy_of, variant_of
from bac.lab.report.results import Comparison, has_tree
from bac.lab.report.statistics import NODE_SHIFT, TIME_SHIFT, shifted_geometric_mean
from bac.lab.report.table import AtLeast, Column, Table, at_least

TIMEOUTS = "A run that failed, or that the time limit stopped, counts as that limit."


def summary(comparison: Comparison) -> Table:
    """A row for each arm."""
    names = comparison.names
    rows = [[*names.cells(arm), *figures] for arm, figures in _figures(comparison).items()]
    columns = [*names.columns, *_columns(comparison)]
    return Table("summary", "Summary", _note(comparison), columns, rows)


def by_model(comparison: Comparison) -> Table:
    """The summary with the models side by side. Empty unless the arms are models by cut sets."""
    arms, figures = comparison.block["arms"], _figures(comparison)
    cells = {(cuts_of(arm), arm["formulation"]): figures[arm["name"]] for arm in arms}
    sets, models = (list(dict.fromkeys(part)) for part in zip(*cells, strict=True))
    shared = [cuts for cuts in sets if all((cuts, model) in cells for model in models)]
    alike = len({(variant_of(arm), strategy_of(arm)) for arm in arms}) == 1
    is_grid = alike and len(cells) == len(arms) and len(models) > 1 and len(shared) > 1
    columns = [Column("Cuts"), *(c for model in models for c in _columns(comparison, model))]
    blank = [None] * len(_columns(comparison))
    rows = [[cuts, *(x for m in models for x in cells.get((cuts, m), blank))] for cuts in sets]
    return Table("models", "Cut sets by model", _note(comparison), columns, rows * is_grid)


def _columns(comparison: Comparison, group: str = "") -> list[Column]:
    formats = {"Gap closed": ".1%", "Net": "+.1%", "Nodes": ".0f", comparison.time: SECONDS}
    formats |= {"Solved": "d", "Final gap": ".2%"}
    return [Column(heading, format, group) for heading, format in formats.items()]


def _figures(comparison: Comparison) -> dict[str, list[Any]]:
    runs = dict(list(comparison.runs.groupby("arm")))
    controls, figures = control_arms(comparison), {}
    for arm in comparison.block["arms"]:
        name, own = arm["name"], runs[arm["name"]]
        nodes = shifted_geometric_mean(own.nodes, NODE_SHIFT) if has_tree(arm) else math.nan
        figures[name] = [
            gap_closed(own),
            net_gap_closed(comparison, name, controls[name]) if name in controls else None,
            at_least(nodes, not own.solved.all()),
            mean_time(own),
            own.solved.sum(),
            _final_gap(own[~own.solved]) if has_tree(arm) else None,
        ]
    return figures


def gap_closed(runs: pd.DataFrame, column: str = "gap_closed") -> float:
    """The mean of one arm. A run that never got to its LP bound has closed nothing so far."""
    lost = runs.lp_bound.isna() & runs.best_known.notna() & runs[column].notna().any()
    stopped = lost.any() or (runs.cut_bound_stopped != "").any()
    return at_least(runs[column].mask(lost, 0.0).mean(), stopped)


def net_gap_closed(comparison: Comparison, arm: str, control: str) -> float | str:
    runs = comparison.runs
    own, other = (gap_closed(runs[runs.arm == name]) for name in (arm, control))
    if isinstance(other, AtLeast):
        return "unknown"
    return at_least(own - other, isinstance(own, AtLeast))


def mean_time(runs: pd.DataFrame) -> float:
    return at_least(shifted_geometric_mean(runs.counted_seconds, TIME_SHIFT), runs.cut_short.any())


def _final_gap(unsolved: pd.DataFrame) -> float | str:
    if len(unsolved) and unsolved.gap.isna().all():
        return "no plan" if unsolved.objective.isna().all() else "no bound"
    return at_least(unsolved.gap.mean(), unsolved.gap.isna().any())


def control_arms(comparison: Comparison) -> dict[str, str]:
    """For each arm whose cuts need extra variables, the control with most of its other cuts."""
    arms, found = comparison.block["arms"], {}
    for arm in (arm for arm in arms if not arm.get("control")):
        within = [
            other
            for other in arms
            if other.get("control")
            and apart_from_cuts(other) == apart_from_cuts(arm)
            and set(other["families"]) < set(arm["families"])
        ]
        if within:
            found[arm["name"]] = max(within, key=lambda other: len(other["families"]))["name"]
    return found


def apart_from_cuts(arm: Arm) -> str:
    return repr({k: v for k, v in arm.items() if k not in ("name", "cuts", "families", "control")})


def _note(comparison: Comparison) -> str:
    runs = comparison.runs
    count = len(runs) // len(comparison.arms)
    parts = [f"Each arm has {count} run{'s' * (count != 1)}."]
    if runs.gap_closed.notna().any():
        parts.append(
            "Gap closed is the mean share, of the gap from the model's own LP bound to the best "
            "plan, that the cuts alone close on the whole LP."
        )
        parts += ["Net is that less the control arm's."] * bool(control_arms(comparison))
    parts.append(
        f"Nodes and seconds are geometric means, shifted by {NODE_SHIFT:g} and {TIME_SHIFT:g}."
    )
    if not runs.solved.all():
        parts.append(f"{TIMEOUTS} The final gap is the mean of the unsolved runs.")
    if not runs.solved.all() or (runs.cut_bound_stopped != "").any():
        parts.append("> marks a figure that a limit has cut short.")
    for problem in sorted(set(runs.restricted) - {""}):
        parts.append(f"Some bounds and proofs are for a narrower problem: {problem}.")
    return " ".join(parts)
