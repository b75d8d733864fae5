"""Saved cuts: JSON lines, with a header and then one line for each entry of a cut."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bac.engine.ledger import Entry
from bac.engine.state import known
from bac.errors import InputError
from bac.io.documents import parse_json
from bac.io.output import write_atomically
from bac.io.text import read_text
from bac.io.values import check_version, located

if TYPE_CHECKING:
    import pandas

FORMAT = 1
_NUMBERS = ("violation", "efficacy", "dual", "lower", "upper")
_COLUMNS = ("family", "node", "depth", "round", "local", "returned", "nonzeros", *_NUMBERS)
_COLUMNS += ("text", "terms")  # type: ignore[assignment]


def save_cuts(path: Path, entries: Iterable[Entry], **facts: Any) -> None:
    header = {"format": FORMAT, "kind": "cuts", **facts}
    lines = (json.dumps(line, allow_nan=False) + "\n" for line in (header, *map(_line, entries)))
    write_atomically(path, "".join(lines))


def load_cuts(path: str | os.PathLike[str]) -> "pandas.DataFrame":
    """The cuts that `--save-cuts` wrote, one a row. `terms` maps (view, key) to a coefficient."""
    import pandas

    with located(path):
        header, *rows = [_parsed(*pair) for pair in enumerate(_lines(Path(path)), start=1)]
        if header.get("kind") != "cuts":
            raise InputError("these are no saved cuts; `bac solve --save-cuts PATH` writes them")
        check_version(header, FORMAT, required=True)
        for number, row in enumerate(rows, start=2):
            try:
                row["terms"] = {(view, tuple(key)): c for view, key, c in row["terms"]}
                rows[number - 2] = {column: row[column] for column in _COLUMNS}
            except (KeyError, TypeError, ValueError):
                raise InputError(f"line {number}: this is no saved cut") from None
    cuts = pandas.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_NUMBERS, float))
    cuts = cuts.fillna({"lower": -float("inf"), "upper": float("inf")})
    cuts.attrs = header
    return cuts


def _lines(path: Path) -> list[str]:
    return read_text(path).strip().split("\n")


def _parsed(number: int, line: str) -> dict[str, Any]:
    try:
        return dict(parse_json(line))
    except (ValueError, TypeError):
        raise InputError(
            f"line {number}: expected one JSON object, as --save-cuts writes"
        ) from None


def _line(entry: Entry) -> dict[str, Any]:
    row = entry.cut
    if row.source is None:
        pairs = zip(row.columns, row.coefficients.tolist(), strict=True)
        terms, sides, text = [["variable", [name], c] for name, c in pairs], row, ""
    else:
        cut = row.as_cut()
        terms, sides, text = [[*term, c] for term, c in cut.terms.items()], cut, str(cut)  # type: ignore[assignment]
    figures = entry.violation, entry.violation / row.norm, entry.dual, sides.lower, sides.upper
    return {
        "family": row.family, "node": entry.node, "depth": entry.depth, "round": entry.round,
        "local": row.local, "returned": entry.returned, "nonzeros": len(row.variables),
        **dict(zip(_NUMBERS, map(known, figures), strict=True)), "text": text, "terms": terms,
    }  # fmt: skip
