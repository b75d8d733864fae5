"""An exported file, solved by a SCIP that knows nothing of bac, has the problem's optimum."""

import functools
import subprocess
import sys

import attrs
import numpy as np
import pyscipopt
import pytest

import bac
from bac.problem.enumerator import optimum
from bac.problem.tiny import tiny_instance, with_durations, with_mixed_fleet
from bac.problem.variation import vary
from bac.solving.export import export
from bac.solving.settings import Settings
from support import ROOT, limits_files, seeds

SUFFIXES = (".mps", ".lp", ".cip")
OWN = ROOT / "examples" / "own_formulation.py"
ZERO_LEGS = bac.read(ROOT / "tests" / "cases" / "zero_legs.json")


def exported_optimum(instance, path, **settings):
    export(instance, Settings(**settings), path)
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
    scip.optimize()
    assert scip.getStatus() in ("optimal", "infeasible")
    return scip.getObjVal() if scip.getStatus() == "optimal" else None


@functools.cache
def huddled(seed):
    """A tiny instance on a grid, whose stops and stations share two places."""
    instance, rng = tiny_instance(seed), np.random.default_rng(seed)
    places = instance.coordinates.copy()
    inner = [*instance.pickups, *instance.dropoffs, *instance.stations]
    places[inner] = np.array([[5, 0], [0, -4]])[(rng.random(len(inner)) < 0.25).astype(int)]
    instance = attrs.evolve(
        instance,
        coordinates=places,
        matrix=None,
        service=0 * instance.service,
        earliest=instance.earliest * (rng.random(instance.size) < 0.3),
        charge_rate=(instance.charge_rate > 0) * instance.discharge_rate,
        max_visits=instance.max_visits or 2,
    )
    return vary(instance, unit=4)


def assert_exports(instance, path, *runs):
    best = optimum(instance)
    for settings in runs:
        found = exported_optimum(instance, path, **settings)
        assert found == (best and pytest.approx(best[0], rel=1e-5, abs=1e-5)), settings


@pytest.mark.parametrize("seed", seeds(1, 20))
def test_every_model_has_the_optimum_where_legs_take_no_time(seed, tmp_path):
    runs = [{"formulation": name} for name in ("iebf", "rebf", "tsffcs", "btsff")]
    runs += [{"formulation": name, "strategy": "plain"} for name in ("iebf", "rebf", "tsffcs")]
    assert_exports(huddled(seed + 2), tmp_path / f"model{SUFFIXES[seed % 3]}", *runs)


@pytest.mark.parametrize("seed", seeds(2, 30))
def test_so_has_a_mixed_fleet_with_limits_on_duration(seed, tmp_path):
    instance = with_durations(with_mixed_fleet(attrs.evolve(huddled(seed), unit=None), seed), seed)
    assert_exports(instance, tmp_path / "model.mps", {"formulation": "iebf"})


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("service", [0, 1e-7])
def test_no_subtour_serves_the_requests(service, suffix, tmp_path):
    instance = attrs.evolve(ZERO_LEGS, service=service * (ZERO_LEGS.load < 0))
    found = exported_optimum(
        instance, tmp_path / f"z{suffix}", formulation="iebf", strategy="plain"
    )
    assert found == pytest.approx(20)


def test_a_formulation_of_the_user_must_say_that_its_rows_suffice(tmp_path):
    path, plugin = tmp_path / "z.lp", tmp_path / "links.py"
    with pytest.raises(bac.UnsupportedError, match="self_contained = True"):
        exported_optimum(ZERO_LEGS, path, formulation="links", plugins=[OWN])
    plugin.write_text(OWN.read_text() + "\nLinks.target.self_contained = True\n")
    found = exported_optimum(ZERO_LEGS, path, formulation="links", plugins=[plugin])
    assert found == pytest.approx(20)


@bac.lazy(needs=["direct"])
def picky(point):
    yield from ()


@bac.extension(needs=["charge_time"])
def rebate(model):
    model.add_cost(-model.charge_time.sum())


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"formulation": "routes"}, "--formulation iebf"),
        ({"formulation": "rounded"}, "'chains'; export --formulation iebf"),
        ({"formulation": "tsffcs"}, "--unit"),
        ({"formulation": "rebf"}, "--max-visits 5"),
        ({"formulation": "iebf", "plugins": [picky]}, "'picky'; write it as an extension"),
        ({"formulation": "iebf", "plugins": [rebate]}, "--formulation rebf"),
    ],
)
def test_a_file_with_another_optimum_is_refused_with_the_way_out(settings, remedy, tmp_path):
    with pytest.raises(bac.UnsupportedError, match=remedy):
        export(bac.read("village"), Settings(**settings), tmp_path / "model.mps")
    assert not list(tmp_path.iterdir())


def test_rebf_exports_an_extension_that_rewards_charging(tmp_path):
    instance, settings = (
        vary(tiny_instance(1), max_visits=1),
        {"plugins": [rebate], "formulation": "rebf"},
    )
    found = exported_optimum(instance, tmp_path / "model.mps", **settings)
    assert found == pytest.approx(bac.solve(instance, **settings).objective, rel=1e-5)


@limits_files
def test_a_write_that_is_cut_off_is_an_error_and_leaves_no_file(tmp_path):
    program = f"""
import resource, pathlib, bac
from bac.solving.export import export, Settings
arguments = bac.read("small"), Settings(formulation="iebf")
export(*arguments, pathlib.Path("whole.lp"))
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
for suffix in {SUFFIXES}:
    try:
        export(*arguments, pathlib.Path("cut" + suffix))
    except bac.InputError as error:
        print(error)
"""
    command = [sys.executable, "-c", program]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert run.stdout.count("cannot be written") == len(SUFFIXES)
    assert [path.name for path in tmp_path.iterdir()] == ["whole.lp"]
