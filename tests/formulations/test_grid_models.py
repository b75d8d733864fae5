"""TSFFCS and BTSFF against exhaustive enumeration, on the grid and off it."""

import functools
import math

import attrs
import numpy as np
import pytest

import bac
from bac.problem.enumerator import optimum
from bac.problem.numbering import renumbered
from bac.problem.scheduling import schedule
from bac.problem.tiny import KINDS, tiny_instance, tiny_kinds
from bac.problem.variation import vary
from support import assert_proves, seeds, shared, swept

MODELS = ("tsffcs", "btsff")
UNAIDED = {"engine.fixing": False, "engine.warm_start": False}
FIXING = {"engine.fixing": True}
LEVERS = ("pruning", "dominance", "lean")


def with_rates(instance, factor):
    """With every station charging `factor` times as fast as driving discharges."""
    rates = (instance.charge_rate > 0) * instance.discharge_rate * factor
    return attrs.evolve(instance, charge_rate=rates)


@functools.cache
def on_grid(seed):
    """A rounded tiny instance on which the grid loses no plan, and its optimum."""
    instance = vary(with_rates(swept(seed), 1), unit=(3, 5, 2, 4)[seed % 4])
    best = optimum(instance)
    return instance, best and best[0]


def has_few_cycles(seed):
    """HiGHS starts anew for each subtour, which is too slow on a plain model with many."""
    return "zero_cycles" not in tiny_kinds(seed)


def fits_grid(instance, vehicle, nodes, whole_levels):
    """Whether a route has a schedule with whole charging times, by trying them all."""
    car, unit = instance.vehicles[vehicle], instance.unit
    level = instance.discharge_rate * unit

    def on_time(stays):
        part = nodes[: len(stays) + 1]
        times = instance.earliest[part]
        while (times <= instance.latest[part] + 1e-9).all():
            before = times.copy()
            for at, stay in enumerate(stays):
                leg = stay + instance.time(part[at], part[at + 1])
                times[at + 1] = max(times[at + 1], times[at] + leg)
                if (pickup := part[at + 1] - instance.n) in instance.pickups:
                    boards = times[at + 1] - instance.ride_limit[pickup]
                    times[part.index(pickup)] = max(times[part.index(pickup)], boards)
            if (times == before).all():
                return True
        return False

    def extend(stays, charge):
        at = len(stays)
        if charge < -1e-9 or not on_time(stays):
            return False
        if at == len(nodes) - 1:
            return charge >= car.end_soc - 1e-9
        rate = instance.charge_rate[nodes[at]]
        for steps in range(math.ceil((car.battery - charge) / (rate * unit)) + 1 if rate else 1):
            gain = rate * unit * steps
            gain = math.floor(gain / level + 1e-9) * level if whole_levels else gain
            left = min(charge + gain, car.battery) - instance.energy(nodes[at], nodes[at + 1])
            if extend([*stays, steps * unit], left):
                return True
        return False

    return extend([], car.start_soc)


def grid_optimum(instance, whole_levels):
    @functools.cache
    def fits(vehicle, nodes):
        return fits_grid(instance, vehicle, list(nodes), whole_levels)

    best = optimum(instance, lambda plan: all(fits(v, tuple(r)) for v, r in enumerate(plan)))
    return best and best[0]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", seeds(21, 168))
def test_the_rows_alone_give_the_enumerated_optimum(bare_optimum, model, seed):
    instance, expected = on_grid(seed)
    one_lever_off = {f"engine__{LEVERS[seed % 3]}": False}
    for options in ({}, {"plain": True} if seed % 2 and has_few_cycles(seed) else one_lever_off):
        found = bare_optimum(instance, model, **options)
        assert (found and found[0]) == pytest.approx(expected)
        assert found is None or bac.check(instance, schedule(instance, found[1])).feasible


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", seeds(21, 168))
def test_a_solve_proves_the_enumerated_optimum(model, seed):
    instance, expected = on_grid(seed)
    for parameters in (UNAIDED, FIXING):
        result = bac.solve(instance, formulation=model, parameters=parameters)
        assert_proves(result, instance, expected)
        assert result.restriction is None


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_cycles_of_zero_duration_are_cut(bare_optimum, model, plain):
    instance, expected = on_grid(KINDS.index("zero_cycles"))
    assert bare_optimum(instance, model, plain)[2] > 0
    result = bac.solve(instance, formulation=model, plain=plain, parameters=UNAIDED)
    assert_proves(result, instance, expected)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", seeds(13, 126))
def test_with_other_rates_the_model_holds_the_plans_of_its_grid(bare_optimum, model, seed):
    instance = renumbered(tiny_instance(seed), seed)
    if seed % 3:
        instance = with_rates(instance, (0.5, 0.77, 1.3, 2.5)[seed % 4])
    instance = vary(instance, unit=4, gamma=0.7 if seed % 2 else None)
    expected = grid_optimum(instance, whole_levels=model == "btsff")
    for plain in {False, has_few_cycles(seed)}:
        found = bare_optimum(instance, model, plain)
        assert (found and found[0]) == pytest.approx(expected)
    result = bac.solve(instance, formulation=model, parameters=FIXING)
    assert result.objective == pytest.approx(expected)
    if result.restriction is None:
        true = optimum(instance)
        assert_proves(result, instance, true and true[0])


