import math

import pytest

import bac
from bac.network.fragments import enumerate_fragments
from bac.network.tightened import Tightened
from bac.pricing import generation
from bac.pricing.network import RouteNetwork
from bac.pricing.relaxation import RouteRelaxation
from bac.pricing.search import RouteSearch
from bac.problem.variation import vary
from bac.runtime.deadline import Deadline


def _fractional(count):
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


@pytest.fixture
def fractional():
    return _fractional


@pytest.fixture
def unlistable(monkeypatch):
    """Listing in few steps fails, and generation starts from single requests. Counts its runs."""
    runs = []

    def singles(instance):
        runs.append(instance)
        return [[i, instance.n + i] for i in instance.pickups]

    monkeypatch.setattr("bac.network.fragments._HEAD_START", 0)
    monkeypatch.setattr("bac.network.fragments._SHARED_STEPS", 0)
    monkeypatch.setattr(generation, "_pairs", singles)
    monkeypatch.setattr(generation, "_FEW_LISTED", 0)
    return runs


@pytest.fixture
def calls_left(monkeypatch):
    """A list of one number, which each search for routes counts down. At 0, time runs out."""
    through, left = RouteSearch.through, [0]

    def counted(search, *arguments):
        left[0] -= 1
        if left[0] == 0:
            search.deadline._end, search.deadline.flag[0] = -math.inf, 1
        return through(search, *arguments)

    monkeypatch.setattr(RouteSearch, "through", counted)
    return left
