"""Shifts, own end depots, vehicle costs and penalties in every format."""

import json
import math
import re

import pytest

import bac
from bac.io.instance_json import instance_to_dict
from bac.io.plans import plan_to_csv, read_plan
from bac.problem.enumerator import optimum
from bac.problem.scheduling import schedule
from bac.problem.tiny import FEATURES, tiny_instance
from support import ROOT

TOML, CSV = ((ROOT / "tests/cases" / name).read_text() for name in ("shifts.toml", "shifts.csv"))


@pytest.fixture
def buses(saved):
    """The two buses and their riders, with more keys for each bus and a column of penalties."""

    def read(early="", late="", penalties=("penalty", "", ""), top="", **options):
        text = top + TOML.replace('depot = "Early shift"', f'depot = "Early shift"\n{early}')
        text = text.replace('depot = "Late shift"', f'depot = "Late shift"\n{late}')
        saved("".join(map("{},{}\n".format, CSV.splitlines(), penalties)), "shifts.csv")
        return bac.read(saved(text, "shifts.toml"), **options)

    return read


@pytest.mark.parametrize(
    ("early", "late", "best"),
    [
        ("", "", 20),
        ('earliest = "06:00"\nlatest = "14:00"', 'earliest = "10:00"\nlatest = "18:00"', 40),
        ('latest = "2 PM"', "", 40),
        ("latest = 14:00:00", "", 40),
        ('end_depot = "early  SHIFT"', "", 40),
        ("", 'end_depot = ["Late shift"]', 40),
        ('end_depot = ["Late shift", "Early shift"]', "", 20),
        ("cost = 7.5", "cost = 100", 27.5),
    ],
)
def test_two_buses(buses, early, late, best):
    assert optimum(buses(early, late))[0] == best
    for formulation in ("auto", "heuristic"):
        result = bac.solve(buses(early, late), formulation=formulation)
        assert result.objective == pytest.approx(best)


@pytest.mark.parametrize("title", ["penalty", "Penalty (EUR)", "PENALTY [min]"])
@pytest.mark.parametrize("must", ["", "-", "inf", "n/a"])
def test_a_request_with_no_penalty_must_be_served(buses, title, must):
    instance = buses('latest = "14:00"', penalties=(title, must, "12.5"))
    assert (instance.optional, optimum(instance)[0]) == ((2,), 32.5)


def test_options_replace_the_files_values(buses):
    instance = buses("cost = 3", penalties=("penalty", "", "1"), vehicle_cost=0, penalty=0)
    assert (instance.features, optimum(instance)[0]) == (("optional requests",), 0)


@pytest.mark.parametrize(
    ("early", "penalty", "message"),
    [
        (
            'earliest = "9:00"\nlatest = "8:00"',
            "",
            "vehicle 1: 'latest' is 8:00, before 'earliest'",
        ),
        (
            'earliest = "15:00"',
            "",
            r"vehicle 1 \(Early bus\): its depot closes at 14:00:00, before",
        ),
        ('latest = "5:00"', "", "its shift ends at 05:00:00, before its depot opens at 06:00:00"),
        ("latest = 840", "", "vehicle 1: 'latest' is '840', but another time is"),
        ('latest = "noon"', "", "vehicle 1: 'latest' must be a number, a clock time"),
        ('end_depot = "Erly shift"', "", "vehicle 1: unknown depot .* 'Early shift'"),
        ("end_depot = []", "", "vehicle 1: 'end_depot' is an empty list"),
        ("end_depot = true", "", "vehicle 1: 'end_depot' must be text"),
        ('end_depot = [["Early shift"]]', "", "vehicle 1: 'end_depot' must be text"),
        ("cost = -1", "", "vehicle 1: 'cost' must be between 0 and"),
        ("", "-1", "shifts.csv, line 3: 'penalty' must be between 0 and"),
        ("", "yes", "shifts.csv, line 3: 'penalty' must be a number, not 'yes'"),
    ],
)
def test_bad_values_are_named(buses, early, penalty, message):
    with pytest.raises(bac.InputError, match=f"shifts.toml: .*{message}"):
        buses(early, penalties=("penalty", "", penalty))


