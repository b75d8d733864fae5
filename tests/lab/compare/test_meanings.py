"""Each figure of a comparison has one meaning, whatever else the run or the machine does."""

import json
import time

import attrs
import pytest

import bac
from bac.lab.compare import comparing
from bac.lab.study.cases import case_of
from bac.runtime.deadline import Stopped
from bac.solving.entry import run, run_as_arm
from bac.solving.settings import Settings
from support import shared

pytestmark = pytest.mark.filterwarnings("ignore:.*end at the root:RuntimeWarning")

VILLAGE = {"gamma": 0.1, "max_visits": 1}
FORK = {"formulation": "rebf", "cuts": ["upfront", "upfront,fork"]}


def test_gap_closed_is_the_same_with_and_without_a_tree():
    tree, root = (bac.compare("village", **VILLAGE, **FORK, root_only=r) for r in (False, True))
    assert list(tree.control) == ["", "", "linking variables"]
    for column in ("lp_bound", "cut_bound", "gap_closed", "ceiling_closed"):
        assert list(tree[column]) == pytest.approx(list(root[column]))
    assert list(root.cut_bound) == list(root.root_bound)
    assert tree.root_bound[0] > tree.cut_bound[0] + 0.01
    assert tree.gap_closed[1] > tree.gap_closed[2] + 0.1


@pytest.mark.parametrize("root_only", [False, True])
def test_the_cut_bound_owes_nothing_to_fixing_or_to_the_parameters_of_the_search(root_only):
    arm = {"formulation": "iebf", "cuts": "upfront", **VILLAGE}
    parameters = {"engine.fixing": True} | ({} if root_only else {"scip.limits/nodes": 5})
    fixed = bac.compare("village", **arm, root_only=root_only, parameters=parameters)
    alone = bac.compare("village", **arm, root_only=True)
    assert (fixed.lp_bound[0], fixed.cut_bound[0]) == (alone.lp_bound[0], alone.cut_bound[0])
    assert fixed.root_bound[0] > fixed.cut_bound[0] + 0.01


def test_a_solve_has_a_cut_bound_only_from_the_root_alone():
    tree, root = (
        bac.solve(bac.read("small"), formulation="rebf", root_only=r) for r in (False, True)
    )
    assert (tree.cut_bound, root.cut_bound) == (None, root.root_bound)


def test_the_root_run_is_outside_the_figures_of_the_run():
    instance, settings = bac.read("small"), Settings(formulation="rebf", comparison=True)
    alone, arm = run(instance, settings), run_as_arm(instance, settings)
    assert (arm.nodes, arm.lp_iterations) == (alone.nodes, alone.lp_iterations)
    assert arm.phases.keys() == alone.phases.keys() and arm.cut_bound > arm.lp_bound


def test_a_cut_bound_that_a_limit_stopped_is_marked(bac_command, monkeypatch):
    def out_of_time(bounds):
        raise Stopped

    monkeypatch.setattr("bac.engine.root.stalls", out_of_time)
    options = "--formulation rebf --cuts upfront,direct_fork --gamma 0.1 --max-visits 1 --json -"
    code, out, printed = bac_command("compare", "village", "small", *options.split())
    result = json.loads(out)[0]
    assert (code, result["status"], result["cut_bound_stopped"]) == (0, "optimal", "time limit")
    assert f">{result['cut_bound']:.2f}" in printed and "may close more" in printed
    assert printed.split("Summary")[1].splitlines()[3].split()[2].startswith(">")


def test_a_cut_that_only_the_root_run_refutes_costs_the_search_its_proof():
    runs = []

    @bac.rows(needs=["direct"])
    def wrong_later(point):
        runs.append(None)
        if len(runs) > 1:
            yield point.direct.sum() <= 0

    result = run_as_arm(bac.read("small"), Settings(formulation="iebf", cuts=[wrong_later]))
    assert (result.refuted, result.status, result.bound) == (True, "feasible", None)


@pytest.mark.parametrize(("clock", "stopped"), [("wall", "time limit"), ("cpu", None)])
def test_the_clock_governs_the_limit_and_the_parts(monkeypatch, clock, stopped):
    waited, monotonic = [], time.monotonic
    monkeypatch.setattr(time, "monotonic", lambda: monotonic() + sum(waited))

    @bac.rows()
    def waiting(point):
        waited.append(1000.0)  # as for a core, on a busy machine

    options = {"formulation": "iebf", "cuts": [waiting], "time_limit": 500, "clock": clock}
    result = bac.solve(bac.read("small"), **options)
    assert result.stopped == stopped and result.seconds > 1000 > result.cpu_seconds
    parts = result.cuts["waiting"].seconds, sum(result.phases.values())
    assert [seconds >= 1000 for seconds in parts] == [clock == "wall"] * 2
    assert clock == "wall" or result.trace[-1][0] <= result.cpu_seconds


