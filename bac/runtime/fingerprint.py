"""A digest of everything that Numba would compile into a function.

It follows the objects in memory, as Numba does, so it holds for the code that was imported even if
an upgrade has since replaced the files.
"""

import hashlib
import os
import re
import sys
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core import types
from numba.core.dispatcher import Dispatcher
from numba.core.typing.templates import builtin_registry

# Their versions stand for their code.
_LIBRARIES = {"llvmlite", "numba", "numpy", "scipy"}
_STANDARD_LIBRARY = os.path.dirname(os.__file__)
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def fingerprint(
    *roots: object, describe: Callable[[Any], tuple[str, list[Any]] | None] = lambda _: None
) -> str:
    """It changes with the code, constants, named tuples and options that the roots reach.

    `describe` may say in Numba's place what a value is by itself, and what it is made of.
    """
    overloads, digest = _overloads(), hashlib.sha256()
    # Each object is kept, so that no other can take its id.
    seen: dict[int, tuple[int, object]] = {}
    waiting: list[object] = [roots]
    parts: list[object]
    while waiting:
        value = waiting.pop()
        if id(value) in seen:
            own, parts = f"again {seen[id(value)][0]}", []
        else:
            if (described := describe(value)) or callable(value):
                seen[id(value)] = len(seen), value
            own, parts = described or _describe(value, overloads)
            parts = [*parts, *overloads.get(id(value), ())]
        digest.update(ascii((own, len(parts))).encode())
        waiting += parts
    return digest.hexdigest()


def _overloads() -> dict[int | str, list[object]]:
    """What `overload` and its kin registered, by the id of the function or the attribute's name."""
    found: defaultdict[int | str, list[object]] = defaultdict(list)
    templates: list[tuple[int | str, Any]] = [
        (id(function), template)
        for function, kind in builtin_registry.globals
        for template in getattr(kind, "templates", ())
    ]
    templates += [(getattr(each, "_attr", ""), each) for each in builtin_registry.attributes]
    for key, template in templates:
        body = getattr(template, "_overload_func", None) or getattr(template, "_definition_func", 0)
        if body and not _in_library(body.__module__):
            found[key] += [body, _Source(body.__module__)]
        if body and not _in_library(getattr(template.key, "__module__", None)):
            found[key].append(getattr(template, "_jit_options", None))
    return found


class _Source(str):
    """A module that extends Numba. It may register code that nothing names, so all of it counts."""


def _describe(value: Any, overloads: dict[int | str, list[object]]) -> tuple[str, list[Any]]:
    """What `value` is by itself, and the values that it is made of."""
    match value:
        case _Source():
            with suppress(KeyError, AttributeError, TypeError, OSError):
                source = Path(vars(sys.modules[value])["__file__"]).read_bytes()
                return hashlib.sha256(source).hexdigest(), []
        case np.ndarray() | np.generic():
            return f"{value.dtype!r} {value.shape} {value.flags.f_contiguous}", [value.tobytes()]
        case tuple() | list():
            return "sequence", [type(value), *value]
        case set() | frozenset():
            return "set", sorted(value, key=repr)
        case dict():
            return "dict", sorted(value.items(), key=lambda item: repr(item[0]))
        case weakref.ref():
            return "reference", [value()]
        case ModuleType():
            return value.__name__, []
        case Enum():
            return value.name, [type(value)]
        case types.Type() if not isinstance(value, types.Omitted):
            # The name of a named tuple's type leaves out the fields, but the key has its class.
            return _ADDRESS.sub("", value.name), [value.key]
        case CodeType():
            arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
            body = value.co_code, value.co_exceptiontable, value.co_names, value.co_freevars
            return repr((arguments, body)), [value.co_consts]
        case Dispatcher():
            pipeline = value._compiler.pipeline_class
            return "kernel", [value.py_func, value.targetoptions, value.locals, pipeline]
        case FunctionType() | type():
            name = f"{value.__module__}.{value.__qualname__}"
            if _in_library(value.__module__):
                return name, []
            return name, _of_class(value) if isinstance(value, type) else _of(value, overloads)
        case _ if callable(value) and hasattr(value, "__wrapped__"):  # as by `vectorize`
            return type(value).__name__, [value.__wrapped__, getattr(value, "types", None)]
    return _ADDRESS.sub("", repr(value)) if not isinstance(value, str | bytes) else repr(value), []


def _of_class(kind: Any) -> list[object]:
    if issubclass(kind, Enum):
        return [(member.name, member.value) for member in kind]
    if hasattr(kind, "_fields"):
        return [kind._fields, kind._field_defaults]
    members = [member for member in vars(kind).values() if isinstance(member, FunctionType | type)]
    return [_Source(kind.__module__), kind.__bases__, *members]


def _of(function: FunctionType, overloads: dict[int | str, list[object]]) -> list[object]:
    names = list(dict.fromkeys(_names(function.__code__)))
    parts: list[object] = [function.__code__, function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not yet assigned
            parts.append(cell.cell_contents)
    parts += [function.__globals__[name] for name in names if name in function.__globals__]
    modules = set()
    for part in parts:  # grows, to follow `package.module.name`
        if isinstance(part, ModuleType) and part not in modules and not _in_library(part.__name__):
            modules.add(part)
            parts += [getattr(part, name, None) for name in names]
    return [*parts, *(overloads[name] for name in names if name in overloads)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _in_library(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    if package in sys.stdlib_module_names:  # unless a user's module has taken the name
        file = getattr(sys.modules.get(package), "__file__", None)
        return file is None or file.startswith(_STANDARD_LIBRARY)
    return package in _LIBRARIES
