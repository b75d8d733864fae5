"""`engine.restart` builds a model of the arcs that the first root has left."""

import attrs
import numpy as np
import pytest

import bac
from bac.formulations.iebf import Iebf
from bac.network.event_building import build_events
from bac.network.tightened import Tightened
from bac.runtime.deadline import Deadline
from support import assert_proves, enumerated, seeds

PURE = {"engine.warm_start": False, "engine.restart": True}


def watcher(sizes, *views):
    def watch(point):
        sizes.append(point.network.arc_count)

    return bac.separator(["event_arc", *views])(watch)


def with_best(name, gamma):
    instance = bac.read(name, gamma=gamma, max_visits=1)
    return instance, bac.solve(instance)


@pytest.fixture(scope="module")
def town():
    return with_best("town", 0.4)


def solved(case, formulation, cuts, **parameters):
    instance, best = case
    return bac.solve(
        instance, formulation=formulation, cuts=cuts, start=best.plan, parameters=PURE | parameters
    )


@pytest.mark.parametrize(
    ("formulation", "name", "gamma", "extra"),
    [("iebf", "town", 0.4, "charge_time"), ("rebf", "campus", 0.1, "charging")],
)
def test_a_plugin_on_extra_variables_waits_for_a_smaller_model(formulation, name, gamma, extra):
    case, whole, late = with_best(name, gamma), [], []
    one_root = {"scip.limits/nodes": 1, "engine.restart": False}
    solved(case, formulation, ["upfront", watcher(whole, extra)], **one_root)
    result = solved(case, formulation, ["upfront", watcher(late, extra)])
    assert 0 < max(late) < 0.8 * min(whole)
    assert (result.status, result.objective) == ("optimal", pytest.approx(case[1].objective))
    bounds = [entry["bound"] for entry in result.rounds]
    assert bounds == sorted(bounds)


def test_any_other_plugin_sees_both_models(town):
    both, one = [], []
    result = solved(town, "rebf", ["default", watcher(both)])
    solved(town, "rebf", ["default", watcher(one)], **{"engine.restart": False})
    assert len(set(both)) == 2
    assert set(one) == {max(both)}
    assert result.cuts["detour_debt"].applied > 0


@pytest.mark.parametrize(("most_left", "models"), [(0.0, 1), (1.0, 2)])
def test_with_nothing_waiting_it_restarts_if_enough_is_fixed(town, most_left, models, monkeypatch):
    for name, value in ("_LEFT_AT_END", most_left), ("_LEFT_EARLY", 0), ("_FEWEST_BINARIES", 0):
        monkeypatch.setattr(f"bac.engine.restart.{name}", value)
    sizes = []
    result = solved(town, "rebf", ["upfront", watcher(sizes)], **{"scip.limits/nodes": 5})
    assert (len(set(sizes)), result.nodes) == (models, 5)


def test_a_plugin_that_waits_in_vain_is_still_called_once():
    calls, instance = [], bac.read("small", gamma=0.0)
    result = bac.solve(instance, formulation="rebf", cuts=["default", watcher(calls, "arc")])
    assert (result.cutting_stopped, len(calls)) == ("solved at the root", 1)


@pytest.mark.parametrize("limit", [0, 1, 3])
def test_a_node_limit_counts_the_root_once(town, limit):
    result = solved(
        town, "rebf", [watcher([], "charging", "charge_time")], **{"scip.limits/nodes": limit}
    )
    assert (result.nodes, result.stopped) == (limit, "node limit")


def test_a_wrong_cut_after_the_restart_is_still_held_against_the_best_plan(town):
    @bac.separator(["to_station", "charging"])
    def never_charge(point):
        yield point.to_station.sum() <= 0

    assert solved(town, "rebf", ["upfront", never_charge]).refuted


@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
@pytest.mark.parametrize("seed", seeds(14, 210))
def test_a_poor_start_loses_no_better_plan(seed, formulation):
    instance, expected = enumerated(seed)
    # The best plan for other weights leaves a gap in which arcs are fixed, and the optimum lies.
    other = bac.solve(attrs.evolve(instance, travel_weight=0.01, excess_weight=1.0))
    result = bac.solve(
        instance,
        formulation=formulation,
        cuts=[watcher([], "charging", "charge_time")],
        start=other.plan and other.plan.nodes,
        parameters=PURE,
    )
    assert_proves(result, instance, expected)


def test_each_arc_finds_its_legs_among_those_of_the_station_events():
    network = build_events(Tightened(bac.read("small")), Deadline())
    split, (first, second) = network.with_station_events(), network.station_legs
    detour = network.station >= 0
    assert np.array_equal(split.tail[first], network.tail)
    assert np.array_equal(split.head[second], network.head)
    assert np.array_equal(split.head_stop[first][detour], network.station[detour])
    assert np.array_equal(first == second, ~detour)


def test_only_after_a_restart_does_a_narrow_gap_end_the_roots_rounds_sooner(town):
    def rounds(narrow, restart):
        choices = {
            "restart_rounds": 1,
            "restart_share": 1,
            "narrow_gap": narrow,
            "restart": restart,
        }
        parameters = {f"engine.{name}": value for name, value in choices.items()}
        result = solved(town, "rebf", "default", **parameters)
        assert_proves(result, town[0], town[1].objective)
        return len(result.rounds)

    assert rounds(1.0, restart=True) < rounds(0.0, restart=True)
    assert rounds(1.0, restart=False) == rounds(0.0, restart=False)


@pytest.mark.parametrize("formulation", ["iebf", "rounded"])
def test_a_root_restarts_between_rounds_and_keeps_its_cuts(formulation, monkeypatch):
    monkeypatch.setattr("bac.engine.restart._FEWEST_BINARIES", 10)
    monkeypatch.setattr("bac.engine.restart._LEFT_EARLY", 0.6)
    seen = []

    @bac.separator(max_depth=0)
    def watch(point):
        seen.append((len(point.direct.keys()), point.duals.bound))

    case = with_best("town", 0.7)
    result = solved(case, formulation, ["default", watch])
    assert_proves(result, case[0], case[1].objective)
    sizes, bounds = np.array(seen).T
    assert len(restarts := np.flatnonzero(np.diff(sizes) < 0) + 1)
    # The best plan's arcs return, so the bound may fall a little. It would lose all without cuts.
    assert all(bounds[at] - bounds[0] >= 0.9 * (bounds[at - 1] - bounds[0]) for at in restarts)
    assert bounds[restarts[-1] - 1] > bounds[0] + 0.5


def test_a_subclass_without_the_views_does_not_restart():
    @bac.formulation(views=["direct", "to_station", "from_station"], name="legs")
    class Legs(Iebf.target):
        pass

    result = bac.solve(bac.read("small"), formulation="legs", plugins=Legs)
    assert (result.status, result.strategy["restart"]) == ("optimal", False)
