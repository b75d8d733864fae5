import gzip
import itertools
import re
import textwrap
from collections import Counter

import numpy as np
import pytest

from bac.errors import InputError
from bac.io import text as text_module
from bac.io.instance_json import instance_to_dict
from bac.io.judging import check
from bac.io.reading import examples, read
from bac.problem.enumerator import optimum
from bac.problem.instance import Vehicle
from bac.problem.variation import vary
from support import ROOT, shared

TAIL = "0.4 0.4\n0.2\n0.1\n0.75 0.25\n"


def matrix_lines(size=12):
    return "".join(
        " ".join(str(0 if i == j else i + j / 4) for j in range(1, size + 1)) + "\n"
        for i in range(1, size + 1)
    )


def reflowed(text, width):
    lines = text.splitlines()
    return "\n".join([*lines[:13], *textwrap.wrap(" ".join(lines[13:]), width)])


def test_every_value_of_an_eadarp_file_lands_in_its_place(eadarp, saved):
    instance = read(saved(eadarp))
    assert (instance.name, instance.n, instance.max_visits) == ("sample", 2, None)
    assert instance.vehicles == (Vehicle(7, 3, 9, 10, 0.4), Vehicle(8, 3, 7.5, 10, 0.4))
    assert (instance.end_depots, instance.stations) == ((9, 10, 11), (12,))
    assert instance.ride_limit[1:3].tolist() == [27, 32]
    assert instance.load[1:5].tolist() == [1, 2, -1, -2]
    assert (instance.earliest[12], instance.latest[12]) == (10, 150)
    assert (instance.charge_rate[12], instance.discharge_rate) == (0.2, 0.1)
    assert (instance.travel_weight, instance.excess_weight) == (0.75, 0.25)
    assert instance.matrix is None
    assert instance.time(1, 3) == 7.5


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-be without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "commas": lambda text: text.replace(" ", ","),
    "commas and spaces": lambda text: text.replace(" ", ", "),
    "semicolons, decimal commas": lambda text: text.replace(" ", ";").replace(".", ","),
    "padded by a spreadsheet": lambda text: text.replace(" ", ",").replace("\n", ",,\n"),
    "blank lines": lambda text: "\n" + text.replace("\n", " \n\n"),
    "title": lambda text: f"Tournée 7, 2 vehicles\n{text}".encode("cp1252"),
    "comments": lambda text: text.replace("\n", " # checked\n"),
}


@pytest.mark.parametrize("variant", SAVED_AS)
def test_files_as_people_save_them(variant, eadarp, darp, saved):
    for text in (eadarp, darp):
        clean = instance_to_dict(read(saved(text)))
        assert instance_to_dict(read(saved(SAVED_AS[variant](text)))) == clean


@pytest.mark.parametrize("width", [4, 9, 14, 30, 1000])
def test_wrapped_and_merged_lists(width, eadarp, saved):
    clean = instance_to_dict(read(saved(eadarp)))
    assert instance_to_dict(read(saved(reflowed(eadarp, width)))) == clean


@pytest.mark.parametrize(
    ("tail", "missing"),
    [
        ("0.2\n0.1\n0.75 0.25\n", ["gamma"]),
        ("0.4 0.4\n0.2\n0.1\n", ["weights"]),
        ("0.2\n0.1\n", ["gamma", "weights"]),
        *(("0.2\n0.1\n" + "57.61 " * count, ["gamma", "weights"]) for count in range(1, 7)),
    ],
)
def test_a_missing_line_names_the_option_that_supplies_it(tail, missing, eadarp, saved):
    clean = instance_to_dict(read(saved(eadarp)))
    path = saved(eadarp.replace(TAIL, tail))
    with pytest.raises(InputError) as caught:
        read(path)
    assert re.findall(r"--(\w+)", str(caught.value)) == missing
    options = {"gamma": 0.4, "weights": (0.75, 0.25)}
    assert instance_to_dict(read(path, **{key: options[key] for key in missing})) == clean


def test_no_single_lost_or_extra_value_goes_unnoticed(eadarp, darp, saved):
    """The end depots are left alone: no count of them is given, so any list is a valid one."""
    for text in (eadarp, darp):
        for word in re.finditer(r"9 10 11|\S+", text):
            if word[0] == "9 10 11":
                continue
            for replacement in ("", f"{word[0]} {word[0]}"):
                with pytest.raises(InputError):
                    read(saved(text[: word.start()] + replacement + text[word.end() :]))


def test_a_matrix_is_refused_unless_the_file_gives_its_factor(eadarp, saved):
    text = eadarp + matrix_lines()
    assert read(saved(text + "# matrix factor: 1\n")).cost(1, 2) == 1.5
    assert read(saved("# Matrix factor = 2\n" + text)).cost(2, 1) == 4.5
    with pytest.raises(InputError, match="add the line '# matrix factor: 1'"):
        read(saved(text, "u2-16-0.7.txt"))
    with pytest.raises(InputError, match="different matrix factors"):
        read(saved(f"# matrix factor: 1\n{text}# matrix factor: 2\n"))


