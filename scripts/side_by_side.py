"""Time a study's runs in two installations, in turns, and print the ratios by arm.

Usage: python scripts/side_by_side.py OLD_PYTHON NEW_PYTHON STUDY [--data DIR] [--seeds N]

Each run finds its own start plan. Times are CPU seconds in a process that has done the same kind
of run before. A stopped run counts as it was measured. Plain arms run only with --with-plain.
"""

import argparse
import json
import subprocess
from collections import defaultdict
from pathlib import Path
from statistics import geometric_mean

from bac.lab.study.definition import read_study
from bac.lab.study.planning import plan
from bac.lab.study.sources import find_study

WORKER = """
import json, pathlib, sys, tempfile, time
import bac
path = pathlib.Path(tempfile.mkdtemp()) / "case.json"
for line in sys.stdin:
    content, options = json.loads(line)
    path.write_text(json.dumps(content))
    instance = bac.read(path)
    began = time.process_time()
    result = bac.solve(instance, **options)
    seconds = time.process_time() - began
    answer = [seconds, result.startup_seconds, result.status, result.objective]
    print(json.dumps(answer), flush=True)
"""
OPTIONS = ("formulation", "cuts", "plain", "root_only", "parameters")


def timed(worker: subprocess.Popen[str], job: object) -> tuple[float, str, float | None]:
    """A run that had to load kernels is done again."""
    assert worker.stdin and worker.stdout
    while True:
        print(json.dumps(job), file=worker.stdin, flush=True)
        seconds, startup, status, objective = json.loads(worker.stdout.readline())
        if startup < 0.01:
            return seconds, status, objective


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pythons", nargs=2)
    parser.add_argument("study")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--time-limit", type=float, default=20.0)
    parser.add_argument("--with-plain", action="store_true")
    given = parser.parse_args()
    workers = [
        subprocess.Popen(
            [python, "-P", "-c", WORKER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        for python in given.pythons
    ]
    ratios, totals = defaultdict(list), defaultdict(lambda: [0.0, 0.0])
    for run in plan(read_study(find_study(given.study)), given.data).runs:
        arm = run.setup.arm
        if arm.task != "solve" or run.seed or (arm.plain and not given.with_plain):
            continue
        for seed in range(given.seeds):
            options = {name: run.settings[name] for name in OPTIONS}
            job = run.case.content, options | {"seed": seed, "time_limit": given.time_limit}
            old, new = (timed(worker, job) for worker in workers)
            if old[1] != new[1] or (old[1] == "optimal" and abs(old[2] - new[2]) > 1e-3):
                print(f"{run.label}: {old[1:]} became {new[1:]}", flush=True)
            ratios[arm.name].append(new[0] / old[0])
            totals[arm.name][0] += old[0]
            totals[arm.name][1] += new[0]
    for name, own in ratios.items():
        old_total, new_total = totals[name]
        print(
            f"{name}: new / old = {geometric_mean(own):.3f} in geometric mean over {len(own)} runs "
            f"({old_total:.1f} s, then {new_total:.1f} s)"
        )


if __name__ == "__main__":
    main()
