"""The tables with a row for each case or run."""

import math
from typing import Any

import pandas as pd

from bac.lab.report.columns import COLUMNS, SECONDS
from bac.lab.report.published import Published
from bac.lab.report.results import Comparison
from bac.lab.report.statistics import contradictions
from bac.lab.report.table import AtLeast, Column, Table, to_text
from bac.solving.result import relative_gap

_PUBLISHED_COLUMNS = ("fragments", "events", "event_arcs", "seconds", "objective", "bound", "gap")
_RUN_COLUMNS = (
    "objective",
    "bound",
    "gap",
    "lp_bound",
    "root_bound",
    "ceiling",
    "nodes",
    "lp_iterations",
    "seconds",
    "cpu_seconds",
    "peak_gb",
)

_Filled = tuple[Column, list[Any]]


def case_table(comparison: Comparison, brief: bool = False) -> Table:
    """The paper's layout: a row for each case, and a group of columns for each arm."""
    block = comparison.block
    ended = set(comparison.runs.case)
    cases = [case for case in block["cases"] if case["case"] in ended]
    labels = [case["case"] for case in cases]
    filled: list[_Filled] = [(Column("Instance"), [case["instance"] for case in cases])]
    filled.append((Column("Setting"), [case["setting"] for case in cases]))
    if len(set(caps := [case["max_visits"] for case in cases])) > 1:
        filled.append((Column("Visits"), ["unlimited" if n is None else str(n) for n in caps]))
    if brief or not block["columns"]:
        best = comparison.runs.groupby("case").best_known.first()
        proofs = comparison.runs[comparison.runs.solved]
        infeasible = set(proofs.case[proofs.status == "infeasible"])
        known = ["infeasible" if label in infeasible else float(best[label]) for label in labels]
        filled.append((Column("Best", ".2f"), known))
        filled.append((Column("Ceiling", ".2f"), _over_seeds(comparison.runs, "ceiling", labels)))
    for arm in block["arms"]:
        runs = comparison.runs[comparison.runs.arm == arm["name"]]
        for name in _shown(block, arm, brief):
            column = Column(COLUMNS[name].heading, COLUMNS[name].format, arm["name"])
            filled.append((column, _over_seeds(runs, name, labels)))
    if block["published"]:
        filled += _published(block, cases, brief)
    columns, values = zip(*filled, strict=True)
    footer = ["Mean", *map(_mean, values[1:])]
    note = (
        "Times are in seconds, and > marks a case in which a run was stopped. Over seeds, OBJ is "
        "the least, LB and memory the greatest, and the rest are means. A column with a blank "
        "has no mean."
    )
    return Table("cases", "Cases", note, list(columns), list(zip(*values, strict=True)), [footer])


def _shown(block: dict[str, Any], arm: dict[str, Any], brief: bool) -> list[str]:
    if block["columns"] and (not brief or arm["task"] == "sizes"):
        return list(block["columns"])
    if arm["task"] == "sizes":
        return ["fragments", "events", "event_arcs"]
    if arm["root_only"]:
        return ["root_gap"] if brief else ["root_gap", "gap_closed", "ceiling_closed", "seconds"]
    if arm["formulation"] == "heuristic":
        return ["objective", "above_best"]
    return ["seconds"] if brief else ["seconds", "nodes", "gap"]


def _over_seeds(runs: pd.DataFrame, name: str, labels: list[str]) -> list[Any]:
    values = runs.groupby("case")[name].agg(COLUMNS[name].over_seeds)[labels].tolist()
    if name != "seconds":
        return list(values)
    failed = (runs.status == "failed").groupby(runs.case).any()[labels]
    solved = runs.groupby("case").solved.all()[labels]
    return [
        "failed" if broke else value if done else AtLeast(value)
        for value, broke, done in zip(values, failed, solved, strict=True)
    ]


def _published(block: dict[str, Any], cases: list[dict[str, Any]], brief: bool) -> list[_Filled]:
    published = Published(block["published"])
    counterparts = [published.method(cases[0], arm["formulation"]) for arm in block["arms"]]
    wanted = block["columns"] or ("seconds", "objective", "bound")
    if brief and published.source != "sizes":
        wanted = ("seconds", "objective")
    filled = []
    for method in dict.fromkeys([*counterparts, *(block["alongside"] or ())]):
        rows = [published.figures(case, method) if case["comparable"] else {} for case in cases]
        for name in (name for name in _PUBLISHED_COLUMNS if name in wanted):
            column = Column(
                COLUMNS[name].heading, COLUMNS[name].format, f"Published {method}".strip()
            )
            filled.append((column, [_published_figure(row, name) for row in rows]))
    return filled


def _published_figure(row: dict[str, float], name: str) -> float | None:
    return relative_gap(row.get("objective"), row.get("bound")) if name == "gap" else row.get(name)


def _mean(values: list[Any]) -> float | None:
    if not all(isinstance(value, int | float) for value in values):
        return None
    mean = math.fsum(values) / len(values)
    return AtLeast(mean) if any(isinstance(value, AtLeast) for value in values) else mean


