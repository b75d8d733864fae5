"""Calling a function in a process of its own, under limits on time and memory."""

import ast
import faulthandler
import functools
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib.machinery import ModuleSpec
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

import attrs
import psutil

from bac.errors import BacError, UnsupportedError
from bac.runtime import startup

# Elsewhere forking is missing or unsafe, and each process starts afresh.
_CONTEXT: Any = multiprocessing.get_context("forkserver" if sys.platform == "linux" else "spawn")
_ENVIRONMENT = {
    **dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1"),
    "NUMBA_NUM_THREADS": "1",
    "PYTHONHASHSEED": "0",
    "PYTHONSAFEPATH": "1",  # keeps the user's folder, with its own random.py, off the import path
}
_POLL_SECONDS = 0.05
_LOG_BYTES = 4000
_GB = 2**30

# Starting one process polls all the others, which two threads must not do at once.
_processes = threading.Lock()


@attrs.define
class Outcome:
    """The function's value, or else a failure with its `kind`, `message` and `log`."""

    value: Any = None
    failure: dict[str, str] | None = None
    seconds: float = 0.0
    peak_gb: float = 0.0


def failure(kind: str, message: str, log: str = "") -> dict[str, str]:
    return {"kind": kind, "message": message, "log": log}


def isolated(
    function: Callable[[Path], Any],
    seconds: float,
    clock: str,
    memory_gb: float,
    abandon: threading.Event,
) -> Outcome:
    """Call `function` with a scratch folder. Compiling kernels does not count against `seconds`."""
    with tempfile.TemporaryDirectory(prefix="bac-run-", ignore_cleanup_errors=True) as scratch:
        log = Path(scratch, "output.log")
        log.touch()
        reader, writer = _CONTEXT.Pipe(duplex=False)
        compiling = _CONTEXT.RawValue("d", 0.0)
        setting = clock, _installed_paths(), os.environ | _ENVIRONMENT
        child = _CONTEXT.Process(target=_child, args=(function, log, writer, compiling, *setting))
        _start(child)
        writer.close()
        with reader:
            try:
                timer = _Timer(clock, compiling)
                outcome = _supervise(child, reader, timer, seconds, memory_gb, abandon)
            finally:
                _kill(child)
        if outcome.failure is not None:
            outcome.failure["log"] = _tail(log)
        return outcome


def _start(child: Any) -> None:
    """Multiprocessing takes its settings from this process, so they are changed for the moment."""
    main, own = sys.modules["__main__"], multiprocessing.current_process()
    with _processes:
        environment, spec, daemon = dict(os.environ), getattr(main, "__spec__", None), own.daemon
        try:
            os.environ.update(_ENVIRONMENT)
            main.__spec__ = ModuleSpec("__main__", None)  # or else the user's script runs again
            own.daemon = False  # as a Dask worker is, which could then have no child
            _CONTEXT.set_forkserver_preload(["bac.lab.study.preload"])
            child.start()
        finally:
            main.__spec__, own.daemon = spec, daemon
            for name in _ENVIRONMENT.keys() - environment.keys():
                del os.environ[name]
            os.environ.update(environment)


@functools.cache
def _installed_paths() -> list[str]:
    """The import path without the user's folders, whose code a run's key would not cover."""
    command = [sys.executable, "-P", "-c", "import sys; print(ascii(sys.path))"]
    return list(ast.literal_eval(subprocess.check_output(command, text=True).splitlines()[-1]))


class _Timer:
    """A process's time towards being killed.

    On the CPU clock, waiting for a core is free. Sleep counts, or else a deadlock would never end.
    """

    def __init__(self, clock: str, compiling: Any) -> None:
        self._clock, self._compiling = clock, compiling
        self._began = self._last = time.monotonic()
        self._cpu = self._asleep = 0.0

    def sample(self, process: psutil.Process) -> None:
        now, cpu = time.monotonic(), sum(process.cpu_times()[:2])
        if cpu == self._cpu and process.status() != psutil.STATUS_RUNNING:
            self._asleep += now - self._last
        self._last, self._cpu = now, cpu

    @property
    def seconds(self) -> float:
        spent = time.monotonic() - self._began
        if self._clock == "cpu":  # capped, as Wine gives the CPU time of the process that asks
            spent = min(spent, self._cpu + self._asleep)
        return float(spent - self._compiling.value)


