"""Charging curves and limited plugs, in the checker and the scheduler."""

import itertools
import random

import attrs
import numpy as np
import pytest
from pyscipopt import Model, quicksum

from bac.problem.charger import Charger
from bac.problem.checker import check
from bac.problem.clamping import clamped
from bac.problem.conflicts import conflicts
from bac.problem.enumerator import combine, feasible_routes
from bac.problem.instance import Instance, Vehicle
from bac.problem.plan import Plan, Stop
from bac.problem.route import Route
from bac.problem.scheduling import has_schedule, nearest_schedule, schedule
from bac.problem.tiny_charging import tight_instance
from bac.problem.variation import vary, with_fleet
from support import seeds

# Two idle vehicles at depot 0 have 60 of 100, and need 80 at depot 1. Station 2 is at the depots.
YARD = Instance(
    name="yard",
    n=0,
    vehicles=(Vehicle(0, 1, 60, 100, 0.8),) * 2,
    end_depots=[1, 1],
    stations=[2],
    service=[0, 0, 0],
    load=[0] * 3,
    earliest=[0] * 3,
    latest=[50] * 3,
    ride_limit=[0] * 3,
    charge_rate=[0, 0, 1],
    discharge_rate=1,
    coordinates=[(0, 0)] * 3,
)
BOTH = [[0, 2, 1]] * 2


def visits(*stays):
    return Plan(tuple((Stop(0, 0), Stop(2, at, long), Stop(1, 50)) for at, long in stays))


def rules(instance, plan):
    return [violation.rule for violation in check(instance, plan).violations]


def closing(instance, time):
    return attrs.evolve(instance, latest=[time] * instance.size)


@pytest.mark.parametrize("seed", range(20))
def test_a_stay_gains_what_small_steps_along_the_curve_do(seed):
    rng = random.Random(seed)
    shares = sorted(rng.sample([0, 0.2, 0.5, 0.85, 0.95, 1], 3))
    curve = tuple(zip(shares, sorted(rng.uniform(0.1, 1) for _ in shares)[::-1], strict=True))
    charger, start, stay = Charger(0.5, 20, curve), rng.uniform(0, 19), rng.uniform(0, 40)
    soc, steps = start, 4000
    for _ in range(steps):
        factors = [factor for share, factor in curve if share < 1 and soc >= 20 * share]
        soc += 0.5 * min(factors, default=1) * stay / steps
    assert charger.after(start, stay) == pytest.approx(soc, abs=0.02)
    assert charger.duration(start, charger.after(start, stay) - start) == pytest.approx(stay)


def test_the_checker_names_a_charge_that_is_too_quick():
    curved, quick = vary(YARD, charge_curve=[(0.7, 0.5)]), visits((0, 20), (0, 30))
    assert rules(YARD, quick) == []
    assert rules(curved, quick) == ["charge_curve", "end_charge"]
    found = check(curved, quick).violations[0]
    assert (found.vehicle, found.stop, found.amount) == (0, 1, pytest.approx(10))
    # This one is short at any rate, so the curve is not to blame.
    assert rules(curved, visits((0, 15), (0, 30))) == ["end_charge"]


def test_the_checker_names_an_overlap():
    one = vary(YARD, plugs=1)
    assert rules(one, visits((0, 20), (20, 20))) == []
    assert rules(one, visits((0, 20), (17, 20))) == ["plugs"]
    assert check(one, visits((0, 20), (17, 20))).violations[0].amount == pytest.approx(3)
    assert rules(vary(YARD, plugs=2), visits((0, 20), (0, 20))) == []
    assert rules(attrs.evolve(one, service=[0, 0, 2]), visits((0, 20), (21, 20))) == ["plugs"]


def test_a_visit_that_takes_no_time_needs_no_plug():
    fleet = YARD.vehicles[0], attrs.evolve(YARD.vehicles[1], start_soc=80, earliest=5, latest=10)
    passing = attrs.evolve(closing(YARD, 20), vehicles=fleet, plugs={2: 1})
    assert check(passing, schedule(passing, BOTH)).feasible


@pytest.mark.parametrize(
    ("options", "fleet", "needed"),
    [
        ({"charge_curve": [(0.7, 0.5)]}, 2, 30),
        ({"plugs": 1}, 2, 40),
        ({"plugs": 2}, 3, 40),
        ({"plugs": 2}, 5, 60),
        ({"plugs": 1, "charge_curve": [(0.7, 0.5), (0.75, 0.25)]}, 2, 80),
    ],
)
def test_vehicles_wait_their_turn_for_as_long_as_the_day_allows(options, fleet, needed):
    many = attrs.evolve(YARD, vehicles=YARD.vehicles[:1] * fleet, end_depots=[1] * fleet)
    instance, routes = vary(many, **options), BOTH[:1] * fleet
    enough, short = closing(instance, needed), closing(instance, needed - 0.01)
    assert check(enough, schedule(enough, routes)).feasible
    assert schedule(short, routes) is None
    assert {"plugs", "end_charge"} & {*rules(short, nearest_schedule(short, routes))}


def test_clamped_windows_leave_time_for_the_curve_and_the_queue():
    many = attrs.evolve(YARD, vehicles=YARD.vehicles * 3, end_depots=[1] * 6)
    instance = vary(closing(many, 1e9), plugs=1, charge_curve=[(0.6, 0.05)])
    assert 6 * 400 <= clamped(instance).latest[1] < 1e6
    assert schedule(instance, BOTH * 3) is not None


