"""Standard output and error that survive a closed pipe, and names that the locale lacks."""

import ctypes
import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from bac.errors import InputError

C_LIBRARY = "ucrtbase" if sys.platform == "win32" else None
_NO_READER = errno.EINVAL if sys.platform == "win32" else errno.EPIPE

held_json: list[str] = []
"""What `json_alone` prints at its end."""


def leave_ascii_locale() -> None:
    """Start the command anew in UTF-8 mode, where names and paths could hold only ASCII."""
    if sys.getfilesystemencoding() == "ascii":
        command = [sys.executable, "-P", "-X", "utf8", "-m", "bac", *sys.argv[1:]]
        os.execve(sys.executable, command, os.environ | {"PYTHONUTF8": "1"})


def harden() -> None:
    """Streams that a caller has replaced are left alone."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:  # closed before the start
            setattr(sys, name, open(os.devnull, "w", encoding="utf-8"))  # noqa: SIM115
        elif stream is getattr(sys, f"__{name}__"):
            stream.reconfigure(errors="backslashreplace")
            if not stream.isatty():
                hardened = io.TextIOWrapper(
                    io.BufferedWriter(_Outlet(stream.fileno(), "w", closefd=False)),
                    stream.encoding,
                    stream.errors,
                    line_buffering=stream.line_buffering or stream.write_through,
                )
                setattr(sys, name, hardened)


@contextmanager
def json_alone() -> Iterator[None]:
    """Send all that Python, SCIP or a plugin prints to standard error, and then print the JSON."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        ctypes.CDLL(C_LIBRARY).fflush(None)  # C has buffers of its own
        os.dup2(kept, 1)
        os.close(kept)
        while held_json:
            sys.stdout.write(held_json.pop())


class _Outlet(io.FileIO):
    """Drops what nobody reads any more, so that the command still writes its files."""

    _failed = False

    def write(self, data: Any) -> int:
        if not self._failed:
            try:
                return super().write(data)
            except OSError as error:
                self._failed = True
                if error.errno not in (errno.EPIPE, _NO_READER):
                    raise InputError(f"the output cannot be written: {error.strerror}") from None
        return len(data)
