"""Pricing for mixed fleets and limits on duration, against the enumerator's routes."""

import numpy as np
import pytest
from fleets import fleet_case

from bac.network.fragments import enumerate_fragments
from bac.network.tightened import Tightened
from bac.pricing.network import RouteNetwork
from bac.pricing.search import Duals, RouteSearch
from bac.problem.enumerator import feasible_routes
from bac.runtime.deadline import Deadline
from support import seeds


# On the last three, a late start leaves charging for after a wait that no start avoids.
@pytest.mark.parametrize("seed", [*seeds(40, 1200), 210, 479, 490])
def test_the_cheapest_route_through_each_arc(seed):
    source = fleet_case(seed)[0]
    instance = Tightened(source)
    # Labels leave the cap on visits to the master, where the enumerator does not.
    if not instance.one_rate or instance.max_visits is not None:
        return
    network = RouteNetwork.of(instance, enumerate_fragments(instance, Deadline(), dominance=False))
    prices = np.random.default_rng(seed).normal(size=len(network))
    expected, idle = (
        np.full(len(network), np.inf),
        [[0, source.end_depots[0]]] * instance.fleet_size,
    )
    for vehicle, routes in enumerate(feasible_routes(source)):
        for route in routes:
            merged = instance.merged([*idle[:vehicle], route.nodes, *idle[vehicle + 1 :]])[vehicle]
            path = network.path(merged)
            expected[path] = np.minimum(expected[path], prices[path].sum())
    found = RouteSearch(network, Deadline()).through(Duals(prices, np.zeros(0)), 1e6)
    # Idle vehicles have a link each, of which `path` names the first.
    busy = instance.count[network.tail] * instance.count[network.head] == 0
    assert found[busy] == pytest.approx(expected[busy])
