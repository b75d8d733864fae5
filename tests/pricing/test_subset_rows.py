"""Subset rows on five requests or more: their search, their prices, and the optima with them."""

from functools import cache

import attrs
import numpy as np
import pytest
from fleets import ring

import bac
from bac.network.fragments import enumerate_fragments
from bac.network.tightened import Tightened
from bac.pricing import subset_rows
from bac.pricing.master import Master
from bac.pricing.network import RouteNetwork
from bac.pricing.search import Duals, RouteSearch
from bac.pricing.stop_network import NodeDuals
from bac.pricing.stop_search import StopSearch
from bac.pricing.subset_rows import served_of, violated_larger_sets, violated_triples
from bac.problem.enumerator import feasible_routes, optimum
from bac.runtime.deadline import Deadline
from support import assert_proves, seeds


@pytest.fixture(autouse=True)
def on_few_routes_too(monkeypatch):
    monkeypatch.setattr(subset_rows, "_FEW_ROUTES", 0)


def test_a_ring_of_five_pairs_violates_no_triple():
    serves, halves = np.eye(5) + np.roll(np.eye(5), 1, axis=1), np.full(5, 0.5)
    assert not len(violated_triples(serves, halves, 9, 9))
    assert violated_larger_sets(serves, halves, 9, 9).tolist() == [[0, 1, 2, 3, 4, -1, -1, -1, -1]]


def test_every_set_that_is_found_is_odd_and_violated():
    rng, sizes = np.random.default_rng(0), set()
    for _ in range(20):
        # Each request is in two routes, which are all used by half.
        serves = rng.permuted(np.tile(np.arange(14) < 2, (20, 1)), axis=1).T
        for subset in violated_larger_sets(serves, np.full(14, 0.5), 99, 99):
            members = subset[subset >= 0]
            assert len(set(members)) == len(members)
            assert (serves[:, members].sum(axis=1) // 2).sum() / 2 > len(members) // 2
            sizes.add(len(members))
    assert sizes >= {5, 7}


@pytest.mark.parametrize("seed", seeds(2, 40))
@pytest.mark.parametrize("listed", [True, False])
def test_with_them_both_pricers_match_the_enumerator(seed, listed, request, monkeypatch):
    instance, solve, binding = ring(seed), Master.solve, set()

    def watched(master):
        solve(master)
        binding.update((master.subsets[master.subset_prices > 1e-6] >= 0).sum(axis=1).tolist())

    monkeypatch.setattr(Master, "solve", watched)
    if not listed:
        request.getfixturevalue("unlistable")
    parameters = {"engine.warm_start": False, "engine.dominance": False}
    result = bac.solve(instance, formulation="routes", parameters=parameters)
    assert_proves(result, instance, optimum(instance)[0])
    assert instance.n in binding


@cache
def long_routes(seed):
    """One vehicle that can serve most of seven requests, and all its routes."""
    source = bac.generate(7, 1, seed, stations=0, battery=99.0, horizon=230, window=20, penalty=99)
    source = attrs.evolve(source, excess_weight=0.0)
    return Tightened(source), feasible_routes(source)[0]


@pytest.mark.parametrize("seed", seeds(6, 200))
def test_both_pricers_charge_a_route_for_half_its_requests_in_each_set(seed):
    (instance, routes), rng = long_routes(seed // 6), np.random.default_rng(seed)
    serves = np.array([np.isin(instance.pickups, route.nodes) for route in routes])
    for _ in range(100):  # until the best route counts twice in some set
        subsets = np.array([rng.permutation(7) for _ in range(3)])
        subsets[0, 3:] = subsets[1, 5:] = -1
        penalties, prizes = rng.uniform(0, 8, 3), np.zeros(instance.size)
        prizes[instance.pickups] = rng.uniform(10, 40, 7)
        halves = np.array([serves[:, s[s >= 0]].sum(axis=1) // 2 for s in subsets]).T
        reduced = [route.objective for route in routes] - serves @ prizes[1:8] + halves @ penalties
        if halves[reduced.argmin()].max() >= 2:
            break
    assert halves[reduced.argmin()].max() >= 2
    assert (served_of(serves, subsets) // 2 == halves).all()

    network = RouteNetwork.of(instance, enumerate_fragments(instance, Deadline()))
    search = RouteSearch(network, Deadline())
    search.set_subsets(subsets)
    costs = network.cost - network.rows @ prizes[[*instance.pickups, *network.limited]]
    through = search.through(Duals(costs, penalties), 0.0)
    by_stops = StopSearch(instance, Deadline()).bound(
        NodeDuals(prizes, 0 * prizes, subsets, penalties), 0.0
    )
    assert [through[network.is_link].min(), by_stops] == pytest.approx([reduced.min()] * 2)