def test_a_flat_curve_and_a_plug_for_all_are_the_standard_problem():
    assert vary(YARD, charge_curve=[(0.5, 1)], plugs=2).features == ()
    assert vary(YARD, plugs=1, max_visits=1).features == ()
    assert vary(YARD, charge_curve=[(0.5, 0.9)], plugs=1).features == (
        "charging curves",
        "limited plugs",
    )


def least_excess(instance, routes):
    """By a program with binaries for the pieces that a charge fills, and for each plug."""
    model, big, excesses, holds = Model(), 1000, [], []
    model.hideOutput()
    model.setParam("numerics/feastol", 1e-9)

    def time_to(soc, station, car):
        curve = instance.charge_curve.get(station, ())
        edges, factors = [0, *(s for s, _ in curve), 1], [1, *(f for _, f in curve)]
        widths = car.battery * np.diff(edges)
        parts = [model.addVar(ub=width) for width in widths]
        for k in range(len(parts) - 1):
            full = model.addVar(vtype="B")
            model.addCons(parts[k] >= widths[k] * full)
            model.addCons(parts[k + 1] <= widths[k + 1] * full)
        model.addCons(quicksum(parts) == soc)
        rate = instance.charge_rate[station]
        return quicksum(part / (rate * f) for part, f in zip(parts, factors, strict=True))

    for car, nodes in zip(instance.vehicles, routes, strict=True):
        windows = (instance.window(car, node) for node in nodes)
        times = [model.addVar(lb=low, ub=high) for low, high in windows]
        soc = model.addVar(lb=car.start_soc, ub=car.start_soc)
        for at, (i, j) in enumerate(itertools.pairwise(nodes)):
            stay = 0
            if i in instance.stations:
                arrival, soc = soc, model.addVar(ub=car.battery)
                model.addCons(soc >= arrival)
                stay = time_to(soc, i, car) - time_to(arrival, i, car)
                holds.append((i, times[at], times[at] + stay + instance.service[i]))
            model.addCons(times[at + 1] >= times[at] + stay + float(instance.time(i, j)))
            soc = soc - float(instance.energy(i, j))
            if i in instance.pickups:
                ride = times[nodes.index(i + instance.n)] - times[at]
                excesses.append(model.addVar())
                model.addCons(ride <= instance.ride_limit[i])
                model.addCons(ride <= excesses[-1] + float(instance.time(i, i + instance.n)))
        model.addCons(soc >= car.end_soc)
        if car.max_duration is not None:
            model.addCons(times[-1] - times[0] <= car.max_duration)
    for station, plugs in instance.plugs.items():
        own = [(start, end) for k, start, end in holds if k == station]
        takes = [[model.addVar(vtype="B") for _ in range(plugs)] for _ in own]
        for (start, end), plug in zip(own, takes, strict=True):
            model.addCons(end - start <= big * quicksum(plug))
        for a, b in itertools.combinations(range(len(own)), 2):
            first = model.addVar(vtype="B")
            for one, other in zip(takes[a], takes[b], strict=True):
                model.addCons(own[a][1] <= own[b][0] + big * (3 - one - other - first))
                model.addCons(own[b][1] <= own[a][0] + big * (2 - one - other + first))
    model.setObjective(quicksum(excesses))
    model.optimize()
    return model.getObjVal() if model.getStatus() == "optimal" else None


def relaxed_plans(instance, rng, count):
    relaxed = attrs.evolve(instance, charge_curve={}, plugs={})
    plans = list(itertools.islice(combine(relaxed, feasible_routes(relaxed, 300)), 2000))
    return [[list(r.nodes) for r in plan] for plan in rng.sample(plans, min(count, len(plans)))]


@pytest.mark.parametrize("batch", seeds(1, 12))
def test_schedules_match_an_independent_program_and_conflicts_are_minimal(batch):
    outcomes = set()
    for seed in range(6 * batch, 6 * batch + 6):
        instance = tight_instance(seed)
        for routes in relaxed_plans(instance, random.Random(seed), 8):
            plan, expected = schedule(instance, routes), least_excess(instance, routes)
            outcomes.add(plan is None)
            assert (plan is None) == (expected is None) == bool(conflicts(instance, routes))
            if plan is not None:
                assert (verdict := check(instance, plan)).feasible
                assert verdict.excess == pytest.approx(expected, abs=1e-4)
            for conflict in conflicts(instance, routes):
                assert_minimal(instance, routes, conflict)
    assert outcomes == {True, False}


def assert_minimal(instance, routes, conflict):
    def feasible(stretches):
        parts = [Route(instance, v, routes[v]).part(a, b) for v, (a, b) in stretches if a < b]
        return not parts or has_schedule(parts)

    spans = {vehicle: (part.start, part.stop - 1) for vehicle, part in conflict.items()}
    assert not feasible(spans.items())
    for vehicle, (first, last) in spans.items():
        ends = [at for at in range(first, last + 1) if routes[vehicle][at] not in instance.stations]
        for shorter in (ends[1], last), (first, ends[-2]):
            assert feasible({**spans, vehicle: shorter}.items())


def test_a_conflict_leaves_out_the_vehicles_that_play_no_part():
    late = attrs.evolve(YARD.vehicles[0], earliest=100)
    three = attrs.evolve(closing(YARD, 200), end_depots=[1] * 3, plugs={2: 1})
    early = with_fleet(YARD, latest=30).vehicles
    instance = attrs.evolve(three, vehicles=(early[0], late, early[1]))
    assert conflicts(instance, BOTH[:1] * 3) == [{0: slice(0, 3), 2: slice(0, 3)}]
