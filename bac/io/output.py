"""Output files: checked before the work starts, never an input, and never left half written."""

import contextlib
import errno
import os
import shutil
import uuid
from collections.abc import Hashable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from bac.errors import InputError

DRAFTS = f".{'[0-9a-f]' * 32}.part"
"""The pattern of the files that a process leaves if it is killed while it writes."""

_Name = str | os.PathLike[str]


@dataclass
class _Files:
    """What one command has read and means to write, by `_identity`."""

    inputs: dict[Hashable, _Name] = field(default_factory=dict)
    outputs: dict[Hashable, _Name] = field(default_factory=dict)


_files: ContextVar[_Files] = ContextVar("files")


@contextlib.contextmanager
def guarding_inputs() -> Iterator[None]:
    """Around a command or public function: no file that it reads may be one that it writes."""
    token = _files.set(_files.get(_Files()))
    try:
        yield
    finally:
        _files.reset(token)


def note_input(path: _Name) -> None:
    """Call this for each file that is read. Raises `InputError` if it is an output too."""
    files, identity = _files.get(_Files()), _identity(path)
    if identity in files.outputs:
        output = files.outputs[identity]
        raise InputError(f"the output {output} would overwrite this input; choose another name")
    if identity is not None:
        files.inputs[identity] = path


def check_writable(*paths: _Name | None) -> None:
    """Raise `InputError` now unless these outputs, which the user named, can all be written."""
    named: dict[Hashable, _Name] = {}
    for path in filter(None, paths):
        with _explained(path):
            if (target := _regular_target(path)) is None:
                continue
            # Plugins import modules that bac never sees as files.
            if target.suffix == ".py" and target.exists():
                raise OSError(errno.EEXIST, "that would overwrite Python code")
            if (identity := _identity(path)) in named:
                raise OSError(errno.EEXIST, f"the output {named[identity]} is the same file")
            named[identity] = path
            draft = _draft_beside(target)
            draft.touch(exist_ok=False)
            draft.unlink()
    _files.get(_Files()).outputs.update(named)


def is_in_use(path: Path) -> bool:
    """Whether the running command reads this file, or has it as a named output."""
    files, identity = _files.get(_Files()), _identity(path)
    return identity in files.inputs or identity in files.outputs


def write_atomically(path: _Name, content: str | bytes) -> None:
    """Replace the file in one step, so that it holds either all of `content` or what it held."""
    write_together({path: content})


def write_together(files: Mapping[Path, str | bytes] | Mapping[_Name, str | bytes]) -> None:
    """Write all the files or, if one does not fit, none: each is drafted before any is replaced."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in files.items():
            with _explained(path):
                if (target := _regular_target(path)) is None:
                    with contextlib.suppress(BrokenPipeError):  # its reader has seen enough
                        Path(path).write_bytes(encoded(content))
                    continue
                drafts[draft := _draft_beside(target)] = target
                with draft.open("xb") as file:
                    file.write(encoded(content))
                    file.flush()
                    os.fsync(file.fileno())
                if target.exists():
                    shutil.copymode(target, draft)
        for draft, target in drafts.items():
            with _explained(target):
                draft.replace(target)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)


def check_complete(path: _Name) -> None:
    """For a log of SCIP's, which ignores a full disk: remove it if one more line does not fit."""
    with _explained(path):
        if (target := _regular_target(path)) is not None:
            try:
                with target.open("ab") as file:
                    file.write(b"\n")
            except OSError:
                target.unlink()
                raise


def encoded(content: str | bytes) -> bytes:
    return content.encode(errors="backslashreplace") if isinstance(content, str) else content


def make_folder(path: Path) -> None:
    with _explained(path):
        path.mkdir(parents=True, exist_ok=True)


def _identity(path: _Name) -> Hashable:
    """The same for all names and links of one file, and None for a pipe or device."""
    if os.path.isfile(path):
        status = os.stat(path)
        return status.st_dev, status.st_ino
    return None if os.path.exists(path) else os.path.realpath(path)


def _regular_target(path: _Name) -> Path | None:
    """The file to replace, behind any link. None for a pipe or device, which is written to."""
    given = Path(path)
    if given.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise OSError(errno.EISDIR, "it is a folder")
    if given.exists():
        if not os.access(given, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
        if not given.is_file():
            return None
        if source := _files.get(_Files()).inputs.get(_identity(path)):
            raise OSError(errno.EEXIST, f"that would overwrite the input {source}")
    target = Path(os.path.realpath(given))
    if not target.parent.is_dir():
        raise OSError(errno.ENOENT, f"there is no folder {given.parent}")
    return target


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".{uuid.uuid4().hex}.part")


@contextlib.contextmanager
def _explained(path: _Name) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
