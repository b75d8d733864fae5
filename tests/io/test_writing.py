import json
import os

import attrs
import numpy as np
import pytest

from bac.cli.main import main
from bac.errors import InputError
from bac.io.instance_json import instance_from_dict, instance_to_dict
from bac.io.output import check_writable, write_atomically
from bac.io.reading import read
from bac.io.writing import write
from bac.problem.enumerator import optimum
from bac.problem.instance import Instance
from bac.problem.naming import request_name
from bac.problem.tiny import tiny_instance
from bac.problem.variation import vary
from support import symlink

SEEDS = range(63)


def by_role(instance):
    """All that defines the problem, with no node id in it."""
    starts = [vehicle.depot for vehicle in instance.vehicles]
    nodes = np.array(
        [*instance.pickups, *instance.dropoffs, *starts, *instance.end_depots, *instance.stations]
    )
    arrays = (instance.service, instance.load, instance.earliest, instance.latest)
    return {
        "nodes": [array[nodes].tolist() for array in (*arrays, instance.charge_rate)],
        "rides": instance.ride_limit[instance.pickups].round(10).tolist(),
        "times": instance.time(nodes[:, None], nodes).tolist(),
        "energy": instance.energy(nodes[:, None], nodes).tolist(),
        "vehicles": [attrs.evolve(vehicle, depot=0) for vehicle in instance.vehicles],
        "rest": (instance.travel_weight, instance.excess_weight, instance.max_visits),
    }


def convert(*arguments):
    with pytest.raises(SystemExit) as caught:
        main(["convert", *map(str, arguments)])
    return caught.value.code


def test_json_keeps_every_field(tmp_path, sheets):
    named = [read(sheets / "town.toml"), read(sheets / "valley.toml", unit=2, max_visits=1)]
    for instance in [*map(tiny_instance, SEEDS), vary(tiny_instance(1), unit=5), *named]:
        write(instance, tmp_path / "a.json")
        back = read(tmp_path / "a.json")
        for field in attrs.fields_dict(Instance):
            assert np.array_equal(getattr(back, field), getattr(instance, field)), field
        assert [car.name for car in back.vehicles] == [car.name for car in instance.vehicles]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.txt", "a.toml", "a.csv"])
def test_round_trip_of_tiny_instances(name, tmp_path):
    for seed in SEEDS:
        instance = tiny_instance(seed)
        cap = instance.max_visits if name == "a.txt" else None
        write(
            attrs.evolve(instance, max_visits=None) if cap is not None else instance,
            tmp_path / name,
        )
        back = read(tmp_path / name, max_visits=cap)
        assert by_role(back) == by_role(instance), seed
        if seed < 6:
            before, after = optimum(instance), optimum(back)
            assert (before and pytest.approx(before[0])) == (after and after[0])


def test_round_trip_of_dial_a_ride(tmp_path):
    for seed in SEEDS:
        instance = attrs.evolve(tiny_instance(seed), matrix=None, coordinates=None)
        n, size = instance.n, instance.size
        car = attrs.evolve(instance.vehicles[0], start_soc=0, battery=0, gamma=0)
        classic = attrs.evolve(
            instance,
            vehicles=(car, car),
            end_depots=instance.end_depots[:1] * 2,
            stations=(),
            charge_rate=np.zeros(size),
            discharge_rate=0,
            ride_limit=np.where(instance.load > 0, instance.service + 30, 0),
            travel_weight=1,
            excess_weight=0,
            max_visits=None,
            coordinates=np.random.default_rng(seed).normal(size=(size, 2)),
        )
        write(classic, tmp_path / "a.txt", format="darp")
        assert (tmp_path / "a.txt").read_text().count("\n") == 2 * n + 3
        assert by_role(read(tmp_path / "a.txt")) == by_role(classic), seed


