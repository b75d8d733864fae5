import numpy as np
import pytest
from fleets import ring

import bac
from bac.pricing import branching
from bac.pricing.branching import ArcGroups, _Legs, _widest_split
from bac.pricing.master import GroupRow, Master
from bac.problem.enumerator import optimum
from support import assert_proves, seeds

BARE = {"engine.warm_start": False, "engine.fixing": False}


def test_every_family_of_groups_splits_off_the_point_and_no_plan(fractional):
    used, ruled_out = set(), np.zeros(2)
    for relaxation in fractional(6):
        network, flows = relaxation.network, relaxation.master.arc_flows()
        plan = bac.solve(network.instance.source, formulation="routes").plan.nodes
        whole = network.flows(network.paths(plan)).sum(axis=0)
        groups = ArcGroups(network)
        for _ in range(60):
            split = groups.split(relaxation.master, flows)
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
    instance = ring(seed)
    result = bac.solve(instance, formulation="routes", cuts="none", parameters=BARE)
    assert_proves(result, instance, optimum(instance)[0])
    assert result.nodes > 1


def test_strong_branching_guesses_the_childrens_optima_and_leaves_the_master_as_it_was(fractional):
    for relaxation in fractional(3):
        master, flows = relaxation.master, relaxation.master.arc_flows()
        arcs = np.arange(len(flows)) == np.minimum(flows, 1 - flows).argmax()
        before, gains = master.objective, master.gains(arcs, 0.0)
        master.solve()
        assert master.objective == pytest.approx(before)

        def solved(sign, most, master=master, arcs=arcs):
            child = Master(master.network, [GroupRow(np.packbits(arcs), sign, most)])
            child.add(master.columns)
            child._box = np.append(master._box, 1e4)  # so that the branch's row holds
            child._build()
            child.solve()
            return child.objective - master.objective

        assert gains == pytest.approx([solved(1, 0.0), solved(-1, -1.0)], abs=1e-4)
        assert max(gains) > 0.01


def test_of_several_legs_the_one_with_the_best_product_of_gains_is_split(monkeypatch):
    tried, chosen, split = [], [], ArcGroups.split

    def made_up(master, arcs, below):
        tried[-1].append(arcs)
        return [2.0, 2.0] if len(tried[-1]) == 2 else [0.1, 9.0]

    def watched(groups, master, flows):
        tried.append([])
        chosen.append(split(groups, master, flows))
        return chosen[-1]

    monkeypatch.setattr(Master, "gains", made_up)
    monkeypatch.setattr(ArcGroups, "split", watched)
    monkeypatch.setattr(branching, "_families", lambda network: [_Legs(1.0, network)])
    bac.solve(ring(0), formulation="routes", cuts="none", parameters=BARE)
    assert {own[1] is best.arcs for own, best in zip(tried, chosen, strict=True) if own} == {True}