@pytest.mark.parametrize("rows", [1, 2, 11])
def test_a_cut_off_matrix_is_refused(rows, eadarp, saved):
    kept = matrix_lines().splitlines(keepends=True)[:rows]
    with pytest.raises(InputError, match="needs 12 rows of 12 values"):
        read(saved(eadarp + "".join(kept)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 -3.25 4 1.5", "2 -3.25 four 1.5", "line 3: 'four' is not a number"),
        ("2 -3.25 4 1.5", "2 nan 4 1.5", "line 3: 'nan' is not a number"),
        ("2 30 45", "2 50 45", r"node 2 \(line 3\): the window closes at 45"),
        ("3 6 1 2 -1", "3 6 1 2 -2", r"node 3 \(line 4\): the load is -2"),
        ("3 6 1 2 -1 20 35\n", "", "line 4: expected node 3, found 4"),
        ("25 30.5", "25 30.5 9", "line 19: expected 2 value.* ride limits, found 3"),
        ("9 7.5", "19 7.5", "vehicle 1: the start charge of 19 is above"),
        ("0.4 0.4", "40 40", "vehicle 1: gamma must be between 0 and 1"),
        ("\n7 8\n", "\n7 80\n", "start depots include 80"),
        ("\n7 8\n", "\n7 1\n", "start depot 1 is a stop of a request"),
        ("2 2 1 1 1 1", "2 2 1 1 1 3", "pass --max-visits 3"),
        ("2 2 1 1 1 1", "2 2000000 1 1 1 1", "over the limit of 100,000"),
        ("2 2 1 1 1 1", "2 2 1 1 1", "the header has 6 values"),
    ],
)
def test_errors_name_the_file_the_place_and_the_cause(old, new, message, eadarp, saved):
    with pytest.raises(InputError, match=f"sample.txt: .*{message}"):
        read(saved(eadarp.replace(old, new)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"%PDF-1.7\n\0\1", "application/pdf"),
        (gzip.compress(b"2 2 1", mtime=0), "unpack"),
        pytest.param(b"1\n" * 1_000_001, "lines are over the limit", id="many lines"),
        pytest.param(b"[" + b"{}," * 1_000_000, "lists are over the limit", id="many objects"),
        (b"Dear all,\n", "no known format"),
    ],
)
def test_other_kinds_of_file(content, message, saved):
    with pytest.raises(InputError, match=message):
        read(saved(content))


def test_a_file_over_the_size_limit_is_refused(saved):
    path = saved("")
    with path.open("wb") as file:
        file.truncate(text_module.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 64 MB"):
        read(path)


def test_dial_a_ride_is_the_case_with_no_battery(darp, saved):
    instance = read(saved(darp))
    assert instance.vehicles == (Vehicle(0, 3, 0, 0, 0),) * 2
    assert (instance.end_depots, instance.stations, instance.discharge_rate) == ((5, 5), (), 0)
    assert (instance.travel_weight, instance.excess_weight) == (1, 0)
    assert (instance.latest[5], instance.ride_limit[1]) == (120, 33)
    for text in (darp.replace("2 4 120", "2 2 120"), darp + "5 0 0 0 0 0 120\n"):
        assert instance_to_dict(read(saved(text))) == instance_to_dict(instance)


def test_a_duration_that_windows_run_past_limits_each_route(darp, saved):
    instance = read(saved(darp.replace("2 4 120", "2 4 40")))
    assert [vehicle.max_duration for vehicle in instance.vehicles] == [40, 40]
    assert instance.latest[5] == read(saved(darp.replace("2 4 120", "2 4 0"))).latest[5]


def test_a_route_may_end_after_its_duration():
    assert optimum(read(ROOT / "tests/cases/darp_duration.txt"))[0] == pytest.approx(30)


def test_wider_windows_do_not_run_into_the_end_of_the_day(darp, saved):
    assert not read(saved(darp), widen=3).limits_duration
    wide = read(saved(darp), widen=12)
    assert (wide.vehicles[0].max_duration, wide.latest[5]) == (120, 1440)


def test_the_end_of_the_day_loses_no_plan(saved):
    rng, kinds = np.random.default_rng(0), Counter()
    for _ in range(60):
        opening, duration = rng.choice([0, 20]), rng.integers(60, 140)
        windows = np.array([[0, 1440]] * 4)
        for request in range(2):
            windows[request + 2 * rng.integers(2)] = rng.integers(20, 100) + np.array([0, 10])
        nodes = [
            "{} {} {} 2 {} {} {}".format(at, *rng.integers(-9, 9, 2), 1 - 2 * (at > 2), *window)
            for at, window in enumerate(windows, start=1)
        ]
        depot = f"0 0 0 0 0 {opening} 1440"
        given, free = (
            read(saved("\n".join([f"1 4 {limit} 3 25", depot, *nodes]))) for limit in (duration, 0)
        )
        limited = vary(free, max_duration=duration)
        for order in itertools.permutations(range(1, 5)):
            if order.index(1) < order.index(3) and order.index(2) < order.index(4):
                verdicts = {check(each, [[0, *order, 5]]).feasible for each in (given, limited)}
                assert len(verdicts) == 1
                kinds[given.limits_duration, *verdicts] += 1
    assert len(kinds) == 4


def test_examples_are_found_by_name_and_a_file_comes_first(eadarp, saved, monkeypatch):
    name = next(iter(examples()))
    assert read(name).n > 2
    with pytest.raises(InputError, match=f"did you mean '{name}'"):
        read(f"{name}x")
    monkeypatch.chdir(saved(eadarp, name).parent)
    assert read(name).n == 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("folder", ["type-a", "type-u", "type-r", "large", "darp"])
def test_every_published_file(folder):
    paths = sorted(shared(f"benchmarks/{folder}").glob("*.txt"))
    assert paths
    for path in paths:
        instance = read(path)
        assert path.stem[1:].split("-")[:2] == [str(len(instance.vehicles)), str(instance.n)]
        if folder == "type-u":
            first_row = path.read_text().splitlines()[-(instance.size - 1)]
            assert (instance.matrix[1, 1:] == 2 * np.array(first_row.split(), float)).all()
        else:
            assert instance.matrix is None
