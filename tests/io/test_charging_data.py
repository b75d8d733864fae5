"""Charging curves and plugs as users give them, in options, files and studies."""

import csv
import json
import math
import re

import attrs
import numpy as np
import pytest

import bac
from bac.io.instance_json import instance_to_dict
from bac.io.plans import plan_to_csv
from bac.lab.study.cases import case_of
from bac.lab.study.definition import read_study
from bac.problem.enumerator import optimum
from bac.problem.station_values import curve_of, curve_text
from bac.problem.variation import vary
from support import ROOT

CURVE, TEXT = ((0.85, 0.45), (0.95, 0.15)), "0.85:0.45,0.95:0.15"
SMALL = bac.read("small")
FIRST = SMALL.stations[0]


@pytest.mark.parametrize(
    ("given", "curve"),
    [
        (TEXT, CURVE),
        (" .85 : .45,  0.95:0.15, ", CURVE),
        ("0.85:0.45 0.95:0.15", CURVE),
        ("85%:45%; 95 %:15 %", CURVE),
        ([[0.85, 0.45], ["95%", "0.15"]], CURVE),
        (np.array(CURVE), CURVE),
        (zip((0.85, 0.95), (0.45, 0.15), strict=True), CURVE),
        (dict(CURVE), CURVE),
        ([0.85, 0.45], CURVE[:1]),
        ("0:1,1:1", ((0, 1), (1, 1))),
        ("Linear", ()),
        ("none", ()),
        ([], ()),
    ],
)
def test_spellings_of_a_curve(given, curve):
    instance = vary(vary(SMALL, charge_curve="0.1:0.1"), charge_curve=given)
    assert instance.charge_curve == (dict.fromkeys(SMALL.stations, curve) if curve else {})
    assert curve_of(curve_text(curve)) == curve


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("85:45,95:15", "the share 85, .* for a percentage, write 0.85"),
        ("0.85:45", "the factor 45, .* write 0.45"),
        ("0.85:0", "the factor 0, which must be from 1e-06 to 1$"),
        ("-0.1:0.5", "the share -0.1"),
        ([[math.nan, 0.5]], "the share nan"),
        ([[10**400, 0.5]], "the share 1e"),
        ("0.95:0.15,0.85:0.45", "rising shares, but 0.85 follows 0.95"),
        ("0.45:0.85,0.15:0.95", "the share of the battery, then the factor"),
        ("0.85:0.45,0.85:0.15", "rising shares"),
        ("0.85:0.15,0.95:0.45", "must not speed up, but the factor 0.45 follows 0.15"),
        ([(share / 200, 1) for share in range(101)], "limit of 100 pairs"),
        *(
            (bad, "must be pairs of a share and a factor, as 0.85:0.45")
            for bad in (
                "",
                "0,85:0,45",
                "0.85,0.45",
                "1:1:1",
                0.85,
                True,
                [1, 1, 1, 1],
                [[1, True]],
            )
        ),
    ],
)
def test_a_bad_curve_is_named(given, message):
    with pytest.raises(bac.InputError, match=f"^--charge-curve .*{message}"):
        vary(SMALL, charge_curve=given)


@pytest.mark.parametrize(
    ("given", "count"),
    [(2, 2), (" 2 ", 2), (2.0, 2), (np.int64(2), 2), ("Unlimited", None), (math.inf, None)],
)
def test_spellings_of_plugs(given, count):
    assert vary(vary(SMALL, plugs=1), plugs=given).plugs.get(FIRST) == count


@pytest.mark.parametrize("given", [0, -1, 1.5, "two", "", "100%", True, [1], math.nan, 10**400])
def test_bad_plugs_are_named(given):
    with pytest.raises(bac.InputError, match=r"^--plugs must be a whole number from 1"):
        vary(SMALL, plugs=given)


def test_the_options_say_so_where_there_is_no_station(tmp_path):
    bac.write(bac.generate(2, 1, stations=0), tmp_path / "a.json")
    notes = []
    assert bac.read(tmp_path / "a.json", plugs=1, note=notes.append).plugs == {}
    assert notes == ["generated-1-2-0 has no station, so --plugs changes nothing"]


@pytest.mark.parametrize("name", ["a.json", "a.toml"])
@pytest.mark.parametrize(
    ("fields", "lost"),
    [
        ({"charge_curve": {FIRST: CURVE}}, "the charging curves"),
        ({"charge_curve": {FIRST: [(0.5, 1)]}}, "the charging curves"),
        ({"plugs": {FIRST: 1}}, "the limited plugs"),
        ({"plugs": {FIRST: 99}}, "the limited plugs"),
    ],
)
def test_each_format_holds_them_or_refuses(tmp_path, name, fields, lost):
    instance = attrs.evolve(SMALL, **fields)
    bac.write(instance, tmp_path / name)
    assert re.search('format"? ?[:=] 3', (tmp_path / name).read_text())
    back = bac.read(tmp_path / name)
    for key in ("charge_curve", "plugs"):
        stored, given = (list(map(getattr(i, key).get, i.stations)) for i in (back, instance))
        assert stored == given
    for format in ("eadarp", "darp"):
        with pytest.raises(bac.InputError, match=f"would lose .*{lost}"):
            bac.write(instance, tmp_path / "a.txt", format=format)


def test_a_loss_names_the_options_that_restore_it(tmp_path):
    with pytest.raises(bac.InputError, match=f"--charge-curve {TEXT} when.*--plugs 1 when"):
        bac.write(vary(SMALL, charge_curve=CURVE, plugs=1), tmp_path / "a.txt")


