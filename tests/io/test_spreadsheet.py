import csv
import datetime
import io
import math
import unicodedata

import numpy as np
import pytest

from bac.errors import InputError
from bac.io.building import build
from bac.io.instance_json import instance_to_dict
from bac.io.reading import read
from bac.problem.naming import format_time, node_name, request_name, vehicle_name


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def great_circle_km(a, b):
    (lat1, lon1), (lat2, lon2) = np.radians([a, b])
    chord = (
        math.sin((lat2 - lat1) / 2) ** 2
        + math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    )
    return 2 * 6371.0088 * math.asin(math.sqrt(chord))


def small(**changes):
    values = {
        "requests": [{"pickup_x": 0, "pickup_y": 3, "dropoff_x": 4, "dropoff_y": 0}],
        "vehicles": [{"seats": 2}],
        "depots": [{"x": 0, "y": 0, "latest": 100}],
        "speed": 30,
    }
    return build(**(values | changes))


def test_names_clock_times_and_positions(sheets):
    town = read(sheets / "town.toml")
    assert node_name(town, 2) == "Björn pickup at Canal Street"
    assert (request_name(town, 2), vehicle_name(town, 1)) == ("Björn", "Shuttle 2")
    assert (town.earliest[1], town.latest[1]) == (450, 465)
    assert (town.earliest[7], town.latest[7]) == (420, 750)
    assert format_time(town, 450.5) == "07:30:30"
    assert town.ride_limit[1:3].tolist() == [27, 17.5]
    assert town.matrix is None
    km = great_circle_km((52.1712, 5.3551), (52.1405, 5.4102))
    assert town.cost(1, 7) == pytest.approx(km / 24 * 60, rel=1e-6)
    assert instance_to_dict(read(sheets / "town.csv")) == instance_to_dict(town)


def test_a_matrix_is_read_from_row_to_column_and_never_doubled(sheets):
    valley = read(sheets / "valley.toml")
    assert (valley.cost(1, 4), valley.cost(3, 6)) == (21, 25)
    assert valley.ride_limit[1] == 2 * 21 + 1.5
    assert valley.cost(4, valley.stations[0]) == 0


def resaved(rows, delimiter=",", decimal=".", quoting=csv.QUOTE_MINIMAL):
    output = io.StringIO()
    csv.writer(output, delimiter=delimiter, quoting=quoting).writerows(
        [cell.replace(".", decimal) for cell in row] for row in rows
    )
    return output.getvalue()


SAVED_AS = {
    "excel": lambda rows: resaved(rows).encode("utf-8-sig"),
    "unicode text": lambda rows: resaved(rows, "\t").encode("utf-16"),
    "german": lambda rows: resaved(rows, ";", ",").encode("cp1252"),
    "quoted decimal commas": lambda rows: resaved(rows, ",", ",", csv.QUOTE_ALL).encode(),
    "upper case": lambda rows: resaved(
        [[cell.upper().replace("_", " ") for cell in rows[0]], *rows[1:]]
    ).encode(),
    "title": lambda rows: resaved([["Bookings, week 3", "", ""], [], *rows]).encode(),
    "empty rows": lambda rows: resaved([*rows[:2], [""] * 9, [], *rows[2:], []]).encode(),
    "dashes": lambda rows: resaved([rows[0], ["", "-", "-"], *rows[1:]]).encode(),
    "empty columns": lambda rows: resaved([["", *row, ""] for row in rows]).encode(),
    "decomposed accents": lambda rows: unicodedata.normalize("NFD", resaved(rows)).encode(),
    "hard spaces": lambda rows: resaved(rows).replace(" ", "\xa0").encode(),
    "wide digits": lambda rows: resaved(rows).replace("5", "\uff15").encode(),
    "spaces": lambda rows: resaved([[f" {cell} " for cell in row] for row in rows]).encode(),
}


@pytest.mark.parametrize("variant", SAVED_AS)
@pytest.mark.parametrize("table", ["town.csv", "valley.csv", "valley-matrix.csv"])
def test_tables_as_people_save_them(variant, table, sheets):
    settings = sheets / ("town.toml" if table == "town.csv" else "valley.toml")
    clean = instance_to_dict(read(settings))
    rows = list(csv.reader((sheets / table).read_text(encoding="utf-8").splitlines()))
    (sheets / table).write_bytes(SAVED_AS[variant](rows))
    assert instance_to_dict(read(settings)) == clean


