"""The estimate of a network's size, the refusal that rests on it, and the deadline."""

import re

import pytest

import bac
from bac.formulations.btsff import Btsff
from bac.formulations.rounded import Rounded
from bac.formulations.tsffcs import Tsffcs
from bac.kit import Brief, Deadline, Levers, Tightened, enumerate_fragments
from bac.kit.grids import Grid, lay_out, with_levels
from bac.network import grid_size
from bac.runtime.deadline import Stopped
from bac.solving.entry import open_session
from bac.solving.settings import Settings

UNAIDED = {"engine.fixing": False, "engine.warm_start": False}


@pytest.mark.parametrize("lean", [False, True])
@pytest.mark.parametrize("whole", [False, True])
def test_the_estimate_is_an_upper_bound_and_close(whole, lean):
    instance, deadline = Tightened(bac.read("small", unit=5)), Deadline()
    layout = lay_out(instance, enumerate_fragments(instance, deadline), deadline)
    if whole:
        layout = layout.in_levels(5 * instance.source.discharge_rate)
    grid = Grid(layout, 5.0, lean, whole=whole)
    network = grid.expand(deadline)
    arcs = with_levels(network, deadline, lean=lean) if whole else network.arcs
    assert len(arcs) <= grid_size.estimated_arcs(grid) <= (8 if lean else 2.5) * len(arcs)


@pytest.mark.parametrize("strategy", ["tuned", "plain"])
@pytest.mark.parametrize("model", ["tsffcs", "btsff"])
def test_a_network_too_large_is_refused_with_a_unit_that_fits(monkeypatch, model, strategy):
    monkeypatch.setattr(grid_size, "free_memory", lambda: 2.0**27)
    settings = Settings(formulation=model, strategy=strategy)
    with pytest.raises(bac.TooLargeError, match=r"0\.125 GB are free") as refusal:
        open_session(bac.read("small", unit=0.001), settings)
    unit = float(re.search(r"--unit (\S+) would fit", str(refusal.value))[1])
    assert open_session(bac.read("small", unit=unit), settings).model.variable_count > 0


@pytest.mark.parametrize("model", ["tsffcs", "rounded"])
def test_on_continuous_data_the_refusal_names_the_width(model):
    parameters = {**UNAIDED, f"{model}.width": 1e-12}
    with pytest.raises(bac.TooLargeError, match=rf"--set {model}\.width=\S+ would fit"):
        bac.solve(bac.read("small"), formulation=model, parameters=parameters)


@pytest.mark.parametrize(("free", "cause"), [(1e3, "at any unit"), (1e5, "no grid is coarse")])
def test_the_refusal_says_when_no_unit_would_fit(monkeypatch, free, cause):
    monkeypatch.setattr(grid_size, "free_memory", lambda: free)
    with pytest.raises(bac.TooLargeError, match=cause):
        bac.solve(bac.read("small", unit=5), formulation="btsff", parameters=UNAIDED)


@pytest.mark.parametrize("formulation", [Tsffcs, Btsff, Rounded])
def test_a_build_stops_at_the_deadline(formulation):
    class Counted(Deadline):
        checks, allowed = 0, 10**9

        def check(self):
            self.checks += 1
            if self.checks > self.allowed:
                raise Stopped

    instance = Tightened(bac.read("small", unit=5))
    whole = Counted()
    formulation.target(instance).build(Brief(frozenset(), Levers(), whole))
    late = Counted()
    late.allowed = whole.checks - 1
    assert late.allowed > instance.n + 10
    with pytest.raises(Stopped):
        formulation.target(instance).build(Brief(frozenset(), Levers(), late))
