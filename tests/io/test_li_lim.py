import pytest

import bac
from bac.lab.report.published import Published
from bac.lab.study.cases import case_of
from bac.problem.enumerator import optimum
from bac.problem.naming import node_name
from support import shared

FILE = """\
2 50 1
0 0 0 0 0 100 0 0 0
1 3 4 -5 0 90 2 3 0
2 0 4 7 20 30 1 0 4
3 3 0 5 0 10 1 0 1
4 0 2 -7 0 100 1 2 0
"""


def test_stops_are_paired_by_the_last_two_columns(saved):
    notes = []
    instance = bac.read(saved(FILE), note=notes.append)
    assert [node_name(instance, node) for node in (1, 4)] == [
        "2 pickup at node 2",
        "3 drop-off at node 1",
    ]
    assert instance.load.tolist() == [0, 7, 5, -7, -5, 0]
    assert (instance.service[4], instance.earliest[1], instance.latest[4]) == (2, 20, 90)
    assert [car.seats for car in instance.vehicles] == [50, 50]
    assert optimum(bac.read(saved(FILE), vehicle_cost=10_000, note=notes.append))[0] == 10_014
    assert ["--vehicle-cost 10000" in note for note in notes] == [True]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 50 1", "2.5 50 1", "line 1: the number of vehicles must be a whole number"),
        ("2 50 1", "20000 50 1", "20,000 vehicles are over the limit"),
        ("100 0 0 0", "100 0 0 1", "line 2: node 0 is the depot"),
        ("2 3 0\n", "2 0 0\n", "line 3: of the last two values, one must be 0"),
        ("2 3 0\n", "2 9 0\n", "line 3: there is no node 9"),
        ("2 3 0\n", "2 2 0\n", "line 3: node 1 names node 2 as its pickup, but line 4 does not"),
        ("2 3 0\n", "2 3\n", "line 3: a node has 9 values"),
        ("4 -5", "4 -6", r"node 1 \(line 3\): the load is -6, but its pickup, node 3 \(line 5\)"),
        ("4 0 2 -7", "5 0 2 -7", "line 6: expected node 4, found 5"),
    ],
)
def test_errors_name_the_line(saved, old, new, message):
    with pytest.raises(bac.InputError, match=f"sample.txt: {message}"):
        bac.read(saved(FILE.replace(old, new)))


@pytest.mark.parametrize(
    ("source", "name", "requests", "lower", "upper"),
    [
        ("li-lim", "lc101", 53, float("nan"), 100_828.94),
        ("pdptw", "AA30", 30, 31_119.11, 31_119.11),
    ],
)
def test_published_values_hold_only_at_their_vehicle_cost(source, name, requests, lower, upper):
    path, published = shared(f"benchmarks/{source}/{name}.txt"), Published(source)
    facts = case_of(path, {"vehicle_cost": 10_000.0}).facts
    assert (facts["requests"], facts["comparable"]) == (requests, True)
    assert published.interval(facts, "auto") == pytest.approx((lower, upper), nan_ok=True)
    assert published.figures(case_of(path, {}).facts) == {}
    assert not case_of(path, {"vehicle_cost": 10_000.0, "penalty": 0.0}).facts["comparable"]


def test_the_optima_without_a_vehicle_cost_do_not_hold_with_one():
    path = shared("benchmarks/darp/a2-16.txt")
    figures = [Published("darp").figures(case_of(path, {"vehicle_cost": c}).facts) for c in (0, 5)]
    assert figures == [{"objective": 294.25}, {}]
