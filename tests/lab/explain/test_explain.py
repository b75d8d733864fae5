import itertools
import json
import random

import attrs
import numpy as np
import pytest

from bac.io.building import build
from bac.io.reading import read
from bac.lab.explain import explaining
from bac.lab.explain import parts as explain_parts
from bac.lab.explain.cures import remedies
from bac.lab.explain.explaining import _Inquiry, explain
from bac.lab.explain.parts import only
from bac.problem.enumerator import optimum
from bac.problem.tiny import tiny_instance
from bac.problem.tiny_charging import charging_instance
from bac.problem.variation import vary, with_fleet
from bac.runtime.deadline import Deadline
from support import ROOT


def trip(name, start, end, **more):
    ends = {"pickup_x": start, "pickup_y": 0, "dropoff_x": end, "dropoff_y": 0}
    return {"name": name, **ends, **more}


def line(*requests, stations=(), battery=1000, gamma=0, count=1, closes=500, **settings):
    """All on one road, where a unit of distance takes a minute and a unit of energy."""
    return build(
        requests=requests,
        vehicles=[{"name": "Bus", "count": count, "seats": 2, "battery": battery, "gamma": gamma}],
        depots=[{"name": "Yard", "x": 0, "y": 0, "latest": closes}],
        stations=[{"name": f"Plug {x}", "x": x, "y": 0, "charge_rate": 1} for x in stations],
        speed=60,
        discharge_rate=1,
        **settings,
    )


def cures_of(explanation):
    return {cure.remedy: cure.cures for cure in explanation.cures}


@pytest.mark.parametrize(
    ("limits", "fleet", "rule", "amount"),
    [
        ({"load": 5}, {}, "seats", 3),
        ({"max_ride": 16}, {}, "ride_limit", 4),
        ({"pickup_latest": 20, "dropoff_earliest": 60, "max_ride": 25}, {}, "ride_limit", 15),
        ({"pickup_latest": 7}, {}, "window", 3),
        ({"dropoff_latest": 28}, {}, "window", 2),
        ({"pickup_earliest": 456}, {}, "window", 6),
        ({}, {"battery": 53}, "battery", 7),
    ],
)
def test_an_unservable_request_is_named_with_its_rule_and_amount(limits, fleet, rule, amount):
    explanation = explain(line(trip("Ada", 1, 2), trip("Bo", 10, 30, **limits), **fleet))
    [miss] = explanation.unservable
    assert (miss.request, miss.rule, miss.amount, miss.certain) == (2, rule, amount, True)
    assert "request Bo" in explanation.lines[0] and f" {amount} " in explanation.lines[0]
    assert json.loads(json.dumps(explanation.to_dict())) == explanation.to_dict()


def test_a_request_that_leaves_no_time_to_charge():
    instance = line(trip("Ada", 10, 30), stations=[30], battery=35, closes=80)
    [miss] = explain(instance).unservable
    assert (miss.request, miss.amount) == (1, pytest.approx(5))
    assert "Plug 30" in miss.message


def test_a_stuck_vehicle_is_blamed_and_not_the_requests():
    instance = line(trip("Ada", 1, 2), gamma=0.5)
    flat = attrs.evolve(instance, vehicles=(attrs.evolve(instance.vehicles[0], start_soc=400),))
    [miss] = explain(flat).unservable
    assert (miss.request, miss.name, miss.rule, miss.amount) == (None, "Bus", "end_charge", 100)


def test_a_clash_in_time_needs_a_vehicle_and_no_battery_helps():
    easy = [trip(f"easy {k}", k, k + 1, pickup_earliest=50 * k) for k in range(1, 6)]
    clash = [trip("Ada", 10, 12, pickup_latest=15), trip("Bo", -10, -12, pickup_latest=15)]
    explanation = explain(line(*easy, *clash, stations=[3, 4]))
    assert (explanation.conflict.names, explanation.conflict.certain) == (("Ada", "Bo"), True)
    assert explanation.lines == [
        "These 2 requests cannot be served together: Ada, Bo.",
        "With 1 more vehicle like vehicle Bus: there is a plan.",
        "With no limit on energy: there is still no plan.",
    ]


