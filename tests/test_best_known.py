import csv

import pytest

import bac
from bac.problem.scheduling import schedule
from support import ROOT, shared

ROWS = list(csv.DictReader((ROOT / "instances" / "best-known.csv").read_text().splitlines()))


def test_the_table_has_every_case_of_the_paper():
    cases = [row for row in ROWS if row["file"].startswith(("type-a", "type-u"))]
    assert len({(row["file"], row["gamma"], row["max_visits"]) for row in cases}) == 168


@pytest.mark.parametrize("row", ROWS, ids=lambda r: f"{r['file']}-{r['gamma']}-{r['max_visits']}")
def test_each_plan_is_feasible_at_its_value(row):
    instance = bac.read(
        shared(f"benchmarks/{row['file']}"),
        gamma=float(row["gamma"]) if row["gamma"] else None,
        max_visits=int(row["max_visits"]) if row["max_visits"] else None,
        widen=int(row["widen"]) if row["widen"] else None,
    )
    routes = [[int(node) for node in route.split()] for route in row["routes"].split("|")]
    verdict = bac.check(instance, schedule(instance, routes))
    assert verdict.feasible
    assert verdict.objective == pytest.approx(float(row["objective"]), abs=1e-4)
    assert float(row["bound"]) <= float(row["objective"])
    assert float(row["bound"]) <= float(row["published"] or "inf") + 0.011
