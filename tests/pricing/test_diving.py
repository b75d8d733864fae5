import numpy as np
import pytest

import bac
from bac.engine.record import Record
from bac.network.fragments import enumerate_fragments
from bac.network.tightened import Tightened
from bac.pricing import diving
from bac.pricing.branching import ArcGroups
from bac.pricing.network import RouteNetwork
from bac.pricing.relaxation import RouteRelaxation
from bac.problem.variation import vary
from bac.runtime.deadline import Deadline


def fractional(count):
    """Solved relaxations that are no plans, where each station takes one visit."""
    for seed in range(100):
        source = bac.generate(14, 3, seed, window=25, horizon=260, battery=7.0, gamma=0.5)
        instance = Tightened(vary(source, max_visits=1))
        network = RouteNetwork.of(instance, enumerate_fragments(instance, Deadline()))
        relaxation = RouteRelaxation(network, Deadline())
        relaxation.solve(network.cost_limit)
        if relaxation.bound < network.cost_limit and relaxation.whole_paths() is None:
            yield relaxation
            if (count := count - 1) == 0:
                return
    raise AssertionError("too few fractional relaxations")


@pytest.mark.parametrize("alone", ["descent", "repair"])
def test_dives_find_plans_near_the_optimum_and_prove_nothing(alone, monkeypatch):
    if alone == "descent":
        monkeypatch.setattr(diving.lns, "search", lambda *_, **__: None)
    else:
        monkeypatch.setattr(diving.Closer, "offer", lambda *_: False)
    for relaxation in fractional(3):
        network, master = relaxation.network, relaxation.master
        record = Record(network.instance.source)
        diver = diving.Diver(network, record, Deadline())
        start = relaxation.search.allowed, master.arc_flows(), master.columns, relaxation.bound
        assert sum(diver.dive(*start) for _ in range(4))
        best = bac.solve(record.instance, formulation="iebf").objective
        assert best - 1e-6 <= record.objective <= 1.03 * best
        assert record.bound == -np.inf


def test_every_family_of_groups_splits_off_the_point_and_no_plan():
    used = set()
    for relaxation in fractional(6):
        network, flows = relaxation.network, relaxation.master.arc_flows()
        plan = bac.solve(network.instance.source, formulation="routes").plan.nodes
        whole = network.flows(network.paths(plan)).sum(axis=0)
        groups = ArcGroups(network)
        for _ in range(60):
            family, rows = groups.split(flows)
            at_point, at_plan = (
                (rows.lower <= rows.matrix @ x) & (rows.matrix @ x <= rows.upper)
                for x in (flows, whole)
            )
            assert (at_point.sum(), at_plan.sum()) == (0, 1)
            groups.learn(family, 0.0)
            used.add(family)
    assert {3, 4} <= used  # by the time of day at which charging begins and ends
