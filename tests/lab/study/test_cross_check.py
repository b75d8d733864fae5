"""The quick part of the study `cross-check`: real files of every format, solved cold."""

from itertools import product

import bac
from bac.lab.study.definition import read_study
from bac.lab.study.planning import plan
from bac.lab.study.sources import find_study
from support import ROOT, shared

FILES = ["darp/a2-16.txt", "darp-b/b2-16.txt", "type-a/a2-16-0.7.txt", "type-u/u3-18-0.7.txt"]


def narrowed(tmp_path, files, *more):
    """The bundled study's settings, on some of its files."""
    head = find_study("cross-check").read_text().partition("[[block]]")[0]
    paths = [str(shared(f"benchmarks/{name}")) for name in files]
    (tmp_path / "study.toml").write_text("\n".join([head, f"instances = {paths}", *more]))
    return ["study", tmp_path / "study.toml", "--out", tmp_path / "out"]


def test_the_study_covers_every_file_of_up_to_50_requests():
    data = shared("benchmarks")
    folders = ("darp", "darp-b", "type-a", "type-u", "type-r")
    files = {str(f) for d in folders for f in (data / d).glob("*.txt") if bac.read(f).n <= 50}
    runs = plan(read_study(find_study("cross-check")), data).runs
    models = {"routes", "arcs", "iebf", "rebf", "rounded", "tsffcs", "btsff"}
    arms = ((run.case.source, run.setup.arm) for run in runs)
    assert {(file, arm.formulation, arm.cuts, arm.strategy) for file, arm in arms} == set(
        product(files, models, ("default", "all"), ("tuned", "textbook"))
    )


def test_no_contradiction_on_a_file_of_each_kind(bac_command, tmp_path):
    code, out, _ = bac_command(*narrowed(tmp_path, FILES), "--time-limit", 3)
    runs = bac.load_study(tmp_path / "out")
    assert code == 0, out
    assert len(runs) == 20 * len(FILES)
    assert not runs.fixing.any()
    assert not runs.refuted.any()
    assert set(runs.instance[runs.solved]) == set(runs.instance)
    applied = runs.plugins.map(lambda plugins: sum(p["applied"] for p in plugins.values()))
    assert (applied.groupby(runs.formulation).sum() > 0).all()


def test_it_fails_with_a_fork_that_takes_the_depot_for_a_pickup(bac_command, tmp_path):
    command = [*narrowed(tmp_path, ["darp/a3-36.txt"]), "--time-limit", 60]
    faulty = ["--plugin", ROOT / "tests" / "cases" / "released_fork.py"]
    code, out, _ = bac_command(
        *command, *faulty, "--formulation", "iebf", "--cuts", "upfront,released_fork"
    )
    assert code == 5
    assert "'released_fork' made a cut that removes a feasible plan" in out
