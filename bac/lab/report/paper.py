"""The paper's summary tables and findings, from a study's runs and from the paper's own rows."""

from typing import Any, NamedTuple

import pandas as pd

from bac.lab.report.columns import SECONDS
from bac.lab.report.published import Published
from bac.lab.report.results import Comparison
from bac.lab.report.statistics import TIME_SHIFT, paired_ratio
from bac.lab.report.table import Column, Table, at_least
from bac.solving.result import relative_gap

_AVERAGES = (
    "The paper's Avg rows, which its summary tables copy, are mean absolute deviations and not "
    "means, so none of them is used here."
)


def means(comparison: Comparison) -> Table:
    """Its tables of average performance, by type of instance and setting."""
    names, rows = comparison.names, []
    runs = comparison.runs[comparison.runs.published_seconds.notna()]
    groups = runs.groupby([runs.instance.str[0], "setting", "arm"], sort=False)
    for (kind, setting, arm), own in groups if comparison.block["published"] == "paper" else ():
        cases = [case for case in comparison.block["cases"] if case["case"] in set(own.case)]
        paper, model = Published("paper"), own.formulation.iloc[0]
        method = paper.method(cases[0], model)
        printed = [paper.figures(case, method) for case in cases]
        gaps = pd.Series([relative_gap(row.get("objective"), row.get("bound")) for row in printed])
        ours = [own.build_seconds.mean(), own.solver_seconds.mean()]
        ours += [at_least(own.counted_seconds.mean(), own.cut_short.any()), _mean_gap(own.gap)]
        theirs = [own.published_seconds.mean(), _mean_gap(gaps)]
        if method.startswith(model.upper()):
            rows.append([kind, setting, *names.cells(arm), len(cases), *ours, *theirs])
    columns = [Column("Type"), Column("Setting"), *names.columns, Column("Cases", "d")]
    columns += [Column(heading, SECONDS, "Ours") for heading in ("Net", "Solver", "Time")]
    columns += [Column("Gap", ".2%", "Ours"), Column("Time", SECONDS, "The paper's rows")]
    columns.append(Column("Gap", ".2%", "The paper's rows"))
    note = (
        "Arithmetic means over the cases that the paper has, with each stopped run at its limit. "
        f"The paper's is 1,800 s. A gap is NA if some run has none. {_AVERAGES}"
    )
    return Table("means", "Means, as in the paper's summary tables", note, columns, rows)


def _mean_gap(gaps: pd.Series) -> float | str:
    return "NA" if gaps.isna().any() else float(gaps.mean())


class Finding(NamedTuple):
    """The paper's claim that one model is faster than another, and the cases that it speaks of.

    A unit of 0 is continuous data, and 0 visits are unlimited. `slower_visits` is the cap of the
    slower side, where that is not the same.
    """

    claim: str
    faster: str
    slower: str
    gammas: tuple[float, ...] = (0.7, 0.4, 0.1)
    types: str = "au"
    units: tuple[int, ...] = (0,)
    visits: int = 0
    slower_visits: int | None = None
    battery: float = 1.0


_OFTEN, _RARELY = (0.7,), (0.4, 0.1)
_AGAINST_BTSFF: list[tuple[str, bool, dict[str, Any]]] = [
    ("{} beats BTSFF on type a, unit 5", False, {"types": "a", "units": (5,)}),
    ("{} beats BTSFF on type u, unit 2", False, {"types": "u", "units": (2,), "gammas": (0.4,)}),
    ("{} beats BTSFF on type u, unit 1", False, {"types": "u", "units": (1,), "gammas": _OFTEN}),
    ("BTSFF beats {} on type u, unit 2", True, {"types": "u", "units": (2,), "gammas": _OFTEN}),
    (
        "BTSFF beats {}, quarter battery", True,
        {"types": "a", "units": (2,), "gammas": _OFTEN, "battery": 0.25},
    ),
]  # fmt: skip
FINDINGS = [
    Finding("IEBF beats REBF, unlimited visits", "iebf", "rebf"),
    Finding("IEBF beats REBF, one visit", "iebf", "rebf", _OFTEN, visits=1),
    Finding("REBF beats IEBF, one visit", "rebf", "iebf", _RARELY, visits=1),
    Finding("Unlimited visits are easier for IEBF", "iebf", "iebf", slower_visits=1),
    Finding("Unlimited visits are easier for REBF", "rebf", "rebf", slower_visits=1),
    Finding("TSFFCS beats IEBF on type a, unit 5", "tsffcs", "iebf", _OFTEN, "a", (5,)),
    Finding("IEBF beats TSFFCS on type a, unit 5", "iebf", "tsffcs", _RARELY, "a", (5,)),
    Finding("IEBF beats TSFFCS on type a, finer", "iebf", "tsffcs", types="a", units=(2, 1)),
    Finding("TSFFCS beats IEBF on type u", "tsffcs", "iebf", _OFTEN, "u", (2, 1)),
    Finding("TSFFCS beats IEBF on type u", "tsffcs", "iebf", _RARELY, "u", (2, 1)),
    *(
        Finding(
            claim.format(other.upper()), "btsff" if wins else other, other if wins else "btsff",
            **cases,
        )
        for claim, wins, cases in _AGAINST_BTSFF
        for other in ("tsffcs", "iebf")
    ),
]  # fmt: skip


