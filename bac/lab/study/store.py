"""The folder of a study: an index of its runs, and one file for each run that has ended."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bac.errors import InputError
from bac.io.documents import parse_json
from bac.io.output import DRAFTS, make_folder, write_atomically
from bac.lab.folders import locked

FORMAT = 1

Record = dict[str, Any]


def fingerprint(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def succeeded(record: Record | None) -> bool:
    return record is not None and record["failure"] is None


class Store:
    """Records are named by a hash of all that decides their result, so none is ever stale."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._index = self.folder / "study.json"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Become the only writer."""
        if self._index.exists():
            self.read_index()  # so that nothing of the user's, or of a newer bac, is overwritten
        with locked(self.folder, "study"):
            make_folder(self.folder / "runs")
            for draft in self.folder.glob(f"runs/{DRAFTS}"):
                draft.unlink()
            yield

    def write_index(self, index: dict[str, Any]) -> None:
        write_atomically(self._index, json.dumps({"format": FORMAT, **index}))

    def read_index(self) -> dict[str, Any]:
        if not self._index.is_file():
            raise InputError(f"{self.folder}: holds no study; `bac study --out` makes one")
        index = _load(self._index, required="blocks")
        if index is None:
            raise InputError(f"{self._index}: is not the index of a study; move it away")
        return index

    def write(self, key: str, record: Record) -> None:
        write_atomically(self.path(key), json.dumps({"format": FORMAT, **record}))

    def read(self, key: str) -> Record | None:
        """None if the run has not ended, or if its file was damaged."""
        return _load(self.path(key), required="failure")

    def path(self, key: str) -> Path:
        return self.folder / "runs" / f"{key}.json"


def _load(path: Path, required: str) -> dict[str, Any] | None:
    try:
        content = parse_json(path.read_text("utf-8"))
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if not isinstance(content, dict) or not isinstance(content.get("format"), int):
        return None
    if content["format"] > FORMAT:
        raise InputError(f"{path}: has format {content['format']}, which needs a newer bac")
    return content if required in content else None
