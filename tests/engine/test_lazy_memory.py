"""A lazy constraint holds from the moment that it is yielded, on every model of the run."""

from itertools import pairwise

import attrs
import numpy as np
import pytest

import bac
from bac.problem.enumerator import best_plan, feasible_routes, optimum
from support import ROOT, assert_proves, enumerated

CASES = ROOT / "tests" / "cases"
MODELS = ["auto", "iebf", "rebf", "rounded"]


@pytest.mark.parametrize("formulation", MODELS)
def test_a_constraint_need_be_handed_over_only_once(formulation):
    three, plugin = bac.read(CASES / "three.toml"), CASES / "lazy_once.py"
    result = bac.solve(three, formulation=formulation, plugins=plugin)
    assert (result.status, round(result.objective, 2)) == ("optimal", 38.86)


@pytest.mark.parametrize("formulation", MODELS)
def test_a_constraint_that_comes_late_rejects_the_best_plan_too(formulation):
    three = bac.read(CASES / "three.toml")
    calls = []

    @bac.lazy(needs=["direct"])
    def late(point):
        calls.append(point.routes)
        if len(calls) > 1:
            yield point.direct.sum([1, 2, 3], [1, 2, 3]) <= 0

    pooled = [[7, 1, 2, 3, 4, 5, 6, 8], [7, 8]]
    start = optimum(three, accept=lambda routes: routes[0][1:-1] == pooled[0][1:-1])[1]
    result = bac.solve(three, formulation=formulation, plugins=late, start=start)
    assert (result.status, round(result.objective, 2)) == ("optimal", 38.86)


def test_constraints_carry_over_to_the_model_of_the_remaining_plans():
    beyond = 0
    for seed in range(30):
        instance = attrs.evolve(enumerated(seed)[0], max_visits=None)
        routes = feasible_routes(instance)
        if not (free := best_plan(instance, routes)):
            continue
        legs = [leg for route in free[1] for leg in pairwise(route[1:-1])]
        banned = next(leg for leg in legs if not set(leg) & set(instance.stations))
        given = []

        @bac.lazy(needs=["direct"])
        def once(point, banned=banned, given=given):
            if not given:
                given.append(point.direct[banned] <= 0)
                yield given[0]

        def allowed(routes, banned=banned):
            return all(banned not in pairwise(route) for route in routes)

        result = bac.solve(
            instance, formulation="rebf", plugins=once, parameters={"rebf.copies": 1}
        )
        expected = best_plan(instance, routes, allowed)
        assert_proves(result, instance, expected and expected[0])
        beyond += "remainder" in result.phases
    assert beyond > 3


@pytest.fixture(scope="module")
def point():
    seen = []
    spy = bac.lazy(name="spy")(lambda point: seen.append(point))
    bac.solve(bac.read("small"), formulation="iebf", plugins=spy)
    return seen[0]


@pytest.mark.parametrize(
    "term",
    [
        lambda x, id: x[id, 1],
        lambda x, id: x.sum(id, None),
        lambda x, id: x.sum([id, 3], [1, 2]),
        lambda x, id: x.sum(np.array([id])),
        lambda x, id: x.dot([1, 1], [id, 3], [1, 2]),
    ],
)
@pytest.mark.parametrize("id", [1.5, -1, "merged"])
def test_an_id_that_a_view_cannot_know_is_an_error(point, term, id):
    id = point.instance.source.vehicles[1].depot if id == "merged" else id
    with pytest.raises(IndexError):
        term(point.direct, id) <= 0  # noqa: B015
    with pytest.raises(IndexError):
        term(point.direct, id).value  # noqa: B018


def test_a_lazy_constraint_cannot_tell_identical_depots_apart(point):
    first, second = (vehicle.depot for vehicle in point.instance.source.vehicles)
    with pytest.raises(IndexError, match="identical to depot"):
        point.direct[first, 1] >= point.direct[second, 1]  # noqa: B015


def test_weights_on_a_merged_depot_alone_are_an_error(point):
    weights = np.zeros(point.direct.values.shape)
    weights[point.instance.source.vehicles[1].depot] = 1
    with pytest.raises(IndexError, match="identical to depot"):
        point.direct.dot(weights)


def test_a_sum_over_all_of_the_files_depots_counts_each_vehicle_once(point):
    x, instance = point.direct, point.instance
    depots = [vehicle.depot for vehicle in instance.source.vehicles]
    expected = x[instance.start_depots[0], 1].terms
    assert expected
    for total in (sum(x[d, 1] for d in depots), x.sum(depots, 1), x.dot(1, depots, 1)):
        assert (total <= 1).terms == expected
