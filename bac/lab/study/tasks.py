"""What a run's process does with its job."""

import math
from pathlib import Path
from typing import Any

from bac.engine.state import known
from bac.errors import BacError
from bac.io.instance_json import instance_from_dict
from bac.io.output import write_atomically
from bac.lab.compare.fairness import common_start
from bac.lab.study import shipping
from bac.lab.study.code import bac_digest
from bac.lab.study.store import fingerprint
from bac.problem.instance import Instance
from bac.problem.plan import Plan
from bac.problem.tolerance import OPTIMALITY
from bac.runtime import clocks
from bac.runtime.deadline import Deadline
from bac.solving.entry import run, run_as_arm
from bac.solving.export import export
from bac.solving.result import START_UNUSED, Result, Status
from bac.solving.settings import Settings

Job = dict[str, Any]

_WITNESS_SECONDS = 120.0


def perform(job: Job, shelf: Path, scratch: Path) -> dict[str, Any]:
    """The job's result. Its plugin files are unpacked in `shelf`."""
    if bac_digest() != job["code"]:
        raise BacError(
            "this worker has other code of bac than the study; install the same everywhere, and "
            "restart Python and any Dask workers after an edit to bac"
        )
    instance = instance_from_dict(job["instance"])
    options = dict(job["settings"])
    task = options.pop("task")
    ceiling = options.pop("ceiling", None)
    role = "witness" if options.pop("witness", False) else "start"
    if task == "start":
        plan = common_start(instance) if role == "start" else _best_plan(instance)
        return {"routes": plan and [[int(node) for node in route] for route in plan.nodes]}
    if task == "sizes":
        return _sizes(instance).to_dict()
    files = [_unpack(files, shelf) for files in job["plugins"]]
    objects = shipping.unpack(job["objects"]) if job["objects"] else []
    settings = Settings(**options, plugins=[*files, *objects])
    if task == "highs":
        return _solve_with_highs(instance, settings, scratch / "model.mps").to_dict()
    solve = run_as_arm if settings.comparison else run
    return solve(instance, settings, ceiling=ceiling, **{role: job["start"]}).to_dict()


def _unpack(files: dict[str, str], shelf: Path) -> Path:
    """The path of the plugin, which is the first of its files."""
    folder = shelf / fingerprint(files)[:16]
    for name, text in files.items():
        path, content = folder / name, text.encode("latin-1")
        if not path.is_file() or path.read_bytes() != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, content)  # another run may be reading it
    return folder / next(iter(files))


def _best_plan(instance: Instance) -> Plan | None:
    return run(instance, Settings(time_limit=_WITNESS_SECONDS, clock="cpu")).plan


def _sizes(instance: Instance) -> Result:
    from bac.lab.inspection.sizes import network_sizes

    began, cpu_before = clocks.wall(), clocks.cpu()
    counts = network_sizes(instance)
    return Result(
        status="unknown",
        formulation="",
        instance=instance.name,
        network=counts,
        seconds=clocks.wall() - began,
        cpu_seconds=clocks.cpu() - cpu_before,
    )


def _solve_with_highs(instance: Instance, settings: Settings, path: Path) -> Result:
    """HiGHS's own claims about the exported model. The time of the export is left out."""
    import highspy

    export(instance, settings, path)
    highs = highspy.Highs()
    options = {"output_flag": False, "threads": 1, "mip_rel_gap": OPTIMALITY}
    options |= {"random_seed": settings.seed}
    if settings.clock == "wall":
        options |= {"time_limit": settings.time_limit or math.inf}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    # HiGHS's own limit counts wall time.
    with clocks.counting(settings.clock):
        deadline = Deadline(settings.time_limit)
    highs.cbMipInterrupt.subscribe(lambda e: setattr(e.data_in, "user_interrupt", deadline.expired))
    began, cpu_before = clocks.wall(), clocks.cpu()
    highs.readModel(str(path))
    highs.run()
    seconds, cpu_seconds, info = clocks.wall() - began, clocks.cpu() - cpu_before, highs.getInfo()
    ending = highs.modelStatusToString(highs.getModelStatus()).lower()
    objective = known(info.objective_function_value) if info.primal_solution_status == 2 else None
    ending = "solver error" if "error" in ending else ending
    ending = "time limit" if "interrupt" in ending else ending
    proofs: dict[str, Status] = {"optimal": "optimal", "infeasible": "infeasible"}
    return Result(
        status=proofs.get(ending, "unknown" if objective is None else "feasible"),
        formulation=settings.formulation,
        instance=instance.name,
        objective=objective,
        bound=known(info.mip_dual_bound),
        nodes=max(0, info.mip_node_count),
        seconds=seconds,
        cpu_seconds=cpu_seconds,
        settings={"comparison": settings.comparison},
        notes=(f"{START_UNUSED}HiGHS is given only the model",) * settings.comparison,
        model={"rows": highs.getNumRow(), "columns": highs.getNumCol()},
        stopped=None if ending in proofs else ending.removesuffix(" reached"),
        versions={"highs": highs.version()},
    )
