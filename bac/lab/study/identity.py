"""A digest of a plugin that has no file: of its code, and of every value that it captures.

A pickle will not do, as it holds file names, line numbers, random ids and the order of sets.
"""

import dis
import functools
import hashlib
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

from numba.core.dispatcher import Dispatcher

from bac.lab.study.shipping import Packer, is_importable, is_installed, reduced

_ATOMS = (type(None), bool, int, float, complex, str, bytes)
# What Python notes in a class or a module for itself, and may note otherwise in the next process.
_INCIDENTAL = frozenset(
    {
        *("__builtins__", "__cached__", "__dict__", "__doc__", "__file__", "__firstlineno__"),
        *("__hash__", "__loader__", "__module__", "__path__", "__slotnames__", "__spec__"),
        *("__static_attributes__", "__warningregistry__", "__weakref__", "_abc_impl"),
    }
)


def identity(root: object, within: tuple[int, ...] = ()) -> str:
    """The same in every process. `within` has the ids of the sets that hold `root`."""
    digest = hashlib.sha256()
    seen: dict[int, tuple[int, object]] = {}  # each object is kept, so that none takes its id
    waiting = [root]
    while waiting:
        value = waiting.pop()
        parts: list[Any] = []
        if type(value) in _ATOMS:
            own = repr(value)
        elif id(value) in seen or id(value) in within:
            own = f"again {seen.get(id(value), [None])[0]}"
        elif type(value) in (set, frozenset):
            assert isinstance(value, set | frozenset)
            own = repr(sorted(identity(member, (*within, id(value))) for member in value))
        else:
            if not isinstance(value, tuple | CodeType):  # whether equal ones are one is chance
                seen[id(value)] = len(seen), value
            own, parts = _made_of(value)
        digest.update(ascii((own, len(parts))).encode())
        waiting += parts
    return digest.hexdigest()


def _made_of(value: Any) -> tuple[str, list[Any]]:
    match value:
        case _ if type(value) in (tuple, list):
            return type(value).__name__, list(value)
        case _ if type(value) is dict:
            return "dict", list(value.items())
        case CodeType():
            counts = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount
            names = value.co_names, value.co_varnames, value.co_freevars
            return "code", [counts, names, value.co_code, value.co_exceptiontable, value.co_consts]
        case ModuleType():
            return value.__name__, [] if is_installed(value.__name__) else _members(value)
        case type() if is_installed(value.__module__):
            return f"{value.__module__}.{value.__qualname__}", []
        case type():
            return value.__name__, [value.__bases__, *_members(value)]
        case FunctionType() | Dispatcher() if is_importable(value):
            return f"{value.__module__}.{value.__qualname__}", []
        case Dispatcher():
            return "kernel", [value.py_func, value.targetoptions, repr(value.locals)]
        case FunctionType():
            return "function", _of_function(value)
    return "object", _of_object(value)


def _members(holder: Any) -> list[Any]:
    return sorted(item for item in vars(holder).items() if item[0] not in _INCIDENTAL)


def _of_function(function: FunctionType) -> list[Any]:
    parts = [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet assigned
            parts.append(cell.cell_contents)
    names = sorted(set(_globals(function.__code__)) & function.__globals__.keys())
    return [*parts, *((name, function.__globals__[name]) for name in names)]


def _globals(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
        elif isinstance(instruction.argval, CodeType):
            yield from _globals(instruction.argval)


def _of_object(value: Any) -> list[Any]:
    """What its pickle would hold, without what its cached properties have worked out so far."""
    kind = type(value)
    reducer = Packer.dispatch_table.get(kind)
    recipe = reduced(value) or (reducer(value) if reducer else value.__reduce_ex__(4))
    if isinstance(recipe, str):
        return [getattr(value, "__module__", None), recipe]
    parts = [list(part) if isinstance(part, Iterator) else part for part in recipe]
    if len(parts) > 2 and isinstance(parts[2], dict):
        cached = functools.cached_property
        parts[2] = [
            (name, part)
            for name, part in parts[2].items()
            if not isinstance(getattr(kind, str(name), None), cached)
        ]
    return parts
