"""Sending plugins that have no file, such as a notebook's, to the processes that run them."""

import base64
import dis
import functools
import io
import pickle
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
from numba.core.dispatcher import Dispatcher

from bac.errors import BacError
from bac.lab.study.code import package_digest
from bac.plugins.plugin import Plugin
from bac.runtime.fingerprint import fingerprint

_PYTHON = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"
_MEMOISED = type(functools.cache(len))
_PLAIN = (type(None), bool, int, float, complex, str, bytes, tuple, set, frozenset, CodeType)
# What Python notes in a class or a module for itself, and may note otherwise in the next process.
_INCIDENTAL = {
    *("__builtins__", "__cached__", "__dict__", "__doc__", "__file__", "__firstlineno__"),
    *("__hash__", "__loader__", "__module__", "__path__", "__slotnames__", "__spec__"),
    *("__static_attributes__", "__warningregistry__", "__weakref__", "_abc_impl"),
}


def pack(plugins: Sequence[Plugin]) -> dict[str, str]:
    """The plugins, with the globals and the user's own modules that they use, as JSON."""
    with _own_modules_by_value(), io.BytesIO() as file:
        Packer(file).dump(list(plugins))
        return {"python": _PYTHON, "pickle": base64.b64encode(file.getvalue()).decode()}


def unpack(packed: dict[str, str]) -> list[Plugin]:
    if packed["python"] != _PYTHON:  # another version's bytecode would crash the interpreter
        raise BacError(f"the plugins are for {packed['python']}, and this worker has {_PYTHON}")
    return list(pickle.loads(base64.b64decode(packed["pickle"])))


def identity(plugin: Plugin) -> str:
    """A digest of its code, and of every value that it captures, equal in every process.

    A pickle will not do, as it holds file names, line numbers, random ids and the order of sets.
    """
    return fingerprint(plugin, describe=_as_sent)


def _as_sent(value: Any) -> tuple[str, list[Any]] | None:
    """What `pack` sends of a value: its name if a worker can import it, and else its parts."""
    match value:
        case ModuleType() if is_installed(value.__name__):
            return value.__name__, [package_digest(value.__name__)]
        case type() if is_installed(value.__module__):
            return repr(value), [package_digest(value.__module__)]
        case FunctionType() | Dispatcher() if is_importable(value):
            return f"{value.__module__}.{value.__qualname__}", [package_digest(value.__module__)]
        case ModuleType() | type():
            members = sorted(item for item in vars(value).items() if item[0] not in _INCIDENTAL)
            return value.__name__, [getattr(value, "__bases__", ()), *members]
        case FunctionType():
            names = sorted(set(_globals(value.__code__)) & value.__globals__.keys())
            used = [(name, value.__globals__[name]) for name in names]
            defaults = value.__defaults__, value.__kwdefaults__
            return "function", [value.__code__, defaults, vars(value), value.__closure__, *used]
        case Dispatcher():
            return "kernel", [value.py_func, value.targetoptions, repr(value.locals)]
        case _ if type(value) in (list, dict):
            return type(value).__name__, list(value.items() if type(value) is dict else value)
        case _ if type(value) in _PLAIN:
            return None
    reducer = Packer.dispatch_table.get(kind := type(value))
    recipe = reduced(value) or (reducer(value) if reducer else value.__reduce_ex__(4))
    if isinstance(recipe, str):
        return recipe, [getattr(value, "__module__", None)]
    parts = [list(part) if isinstance(part, Iterator) else part for part in recipe]
    if len(parts) > 2 and isinstance(parts[2], dict):  # less what cached properties have noted
        cached = {
            name
            for name in dir(kind)
            if isinstance(getattr(kind, name, 0), functools.cached_property)
        }
        parts[2] = [item for item in parts[2].items() if item[0] not in cached]
    return "object", parts


def _globals(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
        elif isinstance(instruction.argval, CodeType):
            yield from _globals(instruction.argval)


def is_installed(module: str | None) -> bool:
    """Whether a worker can be expected to import the module."""
    name = module or "__main__"
    if name == "__main__" or name not in sys.modules:
        return False
    if name.partition(".")[0] == "bac":
        return True
    file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
    if not isinstance(file, str) or not file.endswith(".py"):
        return True
    # An environment may be layered on the packages of others, as a cluster's modules are.
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(Path(file).parts)
    return in_packages or file.startswith(sysconfig.get_path("stdlib"))


def is_importable(value: Any) -> bool:
    """Whether a worker finds this function or kernel under its name."""
    if not is_installed(value.__module__):
        return False
    found: Any = sys.modules[value.__module__]
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value


def reduced(value: Any) -> Any:
    """How to rebuild what cloudpickle would get wrong, or else None."""
    if isinstance(value, Dispatcher) and is_importable(value):
        return value.__qualname__  # a copy would be compiled anew
    if isinstance(value, _MEMOISED) and not is_importable(value):
        return _memoised, (value.__wrapped__, value.cache_parameters())
    if isinstance(value, functools.cached_property):  # it holds a lock in Python 3.11
        return type(value), (value.func,), {"attrname": value.attrname}
    return None


def _memoised(function: Any, options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


class Packer(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        return reduced(value) or super().reducer_override(value)


@contextmanager
def _own_modules_by_value() -> Iterator[None]:
    already = cloudpickle.list_registry_pickle_by_value()
    own = [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType and module.__name__ == name
        if name not in already and not is_installed(name)
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)
