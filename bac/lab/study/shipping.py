"""Sending plugins that have no file, such as a notebook's, to the processes that run them."""

import base64
import functools
import io
import pickle
import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import ModuleType
from typing import Any

import cloudpickle
from numba.core.dispatcher import Dispatcher

from bac.errors import BacError
from bac.plugins.plugin import Plugin

_PYTHON = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"
_INSTALLED = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
_MEMOISED = type(functools.cache(len))


def pack(plugins: Sequence[Plugin]) -> dict[str, str]:
    """The plugins, with the globals and the user's own modules that they use, as JSON."""
    with _own_modules_by_value(), io.BytesIO() as file:
        Packer(file).dump(list(plugins))
        return {"python": _PYTHON, "pickle": base64.b64encode(file.getvalue()).decode()}


def unpack(packed: dict[str, str]) -> list[Plugin]:
    if packed["python"] != _PYTHON:  # another version's bytecode would crash the interpreter
        raise BacError(f"the plugins are for {packed['python']}, and this worker has {_PYTHON}")
    return list(pickle.loads(base64.b64decode(packed["pickle"])))


def is_installed(module: str | None) -> bool:
    """Whether a worker can be expected to import the module."""
    name = module or "__main__"
    if name == "__main__" or name not in sys.modules:
        return False
    if name.partition(".")[0] == "bac":
        return True
    file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
    return not isinstance(file, str) or not file.endswith(".py") or file.startswith(_INSTALLED)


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
