"""The ledger against SCIP's own statistics, and against a recount of the saved cuts."""

import json
import re

import pytest

import bac

COLD = {"engine.warm_start": False, "engine.fixing": False}
OURS = "upfront,tournament,fork,node_bounds"


@pytest.fixture(scope="module")
def instance():
    return bac.read("village", gamma=0.2, max_visits=1)


def applied_by_scip(log):
    """The column Applied of the table of separators in SCIP's statistics."""
    head, *lines = re.search(r"^Separators .*?(?=^Cutsel)", log, re.S | re.M)[0].splitlines()
    column = head.partition(":")[2].split().index("Applied")
    rows = (line.partition(":") for line in lines)
    return {name.strip("> "): figures.split()[column] for name, _, figures in rows}


@pytest.mark.parametrize(
    "cuts", [OURS, f"{OURS},select_efficacy", f"{OURS},select_scip", f"{OURS},scip"]
)
@pytest.mark.parametrize("formulation", ["iebf", "rebf"])
def test_the_counts_agree_with_scip_and_with_the_saved_cuts(instance, formulation, cuts, tmp_path):
    files = {"log": tmp_path / "log", "save_cuts": tmp_path / "cuts.jsonl"}
    limits = {**COLD, "scip.limits/nodes": 60, "engine.restart": False}  # one model, and one log
    result = bac.solve(instance, formulation=formulation, cuts=cuts, parameters=limits, **files)
    log, saved = files["log"].read_text(), bac.load_cuts(files["save_cuts"])
    scips = applied_by_scip(log)
    assert len(saved[saved["round"] > 0]) > 0
    for name, counts in result.cuts.items():
        if name.startswith("select"):
            continue
        own = saved[saved.family == name]
        assert (len(own), (own.depth == 0).sum()) == (counts.applied, counts.applied_at_root)
        assert own.returned.sum() == counts.returned
        assert counts.with_dual <= counts.tight <= counts.applied_at_root
        if len(own):
            assert own.nonzeros.mean() / result.model["columns"] == pytest.approx(counts.density)
        if name not in ("ride_rows", "event_times"):
            label = name.replace("gomory", "gomorymi").removeprefix("scip.")
            label = label if name.startswith("scip.") else f"bac.{name}"
            assert int(scips[label[:17]]) == counts.applied - counts.as_bounds, name
    by_round = saved[saved.depth == 0].groupby("round").family.value_counts()
    rounds = [entry["cuts"] for entry in result.rounds if entry["cuts"]]
    assert [by_round[number].to_dict() for number in by_round.index.levels[0]] == rounds
    assert (saved.violation[saved["round"] > 0] > 0).all()
    assert saved.local[saved.family == "node_bounds"].all()
    if cuts.endswith(",scip"):
        assert sum(c.applied for name, c in result.cuts.items() if name.startswith("scip.")) > 0


@pytest.mark.parametrize("cuts", [OURS, f"{OURS},scip.gomory,scip.zerohalf"])
def test_the_root_alone(instance, cuts, tmp_path):
    options = {"formulation": "rebf", "root_only": True}
    result = bac.solve(instance, cuts=cuts, save_cuts=tmp_path / "cuts", **options)
    saved, bounds = bac.load_cuts(tmp_path / "cuts"), [entry["bound"] for entry in result.rounds]
    assert bounds[0] == pytest.approx(bac.solve(instance, cuts="upfront", **options).root_bound)
    assert bounds == pytest.approx(sorted(bounds))
    assert bounds[-1] == pytest.approx(result.root_bound)
    assert result.lp_bound < result.root_bound < bac.solve(instance).objective
    assert (result.nodes, result.stopped) == (1, None)
    assert result.lp_iterations > 0 < result.cpu_seconds
    assert result.cuts["ride_rows"].with_dual > 0
    if "scip" in cuts:
        assert result.cuts["scip.gomory"].applied_at_root > 0
        assert "scip.cmir" not in result.cuts
    else:
        priced = (saved.dual.abs() > 1e-7).groupby(saved.family).sum()
        assert priced.to_dict() == {name: result.cuts[name].with_dual for name in priced.index}


def test_the_ceiling_is_the_route_relaxations_bound(instance):
    ours = bac.solve(instance, formulation="iebf", cuts="all", root_only=True)
    routes = bac.solve(instance, formulation="routes", cuts="none", root_only=True)
    assert ours.ceiling == pytest.approx(routes.lp_bound)
    assert ours.lp_bound < ours.ceiling <= bac.solve(instance).objective + 1e-6


def test_the_command_writes_both_files(bac_command, tmp_path):
    log, cuts, picture = (tmp_path / name for name in ("scip.log", "cuts.jsonl", "rounds.png"))
    command = ["solve", "small", "--log", log, "--save-cuts", cuts, "--json", "-"]
    code, out, _ = bac_command(
        *command, "--formulation", "rebf", "--cuts", "upfront,fork", "--plot-rounds", picture
    )
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert (code, json.loads(out)["status"]) == (0, "optimal")
    assert "SCIP Status" in log.read_text()
    assert "there is no better plan.\nThe result of the whole run: optimal" in log.read_text()
    fork = bac.load_cuts(cuts).query("family == 'fork'").iloc[0]
    assert {view for view, _ in fork.terms} == {"arc"}
    assert bac.Result.from_dict(json.loads(out)).to_dict() == json.loads(out)
    assert bac_command(*command, "--formulation", "heuristic")[0] == 0
    assert "SCIP did not run" in log.read_text()
    assert bac.load_cuts(cuts).empty


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "cuts"),
        ('{"format": 1}', "no saved cuts"),
        ('{"format": 2, "kind": "cuts"}', "format 2"),
        ('{"format": 1, "kind": "cuts"}\n{"family": "fork"}', "line 2"),
        ('{"format": 1, "kind": "cuts"}\n{"fam', "line 2"),
    ],
)
def test_a_bad_file_of_cuts_is_one_message(tmp_path, text, message):
    (tmp_path / "cuts").write_text(text)
    with pytest.raises(bac.InputError, match=message):
        bac.load_cuts(tmp_path / "cuts")
