"""The tables with a row for each case or run."""

import math
from typing import Any

import attrs
import pandas as pd

from bac.lab.report.columns import COLUMNS, SECONDS
from bac.lab.report.naming import ARM_COLUMNS, arm_cells, label
from bac.lab.report.published import Published
from bac.lab.report.results import Comparison
from bac.lab.report.statistics import contradictions
from bac.lab.report.table import AtLeast, Column, Table, at_least, to_text
from bac.solving.result import relative_gap

_PUBLISHED_COLUMNS = ("fragments", "events", "event_arcs", "seconds", "objective", "bound", "gap")
_RUN_COLUMNS = (
    "objective",
    "bound",
    "gap",
    "lp_bound",
    "cut_bound",
    "root_bound",
    "ceiling",
    "nodes",
    "lp_iterations",
    "seconds",
    "cpu_seconds",
    "peak_gb",
)

_OF_THE_CUTS = ("cut_bound", "gap_closed", "ceiling_closed")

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
            heading = comparison.time if name == "clock_seconds" else COLUMNS[name].heading
            column = Column(heading, COLUMNS[name].format, label(arm))
            filled.append((column, _over_seeds(runs, name, labels)))
    if block["published"]:
        filled += _published(block, cases, brief)
    columns, values = zip(*filled, strict=True)
    footer = ["Mean", *map(_mean, values[1:])]
    note = (
        "Times are in seconds, and > marks a figure that a limit has cut short. Over seeds, OBJ is "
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
        return (
            ["root_gap"] if brief else ["root_gap", "gap_closed", "ceiling_closed", "clock_seconds"]
        )
    if arm["formulation"] == "heuristic":
        return ["objective", "above_best"]
    return ["clock_seconds"] if brief else ["clock_seconds", "nodes", "gap"]


def _over_seeds(runs: pd.DataFrame, name: str, labels: list[str]) -> list[Any]:
    values = runs.groupby("case")[name].agg(COLUMNS[name].over_seeds)[labels].tolist()
    if name in _OF_THE_CUTS:
        stopped = (runs.cut_bound_stopped != "").groupby(runs.case).any()[labels]
        return list(map(at_least, values, stopped))
    if name not in ("seconds", "clock_seconds"):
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
    wanted = [name.removeprefix("clock_") for name in wanted]
    if brief and published.source != "sizes":
        wanted = ["seconds", "objective"]
    filled = []
    for method in dict.fromkeys([*counterparts, *(block["alongside"] or ())]):
        rows = [published.figures(case, method) if case["comparable"] else {} for case in cases]
        for name in (name for name in _PUBLISHED_COLUMNS if name in wanted):
            heading = "Time" if name == "seconds" else COLUMNS[name].heading
            column = Column(heading, COLUMNS[name].format, f"Published {method}".strip())
            filled.append((column, [_published_figure(row, name) for row in rows]))
    return filled


def _published_figure(row: dict[str, float], name: str) -> float | None:
    return relative_gap(row.get("objective"), row.get("bound")) if name == "gap" else row.get(name)


def _mean(values: list[Any]) -> float | None:
    if not all(isinstance(value, int | float) for value in values):
        return None
    mean = math.fsum(values) / len(values)
    return AtLeast(mean) if any(isinstance(value, AtLeast) for value in values) else mean


def _listing(runs: pd.DataFrame, columns: dict[str, Column]) -> tuple[list[Column], list[Any]]:
    """The columns and rows of these runs, in which `arm` becomes its model, cuts and strategy."""
    at = list(columns).index("arm")
    rows = []
    for run in _records(runs):
        if run["cut_bound_stopped"]:
            run |= {name: AtLeast(run[name]) for name in _OF_THE_CUTS if run[name] is not None}
        cells = [run[name] for name in columns]
        rows.append([*cells[:at], *arm_cells(run), *cells[at + 1 :]])
    headings = list(columns.values())
    return [*headings[:at], *ARM_COLUMNS, *headings[at + 1 :]], rows


def _records(runs: pd.DataFrame) -> list[dict[str, Any]]:
    """Each run has its arm's keys, so it can be named like one."""
    named = runs.assign(name=runs.arm)
    return list(named.astype(object).where(named.notna(), None).to_dict("records"))


def run_table(runs: pd.DataFrame) -> Table:
    columns = {name: Column(name.capitalize()) for name in ("instance", "setting", "arm")}
    columns |= {"seed": Column("Seed", "d"), "status": Column("Status")}
    columns |= {name: Column(*COLUMNS[name][:2]) for name in _RUN_COLUMNS}
    columns |= {"stopped": Column("Stopped by"), "agreement": Column("Published value")}
    columns["notes"] = Column("Notes")
    return Table("runs", "Runs", "Each run as it was measured.", *_listing(runs, columns))


def arm_table(title: str, comparison: Comparison, width: float) -> Table:
    """The runs of one case, without the columns that matter least if `width` has no room."""
    runs = comparison.runs
    root_only = runs.root_only.iloc[0]
    names = ["objective", "lp_bound", "cut_bound", "gap_closed"]
    names += ["ceiling_closed"] * int(runs.ceiling.notna().any()) + ["nodes"] * int(not root_only)
    names += ["lp_iterations", "clock_seconds"] + ["gap"] * (not (root_only or runs.solved.all()))
    columns = {"arm": Column("Arm"), "status": Column("Status")}
    columns |= {name: Column(*COLUMNS[name][:2]) for name in names}
    columns["clock_seconds"] = Column(comparison.time, SECONDS)
    spare = ["lp_bound", "objective" if root_only else "ceiling_closed", "lp_iterations"]
    while True:
        headings, rows = _listing(runs, columns)
        # All arms have one strategy, and no name beyond their model and cuts.
        shown = [1, 2, *range(len(ARM_COLUMNS), len(headings))]
        cells = [["-" if row[at] is None else row[at] for at in shown] for row in rows]
        table = Table("arms", title, "", [headings[at] for at in shown], cells)
        table = attrs.evolve(table, strategy=runs.strategy.iloc[0])
        if not spare or max(map(len, to_text(table).splitlines()[1:])) <= width:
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
    labels = {run["arm"]: label(run) for run in _records(runs.drop_duplicates("arm"))}
    pairs = contradictions(runs)
    pairs = pairs.assign(arm=pairs.arm.map(labels), arm_plan=pairs.arm_plan.map(labels))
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
    columns = {"case": Column("Case"), "arm": Column("Arm"), "seed": Column("Seed", "d")}
    columns["notes"] = Column("Finding")
    note = (
        "In these runs a cut or bound contradicts a checked plan, or the solver failed. So they "
        "prove nothing. `bac audit` finds invalid cuts."
    )
    return Table("refutations", "Failed proofs", note, *_listing(refuted, columns))


def disagreement_table(runs: pd.DataFrame) -> Table:
    differing = runs[runs.agreement == "differs"].drop_duplicates("key")
    columns = {
        "case": Column("Case"),
        "arm": Column("Arm"),
        "seed": Column("Seed", "d"),
        "clock_seconds": Column("Time", SECONDS),
        "bound": Column("LB", ".2f", "Ours"),
        "objective": Column("OBJ", ".2f", "Ours"),
        "published_lower": Column("LB", ".2f", "Published"),
        "published_upper": Column("OBJ", ".2f", "Published"),
    }
    note = "On rounded data small differences are expected, as the paper's rounding is not stated."
    title = "Values that differ from the published ones"
    return Table("disagreements", title, note, *_listing(differing, columns))


def failure_table(runs: pd.DataFrame) -> Table:
    failed = runs[runs.status == "failed"].drop_duplicates("key")
    failed = failed.assign(record=[f"runs/{key}.json" for key in failed.key])
    columns = {"case": Column("Case"), "arm": Column("Arm"), "seed": Column("Seed", "d")}
    columns |= {"failure": Column("Kind"), "message": Column("Cause"), "record": Column("Record")}
    note = "A record holds the run's last output and traceback. The next start tries these again."
    return Table("failures", "Failed runs", note, *_listing(failed, columns))
