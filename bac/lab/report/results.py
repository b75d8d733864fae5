"""A study's folder as a DataFrame, with one row for each run of each block."""

import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from bac.lab.report.naming import Names, strategy_of
from bac.lab.report.published import Published, agreement
from bac.lab.report.statistics import contradictions, has_checked_plan
from bac.lab.study.store import Record, Store
from bac.solving.result import START_UNUSED, relative_gap
from bac.solving.result_html import visits_text
from bac.solving.strategy_text import strategy_label

_PROVEN = ("optimal", "infeasible")
_PHASES = {
    "build_seconds": "build",
    "solver_seconds": "search",
}
_NUMBERS = [
    *("objective", "bound", "gap", "lp_bound", "root_bound", "nodes", "seconds", "peak_gb"),
    *("cut_bound", "clock_seconds"),
    *("fragments", "events", "event_arcs", "rows", "columns", "nonzeros"),
    *("callback_seconds", *_PHASES),
    *("ceiling", "cpu_seconds", "lp_iterations"),
    *("published_lower", "published_upper", "published_seconds"),
]
_TEXTS = ["stopped", "restricted", "failure", "message", "notes"]
_TEXTS += ["cutting_stopped", "agreement", "machine", "versions"]
_TEXTS += ["cut_bound_stopped", "no_start"]
_RAN_OUT = ("time limit", "interrupted", "memory limit")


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
    _pivots: dict[str, pd.DataFrame] = attrs.field(init=False, factory=dict)

    @classmethod
    def of(cls, block: dict[str, Any], runs: pd.DataFrame) -> "Comparison":
        waiting = (runs.status == "missing").groupby([runs.case, runs.seed]).transform("any")
        return cls(block, runs[~waiting])

    @property
    def arms(self) -> list[str]:
        return [arm["name"] for arm in self.block["arms"]]

    @property
    def names(self) -> Names:
        return Names(self.block["arms"])

    @property
    def time(self) -> str:
        """The heading of the time that counts. A block has one clock."""
        return "CPU time" if self.block["arms"][0].get("clock") == "cpu" else "Wall time"

    def paired_seconds(self) -> pd.DataFrame:
        """For speed-ups, of which a run that another limit has stopped says nothing."""
        return self.by_arm("counted_seconds").mask(self.by_arm("cut_short"))

    def by_arm(self, column: str) -> pd.DataFrame:
        """One column of the runs, with a row for each case and seed and a column for each arm."""
        if column not in self._pivots:
            table = self.runs.pivot(index=["case", "seed", "demand"], columns="arm", values=column)
            self._pivots[column] = table[self.arms]
        return self._pivots[column]

    @property
    def method(self) -> str:
        """What the arms' names do not say."""
        names = self.names
        fixed = list(map(names.label, dict.fromkeys(self.runs.arm[self.runs.fixing])))
        some = 0 < len(fixed) < len(self.arms)
        where = f"in {'; '.join(fixed)} only" if some else "in every arm"
        caps = dict.fromkeys(visits_text(case["max_visits"]) for case in self.block["cases"])
        text = f"The cases have {', or '.join(caps)}. "
        text += f"Reduced-cost fixing is {'on' if fixed else 'off'} {where}."
        text += f" Limits and statistics count {self.time.replace('Wall', 'wall')}."
        for label, arms in self.strategies(strategy_label).items():
            text += f" The strategy is {label} in {arms}."
        arms = self.block["arms"]
        for extras in dict.fromkeys(arm["control"] for arm in arms if arm.get("control")):
            # Before arms had a clock, one whose own cuts used them could be made a control.
            uncut = ", and no cut on them" * ("clock" in arms[0])
            text += f" A control arm has the {extras} that other cuts need{uncut}."
        return " ".join([text, *self.starts()])

    def starts(self) -> list[str]:
        """Which arms had no start plan, and why."""
        lacking = self.runs[self.runs.no_start != ""].groupby(["arm", "no_start"], sort=False)
        each = len(self.runs) // len(self.arms)
        return [
            f"{self.names.label(arm)} had no start plan in {count} of {each} runs, as {reason}."
            for (arm, reason), count in lacking.size().items()
        ]

    def strategies(self, words: Callable[[Mapping[str, Any]], str]) -> dict[str, str]:
        """Each strategy that the runs have stored, in `words`, with the arms that ran it."""
        stored = self.runs[self.runs.choices.astype(bool)]
        groups = stored.arm.groupby(stored.choices.map(words), sort=False).unique()
        models = stored.groupby("formulation", sort=False).arm.unique()

        def listed(arms: list[str]) -> str:
            whole = {model: own for model, own in models.items() if set(own) <= set(arms)}
            rest = [arm for arm in arms if not any(arm in own for own in whole.values())]
            return "; ".join([*whole, *map(self.names.label, rest)])

        everywhere = len(groups) == 1
        return {text: "every arm" if everywhere else listed(arms) for text, arms in groups.items()}


