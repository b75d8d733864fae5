"""A separator with `restart` waits for a model of the arcs that the first root has left."""

import attrs
import numpy as np
import pytest

import bac
from bac.network.event_building import build_events
from bac.network.tightened import Tightened
from bac.runtime.deadline import Deadline
from support import assert_proves, enumerated, seeds

PURE = {"engine.warm_start": False, "engine.fixing": False}


def watcher(sizes, **controls):
    def watch(point):
        sizes.append(point.network.arc_count)

    return bac.separator(["event_arc"], **controls)(watch)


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
    ("formulation", "name", "gamma"), [("iebf", "town", 0.4), ("rebf", "campus", 0.1)]
)
def test_the_second_model_is_smaller_and_proves_the_same(formulation, name, gamma):
    case, whole, late = with_best(name, gamma), [], []
    solved(case, formulation, ["upfront", watcher(whole)], **{"scip.limits/nodes": 1})
    result = solved(case, formulation, ["upfront", watcher(late, restart=True)])
    assert 0 < max(late) < 0.8 * min(whole)
    assert (result.status, result.objective) == ("optimal", pytest.approx(case[1].objective))
    bounds = [entry["bound"] for entry in result.rounds]
    assert bounds == sorted(bounds)


def test_the_default_of_rebf_restarts_and_a_users_separator_sees_both_models(town):
    both, one = [], []
    result = solved(town, "rebf", ["default", watcher(both)])
    solved(town, "rebf", ["default", watcher(one)], **{"detour_debt.restart": False})
    assert len(set(both)) == 2
    assert set(one) == {max(both)}
    assert result.cuts["detour_debt"].applied > 0


@pytest.mark.parametrize(("told", "models"), [({}, 1), ({"detour_debt.restart": True}, 2)])
def test_another_list_of_built_in_families_restarts_only_if_told_to(town, told, models):
    sizes = []
    solved(town, "rebf", ["light,fork,detour_debt", watcher(sizes)], **told)
    assert len(set(sizes)) == models


@pytest.mark.parametrize("limit", [0, 1, 3])
def test_a_node_limit_counts_the_root_once(town, limit):
    result = solved(town, "rebf", [watcher([], restart=True)], **{"scip.limits/nodes": limit})
    assert (result.nodes, result.stopped) == (limit, "node limit")


def test_a_wrong_cut_after_the_restart_is_still_held_against_the_best_plan(town):
    @bac.separator(["to_station"], restart=True)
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
        cuts=[watcher([], restart=True)],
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


def test_only_after_a_restart_does_a_narrow_gap_end_the_roots_rounds_sooner(town, monkeypatch):
    monkeypatch.setattr("bac.engine.callbacks._TAIL_AFTER_RESTART", (1, 1.0))

    def rounds(narrow, restart):
        monkeypatch.setattr("bac.engine.callbacks._NARROW_GAP", narrow)
        result = solved(town, "rebf", "default", **{"detour_debt.restart": restart})
        assert_proves(result, town[0], town[1].objective)
        return len(result.rounds)

    assert rounds(1.0, restart=True) < rounds(0.0, restart=True)
    assert rounds(1.0, restart=False) == rounds(0.0, restart=False)
