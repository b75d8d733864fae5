import pytest

import bac
from bac.engine.state import SolveState
from bac.network.tightened import Tightened
from bac.pricing.search import RouteSearch
from bac.runtime.deadline import Deadline
from bac.solving import starts


@pytest.fixture
def searches(monkeypatch):
    """The calls of the heuristic, which here finds nothing."""
    calls = []
    monkeypatch.setattr(starts, "search", lambda instance, **_: calls.append(instance))
    return calls


def test_an_easy_instance_takes_its_first_plan_from_the_route_relaxation(searches):
    assert bac.solve(bac.read("town")).status == "optimal"
    assert not searches


@pytest.mark.parametrize(
    "shape",
    [
        {"requests": 25},
        {"requests": 12, "window": 300, "seats": 1},
        {"requests": 6, "plugs": 1},
        {"requests": 6, "charge_curve": [(0.8, 0.5)]},
    ],
)
def test_many_requests_wide_windows_curves_or_plugs_get_the_heuristic(shape, searches):
    instance = bac.generate(vehicles=3, **shape)
    warm_up = starts.Starts(SolveState(instance), 0, hold=False).warm_up
    warm_up(Tightened(instance), Deadline(), before_pricing=True)
    assert len(searches) == 1


@pytest.mark.parametrize("formulation", ["iebf", "rebf", "rounded"])
def test_a_named_compact_model_prices_no_route_unless_told_to(formulation, searches, monkeypatch):
    priced, through = [], RouteSearch.through
    monkeypatch.setattr(RouteSearch, "through", lambda *a: priced.append(1) or through(*a))
    result = bac.solve(bac.read("small"), formulation=formulation)
    assert (result.status, result.fixing, len(searches), priced) == ("optimal", False, 1, [])
    told = bac.solve(bac.read("small"), formulation=formulation, parameters={"engine.fixing": "on"})
    assert told.fixing and priced and told.objective == pytest.approx(result.objective)