def findings(runs: pd.DataFrame) -> Table:
    """Each finding whose cases the study has, be they still to run."""
    runs = runs[runs.published_seconds.notna() & (runs.control == "")].drop_duplicates("key")
    rows = []
    for finding in FINDINGS:
        cap = finding.visits if finding.slower_visits is None else finding.slower_visits
        fast = _side(runs, finding, finding.faster, finding.visits)
        fast, slow = fast.align(_side(runs, finding, finding.slower, cap), join="inner", axis=0)
        if len(fast):
            ours, theirs = (
                _judged(slow[time], fast[time]) for time in ("paired_seconds", "published_seconds")
            )
            ended = fast.paired_seconds.notna() & slow.paired_seconds.notna()
            open_pairs = (ended & ~fast.solved & ~slow.solved).sum() or None
            gammas = ", ".join(map(str, finding.gammas))
            rows.append([finding.claim, gammas, *ours, open_pairs, *theirs])
    columns = [Column("The paper finds"), Column("Gamma")]
    for group in ("Our runs", "The paper's rows"):
        columns += [Column(heading, ".2f", group) for heading in ("Ratio", "From", "To")]
        columns += [Column("Verdict", None, group), Column("Of means", ".2f", group)]
    columns.insert(7, Column("Open", "d", "Our runs"))
    note = (
        "The ratio is the geometric mean of the slower side's time over the faster side's, as the "
        f"paper names them, shifted by {TIME_SHIFT:g} s. A finding holds if its 95% interval over "
        "the instances lies above 1, is reversed if that lies below, and is undecided if it "
        "includes 1. Each is judged by itself. A stopped run counts as its limit, which is 1,800 s "
        "in the paper. Open pairs, of which neither side solved, draw our ratio towards 1. "
        "Of means is the ratio of the arithmetic means, which the hardest cases decide. "
        f"{_AVERAGES}"
    )
    strategy = ", ".join(dict.fromkeys(runs.strategy))
    return Table("findings", "The paper's findings", note, columns, rows, strategy=strategy)


def _side(runs: pd.DataFrame, finding: Finding, model: str, visits: int) -> pd.DataFrame:
    """One model's runs, indexed as `paired_ratio` wants them."""
    runs = runs.assign(unit=runs.unit.fillna(0).astype(float), gamma=runs.gamma.round(6))
    own = runs[
        (runs.formulation == model)
        & runs.instance.str[0].isin(list(finding.types))
        & runs.gamma.isin(finding.gammas)
        & runs.unit.isin(finding.units)
        & (runs.max_visits.fillna(0) == visits)
        & (runs.battery_scale == finding.battery)
    ]
    case = [str(key) for key in zip(own.instance, own.gamma, own.unit, strict=True)]
    timed = own.assign(case=case, paired_seconds=own.counted_seconds.mask(own.cut_short))
    return timed.set_index(["case", "seed", "demand"])


def _judged(slow: pd.Series, fast: pd.Series) -> list[Any]:
    effect, paired = paired_ratio(slow, fast, TIME_SHIFT), slow.notna() & fast.notna()
    of_means = slow[paired].mean() / fast[paired].mean()
    return [*effect.figures, effect.verdict("holds", "reversed") or "not run", of_means]