@pytest.mark.parametrize(
    ("factor", "restricted"),
    [(1, ()), (0.5, ("btsff",)), (0.77, MODELS), (2, MODELS)],
)
def test_a_restriction_is_named_where_the_rate_is_off_the_grid(factor, restricted):
    instance = vary(with_rates(tiny_instance(1), factor), unit=2)
    for model in MODELS:
        result = bac.solve(instance, formulation=model, parameters=UNAIDED)
        assert result.status == ("feasible" if model in restricted else "optimal")
        if model in restricted:
            assert "whole units of 2" in result.restriction.problem
            assert result.restriction.status == "optimal"
        ample = bac.solve(vary(instance, battery_scale=200), formulation=model, parameters=UNAIDED)
        assert ample.status == "optimal"


@pytest.mark.parametrize("model", MODELS)
def test_an_instance_with_no_battery(model):
    base = tiny_instance(0)
    fleet = tuple(attrs.evolve(car, battery=0.0, start_soc=0.0) for car in base.vehicles)
    instance = vary(attrs.evolve(base, vehicles=fleet, discharge_rate=0.0), unit=1)
    result = bac.solve(instance, formulation=model, parameters=UNAIDED)
    assert_proves(result, instance, optimum(instance)[0])


def test_btsff_refuses_continuous_data_and_names_the_cure():
    with pytest.raises(bac.UnsupportedError, match="--unit"):
        bac.solve(tiny_instance(0), formulation="btsff")
    only_labelled = attrs.evolve(tiny_instance(0), unit=5.0)
    with pytest.raises(bac.UnsupportedError, match="--unit"):
        bac.solve(only_labelled, formulation="btsff")


def test_tsffcs_on_continuous_data_is_approximate_and_says_if_its_routes_hold():
    verdicts = set()
    for seed in range(12):
        instance = tiny_instance(seed)
        result = bac.solve(instance, formulation="tsffcs", parameters={"tsffcs.width": 8})
        if result.routes is not None:
            assert (result.status, result.bound) == ("approximate", None)
            assert result.schedulable == (schedule(instance, result.plan.nodes) is not None)
            verdicts.add(result.schedulable)
    assert verdicts == {True, False}


def test_the_width_of_tsffcs_is_refused_on_rounded_data():
    with pytest.raises(bac.InputError, match="--unit sets the grid"):
        bac.solve(on_grid(0)[0], formulation="tsffcs", parameters={"tsffcs.width": 2})


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("model", [*MODELS, "rounded"])
def test_the_views_describe_the_routes(model, plain):
    seen = set()

    @bac.lazy(needs=["direct", "to_station", "from_station", "charging", "arc", "fragment"])
    def compare(point):
        instance = point.instance
        legs, arcs = np.zeros((2, instance.size, instance.size))
        detours = set()
        for route in point.routes:
            np.add.at(legs, (route[:-1], route[1:]), 1)
            stops = [node for node in route if node not in instance.stations]
            np.add.at(arcs, (stops[:-1], stops[1:]), 1)
            triples = zip(route, route[1:], route[2:], strict=False)
            detours |= {triple for triple in triples if triple[1] in instance.stations}
        driven = point.direct.values + point.to_station.values + point.from_station.values
        assert (driven == legs).all()
        assert (point.arc.values == arcs).all()
        assert set(point.charging.support()) == detours
        served = [i for f in point.fragment.support() for i in point.network.requests(f)]
        assert sorted(served) == list(instance.pickups)
        seen.add(bool(detours))
        return ()

    for seed in (0, 1, 3, 5):
        bac.solve(on_grid(seed)[0], formulation=model, cuts=[compare], plain=plain)
    assert True in seen


@pytest.mark.parametrize("model", [*MODELS, "iebf"])
@pytest.mark.parametrize(("gamma", "published"), [(0.7, 231.01), (0.1, 227.72)])
def test_published_values_of_a2_16_at_unit_5(model, gamma, published):
    instance = bac.read(shared("benchmarks/type-a/a2-16-0.7.txt"), gamma=gamma, unit=5)
    result = bac.solve(instance, formulation=model, parameters=FIXING)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(published, abs=0.011)


@pytest.mark.slow
@pytest.mark.parametrize("gamma", [0.1, 0.4])
@pytest.mark.parametrize("name", ["a2-16", "a2-20", "a2-24", "a3-18", "a3-24", "a4-16", "a4-24"])
def test_the_three_models_agree_on_type_a(name, gamma):
    instance = bac.read(shared(f"benchmarks/type-a/{name}-0.7.txt"), gamma=gamma, unit=5)
    expected = bac.solve(instance, formulation="iebf", parameters=FIXING)
    assert expected.status == "optimal"
    for model in MODELS:
        result = bac.solve(instance, formulation=model, parameters=FIXING)
        assert_proves(result, instance, expected.objective)
