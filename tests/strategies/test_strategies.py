import pytest

import bac
from support import assert_proves, enumerated, seeds

UNAIDED = {"engine.warm_start": False}


@pytest.fixture(scope="module")
def village():
    instance = bac.read("village", max_visits=2)
    return instance, bac.solve(instance, formulation="routes").objective


@pytest.mark.parametrize("strategy", ["visit_branching", "flow_routes"])
@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
def test_strategy_acts_and_keeps_the_optimum(village, formulation, strategy):
    instance, optimum = village
    cuts = ["default", strategy]
    result = bac.solve(instance, formulation=formulation, cuts=cuts, parameters=UNAIDED)
    assert_proves(result, instance, optimum)
    assert result.cuts[strategy].applied > 0


@pytest.mark.parametrize("formulation", ["iebf", "rebf", "rounded"])
@pytest.mark.parametrize("seed", seeds(7, 84))
def test_strategies_match_the_enumerator(seed, formulation):
    instance, expected = enumerated(seed)
    cuts = "visit_branching,flow_routes"
    result = bac.solve(instance, formulation=formulation, cuts=cuts, parameters=UNAIDED)
    assert_proves(result, instance, expected)


def test_all_holds_no_strategy():
    result = bac.solve(bac.read("small"), formulation="iebf", cuts="all", root_only=True)
    assert "fork" in result.cuts
    assert not {"visit_branching", "flow_routes"} & set(result.cuts)
