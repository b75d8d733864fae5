import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bac.lab.report.contents import contents, terminal_summary
from bac.lab.report.published import Published, agreement
from bac.lab.report.results import load_study, read_results
from bac.lab.report.statistics import paired_ratio, shifted_geometric_mean
from bac.lab.report.table import AtLeast
from bac.solving.result import Restriction

STOPPED = {"status": "feasible", "bound": 90.0, "seconds": 61.0, "stopped": "time limit"}


def table(folder, name):
    """The rows of a table, as dictionaries."""
    report = contents(read_results(folder))
    tables = [*report.alerts, *(t for section in report.sections for t in section.tables)]
    for found in tables:
        if found.name == name:
            headings = [f"{c.group} {c.heading}".strip() for c in found.columns]
            return [dict(zip(headings, row, strict=True)) for row in found.rows]
    return []


def by_case_and_seed(values):
    """Each case is an instance of its own."""
    entries = [(case, seed, case) for case, seed in np.ndindex(np.shape(values))]
    index = pd.MultiIndex.from_tuples(entries, names=["case", "seed", "demand"])
    return pd.Series(np.ravel(values), index)


def test_shifted_geometric_mean():
    assert shifted_geometric_mean([1, 7], 1) == pytest.approx(3)
    assert shifted_geometric_mean([0, 300], 100) == pytest.approx(100)
    assert math.isnan(shifted_geometric_mean([], 1))


def test_interval_is_the_paired_t_interval_over_cases():
    first, second = np.random.default_rng(1).lognormal(size=(2, 9, 3))
    effect = paired_ratio(by_case_and_seed(first), by_case_and_seed(second), 1.0)
    test = stats.ttest_rel(np.log1p(first).mean(axis=1), np.log1p(second).mean(axis=1))
    assert [effect.low, effect.high] == pytest.approx(np.exp(test.confidence_interval()))


def test_equal_arms_are_seldom_told_apart_however_many_seeds_repeat_a_case():
    rng = np.random.default_rng(2)
    verdicts = []
    for _ in range(200):
        times = np.exp(rng.normal(size=(2, 6, 1)) + 0.05 * rng.normal(size=(2, 6, 10)))
        effect = paired_ratio(*map(by_case_and_seed, times), 0.0)
        verdicts.append(effect.clear)
    assert 180 <= verdicts.count(False) < 200


def test_stopped_and_failed_runs_count_as_the_limit_and_nodes_are_compared_where_solved(stored):
    folder = stored(
        {
            ("p", "A", 0): {"seconds": 3.0, "nodes": 44},
            ("p", "B", 0): {"seconds": 1.0, "nodes": 7},
            ("q", "A", 0): {"seconds": 3.0, "nodes": 9000},
            ("q", "B", 0): STOPPED | {"nodes": 1},
            ("r", "A", 0): {"seconds": 3.0, "nodes": 9000},
            ("r", "B", 0): "it died",
            ("s", "A", 0): {"seconds": 50.0},
            ("s", "B", 0): None,
        }
    )
    a, b = table(folder, "summary")
    assert (a["Solved"], b["Solved"], table(folder, "details")[1]["Failed"]) == (3, 1, 1)
    assert (a["Wall time"], b["Wall time"]) == pytest.approx((3, (2 * 61 * 61) ** (1 / 3) - 1))
    assert (b["Nodes"], b["Final gap"]) == pytest.approx(((107 * 101) ** 0.5 - 100, 0.1))
    assert [isinstance(row["Nodes"], AtLeast) for row in (a, b)] == [False, True]
    assert table(folder, "strength")[0]["Times fewer nodes Mean"] == pytest.approx(144 / 107)
    text = terminal_summary(contents(read_results(folder)))
    assert "8 runs: 5 solved, 1 not solved, 1 failed, 1 still to run." in text
    assert all(word in text for word in ("unfinished", "it died", ">61.0"))


def test_verdicts(stored):
    times = {"base": [8, 16, 30], "fast": [2, 4, 8], "mixed": [9, 14, 33], "same": [8, 16, 30]}
    runs = {(f"c{i}", arm, 0): {"seconds": t} for arm in times for i, t in enumerate(times[arm])}
    rows = table(stored(runs), "speed")
    assert [row["Speed-up Verdict"] for row in rows] == ["faster", "undecided", "undecided"]
    assert [heading for heading in rows[0] if "Verdict" in heading] == ["Speed-up Verdict"]
    assert rows[0]["Without shift"] == pytest.approx(60 ** (1 / 3))
    single = table(stored({("c", "a", 0): {"seconds": 50.0}, ("c", "b", 0): {}}), "speed")
    assert single[0]["Speed-up Verdict"] == "too few instances"
    stopped = stored({(case, arm, 0): STOPPED for case in "pqr" for arm in "ab"})
    assert table(stopped, "speed")[0]["Speed-up Verdict"] == "neither solved any"


