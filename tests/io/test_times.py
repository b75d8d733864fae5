"""Times are read as they were meant, or refused."""

import datetime
import shutil

import pytest

import bac
from bac.io.instance_json import instance_to_dict
from bac.problem.enumerator import optimum
from support import ROOT

CASES = ROOT / "tests" / "cases"
WINDOWS = "pickup_earliest;pickup_latest;dropoff_latest"


@pytest.fixture
def trip(saved):
    def read(cells, depot=("07:00", "18:00"), settings="", header=WINDOWS):
        saved(f"pickup_x;pickup_y;dropoff_x;dropoff_y;{header}\n5;0;15;0;{cells}\n", "trip.csv")
        toml = (
            f"{settings}\nspeed = 60\nweights = [1, 0]\n[[vehicles]]\nseats = 3\n"
            f"[[depots]]\nx = 0\ny = 0\nearliest = {depot[0]!r}\nlatest = {depot[1]!r}\n"
        )
        return bac.read(saved(toml, "trip.toml"))

    return read


def ends(instance):
    return instance.earliest[1], instance.latest[1], instance.latest[2]


@pytest.mark.parametrize("name", ["night", "return_trip", "us_dates"])
def test_ordinary_sheets(name):
    assert optimum(bac.read(CASES / f"{name}.toml"))[0] == pytest.approx(30)


@pytest.mark.parametrize(("name", "best"), [("hhmm", None), ("dotted", 30)])
def test_digits_are_refused_until_the_settings_say_what_they_are(name, best, saved, tmp_path):
    with pytest.raises(bac.InputError, match=r'line 2: .* add times = "clock"'):
        bac.read(CASES / f"{name}.toml")
    shutil.copy(CASES / f"{name}.csv", tmp_path)
    text = (CASES / f"{name}.toml").read_text()
    found = optimum(bac.read(saved(f'times = "clock"\n{text}', f"{name}.toml")))
    assert (found and found[0]) == best


@pytest.mark.parametrize(
    ("cells", "depot", "unit"),
    [
        ("0730;0745;0810", ("0700", "1200"), "minutes"),
        ("730;745;810", (700, 1200), "minutes"),
        ("7.30;7.45;8.10", ("7.00", "12.00"), "minutes"),
        ("7,3;7,45;8,1", (7, 12), "minutes"),
        ("7.3;7.45;8.1", (7.0, 12.0), "hours"),
    ],
)
def test_clock_times_without_a_colon(cells, depot, unit, trip):
    settings = f'time_unit = "{unit}"\n'
    with pytest.raises(bac.InputError, match="may be a clock time or a number"):
        trip(cells, depot, settings)
    instance = trip(cells, depot, settings + 'times = "clock"')
    assert [end * instance.clock / 60 for end in ends(instance)] == pytest.approx([450, 465, 490])
    first = float(cells.partition(";")[0].replace(",", "."))
    assert trip(cells, depot, settings + 'times = "numbers"').earliest[1] == first


@pytest.mark.parametrize(
    ("cells", "depot", "settings", "expected"),
    [
        ("450;465;490", (420, 720), "", (450, 465, 490)),
        ("30;45;100", (0, 120), "", (30, 45, 100)),
        ("7.25;7.5;8", (7, 12), 'time_unit = "hours"', (7.25, 7.5, 8)),
        ("2350;2355;20", (2200, 300), 'times = "clock"', (1430, 1435, 1460)),
        ("0730;7.45;8:10", ("07:00", "12:00"), 'times = "clock"', (450, 465, 490)),
        ("7.30 Uhr;8 h 15;9h", ("07:00", "12:00"), "", (450, 495, 540)),
        ("23:50;23:55;00:20", ("22:00", "03:00"), "", (1430, 1435, 1460)),
        ("11:50 PM;12:05 AM;", ("10 pm", "3 am"), "", (1430, 1445, 1620)),
        ("21:45;00:10;03:30", ("22:00", "27:00"), "", (1305, 1450, 1650)),
        ("00:00;00:15;", ("22:00", "3:00"), "", (1440, 1455, 1620)),
        ("03:10;03:30;", ("22:00", "03:00"), "", (1630, 1650, 1620)),
        ("06:00;23:00;", ("22:00", "03:00"), "", (360, 1380, 1620)),
        ("00:00;09:00;", ("07:00", "18:00"), "", (0, 540, 1080)),
        ("06:00;09:00;", ("07:00", "50:00"), "", (360, 540, 3000)),
    ],
)
def test_windows(cells, depot, settings, expected, trip):
    assert ends(trip(cells, depot, settings)) == expected


