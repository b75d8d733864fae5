"""A run that was refuted, or in which the solver failed, ends every command with 5."""

import pytest

import bac
from support import ROOT

BAD = ["--plugin", ROOT / "tests/cases/bad_cut.py", "--formulation", "iebf"]


@pytest.mark.parametrize(
    "line",
    [
        "solve small",
        "solve small --root-only",
        "compare small --cuts bad",
        "inspect small --cuts bad",
        "discover small --cuts bad --out out",
        "implies fork --by bad --instance small",
    ],
)
def test_an_invalid_cut(bac_command, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    code, out, err = bac_command(*line.split(), *BAD)
    assert code == 5 and "bac audit" in out + err
    assert ": optimal" not in out and ": infeasible" not in out


def test_an_instance_without_a_plan_stays_infeasible_under_a_users_cut(bac_command):
    for command in ("solve", "inspect"):
        assert bac_command(command, "small", "--gamma", 1, "--max-visits", 0, *BAD)[0] == 3


def test_a_study_of_an_invalid_cut_at_the_root(bac_command, tmp_path):
    study, out = tmp_path / "study.toml", tmp_path / "out"
    study.write_text("instances = 'small'\ncuts = 'bad'\nroot_only = true\nfair = false")
    for _ in range(2):
        assert bac_command("study", study, "--out", out, "--time-limit", 60, *BAD)[0] == 5
    (run,) = bac.load_study(out).itertuples()
    assert run.refuted and not run.solved and run.status != "infeasible"


@pytest.mark.parametrize("line", ["solve small", "compare small --cuts none"])
def test_a_failure_of_scip(bac_command, monkeypatch, line):
    def fail(*_):
        raise Exception("SCIP: error in LP solver!")

    monkeypatch.setattr("bac.engine.tree.ScipTree._optimise", fail)
    code, out, _ = bac_command(*line.split(), "--formulation", "iebf", "--plain")
    assert code == 5 and "solver error" in out