def test_ablation_pairs_arms_that_differ_in_one_family(stored):
    roots = {"": 90.0, "x": 95.0, "y": 92.0, "xy": 96.0}
    runs = {
        ("c", f"[{a}]", 0): {"lp_bound": 90.0, "root_bound": r, "cut_bound": r}
        for a, r in roots.items()
    }
    folder = stored(runs, arms={f"[{name}]": {"families": list(name)} for name in roots})
    gains = {
        (row["Family"], row["Added to Arm"]): row["Further gap closed Mean"]
        for row in table(folder, "ablation")
    }
    expected = {("x", "[]"): 0.5, ("y", "[]"): 0.2, ("x", "[y]"): 0.4, ("y", "[x]"): 0.1}
    assert gains == pytest.approx(expected)
    assert list(load_study(folder).root_gap) == pytest.approx([0.1, 0.05, 0.08, 0.04])


@pytest.mark.parametrize(
    ("other", "flagged"),
    [
        ({"objective": 101.0, "bound": 101.0}, True),
        ({"status": "infeasible", "objective": None, "bound": None}, True),
        (STOPPED | {"objective": 99.0}, True),
        (STOPPED | {"objective": 101.0, "bound": None, "root_bound": 100.5}, True),
        (STOPPED | {"objective": 101.0}, False),
        ({"objective": 100.00001, "bound": 100.00001}, False),
        ({"status": "approximate", "objective": 95.0, "bound": None}, False),
        (STOPPED | {"objective": 101.0, "restriction": Restriction("grid", "optimal", 101)}, False),
    ],
)
def test_contradictions(stored, other, flagged):
    elsewhere = {"objective": 5.0, "bound": 5.0}
    folder = stored(
        {
            ("c", "A", 0): {},
            ("c", "B", 0): other,
            ("d", "A", 1): elsewhere,
            ("d", "B", 1): elsewhere,
        }
    )
    rows = table(folder, "contradictions")
    assert [{row["The bound Arm"], row["The plan Arm"]} for row in rows] == [{"A", "B"}] * flagged


def test_published_figures_stand_beside_ours(stored):
    runs = {
        ("a2-16-0.7", "A", 0): {"objective": 240.6637, "bound": 240.6637, "seconds": 0.34},
        ("a2-20-0.7", "A", 0): {"objective": 293.4, "bound": 293.4, "seconds": 3.04},
        ("a2-24-0.7", "A", 0): STOPPED | {"objective": 360.0},
    }
    folder = stored(runs, case={"max_visits": 1}, published="paper", alongside=["Su2024"])
    (row,) = table(folder, "published")
    assert (row["Runs, by value Agrees"], row["Runs, by value Differs"]) == (1, 1)
    assert row["Time where solved Ratio"] == pytest.approx(10)
    first = table(folder, "cases")[0]
    assert (first["Published IEBF Time"], first["Published Su2024 Time"]) == (3.4, 20.8)
    assert [row["Case"] for row in table(folder, "disagreements")] == ["a2-20-0.7"]


def test_files_of_one_name_in_different_sets_get_their_own_figures():
    case = {
        "instance": "a5-60-0.7",
        "gamma": 0.1,
        "max_visits": 1,
        "unit": None,
        "battery_scale": 1,
    }
    assert Published("type-r").figures(case) == {"objective": 687.8}
    assert Published("paper").figures(case, "IEBF") == {}
    assert Published("darp").interval(case | {"instance": "a2-16"}, "auto") == (294.25, 294.25)


@pytest.mark.parametrize(
    ("proven", "objective", "bound", "lower", "upper", "word"),
    [
        (True, 10.01, 10.01, 10, 10, "agrees"),
        (True, 10.02, 10.02, 10, 10, "differs"),
        (False, 9.98, 5, 10, 10, "differs"),
        (False, 12, 9, 10, 10, "open"),
        (True, 10.5, 10.5, 10, 11, "improves"),
        (True, 12, 12, 10, math.nan, "improves"),
        (True, 12, 12, math.nan, 11, "differs"),
        (True, 12, 12, math.nan, math.nan, ""),
    ],
)
def test_agreement(proven, objective, bound, lower, upper, word):
    assert agreement(proven, objective, bound, lower, upper) == word


