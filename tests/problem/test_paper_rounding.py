import csv
from collections import defaultdict

import attrs
import numpy as np
import pytest

import bac
from bac.io.instance_json import instance_from_dict, instance_to_dict
from bac.lab.study.cases import case_of
from bac.problem.enumerator import optimum
from bac.problem.generator import generate
from bac.problem.variation import vary
from support import ROOT, assert_proves, seeds, shared, swept

BASE = generate(2, 1)


def test_a_leg_takes_a_unit_at_least_and_then_the_shortest_path():
    matrix = np.full((BASE.size, BASE.size), 20.0)
    depot = BASE.vehicles[0].depot
    matrix[1, 2], matrix[2, 3], matrix[3, 4] = 0.2, 2.9, 0.0
    matrix[4, depot] = matrix[depot, 1] = 1.0
    instance = attrs.evolve(BASE, matrix=matrix, service=np.full(BASE.size, 0.5))
    paper = vary(instance, unit=2, rounding="paper")
    tails, heads = [1, 2, 3, 1, 4], [2, 3, 4, 4, 1]
    # No path leads through a depot.
    assert paper.time(tails, heads).tolist() == [2, 4, 2, 8, 20]
    assert paper.energy(tails, heads) / BASE.discharge_rate == pytest.approx([2, 2, 0, 4, 20])
    assert paper.cost(1, 4) == 20
    assert vary(paper, gamma=0.1).time(1, 4) == 8
    assert vary(paper, rounding="nearest").time(tails, heads).tolist() == [0, 4, 0, 20, 20]


def test_it_needs_a_unit_except_in_a_study():
    with pytest.raises(bac.InputError, match="give a unit too"):
        vary(BASE, rounding="paper")
    assert vary(BASE, rounding="nearest") is BASE
    case = case_of(BASE, {"unit": None, "rounding": "paper"})
    assert (case.hash, case.facts["setting"]) == (case_of(BASE, {}).hash, "continuous")


def test_json_holds_it_and_is_otherwise_as_it_was():
    paper = vary(BASE, unit=5, rounding="paper")
    assert np.array_equal(instance_from_dict(instance_to_dict(paper)).paper_legs, paper.paper_legs)
    assert "rounding" not in instance_to_dict(vary(BASE, unit=5, rounding="nearest"))
    with pytest.raises(bac.InputError, match="'unit' is missing"):
        instance_from_dict(instance_to_dict(BASE) | {"rounding": "paper"})


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_models_match_the_enumerator(seed):
    instance = vary(swept(seed), unit=swept(seed).unit or 2, rounding="paper")
    best = optimum(instance)
    for formulation in ("auto", "iebf"):
        assert_proves(bac.solve(instance, formulation=formulation), instance, best and best[0])


def proven_by_the_paper():
    """By rounded case, each value that one of the paper's models proves, with its precision."""
    proven = defaultdict(list)
    with (ROOT / "instances/published/results.csv").open() as file:
        for row in csv.DictReader(file):
            if row["unit"] and row["objective"]:
                value, bound = float(row["objective"]), float(row["bound"])
                slack = 0.011 if len(row["objective"].partition(".")[2]) == 2 else 0.051
                if value - bound <= 1e-4 * value + slack:
                    numbers = (float(row[key]) for key in ("gamma", "unit", "battery_scale"))
                    proven[row["instance"], *numbers].append((value, slack))
    return proven


def matches(case, values):
    name, gamma, unit, scale = case
    path = min(shared(f"benchmarks/type-{name[0]}").glob(f"{name}*.txt"))
    instance = bac.read(path, gamma=gamma, unit=unit, battery_scale=scale, rounding="paper")
    result = bac.solve(instance, formulation="routes")
    assert result.status == "optimal"
    return any(abs(result.objective - value) <= slack for value, slack in values)


@pytest.mark.parametrize(
    "case", [("a2-16", 0.7, 5, 1), ("a2-16", 0.7, 2, 0.25), ("u2-16", 0.4, 2, 1)]
)
def test_some_of_the_papers_values(case):
    assert matches(case, proven_by_the_paper()[case])


@pytest.mark.slow
def test_all_but_one_of_the_papers_values():
    proven = proven_by_the_paper()
    assert len(proven) == 217
    # There the paper's BTSFF proves 125.29 on its grid, and its IEBF finds our 125.18.
    assert [case for case in proven if not matches(case, proven[case])] == [("u5-40", 0.7, 2, 1)]
