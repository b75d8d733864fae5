import importlib.metadata

import pytest

import bac
from bac.plugins import registry
from bac.solving.resolver import Resolver
from bac.solving.settings import Settings
from support import ROOT

TWO_CYCLES = ROOT / "examples" / "two_cycles.py"


def selection(**options):
    resolver = Resolver(Settings(**{"formulation": "iebf", **options}))
    return resolver.select(resolver.formulation)


def names(**options):
    return [plugin.name for plugin in selection(**options).plugins]


def test_sets_add_up_and_members_can_be_left_out():
    assert names(cuts="none") == names(strategy="plain") == []
    assert names(cuts="iebf") == ["ride_rows"]
    assert names(cuts="iebf,fork,-ride_rows") == ["fork"]
    assert names(cuts="-ride_rows") == [name for name in names() if name != "ride_rows"]


def test_own_separators_join_default_in_a_solve_but_not_in_a_comparison():
    assert "two_cycles" in names(plugins=[TWO_CYCLES])
    assert "two_cycles" not in names(plugins=[TWO_CYCLES], cuts="all", join_default=False)
    assert names(plugins=[TWO_CYCLES], cuts="two_cycles", join_default=False) == ["two_cycles"]


def test_all_holds_every_member_of_default():
    for formulation in ("iebf", "rebf", "rounded", "routes"):
        assert set(names(formulation=formulation)) <= set(
            names(formulation=formulation, cuts="all")
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formulation": "iefb"}, "did you mean 'iebf'"),
        ({"cuts": "tournement"}, "did you mean 'tournament'"),
        ({"parameters": {"fork.max_lenght": 3}}, "did you mean 'max_length'"),
        ({"parameters": {"fork.max_length": "long"}}, "expected a number"),
        ({"parameters": {"fork.max_length": "2.5"}}, "expected a whole number"),
        ({"parameters": {"fork.max_depth": "-1"}}, "0 or more"),
        ({"parameters": {"engine.fixng": 0}}, "did you mean 'fixing'"),
        ({"parameters": {"engine.fixing": "maybe"}}, "expected on or off"),
        ({"parameters": {"scip.limits/node": 1}}, "did you mean 'limits/nodes'"),
        ({"parameters": {"scip.limits/nodes": -7}}, "does not take this value"),
        ({"plugins": ["missing.py"]}, "missing.py: cannot read"),
        ({"cuts": [print]}, "is no plugin"),
        ({"time_limit": -1}, "--time-limit"),
        ({"node_limit": 2.5}, "--node-limit"),
        ({"strategy": "txetbook"}, "did you mean 'textbook'"),
        ({"parameters": {"state_debt.defer_rows": "off"}}, "set engine.defer_rows"),
        ({"parameters": {"engine.root_rounds": 0}}, "1 or more"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(bac.InputError, match=message):
        selection(**options)


def test_a_missing_view_is_refused_with_the_models_that_have_it():
    needs_flows = bac.separator(needs=["arc_soc"], name="flows")(lambda point: [])
    with pytest.raises(bac.UnsupportedError, match=r"'arc_soc', which rebf does not offer.*iebf"):
        selection(formulation="rebf", cuts=[needs_flows])


def test_a_lazy_constraint_on_times_is_refused_by_name():
    with pytest.raises(bac.InputError, match="'late' needs time"):
        bac.lazy(needs=["time"], name="late")(lambda point: [])


def test_a_taken_name_is_refused():
    with pytest.raises(bac.InputError, match="'fork' is taken"):
        selection(cuts=[bac.separator(name="fork")(lambda point: [])])


def test_an_installed_package_adds_plugins(tmp_path, monkeypatch):
    (tmp_path / "acme_cuts.py").write_text(TWO_CYCLES.read_text())
    info = tmp_path / "acme-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: acme\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[bac.plugins]\nacme = acme_cuts\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(registry, "_installed", registry._installed.__wrapped__)
    assert importlib.metadata.version("acme") == "1.0"
    assert names(cuts="two_cycles") == ["two_cycles"]
    assert "two_cycles" not in names()
