import numpy as np
import pytest
from fleets import ring

import bac
from bac.pricing import branching
from bac.pricing.branching import ArcGroups, _Legs, _widest_split
from bac.problem.enumerator import optimum
from support import assert_proves, seeds


def test_every_family_of_groups_splits_off_the_point_and_no_plan(fractional):
    used, ruled_out = set(), np.zeros(2)
    for relaxation in fractional(6):
        network, flows = relaxation.network, relaxation.master.arc_flows()
        plan = bac.solve(network.instance.source, formulation="routes").plan.nodes
        whole = network.flows(network.paths(plan)).sum(axis=0)
        groups = ArcGroups(network)
        for _ in range(60):
            split = groups.split(flows)
            unusable = np.array(split.unusable(network))
            at_point, at_plan = (
                np.array([split.arcs @ x <= split.below, split.arcs @ x >= split.below + 1])
                for x in (flows, whole)
            )
            assert (at_point.sum(), at_plan.sum()) == (0, 1)
            assert unusable[at_plan.argmax()] @ whole == 0
            ruled_out += unusable.any(axis=1)
            groups.learn(split.family, 0.0)
            used.add(split.family)
    assert {3, 4, 5} <= used  # by the time of day at which charging and work begin and end
    assert ruled_out.all()


def test_a_timeline_is_split_where_its_flow_lies_far_apart():
    # Both vehicles are split in halves, but only the second one's differ much in time.
    times, flows = np.array([10.0, 11.0, 100.0, 300.0]), np.full(4, 0.5)
    _, distance, time = _widest_split(times, flows)
    assert (distance, time) == pytest.approx((0.5, 200.0))
    assert _widest_split(times, np.ones(4))[1] == 0


@pytest.mark.parametrize("seed", seeds(2, 40))
def test_branching_on_legs_alone_keeps_the_optimum(seed, monkeypatch):
    every = branching._families
    monkeypatch.setattr(
        branching, "_families", lambda network: (f for f in every(network) if isinstance(f, _Legs))
    )
    instance, bare = ring(seed), {"engine.warm_start": False, "engine.fixing": False}
    result = bac.solve(instance, formulation="routes", cuts="none", parameters=bare)
    assert_proves(result, instance, optimum(instance)[0])
    assert result.nodes > 1
