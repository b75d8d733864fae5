"""Pieces of HTML for notebooks. Every text is escaped, and none is taken for a formula."""

from collections.abc import Iterable, Sequence
from html import escape

_LEFT = ' style="text-align: left"'


def card(title: str, *pieces: str) -> str:
    """`pieces` come from the other functions here."""
    body = f"<p><strong>{escape(title)}</strong></p>{''.join(pieces)}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def verbatim(lines: Iterable[str]) -> str:
    text = escape("\n".join(lines))
    return f'<pre style="white-space: pre-wrap">{text}</pre>' if text else ""


def folded(summary: str, piece: str) -> str:
    return f"<details><summary>{escape(summary)}</summary>{piece}</details>" if piece else ""


def grid(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table without the columns that hold only None, or nothing if it has no rows."""
    listed = list(rows)
    kept = [at for at in range(len(headers)) if any(row[at] is not None for row in listed)]

    def line(tag: str, row: Sequence[object]) -> str:
        styles = (_LEFT * isinstance(listed[0][at], str) for at in kept)
        cells = (f"<{tag}{s}>{_cell(row[at])}</{tag}>" for at, s in zip(kept, styles, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    if not kept:
        return ""
    body = "".join(line("td", row) for row in listed)
    return f"<table><thead>{line('th', headers)}</thead><tbody>{body}</tbody></table>"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:z.6g}"
    return "-" if value is None else f"{value:,}" if isinstance(value, int) else escape(str(value))
