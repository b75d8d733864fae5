"""The shared searches, against NetworkX and against exhaustive enumeration."""

from itertools import pairwise

import networkx
import numpy as np
import pytest

from bac.kit import Tightened
from bac.kit.node_sets import small_cut
from bac.kit.paths import infeasible_path
from bac.kit.states import Steps, advance
from bac.problem.enumerator import feasible_plans
from bac.problem.tiny import KINDS, tiny_instance
from support import swept


@pytest.mark.parametrize("seed", range(20))
def test_small_cut_is_a_minimum_cut(seed):
    rng = np.random.default_rng(seed)
    capacity = rng.random((9, 9)) * (rng.random((9, 9)) < 0.4)
    graph = networkx.from_numpy_array(capacity, create_using=networkx.DiGraph)
    least = networkx.maximum_flow_value(graph, 0, 8, capacity="weight")
    source, sink = np.arange(9) == 0, np.arange(9) == 8
    inside = small_cut(capacity, source, sink, least + 0.01)
    assert inside[0] > inside[8]
    assert capacity[np.ix_(inside, ~inside)].sum() == pytest.approx(least)
    assert not small_cut(capacity, source, sink, float(least)).any()


def test_no_part_of_a_feasible_route_is_called_infeasible():
    checked = 0
    for seed in range(len(KINDS)):
        source = swept(seed)
        instance = Tightened(source)
        steps = Steps(instance)
        for route in {tuple(r) for plan in feasible_plans(source) for r in instance.merged(plan)}:
            path = np.array([node for node in route if node not in instance.stations])
            for first in range(len(path)):
                for last in range(first + 1, len(path)):
                    assert not infeasible_path(instance.rules, path[first : last + 1])
            state = tuple(steps.best(path[0], instance.earliest[path[0]]).tolist())
            for tail, head in pairwise(route):
                state = advance(state, steps.within_windows(np.array(tail), np.array(head)))
            assert state[0] < np.inf
            checked += 1
    assert checked > 100


def test_a_path_between_depots_must_hold_whole_rides():
    instance = Tightened(tiny_instance(0))
    start, end = instance.start_depots[0], instance.end_depots[0]
    assert infeasible_path(instance.rules, np.array([start, instance.n + 1]))
    assert infeasible_path(instance.rules, np.array([1, end]))
