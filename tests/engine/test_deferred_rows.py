"""A separator with `defer_rows` keeps the rows on time and charge out of the LP."""

import pytest

import bac
from support import assert_proves, enumerated, seeds

COLD = {"engine.warm_start": False, "engine.fixing": False}


def idle(needs=("direct",), **controls):
    """With no cut to stand in for them, the deferred rows alone must keep the solve right."""
    return bac.separator(needs, name="idle", **controls)(lambda point: None)


@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
@pytest.mark.parametrize("seed", seeds(14, 210))
def test_the_optimum_stays_with_and_without_cuts_in_their_place(seed, formulation):
    instance, expected = enumerated(seed)
    for cuts in ([idle(defer_rows=True)], "default", "detour_debt"):
        result = bac.solve(instance, formulation=formulation, cuts=cuts, parameters=COLD)
        assert_proves(result, instance, expected)


def first_bound(separator, **parameters):
    result = bac.solve(
        bac.read("village"),
        formulation="iebf",
        cuts=[separator],
        parameters=COLD | {"scip.limits/nodes": 1, "scip.presolving/maxrounds": 0} | parameters,
    )
    return result.rounds[0]["bound"]


def test_the_first_lp_lacks_them_unless_something_needs_them():
    whole = first_bound(idle())
    assert first_bound(idle(defer_rows=True)) < whole - 0.1
    assert first_bound(idle(), **{"idle.defer_rows": True}) < whole - 0.1
    assert first_bound(idle(defer_rows=True, max_depth=0)) == pytest.approx(whole)
    assert first_bound(idle(["soc"], defer_rows=True)) == pytest.approx(whole)


def test_a_small_core_runs_only_the_cheap_families_unless_cuts_are_chosen():
    def calls(cuts):
        parameters = {"engine.fixing": True, "scip.presolving/maxrounds": 0}
        result = bac.solve(
            bac.read("village"), formulation="iebf", cuts=cuts, parameters=parameters
        )
        assert result.status == "optimal"
        return result.cuts["state_debt"].calls

    assert calls("default") == 0 < calls("default,tournament")
