import pytest

import bac
from bac.network import crowds
from bac.network.event_building import build_events
from bac.network.fragments import enumerate_fragments
from bac.network.tightened import Tightened
from bac.runtime.deadline import Deadline


@pytest.mark.parametrize("seed", range(4))
def test_arcs_go_but_none_of_a_feasible_fragment(seed, monkeypatch):
    monkeypatch.setattr(crowds, "_CROWD", 1)
    instance = Tightened(bac.generate(7, 7, seed, seats=6, window=30, horizon=70))
    whole = build_events(instance, Deadline(), cliques=True)
    kept = crowds.without_crowds(whole, Deadline())
    assert kept.arc_count < whole.arc_count
    fragments = enumerate_fragments(instance, Deadline(), dominance=False)
    assert all(None not in kept.arcs_of(fragments.stops(f)) for f in range(len(fragments)))
