import numpy as np
import pytest

import bac
from bac.engine.state import SolveState
from bac.pricing import diving


@pytest.mark.parametrize("alone", ["descent", "repair"])
def test_dives_find_plans_near_the_optimum_and_prove_nothing(alone, fractional, monkeypatch):
    if alone == "descent":
        monkeypatch.setattr(diving.lns, "search", lambda *_, **__: None)
    else:
        monkeypatch.setattr(diving.FixingAndEnumeration, "offer", lambda *_: False)
    for relaxation in fractional(3):
        network, master = relaxation.network, relaxation.master
        state = SolveState(network.instance.source)
        diver = diving.Diver(relaxation, state)
        start = relaxation.search.allowed, master.arc_flows(), master.columns, relaxation.bound
        assert sum(diver.dive(*start) for _ in range(4))
        best = bac.solve(state.instance, formulation="iebf").objective
        assert best - 1e-6 <= state.objective <= 1.03 * best
        assert state.bound == -np.inf
