import math
import re

import attrs
import numpy as np
import pytest

from bac.io.reading import read
from bac.problem.checker import check, check_sequences
from bac.problem.generator import generate
from bac.problem.instance import Instance, Vehicle
from bac.problem.plan import Plan, Stop
from bac.problem.scheduling import schedule
from support import shared

PUBLISHED = ["2-24-0.4", "2-24-0.7", "3-24-0.4", "3-24-0.7", "3-30-0.4", "4-24-0.7"]

# Everything lies on a line. Nodes: requests 1-4, start depots 5 and 6, end depots 7 and 8,
# stations 9 and 10. A minute of driving takes 1 unit of energy, and one of charging gives 2.
LINE = Instance(
    name="line",
    n=2,
    vehicles=(Vehicle(5, 2, 10, 20, 0.25), Vehicle(6, 1, 20, 20, 0.25)),
    end_depots=[7, 8],
    stations=[9, 10],
    service=[0, 1, 1, 1, 1, 0, 0, 0, 0, 2, 0],
    load=[0, 1, 1, -1, -1, 0, 0, 0, 0, 0, 0],
    earliest=[0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0],
    latest=[0, 9, 99, 99, 99, 5, 5, 60, 60, 30, 99],
    ride_limit=[0, 8, 8, 0, 0, 0, 0, 0, 0, 0, 0],
    charge_rate=[0] * 9 + [2, 2],
    discharge_rate=1,
    coordinates=[(x, 0) for x in (0, 1, 2, 3, 4, 0, 0, 0, 0, 5, 5)],
    max_visits=1,
)
BUSY = [(5, 0), (1, 2), (2, 4), (3, 6), (4, 8), (9, 10, 3), (7, 20)]
IDLE = [(6, 0), (8, 0)]


def plan(*routes):
    return Plan(tuple(tuple(Stop(*stop) for stop in route) for route in routes))


def busy(changes):
    """The feasible plan, with stops of the first route replaced, or removed for None."""
    stops = [changes.get(at, stop) for at, stop in enumerate(BUSY)]
    return plan([stop for stop in stops if stop], IDLE)


def test_totals_of_a_feasible_plan():
    verdict = check(LINE, busy({}))
    assert verdict.feasible
    assert (verdict.travel, verdict.excess, verdict.objective) == (10, 2, 8)


LATE = {4: (4, 13), 5: (9, 15, 3), 6: (7, 25)}
CORRUPTIONS = [
    ("route_count", plan(BUSY), None, None, 1),
    ("start_depot", busy({0: (6, 0)}), 0, 0, 1),
    ("end_depot", busy({6: (5, 20)}), 0, 6, 1),
    ("end_depot", plan(BUSY, []), 1, None, 2),
    ("depot_capacity", busy({6: (8, 20)}), 1, 1, 1),
    ("depot_inside", plan(BUSY, [(6, 0), (5, 0), (8, 0)]), 1, 1, 1),
    ("unknown_node", busy({5: (11, 10)}), 0, 5, 1),
    ("unknown_node", busy({5: (-1, 10)}), 0, 5, 1),
    ("unknown_node", busy({5: (0, 10)}), 0, 5, 1),
    ("unserved", busy({2: None, 4: None}), None, None, 1),
    ("pairing", busy({4: None}), 0, 2, 1),
    ("pairing", busy({2: None}), 0, 3, 1),
    ("precedence", busy({2: (4, 6), 3: (3, 8), 4: (2, 10)}), 0, 2, 1),
    ("duplicate", plan(BUSY, [(6, 0), (2, 2), (4, 5), (8, 10)]), 1, 1, 1),
    ("seats", plan([(5, 0), (7, 0)], [(6, 0), *BUSY[1:-1], (8, 20)]), 1, 2, 1),
    ("two_stations", plan([*BUSY[:-1], (10, 15), (7, 20)], IDLE), 0, 6, 1),
    ("loaded_at_station", busy({4: (9, 9, 3), 5: (4, 15)}), 0, 4, 1),
    ("max_visits", plan(BUSY, [(6, 0), (9, 5), (8, 12)]), 1, 1, 1),
    ("number", busy({2: (2, math.nan)}), 0, 2, math.inf),
    ("number", busy({5: (9, 10, math.inf)}), 0, 5, math.inf),
    ("window", busy({1: (1, 1.5)}), 0, 1, 0.5),
    ("window", plan(BUSY, [(6, 7), (8, 7)]), 1, 0, 2),
    ("window", plan(BUSY, [(6, -1), (8, 7)]), 1, 0, 1),
    ("window", busy({6: (7, 63)}), 0, 6, 3),
    ("window", busy({5: (9, 31, 3), 6: (7, 50)}), 0, 5, 1),
    ("travel_time", busy({2: (2, 3.75)}), 0, 2, 0.25),
    ("travel_time", busy({6: (7, 19)}), 0, 6, 1),
    ("ride_limit", busy(LATE), 0, 4, 1),
    ("negative_charge", busy({5: (9, 10, -2)}), 0, 5, 2),
    ("charging_place", busy({6: (7, 20, 4)}), 0, 6, 4),
    ("overcharge", busy({5: (9, 10, 8), 6: (7, 30)}), 0, 5, 1),
    ("end_charge", busy({5: (9, 10, 2)}), 0, 6, 1),
]


