"""The two promises: what commit 3617358 wrote still opens, and what ran on it still runs."""

import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import bac
from bac.io.instance_json import instance_to_dict
from bac.io.plans import read_plan
from bac.problem.enumerator import optimum

HERE = Path(__file__).parent
FILES = HERE / "files"
UNLIMITED, ONE_VISIT, ROUNDED, VALLEY = 67.577939, 70.248193, 72.22, 62.0


def stored(name):
    return json.loads((FILES / name).read_bytes())


def assert_holds(now, then):
    """All that was stored is there. A later format may add keys."""
    if isinstance(then, dict):
        for key in then.keys() - {"format"}:
            assert_holds(now[key], then[key])
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == then


def facts(instance):
    """The problem, whatever the ids of depots and stations."""
    cars = instance.vehicles
    nodes = [*instance.pickups, *instance.dropoffs, *(car.depot for car in cars)]
    nodes = np.array([*nodes, *instance.end_depots, *instance.stations])
    arrays = ("service", "load", "earliest", "latest", "ride_limit", "charge_rate")
    return [
        *(getattr(instance, name)[nodes].tolist() for name in arrays),
        instance.cost(nodes[:, None], nodes).tolist(),
        [(car.seats, car.start_soc, car.battery, car.gamma) for car in cars],
        (instance.discharge_rate, instance.travel_weight, instance.excess_weight),
    ]


@pytest.mark.parametrize("name", ["valley.json", "rounded.json", "audit/too_strong/instance.json"])
def test_a_json_instance_opens_whole(name):
    assert_holds(instance_to_dict(bac.read(FILES / name)), stored(name))


@pytest.mark.filterwarnings("error")
def test_the_other_formats_hold_the_same_problems():
    valley, plane = bac.read(FILES / "valley.json"), bac.read(FILES / "eadarp.txt")
    for name in ("valley.toml", "valley.csv", "valley.txt"):
        assert facts(bac.read(FILES / name)) == facts(valley)
    sheet = bac.read(FILES / "valley.toml")
    assert (sheet.names, sheet.clock, sheet.vehicles[0].name) == (valley.names, 60, "Minibus")
    assert facts(bac.read(FILES / "plane.toml")) == facts(plane)
    assert optimum(valley)[0] == pytest.approx(VALLEY)
    assert optimum(plane)[0] == pytest.approx(UNLIMITED)
    assert optimum(bac.read(FILES / "eadarp.txt", max_visits=1))[0] == pytest.approx(ONE_VISIT)


def test_a_dial_a_ride_file():
    darp, source = bac.read(FILES / "darp.txt"), bac.read(FILES / "eadarp.txt")
    for name in ("coordinates", "service", "load", "earliest", "latest", "ride_limit"):
        assert (getattr(darp, name)[1:9] == getattr(source, name)[1:9]).all()
    assert [(car.depot, car.seats, car.battery) for car in darp.vehicles] == [(0, 3, 0)] * 2
    assert (darp.end_depots, darp.latest[9], darp.excess_weight) == ((9, 9), 120, 0)


def test_results_open_whole():
    files = [stored("result.json"), stored("infeasible.json"), *stored("comparison.json")]
    results = [bac.Result.from_dict(each) for each in files]
    for result, each in zip(results, files, strict=True):
        assert_holds(result.to_dict(), {key: each[key] for key in each.keys() - {"explanation"}})
    assert [result.status for result in results] == ["optimal", "infeasible", "optimal", "optimal"]
    objectives = [result.objective for result in results]
    assert objectives == pytest.approx([UNLIMITED, None, ONE_VISIT, ONE_VISIT])


@pytest.mark.parametrize("name", ["result.json", "verdict.json", "plan.csv"])
def test_plans_open_whole(name):
    instance = bac.read(FILES / "eadarp.txt")
    plan = read_plan(FILES / name, instance)
    for route, then in zip(plan.routes, stored("result.json")["routes"], strict=True):
        timed = [(stop["node"], stop["time"], stop["charge"]) for stop in then]
        assert [(stop.node, stop.time, stop.charge) for stop in route] == timed
    verdict = bac.check(instance, plan)
    assert verdict.feasible and verdict.objective == pytest.approx(UNLIMITED)


