"""A time limit and Ctrl-C that reach into compiled kernels and SCIP."""

import math
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Self

import numpy as np

from bac.runtime import clocks

_POLL_SECONDS = 0.02

_ctrl_c = threading.Event()


class Stopped(BaseException):
    """The deadline passed in a phase that has no partial result.

    Like `KeyboardInterrupt` it is no `Exception`, so that plugins do not swallow it.
    """


class Deadline:
    """When to stop: after `seconds`, on Ctrl-C, or when the parent deadline passes.

    Inside a `with` block a thread raises `flag` at that moment, for kernels to read with
    `stopped(flag)`. Start-up does not count against the limit: importing plugins, and loading or
    compiling kernels. It counts its parent's clock, or else the current one.
    """

    def __init__(self, seconds: float | None = None, parent: "Deadline | None" = None) -> None:
        self.flag = np.zeros(1, dtype=np.uint8)
        self._now: clocks.Clock = clocks.current.get() if parent is None else parent._now
        self._end = math.inf if seconds is None else self._now() + seconds
        self._parent = parent
        self._interrupted = False
        self._alarm: Callable[[], None] | None = None
        self._alarm_lock = threading.Lock()
        self._cleanup = ExitStack()

    @property
    def interrupted(self) -> bool:
        return self._interrupted or (self._parent is not None and self._parent.interrupted)

    @property
    def remaining(self) -> float:
        """Seconds left, infinite without a limit."""
        if self._interrupted:
            return 0.0
        own = max(0.0, self._end - self._now())
        return own if self._parent is None else min(own, self._parent.remaining)

    @property
    def expired(self) -> bool:
        return self.remaining <= 0

    def check(self) -> None:
        """Raise `Stopped` if the deadline has passed."""
        if self.expired:
            raise Stopped

    def interrupt(self) -> None:
        """Stop now, as Ctrl-C does."""
        self._interrupted = True
        self.flag[0] = 1

    def within(self, seconds: float) -> "Deadline":
        """A deadline for one phase, which passes no later than this one. Use it in a `with`."""
        return Deadline(seconds, parent=self)

    @contextmanager
    def alarm(self, stop: Callable[[], None]) -> Iterator[None]:
        """Call `stop` from the watching thread, repeatedly, once the deadline has passed."""
        outer, self._alarm = self._alarm, stop
        try:
            yield
        finally:
            with self._alarm_lock:
                self._alarm = outer

    def __enter__(self) -> Self:
        self.flag[0] = self.expired
        signals = self._catch_ctrl_c() if self._parent is None else None
        done = threading.Event()
        watcher = threading.Thread(target=self._watch, args=(done, signals), daemon=True)
        watcher.start()
        self._cleanup.callback(watcher.join)
        self._cleanup.callback(done.set)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def _catch_ctrl_c(self) -> socket.socket | None:
        """Python runs signal handlers only between bytecodes, so listen on a wakeup socket too."""
        if (
            threading.current_thread() is not threading.main_thread()
            or signal.getsignal(signal.SIGINT) is not signal.default_int_handler
        ):
            return None
        reader, writer = (self._cleanup.enter_context(end) for end in socket.socketpair())
        reader.setblocking(False)
        writer.setblocking(False)
        self._cleanup.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(writer.fileno()))
        self._cleanup.callback(_ctrl_c.clear)
        self._cleanup.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGINT, self._on_ctrl_c)
        return reader

    def _on_ctrl_c(self, *_: object) -> None:
        self.interrupt()
        _ctrl_c.set()
        # A second Ctrl-C raises, which is the way out of a plugin that never returns.
        signal.signal(signal.SIGINT, signal.default_int_handler)

    def _watch(self, done: threading.Event, signals: socket.socket | None) -> None:
        while not done.wait(_POLL_SECONDS):
            with suppress(BlockingIOError):
                if signals is not None and signal.SIGINT in signals.recv(64):
                    self.interrupt()
            if self.expired:
                self.flag[0] = 1
                with self._alarm_lock:
                    if self._alarm is not None:
                        self._alarm()


def raise_if_interrupted() -> None:
    """Raise the `KeyboardInterrupt` that a deadline holds back, for work that cannot see it."""
    if _ctrl_c.is_set() and threading.current_thread() is threading.main_thread():
        raise KeyboardInterrupt
