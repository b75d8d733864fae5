"""The adapters around SCIP, through plugins that observe or misbehave."""

import shutil
import signal
import time
import traceback
from itertools import pairwise

import attrs
import pyscipopt
import pytest

import bac
from bac.engine.tree import _interrupter
from bac.problem.enumerator import optimum
from support import ROOT, assert_proves, enumerated, seeds

MODELS = ["iebf", "rebf"]
COLD = {"engine.warm_start": False}


@pytest.fixture(scope="module")
def small():
    return bac.read("small", max_visits=1)


@pytest.fixture(scope="module")
def best(small):
    return bac.solve(small)


@pytest.mark.parametrize("formulation", MODELS)
def test_a_separator_from_a_file_outside_the_checkout_runs(formulation, small, best, tmp_path):
    """Flow conservation at events implies these cuts, so there is never one to apply."""
    path = shutil.copy(ROOT / "examples" / "two_cycles.py", tmp_path / "separators.py")
    result = bac.solve(small, formulation=formulation, plugins=[path], cuts="two_cycles")
    assert result.cuts["two_cycles"].calls > 0
    assert result.cuts["two_cycles"].found == 0
    assert_proves(result, small, best.objective)


@pytest.mark.parametrize("seed", seeds(25, 200))
@pytest.mark.parametrize("formulation", MODELS)
def test_forbidding_an_arc_gives_the_restricted_optimum(formulation, seed):
    instance, _ = enumerated(seed)

    def arcs(routes):
        for route in routes:
            yield from pairwise(node for node in route if 1 <= node <= 2 * instance.n)

    free = optimum(instance)
    used = list(arcs(free[1])) if free else [(1, 2)]
    banned = used[seed % len(used)]

    @bac.lazy(needs=["arc"])
    def forbid(point):
        assert (banned in arcs(point.routes)) == (point.arc[banned].value == 1)
        yield point.arc[banned] <= 0

    restricted = optimum(instance, accept=lambda routes: banned not in arcs(routes))
    result = bac.solve(instance, formulation=formulation, cuts=["default", forbid])
    assert_proves(result, instance, restricted and restricted[0])


def test_a_lazy_cut_that_is_barely_violated_still_rejects(small, best):
    first, second = best.plan.nodes[0][1:3]

    def forbid(weight):
        return bac.lazy(name="forbid")(lambda point: [weight * point.direct[first, second] <= 0])

    faint, firm = (bac.solve(small, formulation="iebf", plugins=forbid(w)) for w in (1e-8, 1))
    assert faint.objective == pytest.approx(firm.objective)
    assert firm.objective > best.objective


def test_separators_see_lp_points_at_every_depth(small):
    places = []

    @bac.separator()
    def spy(point):
        places.append((point.depth, (abs(point.direct.values - 0.5) < 0.49).any()))

    bac.solve(small, formulation="rebf", cuts=[spy])
    assert {0, 1, 2, 3} <= {depth for depth, _ in places}
    assert sum(fractional for _, fractional in places) > len(places) / 2
    places.clear()
    bac.solve(small, formulation="rebf", cuts=[spy], parameters={"spy.max_depth": "1"})
    assert {depth for depth, _ in places} == {0, 1}


def test_duplicates_and_satisfied_cuts_are_dropped(small):
    @bac.separator(needs=["excess"])
    def repeats(point):
        yield from [point.excess[1] >= 0.5] * 3
        yield point.direct.sum() >= 0

    result = bac.solve(small, formulation="iebf", cuts=[repeats], root_only=True)
    assert attrs.astuple(result.cuts["repeats"])[:3] == (2, 1, 1)
    assert result.root_bound > result.lp_bound
    assert result.stopped is None


@pytest.mark.parametrize("kind", [bac.separator, bac.rows, bac.lazy, bac.heuristic, bac.branching])
def test_an_exception_ends_the_run_with_its_name_and_traceback(small, kind):
    @kind()
    def broken(point):
        yield 1 / 0

    with pytest.raises(bac.PluginError, match="'broken' raised ZeroDivisionError") as caught:
        bac.solve(small, formulation="rebf", cuts=[broken], parameters=COLD)
    assert traceback.extract_tb(caught.value.__cause__.__traceback__)[-1].name == "broken"


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (lambda point: ["x <= 1"], "not a cut"),
        (lambda point: [point.direct.sum() * float("nan") <= 1], "NaN"),
        (lambda point: [point.time[1] >= 0], "list it in the plugin's `needs`"),
    ],
)
def test_bad_output_is_the_plugins_fault(small, output, message):
    with pytest.raises(bac.PluginError, match=message):
        bac.solve(small, formulation="rebf", cuts=[bac.separator(name="odd")(output)])


def test_verify_cuts_names_the_separator_that_removes_the_plan(small, best):
    first, second = best.plan.nodes[0][1:3]

    @bac.separator()
    def wrong(point):
        yield point.direct[first, second] <= 0

    options = {"formulation": "rebf", "verify_cuts": best.plan}
    with pytest.raises(bac.PluginError, match=rf"'wrong'.*direct\[{first}, {second}\] <= 0"):
        bac.solve(small, cuts=["default", wrong], **options)
    assert_proves(bac.solve(small, cuts="all", **options), small, best.objective)


@pytest.mark.parametrize("formulation", ["auto", "iebf", "rebf", "rounded"])
def test_a_cut_that_removes_the_best_plan_withdraws_the_proof(small, best, formulation):
    wrong = bac.separator(name="wrong")(lambda point: [point.direct.sum() <= 3])
    result = bac.solve(small, formulation=formulation, plugins=wrong)
    assert (result.status, result.bound, result.refuted) == ("feasible", None, True)
    assert "'wrong' made a cut that removes a feasible plan" in result.notes[0]


