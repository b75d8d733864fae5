"""Calling a function in a process of its own, under limits on time and memory."""

import ctypes
import faulthandler
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import attrs
import psutil

from bac.errors import BacError, UnsupportedError
from bac.runtime import startup

FORKS = sys.platform == "linux"
"""Elsewhere forking is missing or unsafe, and each process starts afresh."""

_CONTEXT: Any = multiprocessing.get_context("fork" if FORKS else "spawn")
_POLL_SECONDS = 0.05
_LOG_BYTES = 4000
_GB = 2**30
_PR_SET_PDEATHSIG = 1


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
    function: Callable[[Path], Any], seconds: float, memory_gb: float, abandon: threading.Event
) -> Outcome:
    """Call `function` with a scratch folder. Compiling kernels does not count against `seconds`."""
    with tempfile.TemporaryDirectory(prefix="bac-run-", ignore_cleanup_errors=True) as scratch:
        log = Path(scratch, "output.log")
        log.touch()
        reader, writer = _CONTEXT.Pipe(duplex=False)
        compiling = _CONTEXT.RawValue("d", 0.0)
        child = _CONTEXT.Process(target=_child, args=(function, log, writer, compiling))
        child.start()
        writer.close()
        with reader:
            try:
                outcome = _supervise(child, reader, compiling, seconds, memory_gb, abandon)
            finally:
                _kill(child)
        if outcome.failure is not None:
            outcome.failure["log"] = _tail(log)
        return outcome


def _supervise(
    child: Any,
    reader: Connection,
    compiling: Any,
    seconds: float,
    memory_gb: float,
    abandon: threading.Event,
) -> Outcome:
    began = time.monotonic()
    process = psutil.Process(child.pid)
    outcome = Outcome()
    answered = False
    while not (answered or outcome.failure or abandon.is_set()):
        with suppress(psutil.Error):
            outcome.peak_gb = max(outcome.peak_gb, process.memory_info().rss / _GB)
        # A process that the run started can hold the pipe open after the run has died.
        answered = reader.poll(_POLL_SECONDS) or not child.is_alive()
        outcome.seconds = time.monotonic() - began - compiling.value
        if answered:
            _receive(child, reader, outcome)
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
    child.join(5)
    outcome.failure = failure("crash", describe_exit(child.exitcode))


def describe_exit(code: int | None) -> str:
    if code is not None and code < 0:
        return f"its process died of signal {-code} ({signal.strsignal(-code)})"
    return f"its process ended with code {code} and no result"


def _dump_stack(child: Any) -> None:
    if sys.platform != "win32":
        os.kill(child.pid, signal.SIGUSR1)
        time.sleep(4 * _POLL_SECONDS)


def _kill(child: Any) -> None:
    if child.is_alive():
        with suppress(psutil.Error):
            for descendant in psutil.Process(child.pid).children(recursive=True):
                descendant.kill()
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


def _child(function: Callable[[Path], Any], log: Path, writer: Connection, compiling: Any) -> None:
    _die_with_parent()
    with log.open("ab") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
    faulthandler.enable(2, all_threads=False)
    if sys.platform != "win32":
        faulthandler.register(signal.SIGUSR1, 2, all_threads=False)
    threading.Thread(target=_publish_compile_time, args=(compiling,), daemon=True).start()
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
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        if os.getppid() != parent.pid:
            os._exit(1)


def _publish_compile_time(compiling: Any) -> None:
    before = startup.compiling.seconds
    while True:
        time.sleep(4 * _POLL_SECONDS)
        compiling.value = startup.compiling.seconds - before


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
