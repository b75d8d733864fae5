import pytest

import bac
from bac.solving.strategy_text import strategy_label, strategy_line
from support import ROOT

EXAMPLES = ROOT / "examples"


def strategy(**options):
    return bac.solve(bac.read("small"), node_limit=1, **options).strategy


def turned_on(**options):
    return {choice for choice, value in strategy(**options).items() if value is True}


USUAL = {"warm_start", "pruning", "dominance", "lean", "settings", "remainder"}


@pytest.mark.parametrize(
    ("formulation", "more"),
    [
        ("auto", {"fixing", "core"}),
        ("routes", {"fixing", "core"}),
        ("iebf", {"defer_rows", "restart"}),
        ("rebf", {"defer_rows", "restart"}),
        ("rounded", {"defer_rows", "restart"}),
    ],
)
def test_the_presets(formulation, more):
    assert turned_on(formulation=formulation) == USUAL | more
    assert turned_on(formulation=formulation, cuts="none") == USUAL | more
    assert turned_on(formulation=formulation, strategy="textbook") == USUAL
    assert turned_on(formulation=formulation, strategy="plain") == {"remainder"}


def test_plain_is_a_strategy():
    assert strategy(formulation="iebf", plain=True) == strategy(
        formulation="iebf", strategy="plain"
    )
    with pytest.raises(bac.InputError, match="cannot go with --strategy textbook"):
        strategy(plain=True, strategy="textbook")


def test_the_result_says_what_changed_a_choice():
    parameters = {"engine.node_rounds": 3, "engine.lean": "off"}
    stored = strategy(
        formulation="rebf", plugins=[EXAMPLES / "visit_fee.py"], parameters=parameters
    )
    assert strategy_label(stored) == "tuned, node_rounds 3, lean off, dominance off, restart off"
    assert "dominance (by the extension 'visit_fee')" in strategy_line(stored)
    assert "node_rounds 3 (by --set)" in strategy_line(stored)
    assert strategy_label(strategy(parameters={"engine.core": False})) == "tuned, core off"


def test_it_is_printed_and_stored(bac_command):
    _, printed, _ = bac_command("solve", "small", "--formulation", "iebf", "--strategy", "textbook")
    assert "Strategy textbook; on: warm_start" in printed
    result = bac.solve(bac.read("small"))
    assert bac.Result.from_dict(result.to_dict()).strategy == result.strategy


def test_a_comparison_differs_from_a_solve_only_in_what_it_says():
    table = bac.compare("small", formulation="rebf,routes", cuts="default", node_limit=1)
    for model, compared in zip(table.formulation, table.choices, strict=True):
        alone = strategy(formulation=model)
        differing = {name for name in alone if alone[name] != compared[name]} - {
            "changed_by",
            "core",
        }
        assert differing == set(compared["changed_by"]) <= {"warm_start", "fixing"}
        assert set(compared["changed_by"].values()) == {"the comparison"}


def test_a_threshold_for_tailing_off_is_honoured():
    def root(**parameters):
        instance = bac.read("village", gamma=0.2, max_visits=1)
        return bac.solve(instance, formulation="iebf", node_limit=1, parameters=parameters)

    hasty = root(**{"engine.root_rounds": 1, "engine.root_share": 1})
    assert hasty.cutting_stopped == "tailing off"
    assert hasty.cuts["state_debt"].calls < root().cuts["state_debt"].calls


@pytest.mark.parametrize(
    ("options", "name", "value"),
    [
        ({}, "fork.max_length", 9),
        ({"formulation": "iebf", "cuts": "none"}, "fork.max_length", 9),
        ({"formulation": "iebf"}, "rebf.copies", 3),
        ({"formulation": "heuristic"}, "fork.max_length", 9),
        ({"formulation": "heuristic"}, "engine.fixing", True),
        ({"formulation": "iebf"}, "engine.core", True),
        ({"formulation": "routes"}, "engine.restart", True),
        ({"formulation": "routes"}, "engine.defer_rows", True),
        ({"formulation": "tsffcs"}, "engine.fixing", True),
        ({"formulation": "iebf", "root_only": True}, "engine.root_rounds", 3),
        ({"formulation": "iebf", "plain": True}, "engine.root_share", 0.5),
        ({"formulation": "routes"}, "scip.limits/gap", 0.1),
    ],
)
def test_a_setting_that_would_have_no_effect_is_refused(options, name, value):
    with pytest.raises(bac.InputError, match=f"{name} cannot be honoured"):
        bac.solve(bac.read("small"), parameters={name: value}, **options)


@pytest.mark.parametrize("options", [{"formulation": "heuristic"}, {"root_only": True}])
def test_so_is_a_node_limit_where_there_is_no_tree(options):
    with pytest.raises(bac.InputError, match="--node-limit cannot be honoured"):
        bac.solve(bac.read("small"), node_limit=5, **options)


def test_arms_share_a_setting_that_one_of_them_honours():
    options = {"formulation": "iebf", "root_only": True, "parameters": {"fork.max_length": 3}}
    assert len(bac.compare("small", cuts=["none", "fork"], **options)) == 2
    with pytest.raises(bac.InputError, match="'fork' runs in no arm"):
        bac.compare("small", cuts=["none", "upfront"], **options)
    with pytest.raises(bac.InputError, match="'fork' runs in no arm"):
        bac.study(
            {"instances": "small", "time_limit": 1, "set": {"fork.max_length": 3}}, cuts="none"
        )
