import json
import math
import runpy
from pathlib import Path

import attrs
import pytest

import bac
from bac.lab.compare import comparing
from bac.lab.study.cases import case_of
from bac.lab.study.definition import read_study
from bac.lab.study.planning import plan
from bac.runtime.deadline import Stopped
from bac.solving.entry import run
from bac.solving.settings import Settings
from support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:.*end at the root:RuntimeWarning")

TUTORIAL = ROOT / "examples" / "tutorial.py"
late_path = runpy.run_path(str(TUTORIAL))["late_path"]


def test_the_function_the_command_and_a_study_give_the_same_nodes_and_bounds(bac_command, tmp_path):
    options = "--gamma 0.1 --max-visits 1 --cuts none --cuts ride_rows,late_path --json -"
    code, out, _ = bac_command("compare", "village", "--plugin", TUTORIAL, *options.split())
    printed = json.loads(out)
    grid = {"gamma": 0.1, "max_visits": 1, "cuts": ["none", ["ride_rows", late_path]]}
    table = bac.compare("village", **grid)
    keys = {"instances": "village", "formulation": ["rebf", "iebf"], "time_limit": 100}
    studied = bac.study(keys | grid, out=tmp_path, ceiling=True)
    assert code == 0 and table.nodes.max() > 1
    assert table.plugins[1]["late_path"]["applied"] > 0
    assert list(table.control) == [""] * 4 + ["linking variables"]
    for column in (
        "nodes",
        "lp_bound",
        "cut_bound",
        "root_bound",
        "bound",
        "objective",
        "ceiling",
        "lp_iterations",
    ):
        assert list(table[column]) == [result[column] for result in printed]
        assert list(table[column]) == pytest.approx(list(studied[column]))
    assert list(table.columns) == list(bac.load_study(tmp_path).columns)
    assert table[["case", "arm", "families"]].equals(studied[["case", "arm", "families"]])


def test_one_command_sets_scips_cuts_against_ours_under_the_ceiling(bac_command):
    sets = ["none", "scip", "default", "default,scip"]
    options = "--gamma 0.1 --max-visits 1 --root-only --json - --cuts " + " --cuts ".join(sets)
    code, out, printed = bac_command("compare", "village", *options.split())
    results = [result for result in json.loads(out) if not result["settings"]["control"]]
    rows = [line.split() for line in printed.splitlines()]
    instance = bac.read("village", gamma=0.1, max_visits=1)
    routes = bac.solve(instance, formulation="routes", cuts="none", root_only=True)
    assert code == 0 and len(results) == 8
    assert f"is {results[0]['ceiling']:.2f}" in printed
    assert results[0]["ceiling"] == pytest.approx(routes.root_bound, rel=1e-5)
    for model, own in ("rebf", results[:4]), ("iebf", results[4:]):
        assert own[0]["root_bound"] == pytest.approx(own[0]["lp_bound"])
        assert all(result["root_bound"] > result["lp_bound"] + 0.01 for result in own[1:])
        for cuts, result in zip(sets, own, strict=True):
            lp = result["lp_bound"]
            share = (result["root_bound"] - lp) / (result["ceiling"] - lp)
            row = next(row for row in rows if row[:2] == [model, cuts])
            assert row[7:9] == [f"{share:.1%}", str(result["lp_iterations"])]


def test_an_ablation_takes_scips_families_for_families():
    cuts = "ride_rows,scip.gomory"
    grid = {"formulation": "iebf", "cuts": cuts, "ablate": True, "root_only": True}
    expected = {(), ("ride_rows",), ("scip.gomory",), ("ride_rows", "scip.gomory")}
    for table in (
        bac.compare("village", **grid),
        bac.study(grid | {"instances": "village", "time_limit": 60}),
    ):
        assert set(map(tuple, table.families)) == expected
        assert table[["ceiling", "cpu_seconds", "lp_iterations"]].gt(0).all(axis=None)


def test_a_comparison_and_a_study_ablate_several_sets_alike():
    sets = ["ride_rows,fork,tournament", "ride_rows,fork,scip.gomory"]
    keys = {"instances": "small", "formulation": "iebf", "cuts": sets, "time_limit": 9}
    studied = [run.setup.arm for run in plan(read_study(keys | {"ablate": True})).runs]
    compared = [arm for arm, _ in comparing.grid(Settings(), "iebf", sets, ablate=True)]
    assert [(arm.name, arm.cuts) for arm in compared] == [(arm.name, arm.cuts) for arm in studied]
    assert len(studied) == 1 + 4 + 2 * (1 + 3)


