import re

import numpy as np
import pytest
from typer.testing import CliRunner

import bac
from bac.cli.main import application
from bac.errors import InputError
from bac.io.reading import examples, read
from bac.problem.enumerator import optimum
from bac.problem.generator import generate
from bac.problem.validation import validate
from support import ROOT

RECIPES = dict(
    re.findall(r"\| `(\w+)` \| `bac (generate .*?)`", (ROOT / "instances/README.md").read_text())
)


@pytest.mark.parametrize("name", examples())
def test_the_listed_command_reproduces_each_example(name):
    printed = CliRunner().invoke(application(), RECIPES[name].split()).stdout
    assert printed == examples()[name].read_text()


def test_the_command_writes_a_file_that_reads_back(tmp_path):
    out = tmp_path / "mine.txt"
    assert (
        CliRunner().invoke(application(), ["generate", str(out), "--requests", "9"]).exit_code == 0
    )
    assert np.array_equal(read(out).earliest, generate(9, 2).earliest)


@pytest.mark.parametrize("name", examples())
def test_each_example_has_a_plan_and_needs_charging(name):
    instance = read(name)
    plan = bac.solve(instance, formulation="auto").plan
    assert bac.check(instance, plan).feasible
    assert any(stop.charge > 0 for route in plan.routes for stop in route)


def test_seeds_differ():
    assert not np.array_equal(generate(5, 1, 1).coordinates, generate(5, 1, 2).coordinates)


@pytest.mark.parametrize("seed", range(20))
def test_instances_are_feasible_even_with_the_least_battery_and_narrow_windows(seed):
    instance = generate(4, 1 + seed % 2, seed, stations=1, battery=3.2, gamma=0.9, window=1)
    assert optimum(validate(instance)) is not None


@pytest.mark.parametrize(
    "wrong",
    [{"requests": -1}, {"vehicles": 0}, {"seats": 0}, {"battery": 0}, {"gamma": 2}, {"horizon": 0}],
)
def test_bad_values_name_the_option(wrong):
    with pytest.raises(InputError, match=f"--{next(iter(wrong))} must be"):
        generate(**{"requests": 4, "vehicles": 1} | wrong)


def test_the_ride_limit_leaves_out_the_service_and_changes_nothing_else():
    usual, longer = generate(9, 2), generate(9, 2, ride_limit=45)
    assert set((longer.ride_limit - usual.ride_limit)[list(usual.pickups)]) == {15}
    assert np.array_equal(longer.earliest, usual.earliest)
    with pytest.raises(InputError, match="--ride-limit"):
        generate(9, 2, ride_limit=0)
