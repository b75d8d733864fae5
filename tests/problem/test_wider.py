"""Shifts, own end depots, vehicle costs and optional requests, in the judges of plans."""

import math
from collections import Counter

import attrs
import numpy as np
import pytest

from bac.errors import InputError
from bac.problem.checker import check
from bac.problem.clamping import clamped
from bac.problem.conflicts import conflicts
from bac.problem.enumerator import optimum
from bac.problem.instance import Instance, Vehicle
from bac.problem.numbering import renumbered, with_own_depots
from bac.problem.parking import Parking
from bac.problem.plan import Plan, Stop
from bac.problem.scheduling import schedule, schedule_route
from bac.problem.tiny import FEATURES, wider_instance
from bac.problem.validation import validate
from bac.problem.variation import vary, with_fleet
from support import seeds

# On a line: depots 0 and 3 at 0, a ride from 10 to 20 that starts from 50 to 60, depot 4 at 25.
LINE = Instance(
    name="line",
    n=1,
    vehicles=(Vehicle(0, 1, 0, 0, 0),),
    end_depots=[3, 4],
    stations=[],
    service=[0] * 5,
    load=[0, 1, -1, 0, 0],
    earliest=[0, 50, 0, 0, 0],
    latest=[200, 60, 200, 200, 200],
    ride_limit=[0, 30, 0, 0, 0],
    charge_rate=[0] * 5,
    discharge_rate=0,
    travel_weight=0.5,
    coordinates=[(x, 0) for x in (0, 10, 20, 0, 25)],
)
PLAN = Plan(((Stop(0, 40), Stop(1, 50), Stop(2, 60), Stop(4, 65)),))


def value(instance):
    return (optimum(instance) or [math.inf])[0]


@pytest.mark.parametrize(
    ("fields", "broken", "best"),
    [
        ({"earliest": 40, "latest": 65}, [], 12.5),
        ({"earliest": 43}, [("shift", 0, 3)], 12.5),
        ({"earliest": 51}, [("shift", 0, 11)], math.inf),
        ({"latest": 64}, [("shift", 3, 1)], math.inf),
        ({"end_depots": [3]}, [("own_end_depot", 3, 1)], 20),
        ({"end_depots": [3], "latest": 79}, [("own_end_depot", 3, 1)], math.inf),
        ({"cost": 7}, [], 19.5),
    ],
)
def test_a_vehicles_rules(fields, broken, best):
    instance = validate(with_fleet(LINE, **fields))
    assert [(v.rule, v.stop, v.amount) for v in check(instance, PLAN).violations] == broken
    assert value(instance) == best


def test_a_vehicle_cannot_end_at_a_depot_that_opens_after_its_shift():
    instance = with_fleet(attrs.evolve(LINE, earliest=[0, 50, 0, 0, 100]), latest=90)
    assert instance.ends_of(instance.vehicles[0]) == {3: 90}
    assert value(instance) == 20


def test_a_request_is_left_out_if_that_is_cheaper_and_an_idle_vehicle_costs_its_driving():
    instance = vary(with_fleet(LINE, end_depots=[4]), vehicle_cost=7, penalty=6)
    best, routes = optimum(instance)
    assert (best, routes) == (12.5 + 6, [[0, 4]])
    verdict = check(instance, schedule(instance, routes))
    assert (verdict.feasible, verdict.objective, verdict.rejected) == (True, best, (1,))
    assert (verdict.vehicle_cost, verdict.penalty) == (0, 6)
    assert value(vary(instance, penalty=8)) == 12.5 + 7
    assert [v.rule for v in check(LINE, schedule(LINE, routes)).violations] == ["unserved"]


def test_a_conflict_with_a_shift_starts_at_the_vehicles_depot():
    assert conflicts(with_fleet(LINE, latest=64), [[0, 1, 2, 4]]) == [{0: slice(0, 4)}]
    closed = attrs.evolve(LINE, latest=[200, 60, 200, 200, 64])
    assert conflicts(with_fleet(closed, latest=62), [[0, 1, 2, 4]]) == [{0: slice(1, 4)}]