def test_a_cap_on_visits():
    requests = [trip("Ada", 5, 10), trip("Bo", -5, -10)]
    explanation = explain(line(*requests, stations=[0], battery=20, gamma=1, max_visits=1))
    assert explanation.conflict.names == ("Ada", "Bo")
    assert cures_of(explanation) == {
        "vehicles": False,
        "battery": True,
        "gamma": True,
        "visits": True,
    }
    assert "--max-visits 2" in explanation.lines[-1]


def test_a_request_that_needs_the_shortcut_of_another_is_not_blamed():
    places = ["yard", "near", "far", "east", "west"]
    matrix = np.full((5, 5), 10.0) - 10 * np.eye(5)
    matrix[0, 2], matrix[0, 1], matrix[1, 2] = 100, 1, 1
    requests = [
        {"name": "Far", "pickup": "far", "dropoff": "yard", "pickup_latest": 5},
        {"name": "Near", "pickup": "near", "dropoff": "near"},
        *(
            {
                "name": to,
                "pickup": to,
                "dropoff": "yard",
                "pickup_earliest": 50,
                "pickup_latest": 50,
            }
            for to in ("east", "west")
        ),
    ]
    instance = build(
        requests=requests,
        vehicles=[{"seats": 1}],
        depots=[{"name": "yard", "latest": 200}],
        matrix=matrix,
        places=places,
    )
    assert optimum(only(instance, [1])) is None
    assert explain(only(instance, [1, 2])).status == "feasible"
    explanation = explain(instance)
    assert (explanation.unservable, explanation.conflict.names) == ((), ("east", "west"))


def test_a_request_between_two_stations_can_make_another_servable():
    steps = [trip("Out", 15, 16), trip("Back", 16, 15)]
    instance = line(trip("Far", 24, 25), *steps, stations=[10, 20], battery=12)
    assert optimum(only(instance, [1])) is None and optimum(instance) is not None
    assert explain(instance).status == "feasible"


def test_a_trip_that_needs_two_stations_in_a_row():
    explanation = explain(read(ROOT / "tests/cases/chain.toml"))
    [miss] = explanation.unservable
    assert (miss.request, miss.rule, miss.certain) == (1, "two_stations", True)
    assert "needs two stations in a row, which the problem forbids" in miss.message
    assert "Other requests" not in str(explanation)
    assert cures_of(explanation) == {"vehicles": False, "battery": True}


@pytest.mark.parametrize(("stations", "chained"), [([10, 20], True), ([5, 20], False)])
def test_only_a_chain_that_the_battery_could_drive_is_named(stations, chained):
    explanation = explain(
        line(trip("Far", 24, 25), trip("Near", 1, 2), stations=stations, battery=12)
    )
    [miss] = explanation.unservable
    assert (miss.rule == "two_stations", miss.certain) == (chained, False)
    assert explanation.status == "infeasible"


def test_a_vehicle_that_cannot_stay_idle_is_blamed_and_not_the_request():
    instance = read(ROOT / "tests/cases/diagonal.toml")
    explanation = explain(instance)
    [miss] = explanation.unservable
    assert (miss.request, miss.rule, miss.amount, miss.certain) == (None, "window", 399, True)
    assert "from G to itself, a leg of 999" in miss.message
    assert explanation.conflict is None and "request r" not in str(explanation)
    assert explain(attrs.evolve(instance, vehicles=instance.vehicles[:1])).status == "feasible"


