"""Accounts of the time that a process spends getting ready, apart from solving."""

import importlib
import importlib.util
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Stopwatch:
    """Total wall and CPU time inside sections, which may nest."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._since = self._cpu_since = 0.0
        self._finished = self._cpu_finished = 0.0

    @property
    def seconds(self) -> float:
        with self._lock:
            return self._finished + (time.monotonic() - self._since if self._depth else 0.0)

    @property
    def cpu_seconds(self) -> float:
        with self._lock:
            running = time.process_time() - self._cpu_since if self._depth else 0.0
            return self._cpu_finished + running

    def enter(self) -> None:
        with self._lock:
            if self._depth == 0:
                self._since, self._cpu_since = time.monotonic(), time.process_time()
            self._depth += 1

    def leave(self) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._finished += time.monotonic() - self._since
                self._cpu_finished += time.process_time() - self._cpu_since

    @contextmanager
    def running(self) -> Iterator[None]:
        self.enter()
        try:
            yield
        finally:
            self.leave()


loading = Stopwatch()
"""Importing plugins, and loading or compiling kernels: paid once a process."""

compiling = Stopwatch()
"""The part of `loading` spent compiling kernels: paid once an installation."""

starting_up = loading.running
"""A `with` block, such as a late import, that counts as start-up and not against a time limit."""


def imported(module: str) -> Any:
    """A module that few runs need. The time that it takes to load counts as start-up."""
    with starting_up():
        return importlib.import_module(module)


def defer(*submodules: str) -> None:
    """Have these load on first use, also where their package is imported with `*`."""
    for name in submodules:
        spec = importlib.util.find_spec(name)
        if name not in sys.modules and spec and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            package, _, own = name.rpartition(".")
            setattr(sys.modules[package], own, module)
