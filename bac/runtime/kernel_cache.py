"""Compiled kernels on disk, in place of Numba's cache, which sees only a kernel's own file."""

import functools
import hashlib
import logging
import os
import pickle
import sys
import threading
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, config, serialize, sigutils
from numba.core.environment import Environment
from numba.core.runtime import rtsys
from numba.cpython import hashing  # noqa: F401 - it registers symbols that kernels may call

from bac.runtime.fingerprint import fingerprint

_FORMAT = 2
_PLATFORM = (_FORMAT, sys.version, numba.__version__, llvmlite.__version__, np.__version__)
_CHECKSUM_BYTES = 32
_VERSIONS_KEPT = 8
"""Of one kernel and signature: enough to switch between branches, or to undo an edit."""

_reported = threading.Event()


class KernelCache(caching.NullCache):
    """One file for each signature, machine and fingerprint, in the folder that Numba would use.

    No index is shared and a file appears whole or not at all, so any number of processes may write.
    """

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._is_ours = kernel.py_func.__module__.startswith("bac.")
        self._missing: dict[Any, Path] = {}

    @functools.cached_property
    def _store(self) -> Any:
        """Numba's choice of a folder, and its conversions of compiled code."""
        try:
            return caching.CompileResultCacheImpl(self._kernel.py_func)
        except (RuntimeError, OSError):
            # Code that was typed at a prompt has no file, and nothing is amiss.
            if (source := Path(self._kernel.py_func.__code__.co_filename)).is_file():
                _report_unwritable(f"no folder for those of {source.parent} can be written")
            return None

    @property
    def cache_path(self) -> str | None:
        return self._store and self._store.locator.get_cache_path()

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self._is_ours:
            # Loading needs only the symbols that compiled code calls, and not the whole compiler,
            # which takes half a second to import. A user's kernel may call those of an extension.
            rtsys.initialize(context)
        else:
            context.refresh()
        if self._store is None:
            return None
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        path = self._path(arguments, context.codegen())
        # Whatever is wrong with a file, compiling again mends it.
        with suppress(Exception):
            stored = path.read_bytes()
            checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(path, payload):
                compiled = self._store.rebuild(context, pickle.loads(payload))
                if compiled.signature.args == arguments:
                    return compiled
        self._missing[signature] = path
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        path = self._missing.pop(signature, None)
        if path is None or not self._store.check_cachable(compiled):
            return
        *code, callees = self._store.reduce(compiled)
        payload = serialize.dumps((*code, [*map(_detached, callees)] if self._is_ours else callees))
        partial = path.with_name(f"{uuid.uuid4().hex}.partial")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(_checksum(path, payload) + payload)
            partial.replace(path)
        except OSError as error:
            _report_unwritable(f"{path.parent}: {error.strerror}")
        with suppress(OSError):
            partial.unlink(missing_ok=True)
            versions = path.parent.glob(f"{path.name.rpartition('-')[0]}-*.kernel")
            for old in sorted(versions, key=os.path.getmtime)[:-_VERSIONS_KEPT]:
                old.unlink()

    def _path(self, arguments: tuple[Any, ...], codegen: Any) -> Path:
        function = self._kernel.py_func
        place = Path(function.__code__.co_filename).name, function.__qualname__
        slot = repr((place, arguments, codegen.magic_tuple(), _PLATFORM, config.BOUNDSCHECK))
        name = function.__name__.strip("<>")
        version = fingerprint(self._kernel, arguments)[:32]
        digest = hashlib.sha256(slot.encode(errors="replace")).hexdigest()[:16]
        return Path(self._store.locator.get_cache_path(), f"{name}-{digest}-{version}.kernel")


def can_cache() -> bool:
    """Whether Numba finds a folder that it can write bac's kernels to."""
    try:
        return bool(caching.CompileResultCacheImpl(can_cache))
    except (RuntimeError, OSError):
        return False


def _detached(callee: Environment) -> Environment:
    """The same without its module's globals, which only object mode reads.

    Loading would else import each module of Numba's that a kernel calls into.
    """
    bare = Environment({"__name__": "builtins"})
    bare.consts[:], bare.env_name = callee.consts, callee.env_name
    return bare


def _checksum(path: Path, payload: bytes) -> bytes:
    """Damaged machine code would load, and crash only when it runs."""
    return hashlib.sha256(os.fsencode(path.name) + payload).digest()


def _report_unwritable(cause: str) -> None:
    if not _reported.is_set():
        _reported.set()
        logging.getLogger("bac").warning(
            "Compiled kernels cannot be cached (%s), so every run compiles them again. "
            "Set NUMBA_CACHE_DIR to a folder that you can write to.",
            cause,
        )
