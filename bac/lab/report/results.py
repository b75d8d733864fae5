"""A study's folder as a DataFrame, with one row for each run of each block."""

import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from bac.lab.report.published import Published, agreement
from bac.lab.report.statistics import contradictions, has_checked_plan
from bac.lab.study.store import Record, Store
from bac.solving.result import relative_gap
from bac.solving.result_html import visits_text
from bac.solving.strategy_text import strategy_label

_PROVEN = ("optimal", "infeasible")
_PHASES = {
    "build_seconds": "build",
    "solver_seconds": "search",
}
_NUMBERS = [
    *("objective", "bound", "gap", "lp_bound", "root_bound", "nodes", "seconds", "peak_gb"),
    *("fragments", "events", "event_arcs", "rows", "columns", "nonzeros"),
    *("callback_seconds", *_PHASES),
    *("ceiling", "cpu_seconds", "lp_iterations"),
    *("published_lower", "published_upper", "published_seconds"),
]
_TEXTS = ["stopped", "restricted", "failure", "message", "notes"]
_TEXTS += ["cutting_stopped", "agreement", "machine", "versions"]


@attrs.frozen
class Results:
    """A study's index, and its runs."""

    index: dict[str, Any]
    runs: pd.DataFrame

    def comparisons(self) -> list["Comparison"]:
        by_block = dict(list(self.runs.groupby("block", sort=False)))
        return [Comparison.of(block, by_block[block["name"]]) for block in self.index["blocks"]]


@attrs.frozen
class Comparison:
    """A block of a study, cut down to the cases and seeds on which every arm has ended.

    `claims` is the number of intervals that must hold together.
    """

    block: dict[str, Any]
    runs: pd.DataFrame
    claims: int = 1

    @classmethod
    def of(cls, block: dict[str, Any], runs: pd.DataFrame) -> "Comparison":
        waiting = (runs.status == "missing").groupby([runs.case, runs.seed]).transform("any")
        return cls(block, runs[~waiting])

    @property
    def arms(self) -> list[str]:
        return [arm["name"] for arm in self.block["arms"]]

    def by_arm(self, column: str) -> pd.DataFrame:
        """One column of the runs, with a row for each case and seed and a column for each arm."""
        index = ["case", "seed", "demand"]
        return self.runs.pivot(index=index, columns="arm", values=column)[self.arms]

    @property
    def method(self) -> str:
        """What the arms' names do not say."""
        fixed = list(dict.fromkeys(self.runs.arm[self.runs.fixing]))
        some = 0 < len(fixed) < len(self.arms)
        where = f"in {', '.join(fixed)} only" if some else "in every arm"
        caps = dict.fromkeys(visits_text(case["max_visits"]) for case in self.block["cases"])
        text = f"The cases have {', or '.join(caps)}. "
        text += f"Reduced-cost fixing is {'on' if fixed else 'off'} {where}."
        for label, arms in by_strategy(self.runs, strategy_label).items():
            text += f" The strategy is {label} in {arms}."
        for arm in self.block["arms"]:
            if arm.get("control"):
                text += f" {arm['name']} is a control: it has those variables, and no cut on them."
        return text

    def common_nodes(self) -> pd.DataFrame:
        """Nodes where every arm that has a tree solved, as a stopped run's say nothing."""
        trees = [a["name"] for a in self.block["arms"] if has_tree(a)]
        everywhere = self.by_arm("solved")[trees].all(axis="columns")
        return self.by_arm("nodes").loc[everywhere, trees].reindex(columns=self.arms)


def by_strategy(runs: pd.DataFrame, words: Callable[[Mapping[str, Any]], str]) -> dict[str, str]:
    """Each strategy that these runs have stored, in `words`, with the arms that ran it."""
    stored = runs[runs.choices.astype(bool)]
    groups = stored.arm.groupby(stored.choices.map(words), sort=False).unique()
    whole = runs.arm.nunique()
    return {
        text: "every arm" if len(arms) == whole else ", ".join(arms)
        for text, arms in groups.items()
    }


def has_tree(arm: dict[str, Any]) -> bool:
    return not (arm["root_only"] or arm["task"] == "sizes" or arm["formulation"] == "heuristic")


def load_study(folder: str | Path) -> pd.DataFrame:
    """The runs of the study in `folder`, one a row. docs/reference/studies.md lists the columns."""
    return read_results(folder).runs


def read_results(folder: str | Path) -> Results:
    store = Store(folder)
    return results_of(store.read_index(), store.read)


def results_of(index: dict[str, Any], record_of: Callable[[str], Record | None]) -> Results:
    rows = [
        _row(block, block["cases"][case], block["arms"][arm], record_of(key))
        | {"seed": seed, "key": key}
        for block in index["blocks"]
        for case, arm, seed, key in block["runs"]
    ]
    runs = pd.DataFrame(rows).astype(dict.fromkeys(_NUMBERS, float))
    runs["solved"] &= ~runs.key.isin(contradictions(runs).key)
    return Results(index, _with_gaps(runs))


