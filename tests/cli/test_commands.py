import importlib.metadata
import json
import subprocess
import sys

import pyscipopt
import pytest

import bac
from bac.cli.main import application
from bac.plugins.registry import Registry
from support import ROOT, shared

WRONG = """
import bac

@bac.rows(needs=["excess"])
def wrong(point):
    yield point.excess.sum() >= 60
"""


def test_solve_prints_routes_and_writes_a_result_that_check_accepts(bac_command, tmp_path):
    stored, table = tmp_path / "plan.json", tmp_path / "plan.csv"
    code, out, _ = bac_command("solve", "small", "--json", stored, "--csv", table)
    assert code == 0
    assert "small: optimal" in out
    assert "drop-off 8" in out
    result = json.loads(stored.read_text())
    assert bac.Result.from_dict(result).to_dict() == result
    assert bac_command("check", "small", stored)[0] == bac_command("check", "small", table)[0] == 0
    assert bac_command("solve", "small", "--start", stored, "--verify-cuts", stored)[0] == 0


def test_a_result_of_format_1_opens():
    stored = json.loads((ROOT / "tests" / "cli" / "result_format_1.json").read_text())
    result = bac.Result.from_dict(stored)
    assert {key: result.to_dict()[key] for key in stored} == stored
    assert bac.check(bac.read("small"), result.plan).objective == pytest.approx(result.objective)
    with pytest.raises(bac.InputError, match="format 99"):
        bac.Result.from_dict({**stored, "format": 99})


def test_json_on_standard_output_is_all_that_is_there(bac_command):
    code, out, _ = bac_command(
        "solve", "small", "--formulation", "iebf", "--root-only", "--json", "-"
    )
    result = json.loads(out)
    assert code == 0
    assert result["lp_bound"] < result["root_bound"]
    assert (result["format"], result["status"], result["routes"]) == (1, "unknown", None)


def test_an_infeasible_instance_is_explained(bac_command):
    code, out, err = bac_command("solve", "small", "--battery-scale", "0.05", "--json", "-")
    assert code == 3
    assert json.loads(out)["status"] == "infeasible"
    assert json.loads(out)["explanation"]
    assert "battery" in err


def test_no_time_gives_no_plan(bac_command):
    code, out, _ = bac_command("solve", "city", "--time-limit", "0")
    assert code == 4
    assert "time limit" in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "nowhere.txt"], "nowhere.txt"),
        (["solve", "small", "--json", "/no/such/folder/r.json"], "/no/such/folder"),
        (["solve", "small", "--set", "oops"], "NAME=VALUE"),
        (["solve", "small", "--weights", "1"], "--weights"),
        (["compare", "small", "--formulation", "iebf,rbef"], "did you mean 'rebf'"),
        (["export", "small", "model.xyz"], ".mps"),
    ],
)
def test_bad_usage_is_one_message(bac_command, arguments, message):
    code, out, err = bac_command(*arguments)
    assert (code, out) == (2, "")
    assert message in err
    assert "Traceback" not in err


def test_a_failing_plugin_shows_its_own_traceback(bac_command, tmp_path):
    path = tmp_path / "separators.py"
    path.write_text(WRONG.replace("60", "sixty"))
    code, _, err = bac_command("solve", "small", "--plugin", path)
    assert code == 5
    assert f'File "{path}", line 6, in wrong' in err
    assert "plugin 'wrong' raised NameError" in err


def test_compare_gives_six_rows_at_the_published_optimum(bac_command):
    path = shared("benchmarks/type-a/a2-16-0.7.txt")
    options = "--formulation rebf,iebf --cuts none --cuts iebf --cuts rebf --max-visits 1"
    code, out, _ = bac_command("compare", path, *options.split())
    rows = [line.split() for line in out.splitlines() if " optimal " in line]
    assert code == 0
    assert [row[:4] for row in rows] == [
        [model, cuts, "optimal", "240.66"]
        for model in ("rebf", "iebf")
        for cuts in ("none", "iebf", "rebf")
    ]


