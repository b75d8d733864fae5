"""Measure how resuming and reporting a study grow with the number of stored runs.

Run `python examples/study_scaling.py`. The folders are filled with copies of one real result, with
random times. Imports are done beforehand, so that they do not flatter the ratio.
"""

import contextlib
import io
import random
import tempfile
import time
from pathlib import Path

import bac
from bac.cli.main import main
from bac.lab.study.definition import read_study
from bac.lab.study.planning import plan
from bac.lab.study.store import Store

STUDY = """
instances = ["small", "village", "suburb", "town", "city"]
gamma = {gammas}
formulation = ["iebf", "rebf"]
cuts = ["none", "default"]
seeds = [0, 1, 2, 3, 4]
time_limit = 60
"""
RUNS_PER_GAMMA = 100


def timed(*arguments):
    began = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            assert stop.code == 0, f"bac {arguments[0]} failed"
    return time.perf_counter() - began


def measure(runs, result):
    """The seconds to resume, and to report, a finished study of that many runs."""
    rng = random.Random(0)
    with tempfile.TemporaryDirectory() as folder:
        study, store = Path(folder, "study.toml"), Store(Path(folder, "out"))
        study.write_text(STUDY.format(gammas=[i / 200 for i in range(runs // RUNS_PER_GAMMA)]))
        with store.locked():
            for run in plan(read_study(study)).runs:
                copy = result | {"seconds": result["seconds"] + rng.lognormvariate(0, 1)}
                store.write(run.key, run.describe() | {"result": copy, "failure": None})
        return timed("study", study, "--out", store.folder), timed("report", store.folder)


if __name__ == "__main__":
    result = bac.solve(bac.read("small"), formulation="iebf", cuts="default").to_dict()
    measure(RUNS_PER_GAMMA, result)
    totals = []
    for runs in (1_000, 10_000):
        resume, report = measure(runs, result)
        totals.append(resume + report)
        print(f"{runs:>6,} runs: resume {resume:.2f} s, report {report:.2f} s")
    print(f"Ten times the runs take {totals[1] / totals[0]:.1f} times as long.")