def test_instances_files_and_names_take_the_problem_options(tmp_path):
    bac.write(bac.read("small"), tmp_path / "small.json")
    options = {"gamma": 0.1, "weights": (1, 0)}
    expected = bac.solve(bac.read("small", **options)).objective
    assert expected != pytest.approx(bac.solve(bac.read("small")).objective)
    for source in "small", tmp_path / "small.json", bac.read("small"):
        table = bac.compare([source], formulation="iebf", cuts="default", **options)
        assert list(table.objective) == pytest.approx([expected])


def test_variants_of_one_instance_are_cases_of_their_own_and_one_observation():
    variants = [bac.read("small", gamma=gamma) for gamma in (0.1, 0.2)]
    other = attrs.evolve(bac.generate(4, 2, seed=1), name="small")
    table = bac.compare([*variants, other], formulation="iebf", cuts="none")
    assert (table.case.nunique(), table.demand.nunique()) == (3, 2)


def test_an_invalid_cut_raises_a_warning():
    @bac.separator(needs=["direct"])
    def wrong(point):
        yield point.direct.sum() <= 0

    with pytest.warns(RuntimeWarning, match=r"(?s)Failed proofs.*iebf +wrong"):
        bac.compare("small", formulation="iebf", cuts=["none", wrong], root_only=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gama": 0.1}, "did you mean 'gamma'"),
        ({"gamma": [0.1, 0.4]}, "must be a number"),
        ({"cuts": [lambda point: None]}, "needs a decorator"),
        ({"cuts": []}, "no cut set"),
        ({"instances": []}, "no instance"),
        ({"instances": [3]}, "expected an instance"),
        ({"instances": Path("absent.txt")}, "no such file"),
        ({"instances": ["small", "town"], "start": [[1]]}, "one instance"),
    ],
)
def test_mistakes(arguments, message):
    with pytest.raises(bac.InputError, match=message):
        bac.compare(**{"instances": "small"} | arguments)


def test_inspect_gives_the_commands_point(bac_command):
    out = bac_command("inspect", "village", "--gamma", 0.1, "--round", 0, "--json", "-")[1]
    point = bac.inspect(bac.read("village"), gamma=0.1, formulation="iebf", round=0)
    assert sorted(map(list, point.graph.edges(data="weight"))) == json.loads(out)["legs"]
    before, after = (
        bac.inspect("village", formulation="rebf", cuts=late_path, round=n) for n in (0, None)
    )
    assert late_path(before) and not late_path(after)
    with pytest.raises(bac.BacError, match="infeasible"):
        bac.inspect("small", gamma=1, max_visits=0)


def test_a_root_that_stopped_before_its_first_lp_has_closed_none_of_the_gap(monkeypatch):
    def stop_at_once(bridge, bound):
        if bound > -math.inf:
            bridge.root_bound = 0.0  # what SCIP reports then, from the variables' bounds alone
            raise Stopped

    instance = bac.read("small")
    best = bac.solve(instance).objective
    monkeypatch.setattr("bac.engine.callbacks.Bridge.raise_root_bound", stop_at_once)
    settings = Settings(formulation="iebf", cuts="scip.gomory", root_only=True)
    stopped = run(instance, settings)
    assert stopped.root_bound == stopped.lp_bound < best
    halfway = attrs.evolve(stopped, root_bound=(stopped.lp_bound + best) / 2)
    results = [
        attrs.evolve(each, objective=best, cut_bound=each.root_bound) for each in (stopped, halfway)
    ]
    arms = comparing.grid(settings, "iebf", ["none", "default"], ablate=False)
    runs = comparing.tabulated({"small": case_of(instance, {})}, arms, [results]).results.runs
    assert list(runs.gap_closed) == pytest.approx([0, 0.5])


@pytest.mark.parametrize("plugs", [None, 1])
def test_an_ablation_has_the_families_on_plugs_only_where_a_case_limits_them(plugs):
    cases = [case_of("small", {} if plugs is None else {"plugs": plugs})]
    cuts = {arm.cuts for arm, _ in comparing.grid(Settings(), "iebf", None, True, cases)}
    assert ("default,-plug_debt" in cuts) == bool(plugs)
    assert "default,-fork" in cuts and "default,-curve_debt" not in cuts
