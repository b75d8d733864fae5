"""The parts of the debt cuts, against checked plans and against each other."""

import numpy as np
import pytest

import bac
from bac.kit import Deadline, Tightened
from bac.kit.event_states import ArcData, drive, no_worse
from bac.kit.events import build_events
from bac.kit.states import advance, retreat
from bac.separators.debt.state_graph import state_graph
from bac.separators.debt.state_merging import merged


@pytest.fixture(scope="module")
def long_day():
    """More requests than there are bits, with the arcs of a checked plan's routes."""
    instance = bac.generate(60, 6, seed=3, gamma=0.1)
    result = bac.solve(instance, formulation="heuristic", time_limit=0.5)
    tightened = Tightened(instance, Deadline())
    network = build_events(tightened, Deadline(), None)
    return network, [network.arcs_of(route) for route in tightened.merged(result.plan.nodes)]


def test_every_route_of_a_plan_can_be_driven(long_day):
    network, routes = long_day
    arcs, remembered = ArcData.of(network), 0
    for route in routes:
        row = tuple(arcs.best[network.tail[route[0]]])
        for arc in route:
            row = drive(arcs, arc, row)
            assert row[0] < np.inf
            remembered += row[3] > 0
    assert remembered > 60


def test_a_bit_forbids_its_own_request_and_no_other(long_day):
    network, arcs = long_day[0], ArcData.of(long_day[0])
    rng, blocked = np.random.default_rng(0), 0
    for _ in range(3000):
        event, bits, served = int(rng.integers(network.event_count)), 0, set()
        while len(out := network.arcs_out[event]) and len(served) < 30:
            # Mostly the arcs that go least far in time, since only those can come back.
            arc = min(rng.choice(out, 4), key=lambda arc: network.first[arc])
            clashes, keeps, adds = arcs.bits[arc]
            event, stop = network.head[arc], network.head_stop[arc]
            if bits & clashes:
                assert stop in served
                blocked += 1
                break
            bits = bits & keeps | adds
            served.add(stop)
    assert blocked > 10


def test_one_visit_forbids_coming_back_to_a_station():
    for max_visits, allowed in ((1, False), (2, True)):
        instance = Tightened(bac.read("town", max_visits=max_visits), Deadline())
        network = build_events(instance, Deadline(), None)
        arcs, visits = ArcData.of(network), np.flatnonzero(network.station == instance.stations[0])
        assert (arcs.bits[visits[0], 2] & arcs.bits[visits, 0] == 0).all() == allowed


def test_retreat_bounds_the_states_that_advance_within_a_limit():
    rng, within = np.random.default_rng(1), 0
    for _ in range(3000):
        time, energy, opens, least = rng.uniform(0, 10, 4)
        step = np.array([time, energy, opens, opens + 30, least, 40, rng.integers(2)])
        now, lack = rng.uniform(0, 20), rng.uniform(-40, 0)
        state = (now, now + lack + rng.uniform(0, 10), lack)
        limit = (rng.uniform(10, 40), rng.uniform(-20, 30), rng.uniform(-30, 0))
        if (np.array(advance(state, step)) <= limit).all():
            assert (np.array(state) <= np.array(retreat(limit, step)) + 1e-9).all()
            within += 1
    assert within > 100


@pytest.mark.parametrize("allowed", [0, 1, 5, 200])
def test_merging_gives_each_row_a_state_that_is_no_worse(allowed):
    rng = np.random.default_rng(allowed)
    rows = np.column_stack([rng.uniform(0, 50, (100, 3)), rng.integers(8, size=100)])
    state, target = np.zeros((1 + allowed, 4)), np.full(100, -1)
    count, exact = merged(rows, np.arange(100), state, np.array([0]), 1, allowed, 1.0, target)
    assert exact == (allowed == 200) and target.max() < count <= 1 + allowed
    assert all(no_worse(tuple(state[t]), tuple(row)) for t, row in zip(target, rows, strict=True))


@pytest.mark.parametrize("most", [1, 4, 100])
def test_the_state_graph_has_every_route_of_a_plan(long_day, most):
    network, routes = long_day
    kept = np.random.default_rng(most).random(network.arc_count) < 0.1
    kept[np.concatenate(routes)] = True
    graph = state_graph(ArcData.of(network).keeping(kept), 1.0, most, Deadline().flag)
    onward = {(source, arc): target for source, arc, target in graph.moves.tolist()}
    for route in routes:
        state = np.flatnonzero(graph.best & (graph.event == network.tail[route[0]]))[0]
        for arc in route:
            state = onward[state, arc]
            assert graph.event[state] == network.head[arc]


def test_a_memory_outside_0_to_1_is_refused():
    with pytest.raises(bac.InputError, match="memory=2"):
        bac.solve(
            bac.read("village"),
            formulation="iebf",
            cuts="state_debt",
            root_only=True,
            parameters={"state_debt.memory": 2},
        )
