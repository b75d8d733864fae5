import csv
import json

import attrs
import pytest

from bac.errors import InputError
from bac.io.plans import plan_to_csv, read_plan, routes_to_json
from bac.io.reading import read
from bac.problem.checker import check
from bac.problem.enumerator import optimum
from bac.problem.scheduling import schedule
from bac.problem.tiny import tiny_instance


@pytest.fixture
def valley(sheets):
    instance = read(sheets / "valley.toml")
    return instance, schedule(instance, optimum(instance)[1])


def timing(plan):
    return [[(stop.node, stop.time, stop.charge) for stop in route] for route in plan.routes]


def test_round_trip(saved):
    solved = [(each, best) for each in map(tiny_instance, range(20)) if (best := optimum(each))]
    assert len(solved) > 10
    for instance, (_, routes) in solved:
        plan = schedule(instance, routes)
        as_json = json.dumps({"format": 1, "routes": routes_to_json(plan)})
        assert read_plan(saved(as_json), instance) == plan
        assert timing(read_plan(saved(plan_to_csv(instance, plan)), instance)) == timing(plan)


def test_csv_has_the_users_names_and_clock_times_and_no_formula(valley):
    instance, plan = valley
    names = tuple(name.replace("Greta", "=1+1") for name in instance.names)
    text = plan_to_csv(attrs.evolve(instance, names=names), plan)
    first, second, *_ = csv.DictReader(text.splitlines())
    assert (first["vehicle_name"], first["name"], first["clock"]) == ("Minibus", "Yard", "08:00:00")
    assert (second["name"], second["aboard"]) == ("'=1+1 pickup at Upper Village", "1")


def test_a_csv_plan_after_sorting_and_saving_in_another_locale(valley, saved):
    instance, plan = valley
    header, *rows = plan_to_csv(instance, plan).replace(",", ";").replace(".", ",").splitlines()
    path = saved("\r\n".join(["Monday", header.upper(), *reversed(rows)]).encode("utf-16"))
    assert check(instance, read_plan(path, instance)).feasible


@pytest.mark.parametrize(
    "text",
    [
        "[[7, 1, 4, 8]]",
        '{"Routes": [[{"NODE": 7}, {"node": "1"}, {"node": 4.0}, {"node": 8, "name": "Yard"}]]}',
        "vehicle,node\n1,7\n1,1\n1,4\n1,8\n",
    ],
)
def test_nodes_alone(text, valley, saved):
    assert read_plan(saved(text), valley[0]) == [[7, 1, 4, 8]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 2, "routes": [[7, 8]]}', "upgrade"),
        ('{"status": "infeasible", "routes": null}', "no 'routes'.*infeasible"),
        ('[{"routes": [[7, 8]]}]', "list of results"),
        ("[7, 8]", "route 1 must be a list"),
        ("[[7, 80]]", "route 1, stop 2: valley has no node 80"),
        ("[[7, 1.5]]", "whole number"),
        ('[[{"node": 7, "time": 0}, {"node": 8}]]', "stop 2: 'time' is missing"),
        ('[[{"node": 7, "time": NaN}]]', "not a finite number"),
        ('[[{"node": 7, "time": 0, "charg": 5}]]', "did you mean 'charge'"),
        ('[[{"node": 7, "node": 8}]]', "given twice"),
        ("[[7, 8],\n", "line 2, column 1"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        ("vehicle,node\n2,7\n", "line 2: there is no vehicle 2"),
        ("7 1 4 8", "columns vehicle and node"),
    ],
)
def test_errors(text, message, valley, saved):
    with pytest.raises(InputError, match=f"plan: .*{message}"):
        read_plan(saved(text, "plan"), valley[0])