def test_a_solve_counts_wall_time_and_a_comparison_cpu_time(bac_command):
    def clock(command, *more):
        arguments = ["small", "--formulation", "iebf", "--cuts", "none", "--json", "-", *more]
        printed = json.loads(bac_command(command, *arguments)[1])
        return (printed if command == "solve" else printed[0])["settings"]["clock"]

    assert (clock("solve"), clock("solve", "--clock", "cpu")) == ("wall", "cpu")
    assert (clock("compare"), clock("compare", "--clock", "wall")) == ("cpu", "wall")
    runs = bac.compare("small", formulation="iebf", cuts="none")
    assert runs.counted_seconds[0] == runs.cpu_seconds[0] != runs.seconds[0]
    code, _, err = bac_command("solve", "small", "--clock", "cup")
    assert code == 2 and "'cpu'" in err


@pytest.mark.parametrize("sets", [["upfront,fork", "default"], ["none", "upfront", "default"]])
def test_a_control_arm_has_no_cut_on_its_variables(sets, tmp_path):
    instance, linked = bac.read("village", **VILLAGE), {"arc", "charging"}
    for arm, settings in comparing.grid(Settings(node_limit=30), "rebf", sets, ablate=False):
        result = run(instance, settings, save_cuts=tmp_path / "cuts.jsonl")
        views = {
            view for terms in bac.load_cuts(tmp_path / "cuts.jsonl").terms for view, _ in terms
        }
        assert bool(views & linked) == (arm.cuts in ("upfront,fork", "default"))
        assert not settings.control or (
            not views & linked and linked <= {*result.settings["views"]}
        )


@pytest.mark.parametrize("plugs", [1, "unlimited"])
def test_a_family_for_plugs_gets_its_control_arm_only_where_it_runs(plugs):
    cuts = ["upfront", "all"]
    table = bac.compare("small", formulation="rebf", cuts=cuts, root_only=True, plugs=plugs)
    assert ("charge variables by link" in set(table.control)) == (plugs == 1)
    assert ("by link" in table.extras[1]) == (plugs == 1)


def test_an_arm_without_the_start_plan_is_named_with_the_reason():
    instance = bac.read("small")
    arms = comparing.grid(Settings(), "iebf,tsffcs", ["none"], ablate=False)
    exact, rounded = comparing.compare(instance, arms)
    assert exact.settings["start"] and not any("start plan" in note for note in exact.notes)
    assert "the start plan was not used, as the model only approximates the data" in rounded.notes

    def method(results):
        cases = {"small": case_of(instance, {})}
        return comparing.tabulated(cases, arms, [results]).results.comparisons()[0].method

    text = method([exact, rounded])
    assert "tsffcs, cuts none had no start plan in 1 of 1 runs, as the model only" in text
    assert text.count("had no start plan") == 1
    unlucky = attrs.evolve(exact, settings=exact.settings | {"start": False})
    assert "iebf, cuts none had no start plan in 1 of 1 runs, as none was found" in method(
        [unlucky, rounded]
    )


def test_tsffcs_on_type_u_says_that_it_had_no_start_plan(bac_command):
    path = shared("benchmarks/type-u/u2-20-0.7.txt")
    options = "--unit 2 --formulation iebf,tsffcs --cuts none --node-limit 1"
    code, out, _ = bac_command("compare", path, *options.split())
    (line,) = (line for line in out.splitlines() if "start plan was not used" in line)
    assert code == 0 and line.startswith("tsffcs") and "covers only plans with" in line


def test_one_command_gives_each_set_for_each_model_net_of_the_control(bac_command):
    options = "--gamma 0.1 --max-visits 1 --cuts upfront --cuts upfront,fork --node-limit 50"
    code, out, _ = bac_command("compare", "village", "small", *options.split())
    _, models, headings, _, *rows = out[out.index("Cut sets by model") :].splitlines()[:7]
    assert code == 0 and models.split() == ["rebf", "iebf"] and "[" not in out
    assert all(headings.count(word) == 2 for word in ("Gap closed", "Nodes", "CPU time", "Solved"))
    assert "Final gap" in headings and "Net of the control arm (strategy tuned)" in out
    fork, control = rows[1].split(), rows[2].split()
    assert (fork[0], control[:2]) == ("upfront,fork", ["upfront", "(control)"])
    closed, net, controlled = (float(cell.rstrip("%")) for cell in (*fork[1:3], control[2]))
    assert net == pytest.approx(closed - controlled, abs=0.11) and net > 10
