"""Kernels without reference counting, which otherwise takes most of the time of a hot loop."""

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np

from bac.runtime.kernels import Function

_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

wide = cast(Callable[[Any], int], np.int64)
"""A literal or narrow integer as 64 bits, so that a kernel given it needs no second version."""


def lean_kernel(function: Function) -> Function:
    """Like `kernel`, for a function that allocates no array."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder to write to
        return numba.njit(**_OPTIONS)(function)


def inner(function: Function) -> Function:
    """A part of a lean kernel. Python cannot call it, which makes it quicker to compile."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)