@pytest.mark.parametrize(
    ("cells", "depot", "message"),
    [
        ("23:50;23:55;00:20", ("00:00", "27:00"), "'00:20', which may be on the first day"),
        (";;00:20", ("18:00", "24:00"), "'00:20', which may be on the first day"),
        ("00:00;23:59;", ("22:00", "03:00"), "'00:00', which may be on the first day"),
        ("00:00;;", ("22:00", "03:00"), "'00:00', which may be on the first day"),
        ("9:00;;", ("8:00", "5:00"), "may be in the afternoon"),
        ("09:00;08:00;", ("07:00", "18:00"), "is 08:00, before 'pickup_earliest', 09:00"),
        ("2030-01-31T08:00Z;;", ("07:00", "18:00"), "no time zone"),
        ("2030-01-31 08:00 +01:00;;", ("07:00", "18:00"), "no time zone"),
        ("2030-01-31;;", ("07:00", "18:00"), "2030-01-31 08:30"),
        ("31.01.2030;;", ("07:00", "18:00"), "2030-01-31 08:30"),
        ("31.01.30;;", ("07:00", "18:00"), "2030-01-31 08:30"),
        ("Monday 8:30;;", ("07:00", "18:00"), "needs a date"),
        ("5/6/2030 8:30;;", ("07:00", "18:00"), "may be 2030-05-06 or 2030-06-05"),
        ("1/30/2030 8:30;;", ("07:00", "18:00"), "before first_day"),
    ],
)
def test_unclear_windows_are_refused(cells, depot, message, trip):
    with pytest.raises(bac.InputError, match=message):
        trip(cells, depot, 'first_day = "2030-01-31"')


@pytest.mark.parametrize(
    "written",
    [
        *("2/1/2030 8:30", "01/02/2030 08:30", "01.02.2030 08:30:00", "1.2.2030 8.30"),
        *("2/1/30 8:30 AM", "01-02-30 08:30", "2030/2/1 8:30", "2030. 02. 01. 8:30"),
        *("1-Feb-2030 8:30", "Feb 1, 2030, 8:30 AM", "2030年2月1日 8:30", "Fri 1 Feb 8:30"),
        *("2030-02-01T08:30:00.000", "1 February 2030 at 8:30"),
    ],
)
def test_first_day_settles_the_order_of_a_date(written, trip):
    assert trip(f"{written};;", settings="first_day = 2030-01-31").earliest[1] == 1440 + 510


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("max_ride;service", "0:25;0:01:30"),
        ("max_ride;service", "25 min;90 s"),
        ("Max ride (min);Service [s]", "25;90"),
        ("max_ride_minutes;service in hours", "25;0,025"),
        ("Max ride (hh:mm);Service (mm:ss)", "00:25;1:30"),
    ],
)
def test_durations(header, cells, trip):
    instance = trip(cells, header=header)
    assert (instance.ride_limit[1], instance.service[1]) == (26.5, 1.5)


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("service", "1:30", "or minutes and seconds"),
        ("max_ride", "25:00", "or minutes and seconds"),
        ("max_ride (hh:mm)", "25", "is in hh:mm, but holds '25'"),
        ("max_ride (km)", "25", "cannot be in 'km'"),
        ("load (kg)", "80", "cannot be in 'kg'"),
    ],
)
def test_unclear_durations_and_units_are_refused(header, cells, message, trip):
    with pytest.raises(bac.InputError, match=message):
        trip(cells, header=header)


def test_windows_in_the_unit_of_their_title(trip):
    header = "pickup_earliest (h);pickup_latest (min);dropoff_latest (s)"
    assert ends(trip("7.5;500;36000", (0, 720), header=header)) == (450, 500, 600)


def test_durations_from_python():
    instance = bac.build(
        requests=[{"pickup_x": 0, "pickup_y": 3, "dropoff_x": 4, "dropoff_y": 0}],
        vehicles=[{"seats": 3, "max_duration": "8:00"}],
        depots=[{"x": 0, "y": 0, "earliest": 700, "latest": 1200}],
        max_ride=datetime.timedelta(minutes=25),
        speed=60,
    )
    assert (instance.vehicles[0].max_duration, instance.ride_limit[1]) == (480, 25)


@pytest.mark.parametrize(
    ("cells", "depot", "settings"),
    [
        ("730;745;810", (700, 1200), 'times = "numbers"'),
        ("2030-01-31 00:00;2030-01-31 00:20;", ("22:00", "27:00"), "first_day = 2030-01-31"),
    ],
)
def test_a_sheet_that_bac_wrote_keeps_its_meaning(cells, depot, settings, trip, tmp_path):
    instance = trip(cells, depot, settings)
    bac.write(instance, tmp_path / "copy.toml")
    assert instance_to_dict(bac.read(tmp_path / "copy.toml")) == instance_to_dict(instance)
