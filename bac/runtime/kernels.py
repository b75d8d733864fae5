"""Numba kernels: cached, stoppable, and announced when they first compile."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import overload

from bac.runtime import startup
from bac.runtime.collection import rare_collection
from bac.runtime.deadline import raise_if_interrupted
from bac.runtime.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_LEAN = {**_OPTIONS, "_nrt": False, "no_cfunc_wrapper": True}

wide = cast(Callable[[Any], int], np.int64)
"""A literal or narrow integer as 64 bits, so that a kernel given it needs no second version."""


def kernel(function: Function) -> Function:
    """Compile `function` with Numba on its first call, and cache it on disk.

    Kernels release the GIL, so that the thread of a `Deadline` can raise its flag. A kernel
    is compiled again when anything that it calls or reads has changed, in whatever file.
    """
    return _cached(function, _OPTIONS)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that allocates no array, and so is spared the cost of counting references."""
    return _cached(function, _LEAN)


def inner(function: Function) -> Function:
    """A part of a lean kernel. Python cannot call it, which makes it quicker to compile."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_LEAN)(function)


def _cached(function: Function, options: dict[str, Any]) -> Function:
    compiled = numba.njit(**options)(function)
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        compiled._cache = KernelCache(compiled)
        # Numba initialises itself here, before it takes the lock that `_Timer` watches.
        compiled._compile_for_args = startup.loading.running()(compiled._compile_for_args)
    return compiled


def stopped(flag: np.ndarray) -> bool:
    """Whether the `flag` of a `Deadline` is raised. Call it in every long loop of a kernel."""
    return bool(flag[0])


@numba.extending.intrinsic
def _read_afresh(_: Any, flag: Any) -> Any:
    """An atomic load, which the optimiser cannot move out of a loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.load_atomic(array.data, "monotonic", 1)

    return numba.uint8(flag), generate


@overload(stopped)
def _compiled_stopped(flag):  # type: ignore[no-untyped-def]  # Numba compares the signatures
    return lambda flag: _read_afresh(flag) != 0


class _Timer(event.Listener):
    def __init__(self, stopwatch: startup.Stopwatch) -> None:
        self._stopwatch = stopwatch

    def on_start(self, _: Any) -> None:
        self._stopwatch.enter()

    def on_end(self, _: Any) -> None:
        self._stopwatch.leave()


class _AnnouncingTimer(_Timer):
    def on_start(self, details: Any) -> None:
        if self._stopwatch.seconds == 0:
            logging.getLogger("bac").warning(
                "Compiling kernels for their first run. This can take up to a minute; "
                "they are cached for later runs."
            )
        super().on_start(details)


class _Interrupter(event.Listener):
    """Ends a compilation after Ctrl-C, between two steps, where that leaves Numba in order."""

    def on_start(self, _: Any) -> None:
        raise_if_interrupted()

    def on_end(self, _: Any) -> None:
        pass


class _Within(event.Listener):
    """Holds a context for as long as an event lasts. Events nest, under the compiler's lock."""

    def __init__(self, context: Callable[[], AbstractContextManager[None]]) -> None:
        self._context = context
        self._open: list[AbstractContextManager[None]] = []

    def on_start(self, _: Any) -> None:
        self._open.append(self._context())
        self._open[-1].__enter__()

    def on_end(self, _: Any) -> None:
        self._open.pop().__exit__(None, None, None)


event.register("numba:compile", _Within(rare_collection))
event.register("numba:run_pass", _Interrupter())
event.register("numba:compiler_lock", _Timer(startup.loading))
event.register("numba:compile", _AnnouncingTimer(startup.compiling))