def test_a_plan_with_names_and_clock_times(bac_command):
    code, out, _ = bac_command("check", FILES / "valley.json", FILES / "valley-plan.csv")
    assert (code, out.startswith("Feasible: objective 62.0000")) == (0, True)


@pytest.mark.parametrize("name", ["events.json", "fragments.json", "audit/too_strong/point.json"])
def test_points_open_whole(name):
    point, then = bac.load_point(FILES / name), stored(name)
    assert (point.depth, point.round) == (then["depth"], then["round"])
    assert_holds(instance_to_dict(point.instance.source), then["instance"])
    assert then["views"] and then["network"]["arrays"]
    for view, entries in then["views"].items():
        now = getattr(point, view)
        keys = zip(*np.unravel_index(np.array(entries["keys"], int), entries["shape"]), strict=True)
        assert [now[key].value for key in keys] == entries["values"]
    for field, array in then["network"]["arrays"].items():
        assert getattr(point.network, field).tolist() == array["values"]


def test_a_counterexample_is_confirmed_and_replayed(bac_command, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))
    folder = Path("audit/too_strong")
    [cut] = runpy.run_path("cuts.py")["too_strong"](bac.load_point(folder / "point.json"))
    assert (repr(cut), cut.violation) == (stored(folder / "plan.json")["cut"], pytest.approx(1))
    confirm, replay = (
        line.split()[2:] for line in (folder / "report.txt").read_text().splitlines()[-3:-1]
    )
    assert bac_command(*confirm)[0] == 0
    code, out, _ = bac_command(*replay)
    assert code == 1 and "direct[1, 2] <= 0" in out


def test_a_study_reports_and_resumes(bac_command, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))
    runs = bac.load_study("study")
    solves = runs[runs.task == "solve"]
    expected = pytest.approx([ONE_VISIT] * 2 + [UNLIMITED] * 2 + [ROUNDED], abs=0.005)
    assert list(solves.objective) == expected and solves.solved.all()
    for run in solves.itertuples():
        result = stored(f"study/runs/{run.key}.json")["result"]
        assert (run.seconds, run.nodes) == (result["seconds"], result["nodes"])
    assert runs.iloc[-1][["fragments", "events", "event_arcs"]].tolist() == [9, 16, 55]
    code, out, _ = bac_command("report", "study")
    assert code == 0 and "6 runs: 6 solved" in out
    assert "A stored study" in Path("study/report/index.html").read_text("utf-8")

    # A run is done again if it is missing, or if the source of a plugin that it uses has changed.
    Path(f"study/runs/{solves.key.iloc[0]}.json").unlink()
    kept = {path: path.read_bytes() for path in Path("study/runs").iterdir()}
    assert bac_command("study", "study.toml", "--out", "study")[0] == 0
    assert {path: path.read_bytes() for path in kept} == kept
    again = bac.load_study("study")
    assert list(again[again.task == "solve"].objective) == expected and again.solved.all()
    assert again[["block", "case", "arm", "seed"]].equals(runs[["block", "case", "arm", "seed"]])


def test_every_argument_and_flag_is_still_there():
    then, now = stored("interface.json"), runpy.run_path(str(HERE / "interface.py"))
    arguments, flags = now["arguments"](), now["flags"]()
    # The one default that has changed: fixing is off unless a formulation or the user turns it on.
    levers = then["arguments"]["bac.kit.Levers"]
    levers[levers.index("fixing keyword_only True")] = "fixing keyword_only False"
    for name, old in then["arguments"].items():
        by_position = [entry for entry in old if "keyword_only" not in entry]
        assert arguments[name][: len(by_position)] == by_position, name
        assert set(old) <= set(arguments[name]), name
        assert not [new for new in set(arguments[name]) - set(old) if "required" in new], name
    for command, old in then["flags"].items():
        assert set(old) <= set(flags[command]), command


def test_a_program_of_that_commit_runs(tmp_path):
    command = [sys.executable, "-P", HERE / "program.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.endswith("The program ran to its end.\n")
