"""Running one job on this machine, for a local thread or a Dask worker alike."""

import atexit
import datetime
import json
import logging
import os
import platform
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import psutil

from bac.lab.study.isolation import describe_exit, failure

_SILENT_SECONDS = 10.0
_ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"], "1"
)


class _ServerHandle:
    """The near end of `bac.lab.study.server`."""

    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the process
        self.warm: set[str] = set()
        self.process = subprocess.Popen(
            # -P keeps the user's folder, with its own separators.py, off the import path.
            [sys.executable, "-P", "-m", "bac.lab.study.server"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env=os.environ | _ONE_THREAD | {"PYTHONHASHSEED": "0"},
            start_new_session=True,  # Ctrl-C must not cut a run short and have it stored
        )

    def warm_up(self, job: dict[str, Any]) -> None:
        if not self.warm.issuperset(job["built_in"]):
            self.warm.update(job["built_in"])
            self.ask(job, warm_up=True)

    def ask(self, job: dict[str, Any], warm_up: bool = False) -> dict[str, Any]:
        assert self.process.stdin and self.process.stdout
        with suppress(OSError, ValueError):
            self.process.stdin.write(json.dumps({"job": job, "warm_up": warm_up}).encode() + b"\n")
            self.process.stdin.flush()
            return dict(json.loads(self.process.stdout.readline()))
        self.close()
        self._log.seek(0)
        log = self._log.read().decode(errors="replace")
        return {"failure": failure("crash", describe_exit(self.process.returncode), log)}

    def close(self) -> None:
        assert self.process.stdin
        if self.process.returncode is not None:
            return
        with suppress(OSError):
            self.process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(2)
        self.process.kill()
        if sys.platform != "win32":
            with suppress(OSError):  # what a run has left behind
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()


class Servers:
    """One server for each job that runs at the same time."""

    def __init__(self) -> None:
        self._all: list[_ServerHandle] = []
        self._idle: list[_ServerHandle] = []
        self._closed = False
        self._lock = threading.Lock()
        self._compiling = threading.Lock()
        self._compiled: set[str] = set()

    def run(self, job: dict[str, Any]) -> dict[str, Any]:
        """What happened to the job, and where and when."""
        server = self._take()
        if not server.warm.issuperset(job["built_in"]):
            with self._compiling:  # one server compiles, and the others then find its cache
                if not self._compiled.issuperset(job["built_in"]):
                    with _announcing_a_wait():
                        server.warm_up(job)
                    self._compiled.update(job["built_in"])
            server.warm_up(job)
        started = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        answer = server.ask(job)
        if server.process.returncode is None:
            with self._lock:
                self._idle.append(server)
        return {
            "result": answer.get("value"),
            "failure": answer["failure"],
            "process_seconds": answer.get("seconds"),
            "peak_gb": answer.get("peak_gb"),
            "started": started,
            **circumstances(),
        }

    def _take(self) -> _ServerHandle:
        with self._lock:
            if self._closed:
                raise RuntimeError("the study has stopped")
            if self._idle:
                return self._idle.pop()
            self._all.append(_ServerHandle())
            return self._all[-1]

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for server in self._all:
            server.close()


@contextmanager
def _announcing_a_wait() -> Iterator[None]:
    message = "Getting kernels ready. Compiling them takes a minute or two, the first time only."
    timer = threading.Timer(_SILENT_SECONDS, logging.getLogger("bac").warning, [message])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


_shared = Servers()
atexit.register(_shared.close)


def run_on_worker(job: str) -> dict[str, Any]:
    """The task that Dask runs. The job comes as JSON, in which Dask finds no keys to replace."""
    return _shared.run(json.loads(job))


def circumstances() -> dict[str, Any]:
    return {"machine": _machine(), "versions": _versions()}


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


@cache
def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("bac", "pyscipopt", "numba", "numpy")}
    return packages | {"python": platform.python_version()}
