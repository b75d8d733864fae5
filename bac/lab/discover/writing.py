"""The folder that discovery writes: a page, and a plugin file for each class."""

import hashlib
import json
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import jinja2

from bac.errors import InputError
from bac.io.output import check_writable, write_atomically
from bac.lab.discover.classes import FORMAT, CutClass

_PAGE, _DIGESTS, _DRAFTS = "index.html", "drafts.json", "class_[0-9]*.py"
_STEP, _ROW = 74, 56


def prepare_folder(out: Path) -> None:
    """Refuse a folder that cannot be written, or in which a draft would be lost."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        drafts = {file: _digest(file.read_bytes()) for file in sorted(out.glob(_DRAFTS))}
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None
    check_writable(out / _PAGE)
    try:
        written = list(json.loads((out / _DIGESTS).read_bytes())["sha256"])
    except (OSError, ValueError, LookupError, TypeError):
        written = []
    for file, digest in drafts.items():
        if digest not in written:
            raise InputError(
                f"{file}: this is no longer as discovery wrote it, and would be replaced; "
                "rename it, or choose another folder"
            )


def write_folder(out: Path, classes: Sequence[CutClass], **facts: Any) -> None:
    """The unchanged drafts of an earlier run give way to these."""
    try:
        prepare_folder(out)
    except InputError:
        # A draft was edited while discovery ran.
        for file in out.glob(_DRAFTS):
            file.rename(file.with_name(f"kept_{_digest(file.read_bytes())[:8]}_{file.name}"))
    for file in out.glob(_DRAFTS):
        file.unlink()
    digests = [_digest(found.source.encode()) for found in classes]
    write_atomically(out / _DIGESTS, json.dumps({"format": FORMAT, "sha256": digests}) + "\n")
    for found in classes:
        found.plugin = out / f"{found.name}.py"
        write_atomically(found.plugin, found.source)
    loaders = [jinja2.PackageLoader(f"bac.lab.{name}", ".") for name in ("discover", "report")]
    pages = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders), autoescape=True, trim_blocks=True
    )
    page = pages.get_template("classes.html").render(classes=classes, sketch=_sketch, **facts)
    write_atomically(out / _PAGE, page)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _sketch(found: CutClass) -> dict[str, Any]:
    """The example: a row for each request, stops in the order of time, and arrows for legs."""
    case, symbols = found.example, found.shape.symbols
    middle = (case.instance.earliest + case.instance.latest) / 2
    time = {s: middle[case.nodes[s]] for s in symbols if s[0] in "pd"}
    time |= {s: {"o": -1e300, "f": 1e300}[s[0]] for s in symbols if s[0] in "of"}
    for _, _, key in found.shape.terms:
        if len(key) == 3:
            time[key[1]] = (time[key[0]] + time[key[2]]) / 2
    requests = [s[1:] for s in symbols if s[0] == "p"]
    place = {
        s: (30 + _STEP * at, 30 + _ROW * (int(s[1:]) - 1 if s[0] in "pd" else len(requests)))
        for at, s in enumerate(sorted(symbols, key=time.__getitem__))
    }
    arrows = []
    for (weight, _, key), flow in zip(found.shape.terms, case.flows, strict=True):
        for tail, head in pairwise(complex(*place[s]) for s in key):
            along = (head - tail) / abs(head - tail)
            bend = (tail + head) / 2 - 24j * along
            ends = [end + 16 * (bend - end) / abs(bend - end) for end in (tail, head)]
            label = f"{weight} \N{MULTIPLICATION SIGN} " * (weight > 1) + f"{flow:.2g}"
            arrows.append((ends[0], bend, ends[1], label))
    return {
        "width": max(x for x, _ in place.values()) + 30,
        "height": max(y for _, y in place.values()) + 34,
        "place": place,
        "rides": [(place[f"p{i}"], place[f"d{i}"]) for i in requests],
        "arrows": arrows,
    }