def test_a_matrix_with_no_corner_and_rows_in_another_order(sheets):
    clean = instance_to_dict(read(sheets / "valley.toml"))
    header, *rows = (sheets / "valley-matrix.csv").read_text().splitlines()
    for corner in ("", ","):
        text = "\n".join([header.replace("from/to,", corner), *reversed(rows)])
        (sheets / "valley-matrix.csv").write_text(text)
        assert instance_to_dict(read(sheets / "valley.toml")) == clean


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("town.csv", "pickup_latest", "pickup_latst", "line 1: .*did you mean 'pickup_latest'"),
        ("town.csv", "07:45", "7.45", r"line 2: 'pickup_latest' is '7.45'.*not both"),
        ("town.csv", "07:45", "07:75", "line 2: 'pickup_latest' must be a number, a clock"),
        ("town.csv", "07:45", "01/02/2030 07:45", "line 2: .*set first_day"),
        ("town.csv", "07:45", "2030-02-01 07:45", "line 2: .*set first_day"),
        ("town.csv", "07:45", "07:15", "line 2: 'pickup_latest' is 07:15, before .* 07:30"),
        ("town.csv", "52.1712,5.3551", "5.3551,52.1712", "line 2: .*are they swapped"),
        ("town.csv", "52.1712", "", "line 2: 'pickup_lat' is missing"),
        ("town.csv", "Ada,1,", "Ada,", "line 2: expected 13 cells, found 12"),
        ("town.csv", "Mill Lane", "2, Mill Lane", "line 2: expected 13 cells, found 14"),
        ("town.csv", "Mill Lane", '"Mill Lane', "line 2: a quote is not closed"),
        ("town.csv", "Ada,", ",(seats),,,,,,,,,,,\nAda,", "line 2: move these units"),
        ("valley-matrix.csv", "Yard,0", "Total,1,1,1,1\nYard,0", "4 different places, but 5 rows"),
        ("town.csv", "Farah", "TOTAL", "line 7: 'TOTAL' is no request"),
        ("town.csv", "15.5", '"1,440"', "line 3: .*decimals or thousands"),
        ("town.csv", "15.5", '"15,5"', "line 3: .*decimal mark"),
        ("town.toml", "gamma = 0.5", "", "vehicle 1: .*--gamma"),
        ("town.toml", "weights =", "#", "--weights"),
        ("town.toml", "speed =", "#", "'speed' is missing"),
        ("town.toml", "discharge_rate =", "#", "'discharge_rate'.* is missing"),
        ("town.toml", "battery =", "#", "'battery' is missing"),
        ("town.toml", "seats", "seat", "vehicle 1: .*did you mean 'seats'"),
        ("town.toml", 'depot = "Garage"', 'depot = "Garag"', "did you mean 'Garage'"),
        ("town.toml", "0.18", "0,18", r"not valid TOML.*line 29"),
        ("town.toml", "format = 1", "format = 4\nnovelty = 1", "format 4.*upgrade"),
        ("town.toml", '"town.csv"', '"gone.csv"', "gone.csv: cannot be read"),
        ("valley.csv", "Bridge", "Brige", "line 3: unknown place 'Brige'; did you mean 'Bridge'"),
        ("valley-matrix.csv", "13.5", "", "line 3: the time to 'Upper Village' is missing"),
        ("valley-matrix.csv", "13.5", "-2", "line 3: 'Upper Village' must be between"),
    ],
)
def test_errors_name_the_place_and_the_cause(file, old, new, message, sheets):
    edit(sheets / file, old, new)
    with pytest.raises(InputError, match=message):
        read(sheets / ("town.toml" if file.startswith("town") else "valley.toml"))


def test_the_remedies_that_messages_offer_work(sheets):
    edit(sheets / "town.csv", "15.5", '"1,440"')
    edit(sheets / "town.csv", ",load,", ",phone,")
    edit(sheets / "town.toml", "gamma = 0.5", "")
    edit(sheets / "town.toml", "weights =", 'decimal = "."\nignore_columns = ["Phone"]\n#')
    town = read(sheets / "town.toml", gamma=0.2, weights=(1, 3))
    assert (town.ride_limit[2], town.load[2]) == (1442, 1)
    assert (town.vehicles[0].gamma, town.excess_weight) == (0.2, 3)


def test_a_csv_finds_the_settings_that_name_it(sheets):
    (sheets / "town.toml").rename(sheets / "fleet.toml")
    assert read(sheets / "town.csv").n == 6
    (sheets / "fleet.toml").unlink()
    with pytest.raises(InputError, match=r"put them in town\.toml"):
        read(sheets / "town.csv")


