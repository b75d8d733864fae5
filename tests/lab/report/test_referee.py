"""What the report claims about simulated runs, whose truth is known."""

import itertools

import numpy as np
import pytest
from scipy import stats

from bac.engine.ledger import PluginStatistics
from bac.lab.report import summaries
from bac.lab.report.contents import contents, terminal_summary
from bac.lab.report.results import load_study, read_results, results_of
from bac.solving.result import Result

WINNERS = {"faster", "slower", "fewer nodes", "more nodes", "stronger", "weaker"}
SOLVED = Result(status="optimal", formulation="iebf", instance="", objective=100.0, bound=100.0)


def simulated(rng, arms=3, instances=14, speed_up=1.0):
    """An arm's luck on an instance repeats at all three gammas. The last arm may be faster."""
    cases = [
        {"case": f"{i} {gamma}", "instance": f"a{i}-{gamma}", "setting": f"gamma {gamma}"}
        | {"problem": f"{i} {gamma}", "unit": None, "max_visits": None, "tolerance": 1e-6}
        for i in range(instances)
        for gamma in (0.1, 0.4, 0.7)
    ]
    arm = {"task": "solve", "formulation": "iebf", "root_only": False, "time_limit": 1e9}
    arm |= {"families": [], "parameters": {}, "plain": False, "cuts": None}
    luck = rng.normal(0, 0.4, (3, instances, 1, arms)) + rng.normal(0, 0.1, (3, instances, 3, arms))
    time, tree, gap = np.exp(luck + rng.normal(0, 1, (instances, 1, 1))).reshape(3, -1, arms)
    time[:, -1] /= speed_up
    stored = SOLVED.to_dict()

    def record(key):
        figures = {"seconds": 30 * time[key], "nodes": 1000 * tree[key]}
        return {"failure": None, "result": stored | figures | {"root_bound": 100 - gap[key]}}

    block = {"name": "b", "baseline": "0", "cases": cases, "published": None, "columns": None}
    block["arms"] = [arm | {"name": str(number)} for number in range(arms)]
    block["runs"] = [[*key, 0, key] for key in itertools.product(range(len(cases)), range(arms))]
    return results_of({"blocks": [block]}, record)


def tables(results):
    return {table.name: table for table in contents(results).sections[0].tables}


def judged(results):
    """The tables with verdicts, without the rest of the report."""
    comparison = summaries.with_claims(results.comparisons()[0])
    return [t(comparison) for t in (summaries.speed, summaries.strength, summaries.by_setting)]


def verdicts(found):
    """Each with the interval to its left, and the value that stands for no change."""
    return [
        (row[at], row[at - 2], row[at - 1], float("%" not in table.columns[at - 1].format))
        for table in found
        for at, column in enumerate(table.columns)
        if column.heading == "Verdict"
        for row in table.rows
        if row[at]
    ]


@pytest.mark.parametrize(
    ("arms", "trials"),
    [(3, 100), *(pytest.param(*size, marks=pytest.mark.slow) for size in [(2, 400), (6, 200)])],
)
def test_with_no_true_difference_a_winner_is_declared_in_at_most_5_percent(arms, trials):
    rng, declared = np.random.default_rng(0), 0
    for _ in range(trials):
        found = verdicts(judged(simulated(rng, arms)))
        assert len(found) == 6 * (arms - 1)
        assert all((word in WINNERS) != (low <= same <= high) for word, low, high, same in found)
        declared += any(word in WINNERS for word, *_ in found)
    print(f"{declared} of {trials}")
    assert declared <= 0.05 * trials


def test_a_true_difference_is_found():
    rng = np.random.default_rng(1)
    rows = [judged(simulated(rng, speed_up=2.5))[0].rows for _ in range(20)]
    assert [last[-3] for _, last in rows].count("faster") >= 18


def test_the_interval_is_students_over_instances_at_bonferronis_level():
    results = simulated(np.random.default_rng(2))
    found = tables(results)
    logs = np.log1p(results.runs.seconds.to_numpy()).reshape(14, 3, 3).mean(axis=1)
    level = 1 - 0.05 / len(verdicts(found.values()))
    expected = stats.ttest_rel(logs[:, 0], logs[:, 1]).confidence_interval(level)
    assert found["speed"].rows[0][-4:-2] == pytest.approx(np.exp(expected))
    assert "over the 14 instances" in found["speed"].note


def test_settings_do_not_make_up_for_instances():
    results = simulated(np.random.default_rng(3), instances=2, speed_up=100)
    assert tables(results)["speed"].rows[-1][-2] == "too few instances"


@pytest.mark.parametrize(("branching", "warned"), [("", 1), ("p", 1), ("pq", 0)])
def test_cases_that_end_at_the_root_are_pointed_out(stored, branching, warned):
    runs = {(case, arm, 0): {"nodes": 1} for case in "pqr" for arm in "AB"}
    runs |= {(case, "B", 0): {"nodes": 50} for case in branching}
    report = contents(read_results(stored(runs)))
    expected = f"{3 - len(branching)} of 3 cases end at the root"
    assert [expected in text for text in report.warnings] == [True] * warned
    assert ("end at the root" in terminal_summary(report)) == warned


@pytest.mark.parametrize(("cpu", "warned"), [(9.5, False), (4.0, True)])
def test_wall_time_far_above_cpu_time_is_pointed_out(stored, cpu, warned):
    runs = {("p", "A", 0): {"seconds": 10.0, "cpu_seconds": cpu}}
    runs["q", "A", 0] = {"seconds": 0.02, "cpu_seconds": 0.01}
    warnings = contents(read_results(stored(runs))).warnings
    assert ["In 1 of 2 runs, wall time" in text for text in warnings] == [True] * warned
    assert not contents(read_results(stored(runs, arms={"A": {"clock": "cpu"}}))).warnings


def test_the_table_of_plugins_has_the_ledger_where_a_run_has_it(stored):
    ledger = {"applied_at_root": 5, "tight": 4, "with_dual": 3, "density": 0.25}
    runs = {("p", "A", 0): {"cuts": {"x": PluginStatistics(9, 8, 7, 1.0, **ledger)}}}
    runs["q", "A", 0] = {"cuts": {"x": PluginStatistics(7, 6, 5, 2.0)}}
    table = tables(read_results(stored(runs)))["plugins"]
    assert table.shown(table.rows[0])[3:] == ["x", "8", "7", "6", "5", "4", "3", "25.00%", "1.50"]


def test_the_share_of_the_gap_up_to_the_ceiling(stored):
    roots = {"A": 90.0, "B": 93.0, "C": 99.0}
    runs = {("p", arm, 0): {"lp_bound": 90.0, "cut_bound": root} for arm, root in roots.items()}
    runs["p", "A", 0]["ceiling"] = 96.0
    runs |= {("q", arm, 0): {"lp_bound": 96.0, "cut_bound": 97.0, "ceiling": 96.0} for arm in roots}
    folder = stored(runs)
    shares = load_study(folder).ceiling_closed
    assert list(shares[:3]) == pytest.approx([0, 0.5, 1.5]) and shares[3:].isna().all()
    assert "Of ceiling" in [c.heading for c in tables(read_results(folder))["details"].columns]
