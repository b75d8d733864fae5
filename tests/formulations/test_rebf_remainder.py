"""REBF's search beyond its copies, for an extension that is written on them."""

import attrs
import pytest
from extension_oracle import crowded, with_one_plug

import bac
from support import ROOT


@pytest.mark.parametrize("seed", [61, 91])
def test_it_finds_plans_with_more_visits_than_copies(seed):
    instance = attrs.evolve(crowded(seed), max_visits=None)
    plugins, parameters = [ROOT / "tests/one_at_a_time.py"], {"rebf.copies": 1}
    result = bac.solve(instance, plugins=plugins, parameters=parameters)
    assert result.status == "optimal" and "restriction leaves out" in result.notes[0]
    assert result.objective == pytest.approx(with_one_plug(instance))