@pytest.mark.parametrize(
    ("written", "minutes"),
    [
        ("8:05", 485),
        ("08:05:30", 485.5),
        ("8h05", 485),
        ("8:05 PM", 1205),
        ("12:10 a.m.", 10),
        ("12pm", 720),
        ("25:30", 1530),
        ("2030-02-06T08:05", 6 * 1440 + 485),
        (datetime.time(8, 5), 485),
        (datetime.datetime(2030, 2, 1, 8, 5), 1440 + 485),
    ],
)
def test_clock_times(written, minutes):
    for unit, per_minute in [("minutes", 1), ("seconds", 60)]:
        depots = [{"x": 0, "y": 0, "latest": written}]
        instance = small(depots=depots, first_day="2030-01-31", time_unit=unit)
        assert instance.latest[3] == minutes * per_minute
        assert instance.cost(1, 2) == 10 * per_minute


def test_build_gives_each_depot_its_roles():
    instance = small(
        vehicles=[{"seats": 2, "count": 2, "depot": "a"}],
        depots=[
            {"name": "A", "x": 0, "y": 0, "latest": 100, "parking": 1},
            {"name": "B", "x": 9, "y": 0, "latest": 120, "parking": 5},
        ],
    )
    assert [vehicle.depot for vehicle in instance.vehicles] == [3, 3]
    assert instance.end_depots == (4, 5, 5)
    assert instance.names[3:] == ("A", "A", "B")
    assert (instance.latest[1], instance.ride_limit[1], instance.clock) == (120, 120, None)


def test_vehicles_of_one_depot_may_start_with_different_charges():
    vehicles = [{"seats": 2, "battery": 9, "gamma": 0, "start_soc": soc} for soc in (9, 4, 9)]
    instance = small(vehicles=vehicles, discharge_rate=0.1)
    assert [vehicle.depot for vehicle in instance.vehicles] == [4, 3, 4]
    assert instance.end_depots == (5, 5, 5)


def test_too_many_requests_are_refused(sheets):
    (sheets / "valley.csv").write_text("pickup,dropoff\n" + "Yard,Bridge\n" * 100_001)
    with pytest.raises(InputError, match="over the limit of 100,000"):
        read(sheets / "valley.toml")


def test_build_takes_no_request_and_gaps_as_pandas_gives_them():
    assert small(requests=[]).n == 0
    row = {"pickup": "a", "dropoff": "b", "load": np.int64(2), "pickup_latest": math.nan}
    instance = small(
        requests=[row],
        depots=[{"name": "a", "latest": 50}],
        speed=None,
        matrix=np.array([[0, 7], [9, 0]]),
        places=["a", "b"],
    )
    assert (instance.load[1], instance.latest[1], instance.cost(2, 1)) == (2, 50, 9)


def test_the_flat_map_is_true_to_its_stated_error_also_across_the_date_line():
    points = np.random.default_rng(0).uniform([-19, 178.2], [-15.6, 181.8], (40, 2))
    points[:, 1] = (points[:, 1] + 180) % 360 - 180
    keys = ("pickup_lat", "pickup_lon", "dropoff_lat", "dropoff_lon")
    instance = small(
        requests=[dict(zip(keys, row, strict=True)) for row in points.reshape(-1, 4)],
        depots=[{"lat": -17.3, "lon": 180, "latest": 900}],
        speed=60,
    )
    pickups = np.arange(1, 21)
    true = [great_circle_km(*pair) for pair in points.reshape(-1, 2, 2)]
    assert instance.cost(pickups, pickups + 20) == pytest.approx(true, rel=4e-4)


def test_a_riders_further_trips_get_names_of_their_own(sheets):
    def names(*rows):
        (sheets / "valley.csv").write_text("\n".join(rows))
        instance = read(sheets / "valley.toml")
        return [request_name(instance, request) for request in instance.pickups]

    out, back = "Ada,Yard,Bridge", "Ada,Bridge,Yard"
    assert names("name,pickup,dropoff", out, back) == ["Ada", "Ada (2)"]
    assert names("ID,name,pickup,dropoff", f"7,{out}", f"9,{out}", "4,,Yard,Bridge") == [
        *("Ada", "Ada (9)", "4")
    ]
    with pytest.raises(InputError, match=r"line 3: it repeats valley\.csv, line 2"):
        names("name,pickup,dropoff", out, out)


def test_the_unit_in_the_corner_of_a_matrix(sheets):
    edit(sheets / "valley-matrix.csv", "from/to", "from/to (s)")
    assert read(sheets / "valley.toml").cost(1, 4) == pytest.approx(21 / 60)
    edit(sheets / "valley-matrix.csv", "(s)", "in km")
    with pytest.raises(InputError, match="gives distances"):
        read(sheets / "valley.toml")
