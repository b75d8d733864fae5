"""The families of the set `rebf`, with no start plan and no fixing to hide an invalid cut."""

import pytest

import bac
from support import assert_proves, enumerated

COLD = {"engine.warm_start": False, "engine.fixing": False}


@pytest.mark.parametrize("seeds", [range(21), pytest.param(range(21, 300), marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("family", "formulation", "strategy"),
    [
        ("event_soc", "rebf", "textbook"),
        ("event_soc", "iebf", "tuned"),
        ("copy_bounds", "rebf", "textbook"),
        ("charge_fork", "rebf", "tuned"),
        ("charge_fork", "iebf", "tuned"),
    ],
)
def test_a_family_cuts_and_keeps_the_enumerated_optimum(family, formulation, strategy, seeds):
    applied = 0
    for seed in seeds:
        instance, expected = enumerated(seed)
        result = bac.solve(
            instance, formulation=formulation, cuts=family, strategy=strategy, parameters=COLD
        )
        assert_proves(result, instance, expected)
        applied += result.cuts[family].applied if family in result.cuts else 0
    assert applied > 0


def test_local_forks_keep_the_optimum_in_a_tree(tmp_path):
    instance = bac.read("village", max_visits=2)
    expected = bac.solve(instance, formulation="iebf", cuts="upfront").objective
    result = bac.solve(
        instance,
        formulation="rebf",
        cuts="charge_fork",
        parameters=COLD,
        save_cuts=tmp_path / "cuts",
    )
    assert_proves(result, instance, expected)
    cuts = bac.load_cuts(tmp_path / "cuts")
    assert (cuts.local & (cuts.depth > 0)).any()
