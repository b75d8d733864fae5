"""Running one job on this machine, for a local thread or a Dask worker alike."""

import atexit
import datetime
import json
import os
import platform
import tempfile
import threading
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import psutil

from bac.lab.study.code import library_versions
from bac.lab.study.isolation import isolated
from bac.lab.study.tasks import Job, perform


class Worker:
    """Runs jobs from any number of threads, each in a process of its own."""

    def __init__(self) -> None:
        # Plugin files stay here between runs, so that their own kernels stay cached.
        self._shelf = tempfile.TemporaryDirectory(prefix="bac-plugins-", ignore_cleanup_errors=True)
        self._abandon = threading.Event()

    def run(self, job: Job) -> dict[str, Any]:
        """What happened to the job, and where and when."""
        started = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        task = partial(perform, job, Path(self._shelf.name))
        outcome = isolated(task, job["kill_after"], job["clock"], job["memory_gb"], self._abandon)
        return {
            "result": outcome.value,
            "failure": outcome.failure,
            "process_seconds": outcome.seconds,
            "peak_gb": outcome.peak_gb,
            "started": started,
            **circumstances(),
        }

    def close(self) -> None:
        """Kill the runs that are under way."""
        self._abandon.set()
        self._shelf.cleanup()


@cache
def _shared() -> Worker:
    atexit.register((worker := Worker()).close)
    return worker


def run_on_worker(job: str) -> dict[str, Any]:
    """The task that Dask runs. The job comes as JSON, in which Dask finds no keys to replace."""
    return _shared().run(json.loads(job))


def circumstances() -> dict[str, Any]:
    versions = library_versions() | {"python": platform.python_version()}
    return {"machine": _machine(), "versions": versions}


@cache
def _machine() -> dict[str, Any]:
    processor = platform.machine()
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                processor = line.partition(":")[2].strip()
    return {
        "host": platform.node(),
        "system": platform.platform(),
        "processor": processor,
        "cores": os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30, 1),
    }
