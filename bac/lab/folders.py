"""Folders in which bac chooses the files' names, and so must tell its own files from the user's."""

import hashlib
import itertools
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from bac.errors import InputError
from bac.io.documents import parse_json
from bac.io.output import encoded, is_in_use, make_folder, write_together

FORMAT = 1


class Folder:
    """The files of one `kind` of output. The file `.KIND.json` has the digest of each as written.

    Only a file that is still so is ever replaced or removed.
    """

    def __init__(self, path: Path, kind: str) -> None:
        self.path, self._manifest = path, path / f".{kind}.json"
        self._digests: dict[str, str] = {}
        if os.path.lexists(self._manifest):
            try:
                self._digests = dict(parse_json(self._manifest.read_text("utf-8"))["sha256"])
            except (OSError, ValueError, LookupError, TypeError):
                raise InputError(f"{self._manifest}: is no list of bac's; move it away") from None

    def adopt(self, names: Iterable[str]) -> None:
        """Own the files that a release without manifests wrote."""
        if not self._digests:
            self._digests = {name: found for name in names if (found := digest(self.path / name))}

    def obstacles(self, names: Iterable[str]) -> list[Path]:
        """The files of these names that may not be replaced."""
        return [
            self.path / name
            for name in names
            if is_in_use(self.path / name)
            or (os.path.lexists(self.path / name) and not self._owns(name))
        ]

    def prepare(self, names: Iterable[str]) -> None:
        """Make the folder, unless writing these files would lose one."""
        for path in self.obstacles(names):
            cause = "the command also uses" if is_in_use(path) else "is not as bac wrote it"
            raise InputError(
                f"{path}: bac would overwrite this file, which {cause}; rename it, or choose "
                "another folder"
            )
        make_folder(self.path)
        if not os.access(self.path, os.W_OK):
            raise InputError(f"{self.path}: cannot be written: it is read-only")

    def write(self, files: Mapping[str, str | bytes]) -> None:
        """Write all of them or none, and remove the earlier files that they do not replace."""
        self.prepare(files)
        contents = {self.path / name: content for name, content in files.items()}
        for parent in {path.parent for path in contents}:
            make_folder(parent)
        digests = {name: hashlib.sha256(encoded(files[name])).hexdigest() for name in files}
        manifest = json.dumps({"format": FORMAT, "sha256": digests}, indent=1) + "\n"
        write_together(contents | {self._manifest: manifest})
        for name in self._digests.keys() - files.keys():
            if self._owns(name) and not is_in_use(self.path / name):
                (self.path / name).unlink()
        self._digests = digests

    def _owns(self, name: str) -> bool:
        path = self.path / name
        inside = Path(os.path.realpath(path)).is_relative_to(os.path.realpath(self.path))
        return inside and name in self._digests and digest(path) == self._digests[name]


def digest(path: Path) -> str | None:
    """None for what is no readable file."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def numbered(path: Path) -> Iterator[Path]:
    """`NAME.EXT`, `NAME-2.EXT` and so on."""
    yield path
    yield from (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))


def set_aside(path: Path) -> Path:
    """Rename a file of the user's to `NAME.old`, or to `NAME.old.old` if that is taken."""
    aside = path
    while os.path.lexists(aside):
        aside = aside.with_name(f"{aside.name}.old")
    return path.rename(aside)


@contextmanager
def locked(folder: Path, activity: str) -> Iterator[None]:
    """Become the folder's only writer. The system frees the lock however the process ends."""
    path = folder / ".lock"
    make_folder(folder)
    if path.is_symlink() or (path.exists() and path.stat().st_size):  # locking would empty it
        raise InputError(f"{path}: is not bac's lock; move it away, or choose another folder")
    lock = filelock.FileLock(path, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"{folder}: another {activity} is running in this folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()
