"""The sidebar is the README's table of pages, and the README is the front page."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx


def _add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    if name != app.config.root_doc:
        return
    table = source[0].partition("## Manual")[2]
    _, *parts = re.split(r"^\| \*\*(.+?)\*\*", table, flags=re.MULTILINE)
    for caption, rows in zip(parts[::2], parts[1::2], strict=True):
        pages = "\n".join(re.findall(r"\]\(([^)#]+)\.md\)", rows))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def _write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{app.config.root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", _add_contents)
    app.connect("build-finished", _write_index)
