"""Every solve is cold, and unless said otherwise only the tree's LPs find plans and bounds."""

import math
from functools import cache
from itertools import pairwise

import pytest
from fleets import fleet_case

import bac
from bac.engine import evaluation
from bac.network.tightened import Tightened
from bac.pricing import diving, node_processing, reduced_costs, tree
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
    monkeypatch.setattr(
        reduced_costs.FixingAndEnumeration, "enumerate_plans", lambda _, proven, room: proven.bound
    )
    monkeypatch.setattr(diving.Diver, "dive", lambda *_: False)
    # With all their subset rows, instances this small seldom need a tree.
    monkeypatch.setattr("bac.pricing.root.Root._stalls", lambda _, bounds: len(bounds) > 1)
    monkeypatch.setattr("bac.pricing.relaxation._MOST_SUBSETS", 2)


@pytest.mark.parametrize("count", [150, pytest.param(1500, marks=pytest.mark.slow)])
def test_it_matches_the_enumerator(count):
    nodes = []
    for instance, value in map(enumerated, range(count)):
        assert_proves(result := solve(instance), instance, value)
        nodes.append(result.nodes)
    assert max(nodes) > 1


@pytest.mark.parametrize("count", [10, pytest.param(120, marks=pytest.mark.slow)])
@pytest.mark.parametrize("cuts", ["none", "default"])
def test_it_agrees_with_the_event_model(count, cuts):
    nodes = []
    for instance, value in map(scarce, range(count)):
        assert_proves(result := solve(instance, cuts), instance, value)
        nodes.append(result.nodes * (cuts == "none" or result.cuts["subset_row"].applied > 0))
    assert max(nodes) > 2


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
    margins, search = [], tree.RouteTree.search

    def noted(self, limit):
        margins.append(self._session.outside_bound)
        return search(self, limit)

    monkeypatch.setattr(tree.RouteTree, "search", noted)
    too_low = 0
    for instance, value in map(scarce, range(count)):
        margins.clear()
        assert_proves(solve(instance), instance, value)
        too_low += min(margins, default=math.inf) < (value or math.inf) - 1e-3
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
    monkeypatch.setattr(node_processing, "_NODE_ROOM", 40)
    monkeypatch.setattr(node_processing, "_FIRST_PAUSE", 1.0)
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


def test_a_whole_solution_that_the_checker_refuses_is_cut_off(monkeypatch):
    instance, value = branched()
    best, evaluate = solve(instance).plan.nodes, evaluation.evaluate

    def refusing(source, routes, *more):
        return None if sorted(routes) == sorted(best) else evaluate(source, routes, *more)

    monkeypatch.setattr(evaluation, "evaluate", refusing)
    monkeypatch.setattr(reduced_costs, "evaluate", refusing)
    result = solve(instance)
    assert result.status == "optimal" and result.objective >= value - 1e-9
    assert sorted(result.plan.nodes) != sorted(best)


def test_it_stops_at_its_share_of_the_memory(monkeypatch):
    instance, value = branched()
    monkeypatch.setattr(tree, "tree_memory", lambda: 0.0)
    result = solve(instance)
    assert result.stopped == "memory limit" and result.bound < value - 1e-3


@bac.branching(needs=["to_station"])
def by_visits(point):
    yield from (point.to_station.sum(None, station) for station in point.instance.stations)


@bac.separator(needs=["direct"])
def within_bounds(point):
    """Valid at the node alone, and violated only by a point that the node has ruled out."""
    x = point.direct
    yield (x.dot(1.0 * (x.upper == 0)) <= 0).local()
    for i, j in x.support():
        if x[j, i].value and i in point.instance.stops and j in point.instance.stops:
            yield (x[i, j] + x[j, i] <= 1).local()


@pytest.mark.parametrize("fixing", [True, False])
@pytest.mark.parametrize(
    ("cuts", "parameters", "fired"),
    [
        ("all", {}, "arc_clique"),
        ("all,select_efficacy", {"select_efficacy.max_cuts": 1}, "select_efficacy"),
        ("station_visits", {}, "station_visits"),
        ("subset_row", {"subset_row.max_depth": 5}, "subset_row"),
        ([by_visits, within_bounds], {}, "by_visits"),
    ],
    ids=["separators", "selector", "rows", "depth", "branching"],
)
def test_plugins_act_in_it_and_keep_the_optimum(cuts, parameters, fired, fixing):
    applied = 0
    for instance, value in map(scarce, range(8)):
        result = solve(instance, cuts, parameters | {"engine.fixing": fixing})
        assert_proves(result, instance, value)
        applied += result.cuts[fired].applied
    assert applied


def test_cuts_enter_below_the_root_and_are_saved(tmp_path):
    instance, value = branched()
    best = Tightened(instance).merged(solve(instance).plan.nodes)
    spared = {leg for route in best for leg in pairwise(route)}

    @bac.separator(needs=["direct"])
    def other_legs(point):
        """It keeps the best plan, so the optimum must stay."""
        legs = [leg for leg in point.direct.support() if leg not in spared]
        yield from (point.direct[leg] <= 0 for leg in legs[: point.depth])

    assert_proves(solve(instance, [other_legs], save_cuts=tmp_path / "cuts"), instance, value)
    saved = bac.load_cuts(tmp_path / "cuts")
    assert saved.depth.min() > 0 and saved.dual.abs().max() > 0


def test_a_heuristic_of_the_users_gives_it_a_plan():
    instance, value = branched()
    merged = Tightened(instance).merged(solve(instance).plan.nodes)
    oracle = bac.heuristic(name="oracle")(lambda point: [merged])
    result = solve(instance, [oracle], node_limit=1)
    assert (result.cuts["oracle"].applied, result.objective) == (1, pytest.approx(value))


def test_a_log_changes_nothing_and_says_why_it_is_empty(tmp_path):
    instance, _ = branched()
    assert solve(instance, log=tmp_path / "log").nodes == solve(instance).nodes
    assert "SCIP did not run" in (tmp_path / "log").read_text()