@pytest.mark.parametrize(("rule", "broken", "vehicle", "stop", "amount"), CORRUPTIONS)
def test_each_rule_is_named_with_its_place_and_amount(rule, broken, vehicle, stop, amount):
    verdict = check(LINE, broken)
    found = next(violation for violation in verdict.violations if violation.rule == rule)
    assert not verdict.feasible
    assert (found.vehicle, found.stop, found.amount) == (vehicle, stop, amount)
    if stop is not None:
        assert f"vehicle {vehicle + 1}, stop {stop + 1}" in found.message


def test_a_battery_that_runs_flat_is_not_excused_by_later_charging():
    weak = attrs.evolve(LINE, vehicles=(Vehicle(5, 2, 3, 20, 0.25), LINE.vehicles[1]))
    (found,) = check(weak, busy({5: (9, 10, 7), 6: (7, 30)})).violations
    assert (found.rule, found.stop, found.amount) == ("battery", 5, 2)


def test_the_tolerance_is_a_millionth():
    assert check(LINE, busy({2: (2, 4 - 5e-7)})).feasible
    assert not check(LINE, busy({2: (2, 4 - 2e-6)})).feasible


def test_a_shared_end_depot_takes_as_many_vehicles_as_it_has_places():
    assert check(attrs.evolve(LINE, end_depots=[8, 8]), busy({6: (8, 20)})).feasible


def test_a_shortcut_earns_no_negative_excess():
    ids = np.arange(LINE.size)
    matrix = LINE.cost(ids[:, None], ids).copy()
    matrix[1, 3] = 6
    assert check(attrs.evolve(LINE, matrix=matrix), busy({})).excess == 1


def test_sequences_are_judged_without_times():
    assert check_sequences(LINE, busy(LATE).nodes) == ()
    assert [found.rule for found in check_sequences(LINE, [[5, 1, 3, 7], [6, 8]])] == ["unserved"]


def test_an_instance_too_large_for_a_matrix_is_checked():
    n = 10_000  # the most vehicles; a matrix of the 40,000 nodes would take 13 GB
    instance = generate(n, n, horizon=200, gamma=0)
    ends = zip(instance.vehicles, instance.pickups, instance.end_depots, strict=True)
    assert check_sequences(instance, [[car.depot, i, n + i, end] for car, i, end in ends]) == ()


def published(case):
    """The instance, plan and objective. The files misprint drop-off 2n and the charging times."""
    size, gamma = case.rsplit("-", 1)
    instance = read(shared(f"benchmarks/type-a/a{size}-0.7.txt"), gamma=float(gamma), max_visits=1)
    text = shared(f"benchmarks/solutions/{case}.txt").read_text()
    routes = []
    for block in re.split(r"=+ Vehicle \d+ =+", text.split("#")[0])[1:]:
        rows = np.array(block.split(), dtype=float).reshape(-1, 3).tolist()
        ids = {2 * instance.n + 2: 2 * instance.n}
        routes.append([(int(ids.get(node, node)), end - c, c) for node, end, c in rows])
    return instance, plan(*routes), float(text.split("Objective value:")[1])


@pytest.mark.parametrize("case", PUBLISHED)
def test_published_plans_pass_at_their_objective(case):
    instance, timed, objective = published(case)
    verdict = check(instance, timed)
    assert verdict.violations == ()
    assert verdict.objective == pytest.approx(objective, abs=1e-6)
    rescheduled = check(instance, schedule(instance, timed.nodes))
    assert rescheduled.feasible
    assert rescheduled.objective == pytest.approx(objective, abs=1e-4)


@pytest.mark.parametrize("case", PUBLISHED)
def test_published_plans_fail_without_any_one_request_stop_or_their_charging(case):
    instance, timed, _ = published(case)
    for node in range(1, 2 * instance.n + 1):
        routes = tuple(tuple(s for s in route if s.node != node) for route in timed.routes)
        assert "pairing" in {found.rule for found in check(instance, Plan(routes)).violations}
    uncharged = plan(*([(stop.node, stop.time) for stop in route] for route in timed.routes))
    assert "end_charge" in {found.rule for found in check(instance, uncharged).violations}
