import sys
from types import ModuleType

import numba
import pytest

from bac.runtime.fingerprint import fingerprint

LIBRARY = """
import enum
from typing import NamedTuple

import numba
import numpy as np
from numba.extending import intrinsic, overload, overload_method, register_jitable

LIMIT, UNUSED = 11, 99
TABLE = np.array([12.0, 0.0])
LAYOUT = np.dtype([("time", "f8")])

class Side(enum.Enum):
    LEFT = 13

class Made(NamedTuple):
    low: int
    high: int = 14

class Given(NamedTuple):
    early: int
    late: int

@numba.njit(fastmath=False)
def recursive(depth, step=15):
    return recursive(depth - step) if depth > 0 else 16

@register_jitable(error_model="numpy")
def routine():
    return [LIMIT * k + 17 for k in range(2)]

def stub(): ...

@overload(stub)
def _stub():
    return lambda: 18

@overload_method(numba.types.Array, "fingerprinted")
def _method(array):
    return lambda array: 19

@intrinsic
def native(_):
    return numba.int64(), lambda context, *_: context.get_constant(numba.int64, 20)

@numba.vectorize
def each(x):
    return x + 21

def factory(captured):
    return numba.njit(lambda: captured)

closure = factory(22)

def unrelated():
    return 98
"""
USER = """
import numba
import library
from library import LAYOUT, TABLE, Made, Side, closure, each, native, routine, stub

@numba.njit
def entry(given):
    made = Made(given.early), Side.LEFT, LAYOUT, TABLE.fingerprinted()
    return made, library.recursive(3), routine(), stub(), native(), each(1), closure()
"""


@pytest.fixture
def digest(monkeypatch):
    from numba.core.typing.templates import builtin_registry

    def of(source):
        with monkeypatch.context() as patch:
            for table in "functions", "attributes", "globals":
                patch.setattr(builtin_registry, table, list(getattr(builtin_registry, table)))
            library, user = ModuleType("library"), ModuleType("user")
            patch.setitem(sys.modules, "library", library)
            exec(source, vars(library))
            exec(USER, vars(user))
            return fingerprint(user.entry, numba.typeof((library.Given(1, 2), 0.5)))

    return of


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *((str(number), "50") for number in range(11, 23)),
        ('"f8"', '"f4"'),
        ("low: int", "lower: int"),
        ("early: int\n    late: int", "late: int\n    early: int"),
        ("fastmath=False", "fastmath=True"),
        ('"numpy"', '"python"'),
        ("depth > 0", "depth < 0"),
    ],
)
def test_whatever_a_kernel_reaches_changes_it(digest, old, new):
    assert LIBRARY.count(old) == 1
    assert digest(LIBRARY.replace(old, new)) != digest(LIBRARY)


def test_nothing_else_changes_it(digest):
    assert digest("\n# Moved.\n" + LIBRARY.replace("99", "0").replace("98", "0")) == digest(LIBRARY)
