"""Output files: checked before the work starts, and never left half written."""

import contextlib
import errno
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path

from bac.errors import InputError


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` now if `write_atomically` could not write there later."""
    with _explained(path):
        if (target := _regular_target(path)) is not None:
            draft = _draft_beside(target)
            draft.touch(exist_ok=False)
            draft.unlink()


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file in one step, so that it holds either all of `content` or what it held."""
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    with _explained(path):
        if (target := _regular_target(path)) is None:
            with contextlib.suppress(BrokenPipeError):  # its reader has seen enough
                Path(path).write_bytes(data)
            return
        draft = _draft_beside(target)
        try:
            with draft.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _regular_target(path: str | os.PathLike[str]) -> Path | None:
    """The file to replace, behind any link. None for a pipe or device, which is written to."""
    given = Path(path)
    if given.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise OSError(errno.EISDIR, "it is a folder")
    if given.exists():
        if not os.access(given, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
        if not given.is_file():
            return None
    target = Path(os.path.realpath(given))
    if not target.parent.is_dir():
        raise OSError(errno.ENOENT, f"there is no folder {given.parent}")
    return target


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".{uuid.uuid4().hex}.part")


@contextlib.contextmanager
def _explained(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