def _supervise(
    child: Any,
    reader: Connection,
    timer: _Timer,
    seconds: float,
    memory_gb: float,
    abandon: threading.Event,
) -> Outcome:
    outcome = Outcome()
    answered = False
    while not (answered or outcome.failure):
        with suppress(psutil.Error):
            process = psutil.Process(child.pid)
            outcome.peak_gb = max(outcome.peak_gb, process.memory_info().rss / _GB)
            timer.sample(process)
        # A process that the run started can hold the pipe open after the run has died.
        answered = bool(wait([reader, child.sentinel], _POLL_SECONDS))
        outcome.seconds = timer.seconds
        if answered:
            _receive(child, reader, outcome)
        elif abandon.is_set():
            outcome.failure = failure("lost", "its worker was stopped")
        elif outcome.seconds > seconds:
            _dump_stack(child)
            outcome.failure = failure("hang", f"killed, as it had not ended after {seconds:g} s")
        if outcome.peak_gb > memory_gb:
            outcome.value = None
            outcome.failure = failure("memory", f"used more than its {memory_gb:g} GB")
    return outcome


def _receive(child: Any, reader: Connection, outcome: Outcome) -> None:
    with suppress(EOFError, OSError):
        if reader.poll():
            outcome.value, outcome.failure, peak = reader.recv()
            outcome.peak_gb = max(outcome.peak_gb, peak)
            return
    with _processes:
        child.join(5)
        outcome.failure = failure("crash", _describe_exit(child.exitcode))


def _describe_exit(code: int | None) -> str:
    if code is not None and code < 0:
        return f"its process died of signal {-code} ({signal.strsignal(-code)})"
    return f"its process ended with code {code} and no result"


def _dump_stack(child: Any) -> None:
    if sys.platform != "win32":
        os.kill(child.pid, signal.SIGUSR1)
        time.sleep(4 * _POLL_SECONDS)


def _kill(child: Any) -> None:
    if sys.platform != "win32":
        with suppress(OSError):  # with all that the run has started
            os.killpg(child.pid, signal.SIGKILL)
    with _processes:
        child.kill()
        child.join()
        child.close()


def _tail(log: Path) -> str:
    """The end of a run's output, or the top of its stack dump, which is where the culprit is."""
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - 16 * _LOG_BYTES))
        text = file.read().decode(errors="replace")
    dump = text.rfind("(most recent call first)")
    if dump < 0:
        return text[-_LOG_BYTES:]
    return text[max(0, dump - _LOG_BYTES // 2) :][:_LOG_BYTES]


def _child(
    function: Callable[[Path], Any],
    log: Path,
    writer: Connection,
    compiling: Any,
    clock: str,
    paths: list[str],
    environment: dict[str, str],
) -> None:
    if sys.platform != "win32":
        os.setsid()  # Ctrl-C must not cut a run short and have it stored
    _die_with_parent()
    sys.path[:] = paths
    os.environ.clear()
    os.environ.update(environment)
    with log.open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    faulthandler.enable(2, all_threads=False)
    if sys.platform != "win32":
        faulthandler.register(signal.SIGUSR1, 2, all_threads=False)
    threading.Thread(target=_publish_compile_time, args=(compiling, clock), daemon=True).start()
    value = problem = None
    try:
        value = function(log.parent)
    except BaseException as error:
        traceback.print_exception(error.__cause__ or error)
        problem = _describe(error)
    sys.stdout.flush()
    sys.stderr.flush()
    writer.send((value, problem, _peak_gb()))


def _die_with_parent() -> None:
    """If the supervisor is killed, nothing else would stop a run that never ends."""
    parent = multiprocessing.parent_process()
    if sys.platform == "linux" and parent is not None:
        import fcntl

        # When the parent's end of this pipe closes, the system sends a signal that kills.
        fcntl.fcntl(parent.sentinel, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(parent.sentinel, fcntl.F_SETFL, os.O_ASYNC)
        if not parent.is_alive():
            os._exit(1)


def _publish_compile_time(compiling: Any, clock: str) -> None:
    def spent() -> float:
        return startup.compiling.cpu_seconds if clock == "cpu" else startup.compiling.seconds

    before = spent()
    while True:
        time.sleep(4 * _POLL_SECONDS)
        compiling.value = spent() - before


def _describe(error: BaseException) -> dict[str, str]:
    if isinstance(error, MemoryError) or isinstance(error.__cause__, MemoryError):
        return failure("memory", "asked for more memory than the machine has")
    if isinstance(error, UnsupportedError):
        return failure("refused", str(error))
    return failure("error", str(error) if isinstance(error, BacError) else repr(error))


def _peak_gb() -> float:
    """The exact peak where the system keeps one, which sampling can miss."""
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith("VmHWM:"):
                return int(line.split()[1]) * 1024 / _GB
    return float(psutil.Process().memory_info().rss / _GB)