def test_a_vehicle_that_cannot_stay_idle_is_named_beside_a_conflict():
    """Each vehicle needs a request, but the second request is in reach only after the first."""
    instance = build(
        requests=[
            {"pickup": "A", "dropoff": "A"},
            {"pickup": "B", "dropoff": "B", "pickup_latest": 20},
        ],
        vehicles=[{"seats": 1, "count": 2}],
        depots=[{"name": "G", "latest": 600}],
        matrix=[[999, 5, 50], [5, 0, 5], [5, 5, 0]],
        places=["G", "A", "B"],
    )
    assert optimum(instance) is None
    explanation = explain(instance)
    [miss] = explanation.unservable
    assert "a leg of 999" in miss.message and not miss.certain
    assert explanation.conflict.requests == (1, 2) and "Other requests" not in str(explanation)


def test_with_no_time_nothing_is_claimed(monkeypatch):
    monkeypatch.setattr(explain_parts, "solve", None)
    explanation = explain(line(trip("Ada", 1, 2, pickup_latest=0)), time_limit=0)
    assert (explanation.status, explanation.unservable, explanation.conflict) == (
        "unknown",
        (),
        None,
    )
    assert set(cures_of(explanation).values()) == {None}


def strained(seed):
    """A tiny instance with less of something."""
    instance, rng = tiny_instance(seed), random.Random(seed)
    if rng.random() < 0.5:
        instance = attrs.evolve(instance, vehicles=instance.vehicles[:1])
    return vary(
        instance,
        battery_scale=rng.choice([None, None, 0.7, 0.5]),
        max_visits=rng.choice([None, None, 0, 1]),
        unit=rng.choice([None, None, None, 5]),
    )


def supersets(instance, requests):
    others = [request for request in instance.pickups if request not in requests]
    for count in range(len(others) + 1):
        for more in itertools.combinations(others, count):
            yield only(instance, [*requests, *more])


def checked_explanation(instance):
    explanation = explain(instance, time_limit=None)
    assert explanation.status == ("feasible" if optimum(instance) else "infeasible"), instance
    conflict = explanation.conflict
    claims = [([m.request] if m.request else [], m.certain) for m in explanation.unservable]
    claims += [(conflict.requests, conflict.certain)] if conflict else []
    assert claims or explanation.status == "feasible", instance
    for requests, certain in claims:
        parts = supersets(instance, requests) if certain else [only(instance, requests)]
        assert not any(map(optimum, parts)), instance
    if conflict and instance.matrix is None and instance.unit is None:
        for fewer in itertools.combinations(conflict.requests, max(len(conflict.names) - 1, 0)):
            assert fewer == conflict.requests or optimum(only(instance, fewer)), instance
    return explanation


@pytest.mark.slow
def test_every_cause_holds_under_curves_and_plugs(monkeypatch):
    """The enumerator stands in for the solver. The cures are plain solves, and are skipped."""
    monkeypatch.setattr(explaining, "has_plan", lambda part, _: optimum(part) is not None)
    monkeypatch.setattr(explaining, "cures", lambda *_: ())
    seen = set()
    for seed in range(30):
        instance = charging_instance(seed)
        slower = attrs.evolve(instance, charge_rate=instance.charge_rate * [1, 0.8][seed % 2])
        explanation = checked_explanation(slower)
        seen |= {miss.rule for miss in explanation.unservable}
        seen |= {explanation.conflict and explanation.conflict.certain}
    assert seen >= {"charge_curve", True, False}


@pytest.mark.parametrize("count", [40, pytest.param(300, marks=pytest.mark.slow)])
def test_every_claim_holds_by_enumeration(count):
    seen = set()
    for seed in range(count):
        explanation = checked_explanation(instance := strained(seed))
        changes = {
            change: changed
            for remedy in remedies(instance)
            for change, changed in filter(None, [*remedy.steps, remedy.utmost])
        }
        for cure in explanation.cures:
            assert cure.cures == (optimum(changes[cure.change]) is not None), (seed, cure)
        seen |= {cure.cures for cure in explanation.cures}
        seen |= {type(each).__name__ for each in (*explanation.unservable, explanation.conflict)}
    assert seen >= {"Miss", "Conflict", True, False}