def test_an_ablation_changes_nothing_but_the_cuts(bac_command):
    options = "--formulation rebf --cuts ride_rows,tournament --ablate --root-only --json -"
    code, out, _ = bac_command("compare", "small", *options.split())
    results = json.loads(out)
    assert code == 0
    assert [list(result["cuts"]) for result in results] == [
        [], ["ride_rows"], ["tournament"], ["ride_rows", "tournament"],
        [], ["ride_rows"],
    ]  # fmt: skip
    assert [r["settings"]["control"] for r in results] == [None] * 4 + ["linking variables"] * 2
    assert [r["lp_bound"] for r in results] == pytest.approx([results[0]["lp_bound"]] * 6)
    linked = [r["model"] for r in results if "tournament" in r["cuts"] or r["settings"]["control"]]
    assert linked == [results[3]["model"]] * 4
    assert results[0]["model"]["columns"] < results[3]["model"]["columns"]
    assert results[0]["root_bound"] == results[0]["lp_bound"] < results[3]["root_bound"]


def test_compare_flags_a_cut_that_contradicts_a_plan(bac_command, tmp_path):
    path = tmp_path / "mine.py"
    path.write_text(WRONG)
    options = "--formulation iebf --cuts none --cuts wrong --root-only"
    code, _, err = bac_command("compare", "small", "--plugin", path, *options.split())
    assert code == 5
    assert "contradicts a checked plan" in err
    assert "iebf   wrong" in err


def test_list_includes_a_users_plugin(bac_command):
    example = ROOT / "examples" / "two_cycles.py"
    listed = json.loads(bac_command("list", "--plugin", example, "--json", "-")[1])
    assert {"iebf", "rebf", "auto"} <= {entry["name"] for entry in listed["formulations"]}
    assert {"tournament", "two_cycles"} <= {entry["name"] for entry in listed["separators"]}
    assert "ride_rows" in bac_command("list")[1]


def test_list_gives_each_entry_one_line_under_its_kind(bac_command):
    lines, registry = bac_command("list")[1].splitlines(), Registry()
    assert max(map(len, lines)) <= 100
    kind, listed = None, []
    for line in lines:
        if line.startswith(" "):
            listed.append((kind, line.split()[0]))
        else:
            kind = line
    plugins = [*registry.formulations.values(), *registry.plugins.values()]
    sets = [("cut set", name) for name in registry.set_names]
    assert sorted(listed) == sorted([*((p.kind, p.name) for p in plugins), *sets])


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("fork", ["arc(v_m, B) <=", "needs: arc", "fork.max_length=4", "fork.max_cuts=50"]),
        ("iebf", ["iebf: formulation", "offers: arc", "iebf: cut set", "members: ride_rows"]),
        ("default", ["default: cut set of routes", "default: cut set of rebf"]),
        ("none", ["No cuts."]),
        ("town", ["town.txt"]),
    ],
)
def test_list_shows_one_entry_in_full(bac_command, name, parts):
    text = bac_command("list", name)[1]
    assert [part for part in parts if part not in text] == []
    assert "two_path" not in text


def test_list_suggests_a_name_and_filters_its_json(bac_command):
    code, _, errors = bac_command("list", "frok")
    assert (code, "did you mean 'fork'" in errors) == (2, True)
    listed = json.loads(bac_command("list", "fork", "--json", "-")[1])
    assert ([entry["name"] for entry in listed["separators"]], listed["sets"]) == (["fork"], [])


def test_the_version(bac_command):
    assert bac_command("--version")[:2] == (0, f"bac {importlib.metadata.version('bac')}\n")


@pytest.mark.parametrize(
    "command", ["", *(command.name for command in application().registered_commands)]
)
def test_help_shows_no_value_after_a_flag(command, bac_command):
    code, out, _ = bac_command(*command.split(), "--help")
    assert code == 0 and "Show this message" in out
    assert "<bool>" not in out


def test_an_exported_model_has_the_same_optimum(bac_command, tmp_path):
    assert bac_command("export", "small", tmp_path / "small.mps")[0] == 0
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / "small.mps"))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(bac.solve(bac.read("small")).objective)


def test_help_loads_neither_scip_nor_numba():
    command = [sys.executable, "-I", "-X", "importtime", "-m", "bac", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "solve" in run.stdout
    assert "typer" in run.stderr
    assert "pyscipopt" not in run.stderr
    assert "numba" not in run.stderr


@pytest.mark.parametrize(("cap", "words"), [(None, "unlimited visits"), (1, "at most 1 visit a")])
def test_every_result_states_the_cap_on_visits(bac_command, cap, words):
    option = ["--max-visits", cap] if cap else []
    for line in ("solve small", "compare small --formulation iebf --cuts none", "inspect small"):
        assert words in bac_command(*line.split(), *option)[1]
    assert words in bac.solve(bac.read("small", max_visits=cap))._repr_html_()