@pytest.mark.parametrize(
    ("node", "keys", "message"),
    [
        (1, {"plugs": 1}, "node 1: it has 'plugs' but is no station"),
        (1, {"charge_curve": TEXT}, "node 1: it has 'charge_curve' but is no station"),
        (FIRST, {"plugs": 0}, f"node {FIRST}: 'plugs' must be a whole number"),
        (FIRST, {"charge_curve": [[85, 45]]}, f"node {FIRST}: 'charge_curve' has the share 85"),
    ],
)
def test_bad_json_is_refused(saved, node, keys, message):
    (file := instance_to_dict(SMALL))["nodes"][node].update(keys)
    with pytest.raises(bac.InputError, match=f"a.json: {message}"):
        bac.read(saved(json.dumps(file), "a.json"))


def test_a_spreadsheets_station_has_them(saved):
    folder = ROOT / "examples/spreadsheet"
    saved((folder / "town.csv").read_text(), "town.csv")

    def town(keys):
        text = (
            (folder / "town.toml").read_text().replace("[[stations]]", f"[[stations]]\n{keys}", 1)
        )
        return bac.read(saved(text, "town.toml"))

    instance = town("charge_curve = [[0.85, 0.45], [0.95, 0.15]]\nplugs = 1")
    station = instance.stations[0]
    assert (instance.charge_curve, instance.plugs) == ({station: CURVE}, {station: 1})
    assert instance_to_dict(town('charge_curve = []\nplugs = "unlimited"'))["format"] == 1
    with pytest.raises(bac.InputError, match=r"town.toml: station 1: 'plugs' must be a whole"):
        town("plugs = 1.5")


@pytest.mark.parametrize(
    ("value", "settings"),
    [
        (TEXT, [f"curve {TEXT}"]),
        (CURVE, [f"curve {TEXT}"]),
        (CURVE[0], ["curve 0.85:0.45"]),
        (["linear", CURVE, "0.5:0.5"], ["linear charging", f"curve {TEXT}", "curve 0.5:0.5"]),
        ([None, CURVE[:1]], ["", "curve 0.85:0.45"]),
        ([[], CURVE], ["linear charging", f"curve {TEXT}"]),
    ],
)
def test_a_study_takes_one_curve_or_several(value, settings):
    [block] = read_study({"instances": "small", "time_limit": 1, "charge_curve": value}).blocks
    cases = [case_of(*case) for case in block.cases]
    assert [case.facts["setting"] for case in cases] == settings
    assert [case.facts["comparable"] for case in cases] == ["curve" not in s for s in settings]
    assert len({case.hash for case in cases}) == len(cases)


@pytest.mark.slow
def test_a_study_varies_the_plugs(tmp_path, bac_command):
    (tmp_path / "s.toml").write_text(
        'instances = "small"\nplugs = ["unlimited", 1]\ntime_limit = 60\n'
    )
    out = tmp_path / "out"
    assert bac_command("study", tmp_path / "s.toml", "--out", out, "--charge-curve", TEXT)[0] == 0
    runs = bac.load_study(out)
    assert list(runs.setting) == [f"curve {TEXT}, unlimited plugs", f"curve {TEXT}, 1 plug"]
    assert (list(runs.plugs.fillna(0)), set(runs.charge_curve)) == ([0, 1], {TEXT})
    stored = json.loads((out / "runs" / f"{runs.key[1]}.json").read_text())["result"]["settings"]
    assert (stored["plugs"], stored["charge_curve"]) == (1, [[0.85, 0.45], [0.95, 0.15]])


@pytest.mark.parametrize("seed", range(4))
def test_a_generated_instance_has_a_plan_under_its_curve(seed):
    shape = {"stations": 1, "battery": 4.0, "gamma": 0.9}
    instance = bac.generate(3, 1, seed, charge_curve="0.3:0.2", **shape)
    assert optimum(instance) is not None
    assert optimum(vary(bac.generate(3, 1, seed, **shape), charge_curve="0.3:0.2")) is None


def test_the_example_in_the_manual(bac_command, tmp_path):
    page, names = (ROOT / "docs/how-to/charging.md").read_text("utf-8"), {}
    exec(page.split("```python")[1].split("```")[0], names)
    [command] = (line.split()[1:] for line in page.splitlines() if line.startswith("bac solve"))
    stored = json.loads(bac_command(*command, "--json", "-")[1])
    assert (stored["status"], stored["settings"]["plugs"]) == ("optimal", 1)
    assert stored["settings"]["charge_curve"] == [[0.85, 0.45], [0.95, 0.15]]

    instance, file, table = names["instance"], tmp_path / "vans.toml", tmp_path / "plan.csv"
    bac.write(instance, file)
    table.write_text(plan_to_csv(instance, names["result"].plan), "utf-8")
    rows = csv.DictReader(table.read_text("utf-8-sig").splitlines())
    ends = list({row["vehicle"]: float(row["soc"]) for row in rows}.values())
    assert ends == pytest.approx([38] * 3)
    assert bac_command("check", file, table)[0] == 0
    code, out, _ = bac_command("check", file, table, "--charge-curve", "0.5:0.5")
    assert code == 1 and "charge_curve: " in out

    start, (end, *_), yard = instance.vehicles[0].depot, instance.end_depots, instance.stations[0]
    (tmp_path / "yard.json").write_text(str([[start, i, i + 3, yard, end] for i in (1, 2, 3)]))
    code, out, _ = bac_command("check", file, tmp_path / "yard.json")
    assert code == 1 and "plugs: " in out
    assert bac_command("check", file, tmp_path / "yard.json", "--plugs", "2")[0] == 0
