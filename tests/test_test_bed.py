import csv
from collections import Counter

import pytest

import bac
from bac.problem.scheduling import schedule
from bac.problem.variation import vary
from support import ROOT

FOLDER = ROOT / "instances" / "test-bed"
ROWS = {
    row["name"]: row for row in csv.DictReader((FOLDER / "optima.csv").read_text().splitlines())
}
COUNTS = ("requests", "vehicles", "seed", "stations", "window", "ride_limit")


def test_each_grade_has_twelve_that_differ_in_what_makes_them_hard():
    assert {path.stem for path in FOLDER.glob("*.json")} == set(ROWS)
    grades = Counter(name.partition("-")[0] for name in ROWS)
    assert grades == {"seconds": 12, "minute": 12, "open": 12, "curve": 6, "plugs": 6}
    for grade in ("seconds", "minute", "open"):
        for option in ("battery", "max_visits", "window", "ride_limit"):
            assert len({row[option] for name, row in ROWS.items() if grade in name}) > 1


@pytest.mark.parametrize("name", ROWS)
def test_the_file_is_what_its_options_generate_and_the_plan_has_its_value(name, tmp_path):
    row = ROWS[name]
    options = {key: int(row[key]) for key in COUNTS}
    options |= {key: float(row[key]) for key in ("battery", "gamma")}
    options |= {key: row[key] for key in ("charge_curve", "plugs") if row[key]}
    cap = int(row["max_visits"]) if row["max_visits"] else None
    bac.write(vary(bac.generate(name=name, **options), max_visits=cap), tmp_path / "new.json")
    assert (tmp_path / "new.json").read_text() == (FOLDER / f"{name}.json").read_text()

    instance = bac.read(name)
    routes = [[int(node) for node in route.split()] for route in row["routes"].split("|")]
    verdict = bac.check(instance, schedule(instance, routes))
    assert verdict.feasible
    assert verdict.objective == pytest.approx(float(row["optimum"]), abs=1e-4)


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n != "seconds-01")) for n in ROWS]
)
def test_the_recorded_plan_is_optimal(name):
    result = bac.solve(bac.read(name))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(float(ROWS[name]["optimum"]), abs=1e-3)


@pytest.mark.parametrize("name", [name for name in ROWS if name.startswith(("curve", "plugs"))])
def test_the_curve_or_the_plugs_raise_the_optimum_by_a_hundredth(name):
    relaxed = bac.solve(bac.read(name, charge_curve="linear", plugs="unlimited"))
    assert relaxed.status == "optimal"
    assert float(ROWS[name]["optimum"]) >= 1.01 * relaxed.objective
