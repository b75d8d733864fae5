"""Fetching the public benchmark files, which carry no licence and so are not bundled."""

import csv
import hashlib
import http.client
import io
import os
import shutil
import urllib.error
import urllib.parse
import urllib.request
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from importlib import resources
from pathlib import Path

import attrs

from bac.errors import BacError, InputError
from bac.io.output import write_atomically
from bac.io.text import MAX_BYTES
from bac.io.values import quoted
from bac.lab.folders import digest, locked, set_aside

HOST = "https://raw.githubusercontent.com"
CREDITS = """\
These files belong to their authors and come with no licence. Please cite them.
  type-a, type-u   Bongiovanni, Kaspi and Geroliminis (2019), from claudiabongiovanni/eADARP
  type-r, large    Limmer, from HRI-EU/e_adarp_material
  darp, darp-b     Cordeau (2006), and Ropke, Cordeau and Laporte (2007), from garciparedes/jinete
  darp-pr          Cordeau and Laporte (2003), from garciparedes/jinete
  pdptw            Ropke and Cordeau (2009), from artalvpes/VRPSolverDemos
  li-lim           Li and Lim (2001), from zhu-he/pdptw-data
"""

_TIMEOUT_SECONDS = 30.0
_BUSY = (http.HTTPStatus.TOO_MANY_REQUESTS, http.HTTPStatus.SERVICE_UNAVAILABLE)
_AGAIN = "the same command goes on from here"


@attrs.frozen
class Benchmark:
    """A `file` of the data folder. Its `path` at the commit may be a ZIP archive with `member`."""

    file: str
    repository: str
    commit: str
    path: str
    member: str
    sha256: str

    def matches(self, content: bytes) -> bool:
        return hashlib.sha256(content).hexdigest() == self.sha256


class _NotServed(BacError):
    """One download is missing or wrong, and the others may still succeed."""


def benchmarks() -> list[Benchmark]:
    table = (resources.files("bac.instances") / "sources.csv").read_text("utf-8")
    return [Benchmark(**row) for row in csv.DictReader(io.StringIO(table))]


def fetch(folder: Path, mirror: str | None, say: Callable[[str], object]) -> None:
    """Download what `folder` lacks. A mirror serves `REPOSITORY/COMMIT/PATH`, as the host does."""
    host = HOST if mirror is None else _checked(mirror)
    try:
        with locked(folder, "download"):
            _fetch(folder, host, say)
    except OSError as error:
        raise InputError(f"{error.filename or folder}: cannot be used: {error.strerror}") from None


def _checked(mirror: str) -> str:
    with suppress(ValueError):
        parts = urllib.parse.urlsplit(mirror)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return mirror.rstrip("/")
    raise InputError(f"--mirror {mirror}: expected an address that starts with http:// or https://")


def _fetch(folder: Path, host: str, say: Callable[[str], object]) -> None:
    everything = benchmarks()
    lacking: dict[str, list[Benchmark]] = defaultdict(list)
    for each in everything:
        if digest(folder / each.file) != each.sha256:
            lacking[urllib.parse.quote(f"{each.repository}/{each.commit}/{each.path}")].append(each)
    if digest(folder / "CREDITS.txt") != hashlib.sha256(CREDITS.encode()).hexdigest():
        say(f"wrote CREDITS.txt{_store(folder / 'CREDITS.txt', CREDITS.encode())}")
    problems = []
    for place, wanted in lacking.items():
        part = folder / f".{hashlib.sha256(place.encode()).hexdigest()[:16]}.part"
        try:
            contents = _verified(f"{host}/{place}", part, wanted)
        except _NotServed as error:
            problems.append(str(error))
            continue
        for each, content in zip(wanted, contents, strict=True):
            say(f"fetched {each.file}{_store(folder / each.file, content)}")
        part.unlink()
    if problems:
        raise BacError("\n  ".join([f"{len(problems)} download(s) failed; {_AGAIN}", *problems]))
    say(f"{folder} holds all {len(everything)} files, and their hashes are right.\n\n{CREDITS}")


def _verified(url: str, part: Path, wanted: list[Benchmark]) -> list[bytes]:
    resumed = part.exists()
    _download(url, part)
    contents = [_content(part, each.member) for each in wanted]
    wrong = [each.file for each, got in zip(wanted, contents, strict=True) if not each.matches(got)]
    if not wrong:
        return contents
    part.unlink()
    if resumed:  # the earlier half may be at fault
        return _verified(url, part, wanted)
    raise _NotServed(f"{url}: this does not give {wrong[0]} with its pinned SHA-256")


def _download(url: str, part: Path) -> None:
    """Complete the file `part`."""
    held = part.stat().st_size if part.exists() else 0
    request = urllib.request.Request(url, headers={"Range": f"bytes={held}-"} if held else {})
    try:
        with urllib.request.urlopen(request, timeout=_TIMEOUT_SECONDS) as response:
            with part.open(
                "ab" if response.status == http.HTTPStatus.PARTIAL_CONTENT else "wb"
            ) as file:
                shutil.copyfileobj(response, file)
            if response.length:
                raise ConnectionError("the connection closed early")
    except urllib.error.HTTPError as error:
        if error.code in _BUSY or "Retry-After" in error.headers:
            wait = error.headers["Retry-After"]
            asked = f", with Retry-After {quoted(wait)}" if wait else ""
            raise BacError(
                f"{url}: the server answered {error.code} {error.reason}{asked}, so nothing more "
                f"was requested; later, {_AGAIN}"
            ) from None
        if not (held and error.code == http.HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE):
            raise _NotServed(f"{url}: the server answered {error.code} {error.reason}") from None
    except (OSError, ValueError, http.client.HTTPException) as error:
        cause = getattr(error, "reason", error)
        raise BacError(f"{url}: cannot be fetched ({cause}); {_AGAIN}") from None


def _content(download: Path, member: str) -> bytes:
    """No more than bac reads of a file, whatever the server sent."""
    with download.open("rb") as file, suppress(zipfile.BadZipFile, KeyError, zlib.error):
        return (zipfile.ZipFile(file).open(member) if member else file).read(MAX_BYTES)
    return b""


def _store(path: Path, content: bytes) -> str:
    """Write the file, and say what became of a different one that was in its place."""
    path.parent.mkdir(exist_ok=True)
    aside = set_aside(path) if os.path.lexists(path) else None
    write_atomically(path, content)
    return f"; the file that was there differs, and is now {aside.name}" if aside else ""