def test_an_optional_request_is_never_at_fault():
    clash = {"pickup_earliest": 50, "pickup_latest": 50}
    spare = [trip("Far", 900, 901, penalty=1), trip("Rival", 0, 1, penalty=1, **clash)]
    explanation = explain(line(*spare, trip("Ada", 9, 8, **clash), trip("Bo", -9, -8, **clash)))
    assert (explanation.unservable, explanation.conflict.names) == ((), ("Ada", "Bo"))
    assert explain(line(*spare, trip("Ada", 9, 8, **clash))).status == "feasible"


def test_a_shift_that_begins_too_late_is_named():
    [miss] = explain(with_fleet(line(trip("Ada", 9, 8, pickup_latest=50)), earliest=45)).unservable
    assert (miss.amount, "no shift begins before 45" in miss.message) == (4, True)


def test_shifts_and_own_end_depots_are_tried_as_remedies():
    two = line(trip("Ada", 9, 8), trip("Bo", -9, -8))
    assert cures_of(explain(with_fleet(two, latest=25))) == {
        "vehicles": True, "battery": False, "shifts": True,
    }  # fmt: skip
    fleet = [{"seats": 1, "depot": "A", "end_depot": "A", "count": 2}]
    depots = [{"name": name, "x": 0, "y": 0, "latest": 99, "parking": 1} for name in "AB"]
    crowded = explain(build(requests=[trip("Ada", 9, 8)], vehicles=fleet, depots=depots, speed=60))
    assert (crowded.conflict.requests, cures_of(crowded)["end_depots"]) == ((), True)


def at_the_yard(*vehicles, requests=(), **station):
    """Empty vehicles that must fill up at one station, a unit a minute, without driving."""
    return build(
        requests=requests,
        vehicles=[{"seats": 1, "start_soc": 0, "gamma": 1, **each} for each in vehicles],
        depots=[{"x": 0, "y": 0, "latest": 30}],
        stations=[{"x": 0, "y": 0, "charge_rate": 1, **station}],
        speed=60,
        discharge_rate=1,
    )


@pytest.mark.parametrize(
    ("count", "battery", "curve", "cause", "change"),
    [
        (3, 20, [], "The stations have too few plugs.", "3 plugs at each station (--plugs 3)"),
        (3, 15, [], "The stations have too few plugs.", "2 plugs at each station (--plugs 2)"),
        (1, 25, [0.5, 0.5], "The charging curve makes", "linear charging (--charge-curve linear)"),
        (2, 25, [0.5, 0.5], "The charging curve and the", "linear charging and unlimited plugs"),
    ],
)
def test_plugs_and_curves_are_named_with_their_cure(count, battery, curve, cause, change):
    instance = at_the_yard({"count": count, "battery": battery}, plugs=1, charge_curve=curve)
    explanation = explain(instance, time_limit=None)
    assert explanation.status == "infeasible"
    assert explanation.lines[0].startswith(cause)
    assert next(cure.change for cure in explanation.cures if cure.cures) == change
    assert {miss.rule for miss in explanation.unservable} == ({"charge_curve"} if curve else set())


def test_plugs_and_curves_are_not_blamed_for_a_slow_station():
    instance = at_the_yard({"count": 2, "battery": 40}, plugs=1, charge_curve=[0.5, 0.5])
    explanation = explain(instance)
    assert {miss.rule for miss in explanation.unservable} == {"end_charge"}
    assert "plug" not in str(explanation) and "curve" not in str(explanation)


def test_a_request_between_two_visits_can_free_the_plug_for_another_vehicle():
    fleet = {"battery": 20}, {"battery": 10, "earliest": 10, "latest": 20}
    instance = at_the_yard(*fleet, requests=[trip("Ada", 0, 0)], plugs=1)
    assert optimum(instance) and not optimum(only(instance, []))
    assert not _Inquiry(instance, Deadline(None))._holds_with_others([])
