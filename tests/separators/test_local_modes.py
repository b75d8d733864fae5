"""Local cuts keep their budget, list all orders, and stay valid on sets of every size."""

import functools
from itertools import combinations, permutations

import pytest

import bac
from bac.separators.local.search import LocalSearch
from support import shared

MODES = ["local_cuts", "local_charge", "local_events", "local_excess"]


@functools.cache
def best_plan():
    return bac.solve(bac.read("suburb")).plan


def root(mode, **parameters):
    return bac.solve(
        bac.read("suburb"), formulation="iebf", cuts=["upfront", mode], root_only=True,
        verify_cuts=best_plan(), parameters={f"{mode}.{k}": v for k, v in parameters.items()},
    )  # fmt: skip


def test_the_listed_orders_are_those_that_are_not_impossible():
    counts = []

    @bac.rows(needs=["arc"])
    def compare(point):
        data, search = point.instance, LocalSearch(point, ("arc",))
        by_time = sorted(data.pickups, key=lambda i: data.earliest[i])
        for requests in zip(by_time, by_time[1:], by_time[2:], strict=False):
            small = search.polytope(requests)
            listed = {tuple(small.stops[row[: row.tolist().index(6)]]) for row in small.orders}
            assert listed == {
                order
                for size in (1, 2, 3)
                for some in combinations(requests, size)
                for order in permutations([*some, *(data.n + i for i in some)])
                if not data.impossible(order)
            }
            counts.append(len(listed))

    bac.solve(bac.generate(8, 3, 1, window=45), formulation="iebf", cuts=[compare], root_only=True)
    assert max(counts) > 20


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("requests", [3, 6])
def test_sets_of_each_size_keep_the_optimal_plan(mode, requests):
    assert root(mode, requests=requests, max_work=100).cuts[mode].applied > 0


def test_the_work_bounds_the_search_and_gives_the_same_cuts_each_time():
    none, little, again, much = (root("local_cuts", max_work=work) for work in (0, 0.5, 0.5, 400))
    assert none.cuts["local_cuts"].applied == 0
    assert none.root_bound < little.root_bound == again.root_bound < much.root_bound


@pytest.mark.parametrize("requests", [1, 7])
def test_too_few_or_too_many_requests(requests):
    with pytest.raises(bac.InputError, match="expected 2 to 6"):
        root("local_cuts", requests=requests)


def test_local_cuts_close_a_gap_that_the_routing_families_leave():
    instance = bac.read(shared("benchmarks/type-u/u3-30-0.7.txt"), gamma=0.4)
    result = bac.solve(instance, formulation="iebf", cuts="upfront,local_cuts", root_only=True)
    assert result.root_bound == pytest.approx(bac.solve(instance).objective, rel=5e-5)
