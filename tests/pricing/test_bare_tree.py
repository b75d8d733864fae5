"""Every solve is cold, and unless said otherwise only the tree's LPs find plans and bounds."""

import math
from functools import cache

import pytest
from fleets import fleet_case

import bac
from bac.engine import tree
from bac.network.tightened import Tightened
from bac.pricing import bare_tree, closing, diving, settling
from bac.pricing.network import rates_are_priced
from bac.problem.variation import vary
from support import assert_proves, enumerated, shared

COLD = {"engine.warm_start": False, "engine.fixing": True}


def solve(instance, cuts="none", parameters=(), **options):
    parameters = COLD | dict(parameters)
    return bac.solve(instance, formulation="routes", cuts=cuts, parameters=parameters, **options)


@cache
def scarce(seed):
    """An instance whose LP is often fractional, and its optimum by pure branch-and-cut."""
    source = bac.generate(11, 3, seed, window=25, horizon=220, battery=6.0, gamma=0.55)
    instance = vary(source, max_visits=(1, 1, 2, None)[seed % 4])
    peer = bac.solve(instance, formulation="iebf", parameters={"engine.fixing": False})
    assert peer.status in ("optimal", "infeasible")
    return instance, peer.objective


def branched():
    return next(case for case in map(scarce, range(30)) if solve(case[0]).nodes > 6)


@pytest.fixture(autouse=True)
def without_shortcuts(monkeypatch):
    monkeypatch.setattr(closing.Closer, "enumerate_plans", lambda _, proven, room: proven.bound)
    monkeypatch.setattr(diving.Diver, "dive", lambda *_: False)
    # With all their subset rows, instances this small seldom need a tree.
    monkeypatch.setattr("bac.pricing.root.Root._stalls", lambda _, bounds: len(bounds) > 1)
    monkeypatch.setattr("bac.pricing.relaxation._MOST_SUBSETS", 2)


@pytest.fixture
def scip_trees(monkeypatch):
    """The formulations that SCIP has searched."""
    searched, search = [], tree.branch_and_cut

    def noted(session, *arguments):
        searched.append(session.context.selection.formulation.name)
        return search(session, *arguments)

    monkeypatch.setattr(tree, "branch_and_cut", noted)
    return searched


@pytest.mark.parametrize("count", [150, pytest.param(1500, marks=pytest.mark.slow)])
def test_it_matches_the_enumerator(count, scip_trees):
    nodes = []
    for instance, value in map(enumerated, range(count)):
        assert_proves(result := solve(instance), instance, value)
        nodes.append(result.nodes)
    assert max(nodes) > 1 and not scip_trees


@pytest.mark.parametrize("count", [10, pytest.param(120, marks=pytest.mark.slow)])
@pytest.mark.parametrize("cuts", ["none", "default"])
def test_it_agrees_with_the_event_model(count, cuts, scip_trees):
    nodes = []
    for instance, value in map(scarce, range(count)):
        assert_proves(result := solve(instance, cuts), instance, value)
        nodes.append(result.nodes * (cuts == "none" or result.cuts["subset_row"].applied > 0))
    assert max(nodes) > 2 and "routes" not in scip_trees


@pytest.mark.parametrize("count", [60, pytest.param(600, marks=pytest.mark.slow)])
def test_it_matches_the_enumerator_with_mixed_fleets_and_durations(count):
    nodes = []
    for instance, value, _ in map(fleet_case, range(count)):
        if rates_are_priced(Tightened(instance)):
            assert_proves(result := solve(instance), instance, value)
            nodes.append(result.nodes)
    assert max(nodes) > 1


@pytest.mark.parametrize("count", [6, pytest.param(80, marks=pytest.mark.slow)])
def test_on_generated_fragments_it_proves_nothing_beyond_their_margin(
    count, unlistable, monkeypatch
):
    monkeypatch.setattr("bac.pricing.generation._FIRST_MARGIN", 0.02)
    ceilings, search = [], bare_tree.BareTree.search

    def noted(self):
        ceilings.append(self._session.ceiling)
        return search(self)

    monkeypatch.setattr(bare_tree.BareTree, "search", noted)
    too_low = 0
    for instance, value in map(scarce, range(count)):
        ceilings.clear()
        assert_proves(solve(instance), instance, value)
        too_low += min(ceilings, default=math.inf) < (value or math.inf) - 1e-3
    assert too_low


@pytest.mark.parametrize(
    ("path", "visits", "value"),
    [("type-a/a3-30-0.7", 1, 424.93), ("type-u/u3-30-0.7", 1, 77.41), ("darp/a3-36", None, 583.19)],
)
def test_it_proves_published_optima(path, visits, value):
    result = solve(bac.read(shared(f"benchmarks/{path}.txt"), max_visits=visits))
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, abs=0.011))
    assert result.nodes > 1


def test_with_enumeration_and_dives_at_its_nodes_it_proves_the_same(monkeypatch):
    monkeypatch.undo()
    monkeypatch.setattr("bac.pricing.root.Root._enumerate", lambda *_: None)
    monkeypatch.setattr("bac.pricing.root.Root._dive", lambda _: None)
    monkeypatch.setattr(settling, "_NODE_ROOM", 40)
    monkeypatch.setattr(settling, "_FIRST_PAUSE", 1.0)
    nodes = []
    for instance, value in map(scarce, range(10)):
        assert_proves(result := solve(instance), instance, value)
        nodes.append(result.nodes)
    assert max(nodes) > 2


def test_stopped_at_any_pricing_call_it_reports_only_what_is_proven(calls_left):
    (instance, value), left = branched(), calls_left
    left[0] = 0
    root, calls, bounds = solve(instance).root_bound, -left[0], []
    for left[0] in range(calls, 0, -max(1, calls // 15)):
        result = solve(instance)
        assert result.status != "optimal" or result.objective == pytest.approx(value)
        bounds += [result.bound or 0.0] * (result.status != "optimal")
    assert root + 1e-3 < max(bounds) <= value + 1e-6


def test_a_whole_solution_that_the_checker_refuses_goes_to_scip(monkeypatch, scip_trees):
    instance, value = branched()
    monkeypatch.setattr(closing.Closer, "offer", lambda *_: False)
    assert_proves(solve(instance), instance, value)
    assert "routes" in scip_trees


def test_it_stops_at_its_share_of_the_memory(monkeypatch):
    instance, value = branched()
    monkeypatch.setattr(bare_tree, "tree_memory", lambda: 0.0)
    result = solve(instance)
    assert result.stopped == "memory limit" and result.bound < value - 1e-3


@bac.separator(needs=["direct"])
def idle(point):
    yield from ()


@pytest.mark.parametrize(
    "options",
    [
        {"cuts": [idle]},
        {"cuts": "default", "parameters": {"subset_row.max_depth": 3}},
        {"parameters": {"scip.limits/nodes": 10_000}},
        {"parameters": {"engine.fixing": False}},
    ],
    ids=["plugin", "depth", "parameter", "fixing"],
)
def test_whatever_has_a_say_in_the_tree_gets_scips(options, scip_trees):
    for instance, value in map(scarce, range(10)):
        assert_proves(solve(instance, **options), instance, value)
    assert "routes" in scip_trees


def test_a_log_changes_nothing_and_says_why_it_is_empty(tmp_path):
    instance, _ = branched()
    assert solve(instance, log=tmp_path / "log").nodes == solve(instance).nodes
    assert "SCIP did not run" in (tmp_path / "log").read_text()
