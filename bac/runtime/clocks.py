"""The clock that a run's limits and figures count: wall time, or the process's CPU time."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from bac.runtime.startup import loading

Clock = Callable[[], float]


def wall() -> float:
    return time.monotonic() - loading.seconds


def cpu() -> float:
    return time.process_time() - loading.cpu_seconds


CLOCKS: dict[str, Clock] = {"cpu": cpu, "wall": wall}
"""Both stand still during start-up."""

current: ContextVar[Clock] = ContextVar("clock", default=wall)


@contextmanager
def counting(name: str) -> Iterator[None]:
    """The deadlines and states that are made inside this block count that clock."""
    token = current.set(CLOCKS[name])
    try:
        yield
    finally:
        current.reset(token)
