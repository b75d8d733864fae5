"""Less garbage collection where objects are made fast and mostly last."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_YOUNG_OBJECTS = 300_000


@contextmanager
def rare_collection(until_exit: bool = False) -> Iterator[None]:
    """For imports, Numba's compiler and a solve, where collecting takes a tenth of the time.

    Args:
        until_exit: the process ends with the block, so what is left need never be collected.
    """
    young, *older = gc.get_threshold()
    gc.set_threshold(young and max(young, _YOUNG_OBJECTS), *older)
    try:
        yield
    finally:
        if until_exit:
            gc.freeze()
        gc.set_threshold(young, *older)