def test_a_row_that_removes_the_start_plan_voids_the_root_bound(small, best):
    wrong = bac.rows(needs=["excess"], name="wrong")(lambda point: [point.direct.sum() <= 3])
    result = bac.solve(small, formulation="iebf", cuts=[wrong], root_only=True, start=best.plan)
    assert (result.status, result.bound) == ("feasible", None)
    assert "'wrong' made a cut that removes a feasible plan" in result.notes[0]
    assert result.root_bound is None


def test_a_start_is_checked_and_kept(small, best):
    result = bac.solve(small, formulation="iebf", plain=True, start=best.plan.nodes)
    assert_proves(result, small, best.objective)
    broken = [[route[0], route[-1]] for route in best.plan.nodes]
    with pytest.raises(bac.InputError, match="--start: the plan is not feasible"):
        bac.solve(small, start=broken)


def test_a_node_limit_leaves_a_true_bound(small, best):
    result = bac.solve(small, formulation="rebf", cuts="none", parameters={"scip.limits/nodes": 1})
    assert (result.status, result.stopped) == ("feasible", "node limit")
    assert result.bound == pytest.approx(result.root_bound)
    assert result.bound < best.objective


def test_the_root_bound_is_that_of_the_root_whatever_the_tree_shows():
    infeasible = bac.read("village", max_visits=1)
    whole, root = (
        bac.solve(infeasible, formulation="iebf", cuts="iebf,fork", parameters={**COLD, **limit})
        for limit in ({}, {"scip.limits/nodes": 2})
    )
    assert whole.status == "infeasible"
    assert whole.root_bound == pytest.approx(root.root_bound)


def test_a_restart_proves_nothing(small, best):
    restarts = {"scip.limits/autorestartnodes": 5, "scip.presolving/maxrestarts": -1}
    limits = {**COLD, **restarts, "scip.limits/totalnodes": 8}
    result = bac.solve(small, formulation="rebf", cuts="none", parameters=limits)
    assert result.status in ("feasible", "unknown")
    assert max(bound or 0 for _, _, bound in result.trace) < best.objective


@pytest.mark.parametrize("kind", [bac.separator, bac.lazy])
def test_running_out_of_time_in_a_callback_proves_nothing(small, best, kind):
    @kind()
    def slow(point):
        while True:
            time.sleep(0.01)
            point.deadline.check()

    result = bac.solve(small, formulation="rebf", cuts=[slow], time_limit=1, parameters=COLD)
    assert (result.status, result.stopped) == ("unknown", "time limit")
    assert result.bound is None or result.bound < best.objective


@pytest.fixture
def in_the_foreground():
    """A process started in the background inherits an ignored SIGINT, and a solve leaves it so."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


def test_ctrl_c_keeps_the_best_plan(small, in_the_foreground):
    @bac.separator()
    def presses(point):
        if not point.deadline.interrupted:
            signal.raise_signal(signal.SIGINT)
            time.sleep(0.1)

    with pytest.raises(KeyboardInterrupt) as caught:
        bac.solve(small, formulation="rebf", cuts=[presses])
    assert (caught.value.result.status, caught.value.result.stopped) == ("feasible", "interrupted")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_seed_changes_the_search_but_not_the_optimum(small, best):
    runs = [bac.solve(small, formulation="rebf", cuts="none", seed=seed) for seed in (1, 1, 2, 3)]
    assert runs[0].nodes == runs[1].nodes
    assert len({run.nodes for run in runs}) > 1
    for run in runs:
        assert_proves(run, small, best.objective)


@pytest.mark.parametrize("formulation", MODELS)
def test_the_example_plugins_of_every_kind_work_together(formulation, small, best):
    options = {"formulation": formulation, "plugins": ROOT / "examples" / "other_plugins.py"}
    limited = bac.solve(small, **options)
    assert limited.status == "optimal"
    assert limited.objective > best.objective
    assert [sum(1 <= node <= small.n for node in route) for route in limited.plan.nodes] == [4, 4]
    assert all(limited.cuts[name].applied for name in ("RequestLimit", "total_visits"))
    assert limited.cuts["heaviest_legs"].calls
    free = bac.solve(small, **options, parameters={"RequestLimit.most": "8"})
    assert_proves(free, small, best.objective)


def test_a_heuristics_plan_becomes_the_incumbent(small, best):
    @bac.heuristic()
    def oracle(point):
        yield [[0, 1], [2]]
        yield point.instance.merged(best.plan.nodes)

    result = bac.solve(small, formulation="rebf", cuts=[oracle], parameters=COLD)
    assert result.cuts["oracle"].applied == 1
    assert_proves(result, small, best.objective)


@pytest.mark.parametrize("seed", range(12))
def test_the_skeleton_makes_a_users_relaxed_formulation_exact(seed):
    instance = attrs.evolve(enumerated(seed)[0], max_visits=0)
    plugins, expected = ROOT / "examples" / "own_formulation.py", optimum(instance)
    result = bac.solve(instance, formulation="links", plugins=plugins, cuts="none", parameters=COLD)
    assert_proves(result, instance, expected and expected[0])


def test_a_mixed_fleet_is_refused_by_name(small):
    mixed = (attrs.evolve(small.vehicles[0], seats=9), *small.vehicles[1:])
    for formulation in ("tsffcs", "btsff"):
        with pytest.raises(bac.UnsupportedError, match=r"mixed fleet.*seats"):
            bac.solve(attrs.evolve(small, vehicles=mixed), formulation=formulation)


def test_scips_function_that_ends_a_long_lp_is_found_on_this_platform():
    """Without it, a time limit would wait for the LP."""
    scip = pyscipopt.Model()
    assert _interrupter(scip) != scip.interruptSolve
