"""A user's formulation gets what a built-in one gets."""

import attrs
import pytest

import bac
from bac.formulations.iebf import Iebf
from bac.formulations.rebf import Rebf
from bac.kit import Formulation
from support import ROOT, assert_proves, enumerated

LINKS = {"formulation": "links", "plugins": ROOT / "examples/own_formulation.py"}


def wrapping(model, views, name="mine"):
    """It builds that model, and bac cannot know."""

    @bac.formulation(views=views, name=name)
    class Mine(Formulation):
        def build(self, brief):
            return model.target(self.instance).build(brief)

    return {"formulation": name, "plugins": Mine}


def test_default_gives_it_the_families_that_its_views_allow():
    links = bac.solve(bac.read("harbour", gamma=0, max_visits=0), node_limit=1, **LINKS)
    assert list(links.cuts) == ["direct_fork", "subset_row"] and links.cuts["direct_fork"].applied
    village = bac.read("village", gamma=0.2, max_visits=1)
    events = bac.solve(village, node_limit=1, **wrapping(Iebf, Iebf.views))
    assert events.cuts["state_debt"].applied


@pytest.mark.parametrize("seed", range(12))
def test_those_families_keep_its_optimum(seed):
    instance, expected = enumerated(seed)
    options = wrapping(Iebf, Iebf.views) | {"parameters": {"engine.warm_start": False}}
    assert_proves(bac.solve(instance, **options), instance, expected)


def test_a_subclass_takes_its_parents_default():
    mine = bac.formulation(views=Rebf.views, name="mine")(type("Mine", (Rebf.target,), {}))
    own, parents = (
        bac.solve(bac.read("small"), formulation=name, plugins=mine) for name in ("mine", "rebf")
    )
    assert list(own.cuts) == list(parents.cuts)


def test_a_note_says_where_its_views_allow_no_family():
    result = bac.solve(bac.read("small"), node_limit=1, **wrapping(Iebf, ["time"]))
    assert "`default` holds no family for the views of 'mine'" in result.notes


def test_it_keeps_its_bounds_under_a_node_limit_also_from_a_plan_that_it_lacks(monkeypatch):
    instance = bac.read("village", gamma=0.2, max_visits=1)
    best, poor = bac.solve(instance), bac.solve(attrs.evolve(instance, travel_weight=0.01)).plan
    options = {"cuts": "none", "node_limit": 3, "parameters": {"engine.warm_start": False}}
    options |= wrapping(Iebf, Iebf.views) | {"start": poor}
    for lacking in (False, True):
        if lacking:
            monkeypatch.setattr("bac.engine.guard.Guard.best_values", None)
        result = bac.solve(instance, **options)
        assert result.stopped == "node limit"
        assert result.root_bound <= result.bound < best.objective


def test_a_view_that_it_declares_and_does_not_publish_is_its_own_fault():
    reader = bac.separator(["fragment"], name="reader")(lambda point: point.fragment.values)
    with pytest.raises(bac.PluginError, match="declares the view 'fragment'") as raised:
        bac.solve(bac.read("small"), cuts=[reader], **wrapping(Iebf, ["direct", "fragment"]))
    assert raised.value.plugin == "mine"
