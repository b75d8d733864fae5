"""Extended problems against brute force."""

import itertools
import math

import pytest
from extension_oracle import (
    arriving_together,
    brute_force,
    crowded,
    few_plans,
    with_fee,
    with_one_plug,
    with_tariff,
)

import bac
from bac.problem.enumerator import optimum
from bac.problem.scheduling import schedule
from bac.problem.tiny import FEATURES, tiny_instance
from bac.problem.variation import vary
from support import ROOT, seeds, shared, swept

FEE, TOGETHER, TARIFF = (
    ROOT / "examples" / f"{name}.py" for name in ("visit_fee", "arrive_together", "tariff")
)
ONE_PLUG = ROOT / "tests/one_at_a_time.py"
COLD = {"engine.warm_start": False}


def assert_solves(instance, expected, plugin, formulations, seed, **parameters):
    """Cold with the default cuts, and in one of four other ways."""
    printed = {"engine.lean": False, "engine.pruning": False, **COLD}
    others = [({"cuts": "none"}, printed), ({"cuts": "all,-local_modes"}, {}), ({}, {})]
    other = ({"plain": True}, {}) if seed % 25 == 24 else others[seed % 3]
    for formulation in formulations:
        for options, levers in (({}, COLD), other):
            result = bac.solve(
                instance, formulation=formulation, plugins=[plugin],
                parameters=parameters | levers, **options,
            )  # fmt: skip
            if expected is None:
                assert result.status == "infeasible"
                continue
            assert (result.status, result.fixing) == ("optimal", False), result.notes
            assert result.objective == pytest.approx(expected, rel=2e-6, abs=2e-6)
            verdict = bac.check(instance, result.plan)
            assert verdict.feasible
            assert verdict.objective + result.added_cost == pytest.approx(result.objective)


@pytest.mark.parametrize("seed", seeds(6, 105))
def test_a_fee_for_each_visit(seed):
    """A negative fee pays for the visits that dominance would drop."""
    instance, fee = swept(seed), [10.0, -30.0][seed % 2]
    models, parameters = ["arcs", "iebf", "rebf", "rounded"], {"visit_fee.fee": fee}
    assert_solves(instance, with_fee(instance, fee), FEE, models, seed, **parameters)


@pytest.mark.parametrize("seed", seeds(6, 105))
def test_arriving_together(seed):
    instance, price = few_plans(swept, seed), [0.1, 2.0][seed % 2]
    expected, parameters = arriving_together(instance, price), {"arrive_together.price": price}
    assert_solves(instance, expected, TOGETHER, ["iebf", "rebf"], seed, **parameters)


@pytest.mark.parametrize("seed", seeds(1, 18))
def test_a_tariff_by_time_of_day(seed):
    """The peak lies around the start, the end or the whole of a visit that the optimum makes."""
    instance = few_plans(lambda later: charging(crowded(later)), seed, most=40)
    plan = schedule(instance, optimum(instance)[1])
    stop = max(itertools.chain(*plan.routes), key=lambda stop: stop.charge)
    shares = [(0.3, 0.7), (-20, 30), (-20, 0.8), (0.2, 30)][seed % 4]
    begins, ends = (stop.time + share * stop.charge for share in shares)
    price = [3.0, 0.5, 20.0][seed % 3] / instance.charge_rate.max()
    expected = with_tariff(instance, begins, ends, price)
    parameters = {"tariff.begins": begins, "tariff.ends": ends, "tariff.price": price}
    assert_solves(instance, expected, TARIFF, ["rebf"], seed, **parameters)


def charging(instance):
    """Every vehicle must charge, and no station takes more than two visits."""
    return vary(instance, gamma=0.45, max_visits=min(instance.max_visits, 2))


@pytest.mark.parametrize("seed", seeds(0, 200))
def test_chargers_with_one_plug(seed):
    instance = crowded(seed)
    assert_solves(instance, with_one_plug(instance), ONE_PLUG, ["rebf"], seed)


@pytest.mark.parametrize("seed", [32, 57, 61, pytest.param(131, marks=pytest.mark.slow)])
def test_chargers_where_vehicles_must_queue(seed):
    instance = crowded(seed)
    expected = with_one_plug(instance)
    assert (expected or math.inf) > optimum(instance)[0] + 0.1
    assert_solves(instance, expected, ONE_PLUG, ["rebf"], seed)


@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
def test_the_fee_on_a_benchmark(formulation):
    instance = bac.read(shared("benchmarks/type-a/a2-16-0.7.txt"), gamma=0.4)
    result = bac.solve(instance, formulation=formulation, plugins=[FEE])
    assert (result.status, round(result.objective, 2)) == ("optimal", 238.09)


# Each of these would gain from a value that a model allows and that no plan has.


@bac.extension(needs=["soc"])
def ageing(model):
    model.add_cost(30 / model.instance.battery * model.soc.sum())


def ageing_optimum(instance):
    price = 30 / instance.vehicles[0].battery
    stops = range(1, 2 * instance.n + 1)
    return brute_force(instance, lambda t: t.least(price * sum(t.soc[i] for i in stops)))


@bac.extension(needs=["charge_time"])
def paid_to_charge(model):
    model.add_cost(-0.5 * model.charge_time.sum())


def paid_optimum(instance):
    day = float(instance.latest.max()) * len(instance.vehicles)
    return brute_force(instance, lambda t: t.least(-0.5 * sum(v[2] for v in t.visits)), -0.5 * day)


@bac.extension(needs=["excess"])
def scenic_ride(model):
    yield model.excess[1] >= 1.5


def scenic_optimum(instance):
    return brute_force(instance, lambda t: t.least(0, [t.delay[1] - 1.5 * t.one]))


@bac.extension(needs=["time"])
def fine_unless_late(model):
    """With a binary, a big-M, a free variable and a constant."""
    data, early, level = model.instance, model.binary(), model.continuous(lower=None)
    yield level == model.time[1] - data.source.earliest[1]
    yield level >= 12 - 1000 * early
    model.add_cost(4 * early - 1000)


def fine_optimum(instance):
    def value(t):
        return min(t.least() + 4, t.least(0, [t.time[1] - (instance.earliest[1] + 12) * t.one]))

    best = brute_force(instance, value)
    return None if best is None else best - 1000


TEMPTED = {
    ageing: ageing_optimum, paid_to_charge: paid_optimum, scenic_ride: scenic_optimum,
    fine_unless_late: fine_optimum,
}  # fmt: skip


@pytest.mark.parametrize("seed", seeds(3, 63))
@pytest.mark.parametrize("plugin", TEMPTED, ids=lambda plugin: plugin.name)
def test_views_have_the_values_of_the_plan(plugin, seed):
    instance = few_plans(tiny_instance, seed + 3)
    assert_solves(instance, TEMPTED[plugin](instance), plugin, ["arcs", "iebf", "rebf"], seed)


def with_all_features(seed):
    instance = tiny_instance(seed)
    for add in FEATURES.values():
        instance = add(instance, seed)
    return instance


@pytest.mark.parametrize("seed", seeds(1, 30))
@pytest.mark.parametrize("plugin", TEMPTED, ids=lambda plugin: plugin.name)
def test_views_have_the_values_of_a_plan_that_leaves_requests_out(plugin, seed):
    instance = few_plans(with_all_features, seed + 3)
    assert_solves(instance, TEMPTED[plugin](instance), plugin, ["arcs", "iebf", "rebf"], seed)
