import attrs
import numpy as np
import pytest

from bac.problem.checker import check
from bac.problem.clamping import clamped, most_cost
from bac.problem.dominant_costs import discounted
from bac.problem.enumerator import feasible_routes, optimum
from bac.problem.precision import void_reason
from bac.problem.scheduling import schedule
from bac.problem.tiny import tiny_instance
from bac.problem.variation import vary
from support import seeds, swept


def with_penalties(instance, *values):
    penalty = np.full(instance.size, np.inf)
    penalty[instance.pickups] = np.resize(values, instance.n)
    return attrs.evolve(instance, penalty=penalty)


@pytest.mark.parametrize("seed", seeds(4, 120))
def test_smaller_costs_have_the_same_best_plan_and_its_value(seed):
    cost, *penalties = [(0, 1e9), (1e7, 1e12), (2.5, 2e9, 3e9, 7), (3e8, np.inf, 1e8)][seed % 4]
    source = vary(with_penalties(swept(20 + seed), *penalties), vehicle_cost=cost)
    discount = discounted(source)
    assert void_reason(discount.instance, clamped(discount.instance)) is None
    true, small = optimum(source), optimum(discount.instance)
    assert (true is None) == (small is None)
    if true is not None:
        expected = pytest.approx(true[0], rel=1e-15, abs=1e-6)
        assert check(source, schedule(source, small[1])).objective == expected
        assert discount.restored(small[0]) == expected


def test_a_bound_stays_one():
    discount = discounted(vary(tiny_instance(0), penalty=1e9))
    [(huge, small)] = discount.levels
    assert (huge, discount.instance.penalty[1]) == (1e9, small)
    for count, rest in [(0, 0), (0, small / 2), (2, 0), (2, small / 2)]:
        value = count * small + rest
        assert discount.restored(value) == count * huge + rest
        assert discount.restored(value - 1e-9) == pytest.approx(count * huge + rest, abs=1e-6)
        below = [discount.restored(bound) for bound in np.linspace(-small, value, 50)]
        assert below == sorted(below)


@pytest.mark.parametrize("seed", seeds(5, 100))
def test_no_plan_costs_more_than_the_most(seed):
    instance = vary(
        swept(seed), unit=[None, 5, 5][seed % 3], rounding=[None, None, "paper"][seed % 3]
    )
    dearest = [max((r.objective for r in own), default=0) for own in feasible_routes(instance)]
    assert sum(dearest) <= most_cost(instance)


def test_ordinary_costs_stay_and_huge_ones_with_no_divisor_void_a_proof():
    assert discounted(vary(tiny_instance(0), vehicle_cost=10_000, penalty=50_000)) is None
    odd = with_penalties(tiny_instance(0), 1e9, 1e9 + 1)
    assert discounted(odd) is None
    assert "make the huge ones equal" in void_reason(odd, clamped(odd))
