"""`bac warm`."""

import logging
import multiprocessing
import os
import signal
import threading
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import suppress
from typing import Any

import bac

# More would spend their time on the kernels that all jobs share.
_MOST_PROCESSES = 4
# Its relaxations are fractional, so that separators and the search of routes have work to do.
_EXAMPLE = "campus"
_SHIFT = 260
# Between them they offer every view. A separator runs on the first that will do.
_HOSTS = ("iebf", "rebf", "rounded")


def command() -> None:
    """Compile all kernels now, so that no later run waits for them."""
    from bac.runtime.kernel_cache import can_cache

    if not can_cache():
        raise bac.BacError(
            "kernels cannot be cached; set NUMBA_CACHE_DIR to a folder that you can write to"
        )
    _in_parallel(_jobs())
    print("All kernels are compiled.")


def _jobs() -> list[dict[str, Any]]:
    """Short solves that between them call every kernel. The longest to compile come first."""
    from bac.plugins.registry import BUILT_IN, Registry

    registry = Registry()
    models = [each for each in registry.formulations.values() if registry.origin[each] == BUILT_IN]
    jobs: list[dict[str, Any]] = [{}, {"formulation": "heuristic", "time_limit": 0.1}]
    # Early, or the models that share its separators would compile them side by side.
    jobs += [{"formulation": "iebf", "root_only": True}]
    # Limits on duration, and crowded vehicles, have kernels to themselves.
    jobs += [{"formulation": "routes", "max_duration": _SHIFT, "time_limit": 0.5}]
    jobs += [{"formulation": "iebf", "widen": 3, "cuts": ["none"], "root_only": True}]
    jobs += [{"generates": True}]
    jobs += [{"formulation": model.name, "time_limit": 0.5} for model in models if model.views]
    for plugin in registry.plugins.values():
        if plugin.kind == "separator" and registry.origin[plugin] == BUILT_IN:
            host = next(name for name in _HOSTS if plugin.views <= registry.formulation(name).views)
            # Fixing needs a plan, and a root of the tree.
            limit = {"node_limit": 1, "parameters": {}} if plugin.fixes else {"root_only": True}
            jobs.append({"formulation": host, "cuts": [plugin.name], **limit})
    return jobs


def _run(job: dict[str, Any]) -> None:
    with suppress(bac.UnsupportedError):
        options = dict(job)
        problem = {name: options.pop(name, None) for name in ("max_duration", "widen")}
        instance = bac.read(_EXAMPLE, gamma=0.7, **problem)
        if options.get("generates"):
            _generate_fragments(instance)
        else:
            bac.solve(instance, **{"parameters": {"engine.warm_start": False}, **options})


def _generate_fragments(instance: bac.Instance) -> None:
    """A solve does this only where fragments are too many to list, which takes long."""
    from bac.engine.state import SolveState
    from bac.network.tightened import Tightened
    from bac.pricing.generation import Generation
    from bac.runtime.deadline import Deadline

    Generation(Tightened(instance), SolveState(instance), Deadline()).converge()


def _in_parallel(jobs: list[dict[str, Any]]) -> None:
    from rich.progress import Progress

    from bac.cli.display import console

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(
        min(cores or 1, _MOST_PROCESSES), multiprocessing.get_context("spawn"), _start_worker
    )
    terminal = console(to_stderr=True)
    try:
        with Progress(console=terminal, transient=True, disable=not terminal.is_terminal) as bar:
            done = as_completed([pool.submit(_run, job) for job in jobs])
            for job in bar.track(done, len(jobs), description="Compiling kernels"):
                job.result()
    except BrokenExecutor:
        raise bac.BacError("a compiling process died, perhaps for lack of memory") from None
    finally:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown()


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.getLogger("bac").addFilter(lambda record: not record.msg.startswith("Compiling"))
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)
