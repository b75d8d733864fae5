"""Instances past the limits of exact models are refused, and the heuristic takes them."""

import attrs
import numpy as np
import pytest

from bac.errors import TooLargeError
from bac.heuristics.problem import problem_of
from bac.network.fragments import enumerate_fragments
from bac.network.tightened import Tightened
from bac.pricing.network import RouteNetwork
from bac.problem.generator import generate
from bac.runtime.deadline import Deadline


def scattered(vehicles):
    """Every depot at a place of its own."""
    instance = generate(2, vehicles)
    places = np.random.default_rng(0).uniform(-3, 3, (instance.size, 2))
    return attrs.evolve(instance, coordinates=places)


@pytest.mark.parametrize(
    ("vehicles", "stations", "excess"), [(2, 301, "301 stations"), (1497, 0, "3001 nodes")]
)
def test_too_many_stations_or_nodes_are_refused_before_any_matrix(vehicles, stations, excess):
    with pytest.raises(TooLargeError, match=excess):
        Tightened(generate(2, vehicles, stations=stations))


def test_links_between_distinct_depots_count_towards_the_limit():
    instance = Tightened(scattered(300))
    with pytest.raises(TooLargeError, match="fragments and links"):
        RouteNetwork.of(instance, enumerate_fragments(instance, Deadline()))


def test_the_heuristic_finds_the_nearest_of_many_end_depots():
    instance = scattered(800)
    ends = list(instance.end_depots)
    nearest = instance.cost(np.arange(instance.size)[:, None], ends).min(axis=1)
    assert problem_of(instance, ends).nodes["home"] == pytest.approx(nearest)