def built(vehicles, *depots):
    request = {"pickup_x": 0, "pickup_y": 3, "dropoff_x": 4, "dropoff_y": 0, "penalty": math.inf}
    depots = [{"x": 0, "y": 0, "earliest": "22:00", "latest": "04:00"} | each for each in depots]
    fleet = [{"seats": 1, "depot": "A"} | each for each in vehicles]
    return bac.build(requests=[request], vehicles=fleet, depots=depots, speed=60)


def test_a_shift_may_lie_past_midnight():
    shifts = [{"earliest": "23:00", "latest": "01:00"}, {"earliest": "00:30", "latest": "03:00"}]
    fleet = built(shifts, {"name": "A"}).vehicles
    assert [car.shift for car in fleet] == [(23 * 60, 25 * 60), (24.5 * 60, 27 * 60)]


def test_a_depot_has_room_for_the_vehicles_that_name_it():
    instance = built([{"end_depot": "B", "count": 2}], {"name": "A"}, {"name": "B", "x": 4})
    assert optimum(instance)[0] == 0.75 * (3 + 5 + 4)
    with pytest.raises(bac.InputError, match="'end_depot' names 'B', whose 'parking' is 0"):
        built([{"end_depot": "B"}], {"name": "A"}, {"name": "B", "parking": 0})


@pytest.mark.parametrize("name", ["a.json", "a.toml"])
@pytest.mark.parametrize("feature", FEATURES)
def test_json_and_spreadsheets_hold_each_feature_under_a_new_format(tmp_path, name, feature):
    instance = FEATURES[feature](tiny_instance(9), 2)
    assert instance.features == (feature,)
    bac.write(instance, tmp_path / name)
    assert re.search('format"? ?[:=] 2', (tmp_path / name).read_text())
    back = bac.read(tmp_path / name)
    assert back.features == (feature,)
    assert optimum(back)[0] == pytest.approx(optimum(instance)[0])
    if name == "a.json":
        assert instance_to_dict(back) == instance_to_dict(instance)
    for format in ("eadarp", "darp"):
        with pytest.raises(bac.InputError, match=f"would lose .*the {feature}"):
            bac.write(instance, tmp_path / "a.txt", format=format)


def test_a_standard_instance_keeps_format_1(buses):
    assert instance_to_dict(buses())["format"] == 1


def test_a_written_spreadsheet_keeps_clock_times_and_names(buses, tmp_path):
    instance = buses('latest = "14:00"\nend_depot = "Early shift"', "cost = 2", penalty=30)
    bac.write(instance, tmp_path / "copy.toml")
    assert (
        'latest = "14:00:00"\nend_depot = ["Early shift"]' in (tmp_path / "copy.toml").read_text()
    )
    assert instance_to_dict(bac.read(tmp_path / "copy.toml")) == instance_to_dict(instance)


def test_a_loss_names_the_option_that_restores_it(tmp_path):
    with pytest.raises(bac.InputError, match=r"--vehicle-cost 9 when.*--penalty 1234567.5 when"):
        bac.write(bac.generate(2, 1, vehicle_cost=9, penalty=1234567.5), tmp_path / "a.txt")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file["nodes"][3].update(penalty=1), "it has a penalty but is no pickup"),
        (lambda file: file["vehicles"][0].update(end_depot=1), "node 1, which is no end depot"),
        (lambda file: file.update(format=4), "upgrade bac"),
    ],
)
def test_bad_json_is_refused(buses, saved, change, message):
    change(file := instance_to_dict(buses()))
    with pytest.raises(bac.InputError, match=message):
        bac.read(saved(json.dumps(file), "a.json"))


def test_a_plans_table_names_who_is_left_out_and_reads_back(buses, saved):
    instance = buses('latest = "14:00"', penalties=("penalty", "", "5"))
    plan = schedule(instance, optimum(instance)[1])
    text = plan_to_csv(instance, plan)
    assert text.splitlines()[-1] == ",,,2,left out,Bo,,,,,"
    verdict = bac.check(instance, read_plan(saved(text, "plan.csv"), instance))
    assert (verdict.feasible, verdict.objective, verdict.rejected) == (True, 25, (2,))


@pytest.mark.parametrize("seed", range(4))
def test_generated_shifts_and_own_depots_have_a_plan(seed):
    instance = bac.generate(4, 2, seed, stations=1, horizon=480, shift=150, own_depots=True)
    assert [car.shift for car in instance.vehicles] == [(0, 150), (330, 480)]
    assert instance.features == ("shifts", "own end depots")
    assert optimum(instance) is not None
