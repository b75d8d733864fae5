"""Text from files as people save them, and errors that say where they arose."""

import codecs
import contextlib
import os
import re
import unicodedata
from pathlib import Path

from bac.errors import InputError
from bac.io.output import note_input

MAX_BYTES = 64 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\ufeff\u200b")
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF, not text",
}


class InputWarning(UserWarning):
    """A file was read in a way that its author may not have meant."""


def read_text(path: Path) -> str:
    """The file's text, whatever its encoding, with newlines as `\\n`."""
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
    text = _decode(data).rstrip("\x1a")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    if "\0" in text:
        raise InputError("the file is not text")
    if not text.strip():
        raise InputError("the file is empty")
    return re.sub(r"\r\r?\n?", "\n", text) if "\r" in text else text


def stem_of(path: Path) -> str:
    """The file's name as text, also where the locale could not decode it."""
    try:
        path.stem.encode()
    except UnicodeEncodeError:
        return os.fsencode(path.stem).decode(errors="replace")
    return path.stem


def _decode(data: bytes) -> str:
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"the file is {kind}")
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    head = data[:400]
    if not encodings and head.count(0) > len(head) // 4:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode(encoding)
    raise InputError("the file is not text in a known encoding; save it as UTF-8")
