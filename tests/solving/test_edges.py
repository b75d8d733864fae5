"""Barred legs, lopsided weights and rules missed by a hair: a true proof, or none."""

import attrs
import pytest
from edges import edge_instance
from odd_numbers import exact_formulations

import bac
from bac.problem.enumerator import optimum
from support import ROOT, shared

CASES = ROOT / "tests/cases"
COLD = {"engine.warm_start": False, "engine.fixing": False}
CONTINUOUS = ["auto", "arcs", "routes", "iebf", "rebf", "rounded"]


def agrees(result, expected):
    """Whether it proves the enumerator's answer. If it claims nothing, it must not be wrong."""
    if result.status == "infeasible" or expected is None:
        assert (result.plan, expected) == (None, None)
        return result.status == "infeasible"
    assert result.bound is None or result.bound <= expected * (1 + 1e-6)
    if result.status == "optimal":
        assert result.objective == pytest.approx(expected, rel=1e-6, abs=0)
    return result.status == "optimal"


def claims_on(seed):
    instance = edge_instance(seed)
    expected = (optimum(instance) or [None])[0]
    cold = (
        bac.solve(instance, formulation=f, parameters=COLD) for f in exact_formulations(instance)
    )
    return [agrees(result, expected) for result in (bac.solve(instance), *cold)]


# The last ones need, in turn: a tolerance that spans time and charge, one that takes no part in
# dominance, duals of ordinary size, a tolerance on charge, no hair of a big-M, and one on rides.
@pytest.mark.parametrize("seed", [*range(18), 39, 91, 160, 185, 680, 888])
def test_every_exact_formulation_agrees_with_the_enumerator(seed):
    assert all(claims_on(seed))


@pytest.mark.slow
def test_in_the_whole_sweep_no_claim_is_wrong_and_few_are_withheld():
    claims = [claim for seed in range(1100) for claim in claims_on(seed)]
    assert sum(claims) >= 0.995 * len(claims)


@pytest.mark.parametrize("formulation", CONTINUOUS)
def test_a_barred_leg_loosens_no_tolerance(formulation):
    instance = bac.read(CASES / "forbidden_leg.json")
    assert instance.tolerance.time == 1e-6
    assert bac.solve(instance, formulation=formulation).status == "infeasible"
    assert not bac.check(instance, [[0, 1, 2, 4, 3, 5]]).feasible


def test_nor_does_a_leg_that_every_plan_must_use():
    instance = bac.read(CASES / "forbidden_leg.json")
    matrix, latest = instance.matrix.copy(), instance.latest + 1e11 * (instance.latest > 5)
    matrix[1:3, 3:5], latest[4], latest[2] = 1e9, 1e11, 5
    far = attrs.evolve(instance, matrix=matrix, latest=latest, ride_limit=instance.ride_limit * 1e8)
    assert [found.rule for found in bac.check(far, [[0, 2, 1, 4, 3, 5]]).violations] == ["window"]


@pytest.mark.parametrize("formulation", CONTINUOUS)
@pytest.mark.parametrize(
    ("miss", "feasible"), [(0.56, True), (0.99, True), (1.01, False), (3, False)]
)
def test_a_window_missed_by_a_hair_gets_the_checkers_verdict_at_once(miss, feasible, formulation):
    instance = bac.read(CASES / "hair_window.json")
    routes, latest = bac.solve(instance).plan.nodes, instance.latest.copy()
    latest[1] = 2**0.5 - miss * 1e-6
    instance = attrs.evolve(instance, latest=latest)
    nodes = 50 if formulation == "arcs" else 20  # its weak bound takes 21 with no miss
    result = bac.solve(instance, formulation=formulation, node_limit=nodes)
    assert result.status == ("optimal" if feasible else "infeasible")
    assert bac.check(instance, routes).feasible == feasible


def test_misses_within_the_tolerance_add_up():
    """Else the checker would accept times for stops that the scheduler and the models refuse."""
    instance = bac.read(CASES / "hair_window.json")
    plan, latest = bac.solve(instance).plan, instance.latest.copy()
    latest[1] = 2**0.5 - 1.6e-6
    hasty = [
        tuple(attrs.evolve(s, time=2**0.5 - 0.8e-6) if s.node == 1 else s for s in route)
        for route in plan.routes
    ]
    assert bac.check(instance, bac.Plan(tuple(hasty))).feasible
    assert not bac.check(attrs.evolve(instance, latest=latest), bac.Plan(tuple(hasty))).feasible


@pytest.mark.parametrize("weights", [(1, 1e6), (1, 1e9), (1e-9, 1e9)])
@pytest.mark.parametrize("formulation", ["auto", "iebf"])
def test_a_huge_weight_on_excess_still_minimises_driving(weights, formulation):
    result = bac.solve(bac.read("village", gamma=0.1, weights=weights), formulation=formulation)
    assert result.status == "optimal"
    assert result.objective / weights[0] == pytest.approx(237.95, abs=0.005)


def test_so_it_does_on_a_benchmark():
    path = shared("benchmarks/type-u/u2-16-0.7.txt")
    result = bac.solve(bac.read(path, gamma=0.1, weights=(1, 1e6)))
    assert result.status == "optimal" and result.objective <= 76.81445


def test_weights_too_far_apart_for_a_second_solve_get_no_claim():
    idle = bac.lazy(name="idle")(lambda point: None)
    result = bac.solve(bac.read("small", weights=(1e-9, 1e9)), plugins=[idle])
    assert result.status == "feasible" and "weights lie too far apart" in " ".join(result.notes)
    assert result.bound <= bac.solve(bac.read("small", weights=(1e-9, 1e9))).objective


def test_a_users_cut_that_leaves_no_plan_is_refuted_also_where_no_plan_was_known():
    options = {"formulation": "iebf", "plugins": [CASES / "bad_cut.py"], "root_only": True}
    result = bac.solve(bac.read("small"), **options)
    assert (result.status, result.refuted, result.failed) == ("unknown", True, True)


def test_an_unbounded_minimum_is_minus_infinity(capsys):
    options = {"plugins": [CASES / "minimum.py"], "cuts": "cap", "plain": True}
    assert bac.solve(bac.read("small"), formulation="iebf", **options).status == "optimal"
    assert "largest excess: inf" in capsys.readouterr().out