def test_a_miss_within_the_tolerance_counts_towards_the_next_stop():
    hair = 0.7 * LINE.tolerance.time
    plan = Plan(((Stop(0, 50), Stop(1, 60), Stop(2, 70), Stop(4, 75)),))
    assert check(with_fleet(LINE, earliest=50 + hair), plan).feasible
    both = with_fleet(LINE, earliest=50 + hair, latest=75 - hair)
    assert not check(both, plan).feasible
    assert schedule_route(both, 0, [0, 1, 2, 4]) is None


def test_a_unit_rounds_shifts_and_widening_leaves_them():
    instance = vary(with_fleet(LINE, earliest=42.5, latest=66, cost=1.2), penalty=1.2, widen=3)
    assert instance.vehicles[0].shift == (42.5, 66)
    rounded = vary(instance, unit=5)
    assert (*rounded.vehicles[0].shift, rounded.vehicles[0].cost) == (45, 65, 1.2)
    assert rounded.penalty[1] == 1.2


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"earliest": 9, "latest": 8}, "its shift ends at 8.00, before it begins at 9.00"),
        ({"earliest": 201}, "its depot closes at 200.00, before its shift begins"),
        ({"latest": math.nan}, "latest must be between"),
        ({"cost": -1}, "cost must be between"),
        ({"end_depots": [2]}, "node 2, which is no end depot"),
        ({"end_depots": []}, "its list of end depots is empty"),
    ],
)
def test_senseless_vehicles_are_refused(fields, message):
    with pytest.raises(InputError, match=f"vehicle 1: .*{message}"):
        validate(with_fleet(LINE, **fields))


WITHOUT = {
    "shifts": lambda instance: with_fleet(instance, earliest=None, latest=None),
    "own end depots": lambda instance: with_fleet(instance, end_depots=None),
    "vehicle costs": lambda instance: with_fleet(instance, cost=0),
    "optional requests": lambda i: attrs.evolve(i, penalty=np.full(i.size, np.inf)),
}


@pytest.mark.parametrize("count", [14, pytest.param(300, marks=pytest.mark.slow)])
def test_a_solver_that_ignored_a_feature_would_choose_worse_routes(count):
    binding = Counter()
    for instance in map(wider_instance, range(count)):
        best = value(validate(instance))
        for feature in instance.features if best < math.inf else ():
            blind = optimum(WITHOUT[feature](instance))
            plan = blind and schedule(instance, blind[1])
            binding[feature] += not plan or check(instance, plan).objective > best + 1e-3
    assert all(binding[feature] >= count // 14 for feature in FEATURES)


@pytest.mark.parametrize("seed", seeds(3, 150))
def test_other_ids_and_endless_days_keep_the_optimum(seed):
    instance = wider_instance(seed)
    best = value(instance)
    assert value(with_own_depots(renumbered(instance, seed))) == pytest.approx(best)
    day = instance.latest.max()
    endless = attrs.evolve(instance, latest=np.where(instance.latest == day, 1e9, instance.latest))
    short = clamped(endless)
    assert short.day[1] < 1e4
    best = value(attrs.evolve(endless, latest=np.minimum(endless.latest, 2000)))
    assert [value(endless), value(short)] == pytest.approx([best, best])


def test_a_shift_far_from_the_requests_is_not_clamped_into_reach():
    endless = attrs.evolve(LINE, latest=[1e9, 60, 1e9, 1e9, 1e9])
    late = with_fleet(endless, earliest=1e8)
    assert [value(late), value(clamped(late))] == [math.inf] * 2
    optional = vary(late, penalty=3)
    assert [value(optional), value(clamped(optional))] == [3, 3]
    assert check(optional, schedule(optional, [[0, 3]])).feasible


def test_parking_keeps_vehicles_to_their_own_depots():
    twins = attrs.evolve(LINE, coordinates=[(x, 0) for x in (0, 10, 20, 5, 5)])
    fleet = [Vehicle(0, 1, 0, 0, 0, end_depots=[end], cost=end) for end in (4, 4, 4, 3, 3, 3)]
    source = attrs.evolve(twins, vehicles=tuple(fleet), end_depots=[3, 4] * 3)
    parking = Parking(source)
    best, routes = optimum(parking.instance)
    verdict = check(source, parking.restored(schedule(parking.instance, routes)))
    assert (parking.count, verdict.violations) == (4, ())
    assert verdict.objective == best + parking.cost == 5 * 2.5 + 17.5 + 3
