"""Time a study's runs in two installations, in turns, and print the ratios by model and arm.

Usage: python scripts/side_by_side.py OLD_PYTHON NEW_PYTHON STUDY [--data DIR] [--out FILE]

Times are CPU seconds in a process that has its kernels loaded, and a stopped run counts as its
limit. Both sides have fixing on or off as this installation's strategy has it, and in a fair study
they start from the plan that `auto` finds. With --out, each pair is added to a CSV file, and those
that it already has are not repeated.
"""

import argparse
import json
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import pandas as pd

import bac
from bac.lab.study.definition import read_study
from bac.lab.study.planning import plan
from bac.lab.study.sources import find_study
from bac.plugins.registry import Registry
from bac.solving.strategy import COMPARISON, resolve

WORKER = """
import json, pathlib, resource, sys, tempfile, time
import bac
path = pathlib.Path(tempfile.mkdtemp()) / "case.json"
for line in sys.stdin:
    content, options = json.loads(line)
    path.write_text(content)
    instance = bac.read(path)
    began = time.process_time()
    result = bac.solve(instance, **options)
    seconds = time.process_time() - began
    finished = not result.stopped or "node" in result.stopped
    answer = {
        "seconds": round(seconds if finished else options["time_limit"], 3),
        "status": result.status, "objective": result.objective, "bound": result.bound,
        "nodes": result.nodes,
        "peak_gb": round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, 2),
    }
    print(json.dumps([answer, result.startup_seconds]), flush=True)
"""
OPTIONS = ("formulation", "cuts", "root_only", "time_limit")
FACTS = ("instance", "gamma", "max_visits", "unit")
KEY = ("run", "seed")
# A run is done again if loading kernels took more than this share of it.
LOADING = 0.01


def options_of(settings: dict[str, Any]) -> dict[str, Any]:
    """For `bac.solve`, also of a version without `node_limit` and, but for textbook, `strategy`."""
    name, fair = settings["strategy"], settings["comparison"]
    model = Registry().formulation(settings["formulation"])
    levers = resolve(name, model, {}, root_only=settings["root_only"], comparison=fair).levers
    parameters: dict[str, Any] = {f"engine.{key}": getattr(levers, key) for key in COMPARISON}
    if settings["node_limit"] is not None:
        parameters["scip.limits/totalnodes"] = settings["node_limit"]
    strategy = {"strategy": name} if name == "textbook" else {"plain": name == "plain"}
    options = {key: settings[key] for key in OPTIONS} | strategy
    return options | {"parameters": parameters | settings["parameters"]}


def timed(worker: subprocess.Popen[str], job: object) -> dict[str, Any]:
    assert worker.stdin and worker.stdout
    while True:
        print(json.dumps(job), file=worker.stdin, flush=True)
        if not (line := worker.stdout.readline()):
            raise SystemExit("an installation could not do the run; its error is above")
        answer, startup = json.loads(line)
        if startup < LOADING * max(answer["seconds"], 1) or answer["status"] != "optimal":
            return answer


@cache
def start_plan(content: str) -> list[list[int]]:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "case.json").write_text(content)
        result = bac.solve(bac.read(path), time_limit=60)
    return [[stop.node for stop in route] for route in result.routes]


def summarise(table: pd.DataFrame) -> None:
    proven = table[(table.old_status == "optimal") & (table.new_status == "optimal")]
    for row in proven[abs(proven.old_objective - proven.new_objective) > 1e-3].itertuples():
        print(f"{row.instance}, {row.arm}: {row.old_objective} became {row.new_objective}")
    for (model, arm), own in table.groupby(["model", "arm"], sort=False):
        old, new = (geometric_mean(own[f"{side}_seconds"]) for side in ("old", "new"))
        print(
            f"{model}, {arm}: {old:.3g} s, then {new:.3g} s, over {len(own)} runs: {old / new:.2f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pythons", nargs=2)
    parser.add_argument("study")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--out", type=Path)
    parser.add_argument("--arm", action="append", help="only these; by default the tuned ones")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--time-limit", type=float)
    given = parser.parse_args()
    workers = [
        subprocess.Popen(
            [python, "-P", "-c", WORKER], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )
        for python in given.pythons
    ]
    resumed = given.out and given.out.exists()
    rows = pd.read_csv(given.out, dtype={"run": str}).to_dict("records") if resumed else []
    done = {tuple(row[name] for name in KEY) for row in rows}
    for run in plan(read_study(find_study(given.study)), given.data).runs:
        arm, content = run.setup.arm, json.dumps(run.case.content)
        wanted = arm.name in given.arm if given.arm else arm.strategy == "tuned"
        # `bac.solve` cannot run a control arm.
        wanted = wanted and arm.task == "solve" and not run.settings["control"]
        for seed in range(given.seeds) if wanted and not run.seed else ():
            if (key := (run.key[:8], seed)) in done:
                continue
            options = options_of(run.settings) | {"seed": seed}
            options["time_limit"] = given.time_limit or options["time_limit"]
            if run.start:
                options["start"] = start_plan(content)
            facts = {name: run.case.facts[name] for name in FACTS} | {"arm": arm.name}
            rows.append(
                facts | {"model": options["formulation"], **dict(zip(KEY, key, strict=True))}
            )
            for side, worker in zip(("old", "new"), workers, strict=True):
                rows[-1] |= {f"{side}_{k}": v for k, v in timed(worker, (content, options)).items()}
            if given.out:
                pd.DataFrame(rows).round(4).to_csv(given.out, index=False)
    if not rows:
        parser.error("the study has no such arm")
    summarise(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
