"""Fixing by paths, debt cuts and restarts together, where a fault would lose a better plan."""

import attrs
import numpy as np
import pytest

import bac
from bac.kit.flow_networks import FRAGMENT_FLOWS, FlowNetwork
from bac.problem.variation import vary
from support import assert_proves, enumerated, seeds

FIXERS = {"iebf": "path_fixing", "rebf": "detour_fixing", "rounded": "path_fixing"}


@pytest.fixture(autouse=True)
def restarts_on_small_models(monkeypatch):
    monkeypatch.setattr("bac.engine.restart._FEWEST_BINARIES", 10)


def from_a_poor_start(instance, formulation, weights, **parameters):
    """The best plan for other weights leaves a gap, in which the optimum lies."""
    other = bac.solve(attrs.evolve(instance, travel_weight=weights[0], excess_weight=weights[1]))
    return bac.solve(
        instance,
        formulation=formulation,
        start=other.plan and other.plan.nodes,
        parameters={"engine.warm_start": False, **parameters},
    )


@pytest.mark.parametrize("formulation", FIXERS)
@pytest.mark.parametrize("seed", seeds(8, 300))
def test_tiny_instances_keep_the_enumerated_optimum(seed, formulation):
    instance, expected = enumerated(seed)
    assert_proves(from_a_poor_start(instance, formulation, (0.01, 1.0)), instance, expected)


def mid_sized(seed):
    source = bac.generate(9 + seed % 6, 3, seed, window=25, horizon=240, battery=7.0, gamma=0.5)
    return vary(source, max_visits=(1, 2, 2)[seed % 3], penalty=25.0 if seed % 4 == 3 else None)


@pytest.mark.parametrize("formulation", FIXERS)
@pytest.mark.parametrize("seed", seeds(4, 100))
def test_larger_ones_keep_the_optimum_of_the_route_solver(seed, formulation):
    instance, fixer = mid_sized(seed), FIXERS[formulation]
    labels = {f"{fixer}.max_labels": 2} if seed % 2 else {}
    result = from_a_poor_start(instance, formulation, (1.0, (0.0, 0.8)[seed % 2]), **labels)
    assert_proves(result, instance, bac.solve(instance).objective)
    assert seed not in (0, 2) or result.cuts[fixer].applied > 0


def test_paths_fix_more_with_the_duals_of_debt_cuts_than_reduced_costs_alone():
    instance = bac.read("town", gamma=0.7, max_visits=1)
    best, left = bac.solve(instance), {}
    for cuts in ("default", "default,-path_fixing"):
        watch = bac.separator(["event_arc"], name="watch")(
            lambda point, left=left, cuts=cuts: left.update({cuts: point.event_arc.upper.sum()})
        )
        one_root = {"engine.restart": False, "scip.separating/maxroundsroot": 12}
        one_root["scip.branching/mostinf/priority"] = 500_000
        bac.solve(
            instance, formulation="iebf", cuts=[cuts, watch], start=best.plan, node_limit=1,
            parameters=one_root,
        )  # fmt: skip
    assert left["default"] < 0.9 * left["default,-path_fixing"]


@pytest.mark.parametrize("family", ["state_debt", "lifted_chains"])
def test_a_cycle_that_no_depot_reaches_is_cut_off(family):
    instance = bac.generate(4, 1, 0, window=200, horizon=400, gamma=0.0)
    point = bac.inspect(instance, formulation="rounded", cuts="none")
    network = FlowNetwork.of(point)
    there = np.flatnonzero((network.tail == 1) & (network.head == 2 + instance.n))[0]
    back = np.flatnonzero((network.tail == 2 + instance.n) & (network.head == 1))[0]
    values = np.zeros_like(point._values)
    values[network._entries[[there, back]]] = 1
    cycle = attrs.evolve(point, values=values, visible=FRAGMENT_FLOWS)
    cuts = bac.plugins.registry.Registry().plugin(family)(cycle)
    assert max(cut.violation for cut in cuts) > 0.5