def _row(
    block: dict[str, Any], case: dict[str, Any], arm: dict[str, Any], record: Record | None
) -> dict[str, Any]:
    row = {"block": block["name"], **case, "arm": arm["name"]}
    # Older folders have only the name, which in the public files ends in gamma.
    row.setdefault("demand", re.sub(r"-0\.\d+$", "", case["instance"]))
    row.setdefault("rounding", "nearest" if case["unit"] else None)
    row.setdefault("widen", 0)
    row.setdefault("max_duration", None)
    row |= {"extras": "", "control": "", "fixing": False, "refuted": False, "choices": {}}
    row |= {"strategy": "plain" if arm["plain"] else "tuned", "node_limit": None}
    row |= {key: value for key, value in arm.items() if key != "name"}
    row |= {"status": "missing", "solved": False, "trace": [], "rounds": [], "plugins": {}}
    row |= dict.fromkeys(_NUMBERS, math.nan) | dict.fromkeys(_TEXTS, "")
    if record is not None:
        row |= _circumstances(record)
        if failure := record["failure"]:
            row |= {"status": "failed", "failure": failure["kind"], "message": failure["message"]}
        else:
            row |= _figures(record["result"], arm)
    if block["published"] and case["comparable"]:
        row |= _against_published(Published(block["published"]), case, row)
    return row


def _circumstances(record: Record) -> dict[str, Any]:
    versions = record.get("versions", {})
    return {
        "peak_gb": record.get("peak_gb"),
        "machine": record.get("machine", {}).get("processor", ""),
        "versions": ", ".join(f"{name} {number}" for name, number in versions.items()),
    }


def _figures(result: dict[str, Any], arm: dict[str, Any]) -> dict[str, Any]:
    if failed := _proves_nothing(result):
        # Earlier releases could store a proof's status and bounds with such a run.
        planned = "unknown" if result["objective"] is None else "feasible"
        status = planned if result["status"] in _PROVEN else result["status"]
        result = result | {"status": status, "restriction": None, "bound": None, "root_bound": None}
    claim = result["restriction"] or result
    needs_no_proof = arm["root_only"] or arm["task"] == "sizes" or result["status"] == "approximate"
    ran_out = result["stopped"] in ("time limit", "interrupted", "memory limit")
    figures = {
        **{name: result[name] for name in _NUMBERS if name in result},
        **result["network"],
        **result["model"],
        "status": result["status"],
        "solved": claim["status"] in _PROVEN or (needs_no_proof and not (ran_out or failed)),
        "bound": claim["bound"],
        "gap": relative_gap(result["objective"], claim["bound"]),
        "stopped": result["stopped"] or "",
        "cutting_stopped": result.get("cutting_stopped") or "",
        "fixing": result.get("fixing", result["settings"].get("levers", {}).get("fixing", False)),
        "choices": result.get("strategy", {}),
        "refuted": result["refuted"],
        "restricted": claim.get("problem", ""),
        "notes": "; ".join(result["notes"]),
        "trace": result["trace"],
        "rounds": result.get("rounds", []),
        "plugins": result["cuts"],
    }
    figures |= {column: result["phases"].get(phase) for column, phase in _PHASES.items()}
    return {name: math.nan if value is None else value for name, value in figures.items()}


def _proves_nothing(result: dict[str, Any]) -> bool:
    # A root that users' cuts made infeasible was not always confirmed. Such a claim is in doubt
    # where the route relaxation has a solution.
    unchecked = any("no known plan to hold the cuts" in note for note in result["notes"])
    doubtful = unchecked and result["status"] == "infeasible" and result.get("ceiling") is not None
    return bool(result["refuted"] or result["stopped"] == "solver error" or doubtful)


def _against_published(
    published: Published, case: dict[str, Any], row: dict[str, Any]
) -> dict[str, Any]:
    lower, upper = published.interval(case, row["formulation"])
    own = published.figures(case, published.method(case, row["formulation"]))
    found = {
        "published_lower": lower,
        "published_upper": upper,
        "published_seconds": math.nan if row["root_only"] else own.get("seconds", math.nan),
    }
    if row["status"] in ("missing", "failed", "approximate"):
        return found
    bound = math.inf if row["status"] == "infeasible" else row["bound"]
    proven = row["solved"] and not row["root_only"]
    slack = published.slack(case, row["formulation"])
    return found | {"agreement": agreement(proven, row["objective"], bound, lower, upper, slack)}


def _with_gaps(runs: pd.DataFrame) -> pd.DataFrame:
    """Add what depends on the best plan known for each problem."""
    exact = runs.objective.where(has_checked_plan(runs))
    # Published values of rounded data may have one decimal, which is too coarse for a gap.
    plans = pd.concat([exact, runs.published_upper.where(runs.unit.isna())], axis="columns")
    proven = (
        exact.where(runs.solved & (runs.status == "optimal")).groupby(runs.problem).transform("min")
    )
    best = proven.fillna(plans.min(axis="columns").groupby(runs.problem).transform("min"))
    room = best - runs.lp_bound
    positive = best.where(best > 0)
    # Release 0.1 stored a root bound below the bare LP's if it stopped before SCIP's first one.
    root = runs.root_bound.clip(lower=runs.lp_bound).clip(upper=best).where(best.notna())
    ceiling = runs.ceiling.groupby(runs.problem).transform("max")
    reach = ceiling - runs.lp_bound
    return runs.assign(
        ceiling=ceiling,
        best_known=best,
        above_best=(exact - best).clip(lower=0) / positive,
        root_gap=(best - root) / positive,
        gap_closed=(root - runs.lp_bound) / room.where(room > 1e-5 * best.abs()),
        ceiling_closed=(root.fillna(runs.root_bound) - runs.lp_bound)
        / reach.where(reach > 1e-5 * ceiling),
        counted_seconds=runs.seconds.where(runs.solved, runs.time_limit)
        .clip(upper=runs.time_limit)
        .mask(runs.status == "missing"),
    )
