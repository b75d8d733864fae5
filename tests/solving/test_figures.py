"""A figure depends only on what the user chose, and a run says what it did and why it ended."""

import json

import pytest

import bac
from bac.runtime.deadline import Stopped
from support import ROOT

CASES = ROOT / "tests" / "cases"
COLD = {"engine.warm_start": False, "engine.fixing": False}


@pytest.fixture(scope="module")
def small():
    return bac.read("small", max_visits=1)


def test_an_arm_is_the_same_whatever_stands_beside_it(bac_command):
    alone = ["compare", "small", "--max-visits", 1, "--formulation", "rebf", "--cuts", "upfront"]
    beside = [*alone, "--plugin", CASES / "noop.py", "--cuts", "upfront,noop"]
    first = json.loads(bac_command(*alone, "--json", "-")[1])[0]
    _, out, printed = bac_command(*beside, "--json", "-")
    same, with_noop, control = json.loads(out)
    for key in ("nodes", "model", "root_bound", "lp_bound"):
        assert same[key] == first[key]
    assert control["model"] == with_noop["model"] != first["model"]
    assert list(control["cuts"]) == list(first["cuts"])
    assert "linking variables" in " ".join(printed.split())
    assert "fixing is off in every row" in printed


def test_the_limit_on_rounds_is_honoured_at_the_root_alone(small):
    options = {"formulation": "rebf", "cuts": "all", "root_only": True}
    one = bac.solve(small, **options, parameters={"scip.separating/maxroundsroot": 1})
    assert one.cuts["tournament"].calls == 1
    assert one.cutting_stopped == "scip.separating/maxroundsroot"
    assert one.root_bound < bac.solve(small, **options).root_bound


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"formulation": "iebf", "root_only": True}, "scip.limits/nodes"),
        ({"formulation": "routes"}, "scip.branching/mostinf/priority"),
        ({"formulation": "routes"}, "scip.presolving/maxrounds"),
        ({"formulation": "routes"}, "scip.limits/time"),
        ({"formulation": "heuristic"}, "scip.limits/nodes"),
    ],
)
def test_a_setting_that_would_be_ignored_is_refused(small, options, name):
    with pytest.raises(bac.UnsupportedError, match=f"{name} cannot be honoured"):
        bac.solve(small, **options, parameters={name: 1000})


def test_auto_takes_a_model_that_honours_the_settings(small):
    result = bac.solve(small, parameters={"scip.branching/mostinf/priority": 1000000})
    assert (result.status, result.formulation) == ("optimal", "iebf")


def stopping(at_depth):
    @bac.separator()
    def stop(point):
        if point.depth >= at_depth:
            raise Stopped

    return stop


@pytest.mark.parametrize("depth", [0, 2])
def test_a_run_that_stops_in_a_callback_has_its_root_bound(small, depth):
    result = bac.solve(small, formulation="rebf", cuts=[stopping(depth)], parameters=COLD)
    assert result.root_bound <= result.bound
    assert result.cutting_stopped == ("no violated cut" if depth else result.stopped)


def test_the_bound_is_at_least_the_lp_bound(small):
    result = bac.solve(small, formulation="iebf", cuts="scip.gomory", root_only=True)
    assert result.bound >= result.lp_bound > 0


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"cuts": "none"}, "no separator"),
        ({"cuts": "none", "root_only": True}, "no violated cut"),
        (
            {"cuts": "state_debt", "root_only": True, "parameters": {"state_debt.max_rounds": 2}},
            "max_rounds of state_debt",
        ),
    ],
)
def test_why_cutting_stopped(small, options, reason):
    assert bac.solve(small, formulation="rebf", **options).cutting_stopped == reason


def test_a_plugins_own_parameter_is_not_taken_for_a_control(small):
    seen = []

    @bac.separator()
    def mine(point, max_rounds=0):
        seen.append(max_rounds)

    bac.solve(small, formulation="rebf", cuts=[mine], root_only=True)
    assert seen == [0]


def test_a_plugin_that_yields_for_ever_is_stopped(small, monkeypatch):
    options = {"formulation": "rebf", "plugins": CASES / "endless.py"}
    assert bac.solve(small, **options, time_limit=1).stopped == "time limit"
    monkeypatch.setattr("bac.engine.plugin_instance._MOST_YIELDED", 1000)
    with pytest.raises(bac.PluginError, match="'endless' yielded over 1,000 items"):
        bac.solve(small, **options)


def test_the_heuristic_has_its_whole_time_and_says_so(bac_command):
    options = ["--formulation", "heuristic", "--time-limit", 1, "--json", "-"]
    result = json.loads(bac_command("solve", "town", *options)[1])
    assert (result["status"], result["stopped"]) == ("feasible", "time limit")


def test_a_large_instance_is_not_sent_to_the_heuristic_that_just_ran():
    result = bac.solve(bac.generate(1200, 60, 0), time_limit=0.5)
    assert result.stopped == "time limit"
    assert "--formulation heuristic" not in " ".join(result.notes)


def test_a_plan_shows_no_visit_that_neither_charges_nor_shortens_the_route():
    instance = bac.read(CASES / "five.txt", gamma=0)
    routes = bac.solve(instance).plan.nodes
    at_the_depot = 17
    start = [[route[0], at_the_depot, *route[1:]] for route in routes]
    result = bac.solve(instance, formulation="iebf", plain=True, start=start)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(bac.check(instance, start).objective)
    assert not {node for route in result.plan.nodes for node in route} & set(instance.stations)
