"""Text from files as people save them, and errors that say where they arose."""

import os
import re
import unicodedata
from pathlib import Path

import chardet

from bac.errors import InputError
from bac.io.output import note_input

MAX_BYTES = 64 * 2**20

_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\ufeff\u200b")


class InputWarning(UserWarning):
    """Some of the input is missing, and the run goes on without it."""


def read_bytes(path: Path) -> bytes:
    """Every input file is opened here."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}") from None
    except ValueError:
        raise InputError("is not a possible name for a file") from None
    note_input(path)
    if len(data) > MAX_BYTES:
        raise InputError(f"the file is over the limit of {MAX_BYTES // 2**20} MB")
    return data


def read_text(path: Path) -> str:
    return decoded(read_bytes(path))


def decoded(data: bytes) -> str:
    """A file's text, whatever its encoding, with newlines as `\\n`."""
    found = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=MAX_BYTES)
    try:
        text = plain_text(data.decode(found["encoding"] or "")).rstrip("\x1a")
    except (LookupError, UnicodeDecodeError):
        raise InputError(
            f"the file is {found['mime_type']}, and no text in UTF-8, UTF-16 or Windows-1252; "
            "unpack it, or save it as UTF-8, or a table as .xlsx"
        ) from None
    if "\0" in text:
        raise InputError("the file is not text")
    if not text.strip():
        raise InputError("the file is empty")
    return re.sub(r"\r\r?\n?", "\n", text) if "\r" in text else text


def plain_text(text: str) -> str:
    """One spelling for accents and spaces that look alike."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_INVISIBLE)


def stem_of(path: Path) -> str:
    """The file's name as text, also where the locale could not decode it."""
    try:
        path.stem.encode()
    except UnicodeEncodeError:
        return os.fsencode(path.stem).decode(errors="replace")
    return path.stem