def has_tree(arm: dict[str, Any]) -> bool:
    return not (arm["root_only"] or arm["task"] == "sizes" or arm["formulation"] == "heuristic")


def load_study(folder: str | Path) -> pd.DataFrame:
    """The runs of the study in `folder`, one a row. The manual's Reports has the columns."""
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
    return Results(index, _with_times(_with_gaps(runs)))


def _row(
    block: dict[str, Any], case: dict[str, Any], arm: dict[str, Any], record: Record | None
) -> dict[str, Any]:
    row = {"block": block["name"], **case, "arm": arm["name"]}
    # Older folders have only the name, which in the public files ends in gamma.
    row.setdefault("demand", re.sub(r"-0\.\d+$", "", case["instance"]))
    row.setdefault("rounding", "nearest" if case["unit"] else None)
    row.setdefault("widen", 0)
    for option in ("max_duration", "vehicle_cost", "penalty", "charge_curve", "plugs"):
        row.setdefault(option, None)
    row |= {"extras": "", "control": "", "fixing": False, "refuted": False, "choices": {}}
    row |= {"strategy": strategy_of(arm), "node_limit": None, "clock": "wall"}
    row |= {key: value for key, value in arm.items() if key != "name"}
    row |= {"status": "missing", "solved": False, "trace": [], "rounds": [], "plugins": {}}
    row |= dict.fromkeys(_NUMBERS, math.nan) | dict.fromkeys(_TEXTS, "")
    if record is not None:
        row |= _circumstances(record)
        if failure := record["failure"]:
            row |= {"status": "failed", "failure": failure["kind"], "message": failure["message"]}
            row["clock_seconds"] = record.get("process_seconds")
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
        result["cut_bound"] = None
    claim = result["restriction"] or result
    needs_no_proof = arm["root_only"] or arm["task"] == "sizes" or result["status"] == "approximate"
    # A root may also stop because its bound has stalled, and has then done its work.
    ran_out = result["stopped"] in _RAN_OUT if arm["root_only"] else bool(result["stopped"])
    fixing = result.get("fixing", result["settings"].get("levers", {}).get("fixing", False))
    if "cut_bound" not in result and arm["root_only"] and not fixing:
        # Earlier releases stored only the root bound. In a tree it is more than the cuts' work.
        stopped = result["stopped"] if ran_out else None
        result = result | {"cut_bound": result["root_bound"], "cut_bound_stopped": stopped}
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
        "cut_bound_stopped": result.get("cut_bound_stopped") or "",
        "clock_seconds": result["cpu_seconds" if arm.get("clock") == "cpu" else "seconds"],
        "no_start": _why_no_start(result),
        "fixing": fixing,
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


def _why_no_start(result: dict[str, Any]) -> str:
    for note in result["notes"]:
        if note.startswith(START_UNUSED):
            return str(note.removeprefix(START_UNUSED))
    settings = result["settings"]
    wanted = settings.get("comparison") and result["status"] != "infeasible"
    return "none was found" if wanted and not settings["start"] else ""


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
    cuts = runs.cut_bound.clip(lower=runs.lp_bound).clip(upper=best)
    ceiling = runs.ceiling.groupby(runs.problem).transform("max")
    reach = ceiling - runs.lp_bound
    return runs.assign(
        ceiling=ceiling,
        best_known=best,
        above_best=(exact - best).clip(lower=0) / positive,
        root_gap=(best - root) / positive,
        cut_gap=(best - cuts) / positive,
        gap_closed=(cuts - runs.lp_bound) / room.where(room > 1e-5 * best.abs()),
        ceiling_closed=(cuts - runs.lp_bound) / reach.where(reach > 1e-5 * ceiling),
    )


def _with_times(runs: pd.DataFrame) -> pd.DataFrame:
    """A run that failed or timed out counts as its limit. Any other counts as what it took."""
    limited = ~runs.stopped.isin(["", "time limit", "solver error"]) & ~runs.refuted
    endless = runs.time_limit == math.inf
    cut_short = ~runs.solved & (limited | endless | (runs.failure == "memory"))
    counted = runs.clock_seconds.where(runs.solved | cut_short, runs.time_limit)
    counted = counted.clip(upper=runs.time_limit).mask(runs.status == "missing")
    return runs.assign(cut_short=cut_short, counted_seconds=counted)
