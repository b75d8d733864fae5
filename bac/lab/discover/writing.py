"""The folder that discovery writes: a page, and a plugin file for each class."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import jinja2

from bac.io.documents import parse_json
from bac.lab.discover.classes import CutClass
from bac.lab.folders import Folder, digest, set_aside

_PAGE, _DRAFTS = "index.html", "class_[0-9]*.py"
_STEP, _ROW = 74, 56


def prepared_folder(out: Path) -> Folder:
    """Refuse a folder that cannot be written, or in which a file would be lost."""
    folder, drafts = Folder(out, "discover"), [path.name for path in sorted(out.glob(_DRAFTS))]
    with suppress(OSError, ValueError, LookupError, TypeError):
        # Earlier releases kept the digests of their drafts here.
        written = parse_json((out / "drafts.json").read_text("utf-8"))["sha256"]
        folder.adopt([_PAGE, *(name for name in drafts if digest(out / name) in written)])
    folder.prepare([_PAGE, *drafts])
    return folder


def write_folder(folder: Folder, classes: Sequence[CutClass], **facts: Any) -> None:
    """The unchanged drafts of an earlier run give way to these."""
    files = {}
    for found in classes:
        found.plugin = folder.path / f"{found.name}.py"
        files[found.plugin.name] = found.source
    loaders = [jinja2.PackageLoader(f"bac.lab.{name}", ".") for name in ("discover", "report")]
    pages = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders), autoescape=True, trim_blocks=True
    )
    page = pages.get_template("classes.html")
    files[_PAGE] = page.render(classes=classes, sketch=_sketch, **facts)
    for edited in filter(Path.exists, folder.obstacles(files)):  # while discovery ran
        set_aside(edited)
    folder.write(files)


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
