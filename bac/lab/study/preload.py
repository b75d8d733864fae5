"""Carrying what one run had to load into the server, so that later runs start with it."""

import importlib
import sys
from contextlib import suppress
from typing import Any

import attrs
from numba.core.dispatcher import Dispatcher

_LIBRARIES = {"bac", "highspy", "networkx", "numba", "numpy", "pyscipopt", "scipy"}


@attrs.frozen
class Loaded:
    """Modules, and the signatures of kernels by module and name. None of them is a user's."""

    modules: list[str]
    kernels: dict[tuple[str, str], list[Any]]


def loaded() -> Loaded:
    modules = [
        name
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] in _LIBRARIES and getattr(module, "__spec__", None)
    ]
    kernels = {
        (module, name): list(value.signatures)
        for module in modules
        if module.startswith("bac.")
        for name, value in vars(sys.modules[module]).items()
        if isinstance(value, Dispatcher) and value.signatures
    }
    return Loaded(modules, kernels)


def load(wanted: Loaded) -> None:
    """Whatever fails here is loaded by the runs that need it, which then report the cause."""
    for module in wanted.modules:
        if module not in sys.modules:
            with suppress(Exception):
                importlib.import_module(module)
    for (module, name), signatures in wanted.kernels.items():
        with suppress(Exception):
            kernel = getattr(sys.modules[module], name)
            for signature in signatures:
                if signature not in kernel.overloads:
                    kernel.compile(signature)