def test_rounded_values_need_the_papers_rounding_and_count_to_their_digits():
    paper = Published("paper")
    case = {"instance": "a2-16", "gamma": 0.7, "max_visits": None, "unit": 2, "battery_scale": 1}
    assert all(map(math.isnan, paper.interval(case | {"rounding": "nearest"}, "iebf")))
    case["rounding"] = "paper"
    # IEBF has 237.5 over a bound of 237.51, and TSFFCS 237.52.
    for formulation, value, word in [
        ("iebf", 237.54, "agrees"),
        ("iebf", 237.58, "differs"),
        ("tsffcs", 237.54, "differs"),
    ]:
        known = *paper.interval(case, formulation), paper.slack(case, formulation)
        assert agreement(True, value, value, *known) == word


def as_released(folder):
    """Earlier releases stored no cut bound."""
    for path in folder.glob("runs/*.json"):
        record = json.loads(path.read_text())
        del record["result"]["cut_bound"], record["result"]["cut_bound_stopped"]
        path.write_text(json.dumps(record))
    return folder


def test_a_stored_root_bound_counts_as_the_cuts_work_only_where_they_were_alone(stored):
    outcomes = {
        "early": {"root_bound": 0.0, "stopped": "time limit"},  # before the bare LP's
        "root": {"root_bound": 95.0},
        "fixed": {"root_bound": 99.0, "fixing": True},
        "tree": {"root_bound": 99.0},
    }
    runs = {("a", arm, 0): {"lp_bound": 90.0} | outcome for arm, outcome in outcomes.items()}
    folder = as_released(stored(runs, arms={a: {"root_only": a != "tree"} for a in outcomes}))
    closed = [row["Gap closed"] for row in table(folder, "summary")]
    assert closed == pytest.approx([0.0, 0.5, math.nan, math.nan], nan_ok=True)
    assert [isinstance(share, AtLeast) for share in closed] == [True, False, False, False]
    assert table(folder, "details")[3]["Root gap"] == pytest.approx(0.01)


@pytest.mark.parametrize("limit", ["node limit", "memory limit", "gap limit", "interrupted"])
def test_a_run_that_another_limit_stopped_counts_as_what_it_took_and_gives_no_speed_up(
    stored, limit
):
    runs = {(case, "A", 0): STOPPED | {"seconds": 1.0, "stopped": limit} for case in "pqr"}
    runs |= {(case, "B", 0): {"seconds": 9.0} for case in "pqr"}
    folder = stored(runs)
    a, b = table(folder, "summary")
    assert (a["Wall time"], a["Solved"], b["Solved"]) == pytest.approx((1.0, 0, 3))
    assert isinstance(a["Wall time"], AtLeast) and a["Final gap"] == pytest.approx(0.1)
    assert b["Nodes"] == pytest.approx(0, abs=1e-9)  # the column stays, though A solved nothing
    (speed,) = table(folder, "speed")
    assert (speed["Speed-up Verdict"], speed["Speed-up Left out"]) == ("stopped by other limits", 3)
    assert "Speed-up Mean" not in speed


def test_a_run_that_was_killed_for_its_memory_is_not_charged_the_time_limit(stored):
    (path,) = (folder := stored({("p", "A", 0): "too much"})).glob("runs/*.json")
    record = json.loads(path.read_text().replace("crash", "memory"))
    path.write_text(json.dumps(record | {"process_seconds": 2.0}))
    (run,) = load_study(folder).itertuples()
    assert (run.counted_seconds, run.cut_short, run.solved) == (2.0, True, False)


def test_the_statistics_count_the_studys_clock(stored):
    runs = {("p", "A", 0): {"seconds": 50.0, "cpu_seconds": 3.0}}
    (row,) = table(stored(runs, arms={"A": {"clock": "cpu"}}), "summary")
    assert row["CPU time"] == pytest.approx(3.0)


def test_an_interval_that_says_nothing_is_not_printed(stored):
    times = {"A": [50, 0.1, 9], "B": [0.1, 50, 2]}
    runs = {(f"c{i}", arm, 0): {"seconds": t} for arm in times for i, t in enumerate(times[arm])}
    (row,) = table(stored(runs), "speed")
    assert row["Speed-up Verdict"] == "too few instances" and "Speed-up From" not in row
