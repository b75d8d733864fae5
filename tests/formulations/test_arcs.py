"""The two-index model against the enumerator, with no start plan."""

import pytest
from fleets import fleet_case, wider_case

import bac
from bac.engine.session import Session
from bac.network import arcs
from bac.network.tightened import Tightened
from bac.pricing.assignment import assignment_bound
from bac.problem.enumerator import optimum
from bac.problem.tiny_charging import charging_instance
from bac.solving.building import Builder
from support import ROOT, assert_proves, enumerated, seeds

COLD = {"formulation": "arcs", "parameters": {"engine.warm_start": False}}


@pytest.mark.parametrize("seed", seeds(16, 600))
def test_it_matches_the_enumerator(seed, monkeypatch):
    instance, expected = enumerated(seed)
    for cuts in ("default", "none"):
        assert_proves(bac.solve(instance, **COLD, cuts=cuts), instance, expected)
    # Its rows must do without the skeleton's cuts on rejected plans. A deferred row cannot, as it
    # stays out while it is violated by a hair.
    monkeypatch.setattr(Session, "exclude", None)
    monkeypatch.setattr(Session, "_conflict_rows", None)
    whole = COLD | {"parameters": COLD["parameters"] | {"engine.defer_rows": False}}
    for options in ({}, {"cuts": "none"}, {"strategy": "plain"})[: 3 if seed % 3 == 0 else 2]:
        assert_proves(bac.solve(instance, **whole, **options), instance, expected)


def test_a_station_on_the_way_does_not_replace_a_leg_with_passengers():
    instance, expected = enumerated(195)
    assert_proves(bac.solve(instance, **COLD), instance, expected)


def charging_case(seed):
    instance = charging_instance(seed)
    return instance, (optimum(instance) or [None])[0]


@pytest.mark.parametrize("seed", seeds(3, 300))
@pytest.mark.parametrize("case", [fleet_case, wider_case, charging_case])
def test_so_it_does_on_the_wider_problems(case, seed):
    instance, expected = case(seed)[:2]
    for cuts in ("none", "all"):
        assert_proves(bac.solve(instance, cuts=cuts, **COLD), instance, expected)


@pytest.mark.parametrize("seed", seeds(2, 100))
def test_it_keeps_what_fixing_leaves(seed):
    instance, expected = enumerated(seed)
    result = bac.solve(instance, formulation="arcs", parameters={"engine.fixing": True})
    assert_proves(result, instance, expected)


def test_a_copy_of_its_file_runs_as_a_users_own(tmp_path):
    source = (ROOT / "formulations/arcs.py").read_text()
    (tmp_path / "mine.py").write_text(source.replace('"arcs"', '"mine"'))
    small = bac.read("small")
    own = bac.solve(small, formulation="mine", plugins=[tmp_path / "mine.py"])
    ours = bac.solve(small, formulation="arcs")
    assert_proves(own, small, bac.solve(small).objective)
    assert list(own.cuts) == list(ours.cuts)


def test_too_many_arcs_are_refused_before_any_is_made(monkeypatch):
    monkeypatch.setattr(arcs, "MAX_ARCS", 20)
    monkeypatch.setattr(arcs, "empty_links", None)
    with pytest.raises(bac.TooLargeError, match="more than 20 arcs"):
        bac.solve(bac.read("small"), **COLD)


@pytest.fixture
def no_other_model(monkeypatch):
    build = Builder.session

    def session(builder, *arguments, **options):
        if builder.context.selection.formulation.name != "arcs":
            raise bac.TooLargeError("too large", "no cure")
        return build(builder, *arguments, **options)

    monkeypatch.setattr(Builder, "session", session)


def test_auto_ends_with_its_root_and_leaves_the_rest_to_the_heuristic(no_other_model):
    town, unfixed = bac.read("town"), {"parameters": {"engine.fixing": False}}
    root = bac.solve(town, formulation="arcs", node_limit=1)
    result = bac.solve(town, **unfixed)
    assert (result.formulation, result.status, result.nodes) == ("heuristic", "feasible", 1)
    assert assignment_bound(Tightened(town)) < root.bound == pytest.approx(result.bound)


def test_under_an_extension_auto_searches_its_whole_tree(request):
    small, options = bac.read("small"), {"plugins": [ROOT / "examples/visit_fee.py"]}
    expected = bac.solve(small, **options).objective
    request.getfixturevalue("no_other_model")
    result = bac.solve(small, **options)
    assert (result.formulation, result.status) == ("arcs", "optimal")
    assert result.objective == pytest.approx(expected)
