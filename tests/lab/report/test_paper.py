"""The paper's summary tables and findings, beside its own rows."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bac
from bac.lab.report import paper
from bac.lab.report.contents import contents, terminal_summary
from bac.lab.report.results import read_results, results_of
from bac.lab.study.definition import read_study
from bac.lab.study.planning import plan
from bac.lab.study.sources import bundled_studies
from support import ROOT, shared

ROWS = pd.read_csv(ROOT / "instances/published/results.csv")
QUARTER = ROWS[ROWS.battery_scale == 0.25].pivot(
    index="instance", columns="method", values="seconds"
)
ARMS = {model: {"formulation": model, "plain": True} for model in ("iebf", "btsff")}
CASE = {"unit": 2, "battery_scale": 0.25, "rounding": "paper"}
UNPROVEN = {"status": "approximate", "bound": None}  # which no published value contradicts


def quarter_battery(stored, seconds):
    runs = {
        (name, model, 0): UNPROVEN | {"seconds": float(seconds.at[name, model.upper()])}
        for name in seconds.index
        for model in ARMS
    }
    arms = {model: arm | {"time_limit": 1800.0} for model, arm in ARMS.items()}
    return read_results(stored(runs, arms=arms, case=CASE, published="paper"))


def test_the_means_are_arithmetic_and_not_the_papers_avg_rows(stored):
    results = quarter_battery(stored, QUARTER.drop("a5-50") / 2)  # as its appendix C leaves out
    table = paper.means(results.comparisons()[0])
    assert [row[-2] for row in table.rows] == pytest.approx([403.6, 656.7], abs=0.05)
    assert [row[-4] for row in table.rows] == pytest.approx([201.8, 328.35], abs=0.05)
    assert "mean absolute" in " ".join(terminal_summary(contents(results)).split())


@pytest.mark.parametrize(
    ("factors", "word"), [([0.2, 0.3], "holds"), ([3, 4], "reversed"), ([0.5, 2], "undecided")]
)
def test_a_finding_is_judged_by_one_statistic_on_our_runs_and_on_the_papers(stored, factors, word):
    ours = QUARTER.assign(IEBF=100.0, BTSFF=100.0 * np.resize(factors, len(QUARTER)))
    (row,) = paper.findings(quarter_battery(stored, ours).runs).rows
    assert (row[0], row[1], row[5]) == ("BTSFF beats IEBF, quarter battery", "0.7", word)
    assert row[-1] == pytest.approx(QUARTER.IEBF.mean() / QUARTER.BTSFF.mean())
    for seconds, interval in (ours, row[3:5]), (QUARTER, row[9:11]):
        test = stats.ttest_rel(np.log1p(seconds.IEBF), np.log1p(seconds.BTSFF))
        assert interval == pytest.approx(np.exp(test.confidence_interval()))


def test_the_study_findings_covers_every_row_that_a_claim_speaks_of():
    index = plan(read_study(bundled_studies()["findings"]), shared("benchmarks")).index
    report = contents(results_of(index, lambda key: None))
    (table,) = report.findings
    assert [row[0] for row in table.rows] == [finding.claim for finding in paper.FINDINGS]
    assert table.strategy == "plain" and "not run" in terminal_summary(report)
    rows = ROWS.assign(unit=ROWS.unit.fillna(0), max_visits=ROWS.max_visits.replace(np.inf, 0))
    for finding, row in zip(paper.FINDINGS, table.rows, strict=True):
        own = rows[rows.gamma.isin(finding.gammas) & rows.unit.isin(finding.units)]
        own = own[own.instance.str[0].isin([*finding.types])]
        own = own[own.battery_scale == finding.battery]
        logs = np.log1p(own.seconds).groupby([own.method, own.max_visits]).mean()
        slow = logs[finding.slower.upper(), finding.slower_visits or finding.visits]
        fast = logs[finding.faster.upper(), finding.visits]
        assert row[-5] == pytest.approx(np.exp(slow - fast))


@pytest.mark.parametrize("name", ["paper-continuous", "paper-rounded", "paper-small-battery"])
def test_the_papers_studies_run_its_models_as_printed_and_say_so(name):
    study = read_study(bundled_studies()[name])
    arms = {(a.formulation, a.cuts, a.strategy) for block in study.blocks for a in block.arms}
    sets = {"iebf": "iebf", "rebf": "rebf", "tsffcs": "none", "btsff": "none"}
    assert arms <= {(model, cuts, "plain") for model, cuts in sets.items()}
    assert "as printed" in study.description and not any(block.fair for block in study.blocks)


def test_findings_refuse_two_arms_of_one_model():
    keys = {"instances": "small", "formulation": "iebf", "time_limit": 1, "published": "paper"}
    with pytest.raises(bac.InputError, match="iebf has several arms"):
        plan(read_study(keys | {"findings": True, "cuts": ["none", "iebf"]}))