@pytest.mark.parametrize("name", ["town", "valley"])
def test_a_spreadsheet_keeps_its_names_and_clock_times_through_json(name, sheets, tmp_path):
    assert convert(sheets / f"{name}.toml", tmp_path / "a.json") == 0
    assert convert(tmp_path / "a.json", tmp_path / "b.toml") == 0
    original = read(sheets / f"{name}.toml")
    assert instance_to_dict(read(tmp_path / "b.toml")) == instance_to_dict(original)


@pytest.mark.parametrize("name", ["=1+1", "'=x", '"a", b; c', "#1", "-", "NA", "\\ 😀", "a pickup"])
def test_awkward_names_survive_and_are_no_formulas(name, sheets, tmp_path):
    town = read(sheets / "valley.toml")
    names = [each.replace("Greta", name).replace("Yard", name) for each in town.names]
    write(attrs.evolve(town, names=tuple(names)), tmp_path / "a.toml")
    back = read(tmp_path / "a.toml")
    assert (request_name(back, 1), list(back.names)) == (name, names)
    for table in ("a.csv", "a-matrix.csv"):
        text = (tmp_path / table).read_text(encoding="utf-8")
        assert "\n=" not in text and ",=" not in text


def test_convert_says_what_would_be_lost(sheets, tmp_path, capsys):
    out = tmp_path / "a.txt"
    assert convert(sheets / "town.toml", out, "--to", "darp") == 2
    assert "the batteries and the stations" in capsys.readouterr().err
    assert convert(sheets / "town.toml", out, "--max-visits", 1) == 2
    assert "the cap on visits" in capsys.readouterr().err
    assert not out.exists()
    assert convert(sheets / "town.toml", out, "--to", "darp", "--lossy") == 0
    assert "the names are lost" in capsys.readouterr().err
    assert read(out).discharge_rate == 0
    with pytest.raises(InputError, match="--unit 5"):
        write(read(out, unit=5), out)


def test_convert_never_overwrites_its_source(sheets, capsys):
    before = {path: path.read_bytes() for path in sheets.iterdir()}
    for source, out in [("town.csv", "town.toml"), ("valley.toml", "valley-matrix.csv")]:
        assert convert(sheets / source, sheets / out) == 2
        assert "would overwrite" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in sheets.iterdir()} == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda values: values.update(format=4, novelty=1), "format 4.*upgrade"),
        (lambda values: values.pop("format"), "'format' is missing"),
        (lambda values: values.pop("weights"), "--weights"),
        (lambda values: values["vehicles"][0].pop("gamma"), "vehicle 1: .*--gamma"),
        (lambda values: values["nodes"].pop(2), "node 2 is missing"),
        (lambda values: values["nodes"][1].update(load=True), "node 1: 'load' must be a number"),
        (lambda values: values["nodes"][1].update(lates=3), "did you mean 'latest'"),
        (lambda values: values.update(stations=[99]), "station 99 is not a node"),
        (lambda values: values.update(end_depots=[]), "room for 0"),
        (lambda values: values.update(name="\ud800"), "cannot be printed"),
    ],
)
def test_json_errors(change, message):
    values = json.loads(json.dumps(instance_to_dict(tiny_instance(0))))
    change(values)
    with pytest.raises(InputError, match=message):
        instance_from_dict(values)


def test_an_unwritable_path_is_found_early_and_the_test_leaves_nothing(tmp_path):
    with pytest.raises(InputError, match="there is no folder"):
        check_writable(tmp_path / "no" / "a.json")
    with pytest.raises(InputError, match="it is a folder"):
        check_writable(tmp_path)
    check_writable(tmp_path / "a.json")
    assert not list(tmp_path.iterdir())


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "a.json"
    write_atomically(path, "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        write_atomically(path, "new")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_writing_follows_a_link(tmp_path):
    symlink(tmp_path / "link", tmp_path / "real")
    write_atomically(tmp_path / "link", b"new")
    assert (tmp_path / "real").read_text() == "new"
