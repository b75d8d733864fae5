"""Cuts for people: stops and passengers in place of numbers, with like terms grouped.

A set in a key stands for the sum over those of its members that the model has, and `*` for all.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from bac.network.events import DIRECT, EventNetwork
from bac.network.fragments import Fragments
from bac.plugins.space import Space, ViewKeys

_MOST_LISTED = 3  # where more ids than these are all that the model has, they print as `*`
_LATEX_LINE = 120  # characters of source, which fill about a line of an article
_LATEX = {
    "{": r"\{", "}": r"\}", "*": r"\ast", "..": r"{:}", "->": r"\to", "+": "{+}",
    " via ": r"\text{ via }", " with ": r"\text{ with }", "none": r"\text{none}",
    "nobody": r"\emptyset",
}  # fmt: skip


class _Sum(NamedTuple):
    """`size` entries of one view, under one key."""

    coefficient: str
    view: str
    key: str
    size: int


class _Side(NamedTuple):
    """The ids of one axis of a box, and whether taking all ids would add no entry."""

    ids: list[int]
    whole: bool


def text(
    space: Space,
    coefficients: Mapping[int, float],
    lower: float,
    upper: float,
    most: int | None = None,
) -> str:
    """The inequality on one line, cut short after `most` groups of terms."""
    terms = _terms(space, coefficients, most, lambda s: f"{s.view}[{s.key}]", str, "...")
    return " ".join(_with_sides(terms, lower, upper, str, ("<=", ">=", "==")))


def latex(
    space: Space,
    coefficients: Mapping[int, float],
    lower: float,
    upper: float,
    most: int | None = None,
) -> str:
    """The same for a display in math mode, with amsmath. A long one has several lines."""
    terms = _terms(
        space, coefficients, most, _latex_sum, lambda c: _latex_number(c) + r"\,", r"\dots"
    )
    lines = [""]
    for part in _with_sides(terms, lower, upper, _latex_number, (r"\le", r"\ge", "=")):
        if lines[-1] and len(lines[-1] + part) > _LATEX_LINE and part[0] in "+-":
            lines.append("")
        lines[-1] += " " + re.sub(r"\([\d,]+ more terms?\)", r"\\text{ \g<0>}", part)
    if len(lines) == 1:
        return lines[0].strip()
    return "\\begin{aligned}\n&" + " \\\\\n&".join(lines) + "\n\\end{aligned}"


def entry_name(space: Space, entry: int) -> str:
    (only,) = _sums(space, {entry: 1.0})
    return f"{only.view}[{only.key}]"


def _with_sides(
    terms: list[str], lower: float, upper: float, number: Callable[[str], str], signs: Sequence[str]
) -> list[str]:
    (at_most, at_least, equal), low, high = signs, number(f"{lower:z.6g}"), number(f"{upper:z.6g}")
    if lower == upper or lower == -math.inf:
        return [*terms, f"{equal if lower == upper else at_most} {high}"]
    if upper == math.inf:
        return [*terms, f"{at_least} {low}"]
    return [f"{low} {at_most}", *terms, f"{at_most} {high}"]


def _terms(
    space: Space,
    coefficients: Mapping[int, float],
    most: int | None,
    name: Callable[[_Sum], str],
    number: Callable[[str], str],
    dots: str,
) -> list[str]:
    """Each with its sign. A coefficient that several share stands before their brackets."""
    sums = list(islice(_sums(space, coefficients), None if most is None else most + 2))
    sums = sums[:most] if most is not None and len(sums) > most + 1 else sums
    terms = []
    for coefficient, group in groupby(sums, lambda each: each.coefficient):
        sign, size = "-" if coefficient[0] == "-" else "+", coefficient.removeprefix("-")
        first, *others = map(name, group)
        if size == "1":
            terms += [f"{sign} {each}" for each in (first, *others)]
        else:
            terms.append(f"{sign} {number(size)} {'(' * bool(others)}{first}")
            terms += [f"+ {each}" for each in others]
            terms[-1] += ")" * bool(others)
    if left := sum(map(bool, coefficients.values())) - sum(each.size for each in sums):
        terms.append(f"+ {dots} ({left:,} more terms)")
    return [terms[0].removeprefix("+ "), *terms[1:]] if terms else ["0"]


def _sums(space: Space, coefficients: Mapping[int, float]) -> Iterator[_Sum]:
    """Lazily, since the short form of a dense cut needs only a few."""
    entries = sorted(entry for entry, coefficient in coefficients.items() if coefficient)
    for table in space.tables.values():
        alike = defaultdict(list)
        for entry in entries:
            if table.first <= entry < table.entries.stop:
                alike[f"{coefficients[entry]:.6g}"].append(entry - table.first)
        if alike:
            keys = _keys_of(table, space.network)
            for coefficient, places in alike.items():
                yield from (_Sum(coefficient, table.name, *key) for key in keys(places))


_Keys = Callable[[list[int]], Iterator[tuple[str, int]]]
"""From places in a view's table to keys that cover each once, with the count that each covers."""


def _keys_of(table: ViewKeys, network: object) -> _Keys:
    name, shape = table.name, table.shape
    if name == "fragment" and isinstance(network, Fragments) and shape == (len(network),):
        return lambda places: (
            (" -> ".join(map(str, network.stops(f))), 1) for f in table.flat_keys[places]
        )
    if name == "event_arc" and (keys := _event_arc_keys(table, network)):
        return keys
    return lambda places: (
        (", ".join(map(_ids, sides)), size) for sides, size in _boxes(table.indices, places)
    )


