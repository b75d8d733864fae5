"""After a first run at a terminal, one idle process compiles the kernels that are left.

It ends as soon as any run of this installation begins, so that it disturbs no measured time, and
starts again after the next run at a terminal. BAC_BACKGROUND=0 turns it off.
"""

import atexit
import functools
import logging
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from numba.core import caching

_COMMAND = ("-P", "-m", "bac", "warm", "--background")
_POLL_SECONDS, _MOST_SECONDS = 0.02, 900.0

_enrolled = threading.Event()


@functools.cache
def cache_folder() -> Path | None:
    """Where the files of this module lie, beside cached kernels. None if none can be written."""
    try:
        return Path(caching.CompileResultCacheImpl(enrol).locator.get_cache_path())
    except (RuntimeError, OSError):
        return None


def set_pending(pending: bool) -> None:
    """Note whether kernels may be left to compile."""
    if folder := cache_folder():
        with suppress(OSError):
            (folder / "pending").touch() if pending else (folder / "pending").unlink()


def enrol() -> None:
    """Keep the background process away for as long as this one lives."""
    if not _enrolled.is_set():
        _enrolled.set()
        with suppress(OSError):
            runs = _open("runs.lock")
            # Each run locks a byte of its own, so none waits for another.
            os.lseek(runs, os.getpid(), os.SEEK_SET)
            os.lockf(runs, os.F_TLOCK, 1)
            atexit.register(_start, runs)


def take_over() -> bool:
    """Make this the background process. False if there is one already, or a run is under way."""
    _enrolled.set()
    try:
        os.lockf(_open("background.lock"), os.F_TLOCK, 0)
        os.lockf(runs := _open("runs.lock"), os.F_TEST, 0)
    except OSError:
        return False
    threading.Thread(target=_give_way, args=(runs,), daemon=True).start()
    return True


def _open(name: str) -> int:
    if (folder := cache_folder()) is None or not hasattr(os, "lockf"):
        raise OSError("no locks here")
    return os.open(folder / name, os.O_RDWR | os.O_CREAT, 0o666)


def _give_way(runs: int) -> None:
    end = time.monotonic() + _MOST_SECONDS
    with suppress(OSError):
        while time.monotonic() < end:
            os.lockf(runs, os.F_TEST, 0)
            time.sleep(_POLL_SECONDS)
    os._exit(0)


def _start(runs: int) -> None:
    folder = cache_folder()
    # No script, test or job on a cluster expects a process to outlive it.
    if os.environ.get("BAC_BACKGROUND") == "0" or not os.isatty(2) or folder is None:
        return
    with suppress(OSError):
        os.lseek(runs, 0, os.SEEK_SET)
        os.lockf(runs, os.F_ULOCK, 0)
        os.lockf(runs, os.F_TEST, 0)
        if (folder / "pending").exists():
            nowhere = subprocess.DEVNULL
            subprocess.Popen(
                ["nice", "-n", "19", sys.executable, *_COMMAND],
                stdin=nowhere, stdout=nowhere, stderr=nowhere, process_group=0,
            )  # fmt: skip
            logging.getLogger("bac").warning(
                "Compiling the other kernels in the background; BAC_BACKGROUND=0 turns that off."
            )
