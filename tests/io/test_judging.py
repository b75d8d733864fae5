import attrs
import numpy as np
import pytest

import bac
from bac.lab.explain.parts import only
from bac.problem.enumerator import optimum
from bac.problem.validation import validate
from support import ROOT

FILE = ROOT / "tests/released/files/eadarp.txt"
BEST = [[11, 1, 5, 2, 6, 16, 13], [12, 4, 8, 3, 7, 15, 14]]
VALUE = pytest.approx(70.248193)


def test_check_takes_a_plan_in_each_form_that_a_result_gives():
    instance = bac.read(FILE, max_visits=1)
    result = bac.solve(instance)
    for plan in (result.plan, result.routes, result.plan.nodes, np.array(BEST)):
        verdict = bac.check(instance, plan)
        assert verdict.feasible and verdict.objective == VALUE


@pytest.mark.parametrize(
    ("routes", "rule"),
    [
        ([], "route_count"),
        ([[], []], "end_depot"),
        ([BEST[0], [12, 4, 8, 3, 7, 99, 14]], "unknown_node"),
        ([BEST[0], [12, 4, 8, 3, 7, -1, 14]], "unknown_node"),
        ([BEST[0], [12, 4, 8, 3, 7, 14]], "end_charge"),
        ([BEST[0], [12, 3, 7, 4, 8, 15, 14]], "window"),
    ],
)
def test_nodes_that_break_a_rule(routes, rule):
    assert bac.check(bac.read(FILE), routes).violations[0].rule == rule


@pytest.mark.parametrize("plan", [None, "plan.json", BEST[0], [[11, 1.5, 13], [12, 14]]])
def test_what_is_no_plan(plan):
    with pytest.raises(bac.InputError, match="expected a plan"):
        bac.check(bac.read(FILE), plan)


def with_id_0(instance, node):
    order = np.arange(instance.size)
    order[[0, node]] = node, 0
    arrays = ("service", "load", "earliest", "latest", "ride_limit", "charge_rate", "coordinates")
    changed = attrs.evolve(
        instance,
        vehicles=tuple(attrs.evolve(car, depot=int(order[car.depot])) for car in instance.vehicles),
        end_depots=order[list(instance.end_depots)],
        stations=order[list(instance.stations)],
        **{name: getattr(instance, name)[order] for name in arrays},
    )
    return validate(changed), order


@pytest.mark.parametrize("node", [11, 13, 16], ids=["start depot", "end depot", "station"])
def test_any_depot_or_station_may_have_id_0(node, tmp_path):
    instance, order = with_id_0(bac.read(FILE, max_visits=1), node)
    verdict = bac.check(instance, order[BEST])
    assert verdict.feasible and verdict.objective == VALUE
    assert optimum(validate(only(instance, instance.pickups)))[0] == VALUE
    for name in ("a.json", "b.toml", "c.txt"):
        bac.write(attrs.evolve(instance, max_visits=None), tmp_path / name)
        assert optimum(bac.read(tmp_path / name, max_visits=1))[0] == VALUE
    flat = bac.read(FILE, battery_scale=0.3)
    misses = [bac.explain(each).unservable for each in (flat, with_id_0(flat, node)[0])]
    before, after = ([(miss.request, miss.rule, miss.amount) for miss in each] for each in misses)
    assert before and after == before