def _event_arc_keys(table: ViewKeys, network: object) -> _Keys | None:
    """None if stops and passengers do not tell the arcs apart, as in a network of a user's."""
    if not isinstance(network, EventNetwork) or table.shape != (network.arc_count,):
        return None
    names = ["+".join(map(str, sorted(group))) or "nobody" for group in network.aboard]
    loads, load_of_event = np.unique(names, return_inverse=True)
    load = load_of_event[network.tail][table.flat_keys]
    axes = np.array([network.station, network.head_stop, network.tail_stop])[:, table.flat_keys]
    leg = np.ravel_multi_index(axes - DIRECT, axes.max(axis=1) + 1 - DIRECT)
    _, leg, arcs_of_leg = np.unique(leg, return_inverse=True, return_counts=True)
    if len(np.unique(leg * len(loads) + load)) < len(leg):
        return None

    def keys(chosen: list[int]) -> Iterator[tuple[str, int]]:
        """First the legs of which all arcs are there. The other arcs need their passengers."""
        places = np.array(chosen)
        _, own, counts = np.unique(leg[places], return_inverse=True, return_counts=True)
        complete = counts[own] == arcs_of_leg[leg[places]]
        complete &= (complete & (counts[own] > 1)).any()
        for sides, size in _boxes(list(axes), places[complete].tolist()):
            yield _legs(*sides), size
        rest, alike = places[~complete], defaultdict(list)
        for group in dict.fromkeys(load[rest].tolist()):
            among = np.flatnonzero(load == group)
            within = np.searchsorted(among, rest[load[rest] == group]).tolist()
            for sides, size in _boxes(list(axes[:, among]), within):
                alike[_legs(*sides)].append((loads[group], size))
        for legs, groups in alike.items():
            yield f"{legs} with {_set([name for name, _ in groups])}", sum(n for _, n in groups)

    return keys


def _legs(stations: _Side, heads: _Side, tails: _Side) -> str:
    via = _set(["none" if station == DIRECT else str(station) for station in stations.ids])
    return f"{_ids(tails)} -> {_ids(heads)}" + f" via {via}" * (via != "none")


def _boxes(axes: Sequence[np.ndarray], places: list[int]) -> Iterator[tuple[list[_Side], int]]:
    """Split the places, greedily, into products of one set of ids for each axis."""
    if len(places) == 1:
        yield [_Side([int(axis[places[0]])], False) for axis in axes], 1
        return
    left = np.zeros(len(axes[0]), dtype=bool)
    left[places] = True
    # A box can hold no id that the places lack, so it grows among few entries.
    near = np.flatnonzero(np.all([np.isin(axis, axis[places]) for axis in axes], axis=0))
    nearby = [axis[near] for axis in axes]
    for seed in places:
        if left[seed]:
            start = [axis[near] == axis[seed] for axis in axes]
            grown = (_grown(nearby, start, left[near], first) for first in range(len(axes)))
            members = near[max(grown, key=np.count_nonzero)]
            left[members] = False
            yield _sides(axes, members), len(members)


def _grown(
    axes: Sequence[np.ndarray], start: list[np.ndarray], allowed: np.ndarray, first: int
) -> np.ndarray:
    """The entries of a box, widened axis by axis for as long as it takes in only allowed ones."""
    inside, size = list(start), 0
    while np.count_nonzero(members := np.all(inside, axis=0)) > size:
        size = int(np.count_nonzero(members))
        for at in (*range(first, len(axes)), *range(first)):
            inside[at] = np.ones_like(allowed)
            slab = np.all(inside, axis=0)
            inside[at] = np.isin(axes[at], np.setdiff1d(axes[at][slab], axes[at][slab & ~allowed]))
    return members


def _sides(axes: Sequence[np.ndarray], members: np.ndarray) -> list[_Side]:
    sides, inside = [], [np.isin(axis, axis[members]) for axis in axes]
    for at, axis in enumerate(axes):
        wider = [*inside[:at], np.ones_like(inside[at]), *inside[at + 1 :]]
        ids = np.unique(axis[members]).tolist()
        if whole := len(ids) > 1 and np.count_nonzero(np.all(wider, axis=0)) == len(members):
            inside = wider
        sides.append(_Side(ids, bool(whole)))
    return sides


def _ids(side: _Side) -> str:
    if side.whole and len(side.ids) > _MOST_LISTED:
        return "*"
    runs = [[id for _, id in run] for _, run in groupby(enumerate(side.ids), lambda p: p[1] - p[0])]
    parts = [f"{r[0]}..{r[-1]}" if len(r) > _MOST_LISTED else ", ".join(map(str, r)) for r in runs]
    return parts[0] if len(side.ids) == 1 else f"{{{', '.join(parts)}}}"


def _set(members: list[str]) -> str:
    return members[0] if len(members) == 1 else f"{{{', '.join(members)}}}"


def _latex_sum(term: _Sum) -> str:
    view = re.sub(r"[^A-Za-z0-9]+", r"\\_", term.view)
    key = re.sub("|".join(map(re.escape, _LATEX)), lambda found: _LATEX[found[0]], term.key)
    return rf"\mathrm{{{view}}}[{key}]"


def _latex_number(number: str) -> str:
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", number).replace("inf", r"\infty")
