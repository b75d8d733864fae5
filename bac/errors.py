"""The errors that reach users as a message, without a traceback."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class BacError(Exception):
    """A failure whose message says all that the user needs."""

    exit_code = 5


class InputError(BacError, ValueError):
    """A file, option or argument is wrong. The message names the place and the cause."""

    exit_code = 2


class UnsupportedError(InputError):
    """A model cannot honour a feature of the instance, or a plugin."""


class TooLargeError(UnsupportedError):
    """A network would not fit in memory."""

    def __init__(self, cause: str, remedy: str = "") -> None:
        super().__init__(cause, remedy)
        self.cause = cause

    def __str__(self) -> str:
        return "; ".join(filter(None, self.args))


class ChangedProblemError(UnsupportedError):
    """A user's formulation has other plans or costs than the problem that the checker knows."""


class SolverError(BacError):
    """SCIP or its LP solver gave up, which usually means that the numbers span too much."""


@contextmanager
def solver_errors() -> Iterator[None]:
    """Turn PySCIPOpt's errors, which are bare `Exception`s, into `SolverError`."""
    try:
        yield
    except Exception as error:
        if isinstance(error, BacError | MemoryError) or not str(error).startswith("SCIP"):
            raise
        raise SolverError(f"the solver failed ({str(error).rstrip('!')})") from None


class PluginError(BacError):
    """A plugin failed. Its own exception, if it raised one, is the `__cause__`."""

    def __init__(self, plugin: str, problem: str) -> None:
        super().__init__(plugin, problem)
        self.plugin = plugin

    def __str__(self) -> str:
        return f"plugin '{self.plugin}' {self.args[1]}"


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a mistyped name, with the nearest known one or else all of them."""
    choices = sorted(known)
    if close := difflib.get_close_matches(name, choices, n=1):
        return InputError(f"unknown {kind} '{name}'; did you mean '{close[0]}'?")
    return InputError(f"unknown {kind} '{name}'; choose from: {', '.join(choices) or '(none)'}")
