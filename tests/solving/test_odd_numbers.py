"""Huge batteries, windows and limits, with renumbered nodes: a true proof, or none."""

import pytest
from odd_numbers import exact_formulations, far_apart, odd_instance

import bac
from bac.kit import Tightened
from bac.problem.enumerator import optimum
from bac.problem.tiny import tiny_instance
from bac.problem.variation import vary
from support import ROOT, assert_proves, seeds

COLD = {"engine.warm_start": False, "engine.fixing": False}
SWEEP = 1100


@pytest.mark.parametrize("seed", seeds(24, SWEEP))
def test_every_exact_formulation_agrees_with_the_enumerator(seed):
    instance, twin, _ = odd_instance(seed)
    if reason := Tightened(instance).void_reason:
        pytest.skip(f"no claim: {reason}")
    expected = (optimum(twin) or [None])[0]
    for name in exact_formulations(instance):
        result = bac.solve(instance, formulation=name, cuts="all", parameters=COLD)
        assert_proves(result, instance, expected)


def test_at_least_1000_instances_of_the_sweep_get_a_proof():
    assert sum(not Tightened(odd_instance(seed)[0]).void_reason for seed in range(SWEEP)) >= 1000


@pytest.mark.parametrize(
    ("file", "battery_scale", "expected"),
    [("two_rates.txt", 1e7, 168.12), ("six.txt", 1e8, 92.33), ("huge_numbers.json", None, 34.00)],
)
@pytest.mark.parametrize("formulation", ["auto", "iebf", "rebf", "rounded"])
def test_files_that_once_got_a_false_proof(formulation, file, battery_scale, expected):
    instance = vary(bac.read(ROOT / "tests/cases" / file), battery_scale=battery_scale)
    assert Tightened(instance).void_reason is None
    cold, fixing = {"parameters": COLD}, {"parameters": {"engine.fixing": True}}
    for options in (fixing, {"cuts": "none", **cold}, {"cuts": "all", **cold}):
        result = bac.solve(instance, formulation=formulation, **options)
        assert result.objective == pytest.approx(expected, abs=0.005)
        assert_proves(result, instance, result.objective)


@pytest.mark.parametrize("fixing", [True, False])
def test_windows_too_far_apart_give_a_plan_and_no_claim(fixing):
    instance = far_apart(tiny_instance(0), 1e8, None)
    result = bac.solve(instance, formulation="iebf", parameters={"engine.fixing": fixing})
    assert (result.status, result.bound) == ("feasible", None)
    assert any(Tightened(instance).void_reason in note for note in result.notes)
