"""What a user gets for shifts, vehicle costs and penalties, from the command line and in Python."""

import json

import pytest

import bac
from bac.problem.enumerator import optimum
from bac.problem.tiny import tiny_instance
from bac.problem.variation import vary
from support import ROOT, seeds

SHIFTS = ROOT / "tests/cases/shifts.toml"


def with_shifts(folder, late="18:00"):
    """The two buses, with the hours that their depots have."""
    text = SHIFTS.read_text().replace('t = "Early shift"', 't = "Early shift"\nlatest = "14:00"')
    text = text.replace('t = "Late shift"', f't = "Late shift"\nlatest = "{late}"')
    (folder / "shifts.csv").write_bytes(SHIFTS.with_suffix(".csv").read_bytes())
    (folder / "shifts.toml").write_text(text)
    return folder / "shifts.toml"


def test_hours_on_depots_are_no_shifts_and_the_result_says_so(tmp_path):
    loose, held = (bac.solve(bac.read(path)) for path in (SHIFTS, with_shifts(tmp_path)))
    assert [(r.status, r.objective) for r in (loose, held)] == [("optimal", 20), ("optimal", 40)]
    said = [any("Early bus ends at Late shift" in note for note in r.notes) for r in (loose, held)]
    assert said == [True, False]


def test_a_penalty_turns_an_infeasible_instance_into_a_plan_that_names_who_is_left_out(
    bac_command, tmp_path
):
    path, plan = with_shifts(tmp_path, late="16:45"), tmp_path / "plan.json"
    code, out, _ = bac_command("solve", path)
    assert code == 3
    assert "request Bo" in out
    assert "after the vehicle's shift has ended" in out
    assert "--penalty" in out
    options = ["--penalty", "1e9", "--vehicle-cost", "3"]
    code, out, _ = bac_command("solve", path, *options, "--json", plan)
    left_out = "Left out, for a penalty of 1,000,000,000.00 (1 of 2 requests): Bo\n"
    assert (code, left_out in out, "Vehicles in use: 1 of 2" in out) == (0, True, True)
    result = bac.Result.from_dict(json.loads(plan.read_text()))
    assert (result.status, result.rejected) == ("optimal", (2,))
    assert result.objective == result.bound == 1e9 + 23
    code, out, _ = bac_command("check", path, plan, *options)
    assert (code, left_out in out, "vehicles 3.0000" in out) == (0, True, True)
    assert "unserved: request 2 (Bo pickup)" in bac_command("check", path, plan)[1]


@pytest.mark.parametrize("penalty", [1e4, 1e12])
@pytest.mark.parametrize("formulation", ["auto", "iebf"])
def test_a_huge_penalty_gives_the_standard_optimum(formulation, penalty):
    standard = bac.solve(bac.read("small"))
    result = bac.solve(bac.read("small", penalty=penalty), formulation=formulation)
    assert (result.status, result.rejected) == ("optimal", ())
    assert result.objective == pytest.approx(standard.objective, rel=1e-6)


@pytest.mark.parametrize("seed", seeds(2, 40))
@pytest.mark.parametrize("formulation", ["auto", "iebf"])
def test_huge_costs_that_are_paid_leave_the_driving_optimal(formulation, seed):
    cost, penalty = [(0, 1e9), (1e6, 1e10)][seed % 2]
    instance = vary(tiny_instance(20 + 21 * seed), vehicle_cost=cost, penalty=penalty)
    result, best = bac.solve(instance, formulation=formulation), optimum(instance)
    assert result.status == ("optimal" if best else "infeasible")
    assert result.objective == (best and pytest.approx(best[0], rel=1e-15, abs=1e-3))


def test_a_study_varies_costs_and_penalties(tmp_path):
    (tmp_path / "s.toml").write_text(
        'instances = "small"\npenalty = ["none", 0]\nvehicle_cost = 5\ntime_limit = 60\n'
    )
    bac.study(tmp_path / "s.toml", out=tmp_path / "out")
    runs = bac.load_study(tmp_path / "out").sort_values("objective")
    assert list(runs.setting) == ["vehicle cost 5, penalty 0", "vehicle cost 5"]
    standard = bac.solve(bac.read("small")).objective
    assert list(runs.objective) == pytest.approx([0, standard + 10])


def test_the_example_in_the_manual(bac_command):
    page = (ROOT / "docs/how-to/fleets.md").read_text("utf-8")
    exec(page.split("```python")[1].split("```")[0], {})
    commands = [line.split()[1:] for line in page.splitlines() if line.startswith("bac solve")]
    outputs = [bac_command(*command)[1] for command in commands]
    assert ["Left out" in out for out in outputs] == [False, True]
