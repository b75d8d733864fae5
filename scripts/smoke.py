"""Use each dependency once through the command line. It writes into the current folder."""

import json
import math
from pathlib import Path

import distributed

from bac.cli.main import application, main

STUDY = """
instances = "small"
formulation = ["iebf", "rebf"]
fair = false
time_limit = 60
"""


def bac(*arguments: str, code: int = 0) -> None:
    try:
        main(list(arguments))
    except SystemExit as ended:
        if (ended.code or 0) != code:
            raise SystemExit(f"`bac {' '.join(arguments)}` ended with {ended.code}") from None


bac("--help")
for command in application().registered_commands:
    bac(str(command.name), "--help")
bac("solve", code=2)

bac("solve", "small", "--json", "result.json", "--plot", "plan.png")
bac("check", "small", "result.json")
Path("study.toml").write_text(STUDY)
with distributed.LocalCluster(
    n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1",
    dashboard_address="127.0.0.1:0",
) as cluster:  # fmt: skip
    bac("study", "study.toml", "--out", "out", "--scheduler", cluster.scheduler_address)
bac("report", "out")

solved = json.loads(Path("result.json").read_bytes())
runs = [json.loads(path.read_bytes())["result"] for path in Path("out/runs").glob("*.json")]
assert [result["status"] for result in (solved, *runs)] == ["optimal"] * 3
assert all(math.isclose(run["objective"], solved["objective"], rel_tol=1e-5) for run in runs)
assert Path("out/report/index.html").is_file()
