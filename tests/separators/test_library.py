"""Every built-in family fires and keeps all feasible plans, and solves stay exact with them."""

import pytest

import bac
from bac.plugins.formulation import is_choice
from bac.plugins.registry import Registry
from bac.solving.resolver import Resolver
from bac.solving.settings import Settings
from support import assert_proves, enumerated, seeds

REGISTRY = Registry()
FAMILIES = [p for p in REGISTRY.plugins.values() if p.kind in ("separator", "rows")]
MODELS = [model for model in REGISTRY.formulations.values() if not is_choice(model)]


def supported_pairs():
    """Each family with each model that it runs on, and whether that is its first of a network."""
    for family in FAMILIES:
        names = [model.name for model in MODELS if family.suits(model)]
        names.sort(key=lambda name: name not in ("iebf", "routes"))
        for position, name in enumerate(names):
            first = position == 0 or (name == "rounded" and family.other_views)
            yield family.name, name, first or (name == "rebf" and family.name.startswith("detour"))


PAIRS = list(supported_pairs())


@pytest.mark.parametrize(
    ("family", "formulation"),
    [pytest.param(*pair, marks=[pytest.mark.slow] * (not first)) for *pair, first in PAIRS],
)
def test_family_fires_in_the_audit_and_passes(family, formulation):
    findings = bac.audit(family, formulations=formulation, instances=21)
    assert findings.formulations[0].fired.total() > 0


@pytest.mark.parametrize(("family", "formulation"), [pair for *pair, first in PAIRS if not first])
def test_family_passes_a_short_audit_on_each_other_model(family, formulation):
    """Audits of one or two instances each, until the family has fired in two of them."""
    fired = 0
    for seed in range(42):
        findings = bac.audit(family, formulations=formulation, instances=1, seed=seed, strict=False)
        assert findings.counterexample is None, str(findings)
        if (fired := fired + bool(findings)) == 2:
            return
    assert fired


@pytest.mark.parametrize("formulation", ["iebf", "rebf", "rounded"])
@pytest.mark.parametrize("seed", seeds(21, 126))
def test_all_cuts_keep_the_enumerated_optimum(seed, formulation):
    instance, expected = enumerated(seed)
    parameters = {"engine.warm_start": False}
    result = bac.solve(instance, formulation=formulation, cuts="all", parameters=parameters)
    assert_proves(result, instance, expected)


def selected(formulation, cuts):
    resolver = Resolver(Settings(formulation=formulation, cuts=cuts))
    return resolver.select(resolver.formulation)


def members(formulation, cuts):
    return {plugin.name for plugin in selected(formulation, cuts).plugins}


def test_the_papers_sets_run_on_both_models_and_say_that_they_are_stand_ins():
    assert members("iebf", "iebf") == members("rebf", "iebf") == {"ride_rows"}
    assert members("rebf", "rebf") - members("iebf", "rebf") == {"copy_bounds"}
    assert members("iebf", "iebf") < members("iebf", "rebf")
    papers = [cut_set for cut_set in REGISTRY.sets if cut_set.name in ("iebf", "rebf")]
    assert ["stand-in" in cut_set.summary for cut_set in papers] == [True, True]


def test_of_rebfs_own_sets_only_three_families_wait_for_the_linking_variables():
    def waiting(cuts):
        return {p.name for p in selected("rebf", cuts).plugins if p.views & {"arc", "charging"}}

    assert waiting("default") == {"fork", "detour_debt", "detour_fixing"}
    assert waiting("rebf") == set()