def run_table(runs: pd.DataFrame) -> Table:
    columns = {name: Column(name.capitalize()) for name in ("instance", "setting", "arm")}
    columns |= {"seed": Column("Seed", "d"), "status": Column("Status")}
    columns |= {name: Column(*COLUMNS[name][:2]) for name in _RUN_COLUMNS}
    columns |= {"stopped": Column("Stopped by"), "agreement": Column("Published value")}
    columns["notes"] = Column("Notes")
    rows = runs[list(columns)].to_numpy().tolist()
    return Table("runs", "Runs", "Each run as it was measured.", list(columns.values()), rows)


def arm_table(title: str, runs: pd.DataFrame, width: float) -> Table:
    """The runs of one case, without the columns that matter least if `width` has no room."""
    root_only = runs.root_only.iloc[0]
    names = ["objective", "lp_bound", "root_bound", "gap_closed"]
    names += ["ceiling_closed"] * int(runs.ceiling.notna().any()) + ["nodes"] * int(not root_only)
    names += ["lp_iterations", "seconds", "cpu_seconds"]
    cuts = runs.cuts.where(runs.control == "", runs.cuts + " (control)")
    cells = runs.assign(cuts=cuts)[["formulation", "cuts", "status", *names]].astype(object)
    cells = cells.where(cells.notna(), "-")
    columns = {"formulation": Column("Model"), "cuts": Column("Cuts"), "status": Column("Status")}
    columns |= {name: Column(*COLUMNS[name][:2]) for name in names}
    spare = ["objective" if root_only else "ceiling_closed", "cpu_seconds", "lp_iterations"]
    while True:
        table = Table("arms", title, "", [*columns.values()], cells[[*columns]].to_numpy().tolist())
        if not spare or max(map(len, to_text(table).splitlines())) <= width:
            return table
        columns.pop(spare.pop(), None)


def frame_table(runs: pd.DataFrame) -> Table:
    """Every flat column of the DataFrame."""
    flat = runs.drop(columns=["trace", "rounds", "plugins"]).assign(
        families=runs.families.map(" ".join),
        parameters=runs.parameters.map(lambda p: " ".join(f"{k}={v}" for k, v in p.items())),
    )
    return Table("runs", "", "", [Column(name) for name in flat], flat.to_numpy().tolist())


def contradiction_table(runs: pd.DataFrame) -> Table:
    pairs = contradictions(runs)
    columns = {
        "case": Column("Case"),
        "arm": Column("Arm", None, "The bound"),
        "seed": Column("Seed", "d", "The bound"),
        "bound": Column("Value", ".4f", "The bound"),
        "arm_plan": Column("Arm", None, "The plan"),
        "seed_plan": Column("Seed", "d", "The plan"),
        "objective_plan": Column("Value", ".4f", "The plan"),
    }
    note = (
        "One run's bound lies above another's checked plan for the same problem, so the bound is "
        "wrong. An infinite bound is a claim of infeasibility. Try `bac audit` on that arm's cuts."
    )
    rows = pairs[list(columns)].to_numpy().tolist()
    return Table("contradictions", "Contradictions", note, list(columns.values()), rows)


def refutation_table(runs: pd.DataFrame) -> Table:
    refuted = runs[runs.refuted | (runs.stopped == "solver error")].drop_duplicates("key")
    columns = [Column("Case"), Column("Arm"), Column("Seed", "d"), Column("Finding")]
    note = (
        "In these runs a cut or bound contradicts a checked plan, or the solver failed. So they "
        "prove nothing. `bac audit` finds invalid cuts."
    )
    rows = refuted[["case", "arm", "seed", "notes"]].to_numpy().tolist()
    return Table("refutations", "Failed proofs", note, columns, rows)


def disagreement_table(runs: pd.DataFrame) -> Table:
    differing = runs[runs.agreement == "differs"].drop_duplicates("key")
    columns = {
        "case": Column("Case"),
        "arm": Column("Arm"),
        "seed": Column("Seed", "d"),
        "seconds": Column("Time", SECONDS),
        "bound": Column("LB", ".2f", "Ours"),
        "objective": Column("OBJ", ".2f", "Ours"),
        "published_lower": Column("LB", ".2f", "Published"),
        "published_upper": Column("OBJ", ".2f", "Published"),
    }
    note = "On rounded data small differences are expected, as the paper's rounding is not stated."
    rows = differing[list(columns)].to_numpy().tolist()
    title = "Values that differ from the published ones"
    return Table("disagreements", title, note, list(columns.values()), rows)


def failure_table(runs: pd.DataFrame) -> Table:
    failed = runs[runs.status == "failed"].drop_duplicates("key")
    rows = [
        [run.case, run.arm, run.seed, run.failure, run.message, f"runs/{run.key}.json"]
        for run in failed.itertuples()
    ]
    columns = [Column("Case"), Column("Arm"), Column("Seed", "d")]
    columns += [Column("Kind"), Column("Cause"), Column("Record")]
    note = "A record holds the run's last output and traceback. The next start tries these again."
    return Table("failures", "Failed runs", note, columns, rows)
