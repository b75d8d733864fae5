"""The lists after the nodes of an E-ADARP file, which may be wrapped, merged or missing.

The lists have no labels, so only their lengths and the line ends tell them apart. A layout names
each list and its length; the reader takes the one layout that fits best, or else refuses.
"""

import numpy as np

from bac.errors import InputError
from bac.io.number_lines import Line

Layout = dict[str, int]

GAMMA, WEIGHTS, MATRIX, BEST_KNOWN = "gamma", "weights", "travel time matrix", "best-known values"
_MOST_BEST_KNOWN = 12


def split_lists(
    lines: list[Line], *, n: int, fleet: int, stations: int, nodes: int
) -> dict[str, np.ndarray]:
    """The lists by name. Gamma, the weights and the matrix may be absent."""
    values = np.concatenate([line.values for line in lines])
    full = {
        "common depots": 2,
        "start depots": fleet,
        "end depots": _count_end_depots(lines, values, n, fleet, stations, nodes),
        "stations": stations,
        "ride limits": n,
        "seats": fleet,
        "start charges": fleet,
        "batteries": fleet,
        GAMMA: fleet,
        "charging rates": stations,
        "discharge rate": 1,
        WEIGHTS: 2,
        MATRIX: nodes * nodes,
    }
    line_ends = set(np.cumsum([len(line.values) for line in lines]).tolist())
    ranked = []
    for layout in _layouts(full, len(values), len(lines[-1].values)):
        if sum(layout.values()) == len(values):
            lists = dict(zip(layout, np.split(values, _ends(layout)[:-1]), strict=True))
            if (rank := _rank(layout, lists, line_ends)) is not None:
                ranked.append((rank, lists))
    if not ranked:
        raise _misfit(full, lines)
    ranked.sort(key=lambda candidate: candidate[0])
    if len(ranked) > 1 and ranked[0][0] == ranked[1][0]:
        raise InputError(
            "a list is missing after the batteries, and the lengths do not tell which; "
            "write out gamma, the charging rates, the discharge rate and the weights, a line each"
        )
    return ranked[0][1]


def _count_end_depots(
    lines: list[Line], values: np.ndarray, n: int, fleet: int, stations: int, nodes: int
) -> int:
    """The header does not say. They are the nodes left over, unless their own line disagrees."""
    others = nodes - 2 * n
    left_over = others - 2 - fleet - stations
    if set(values[:others].tolist()) == set(range(2 * n + 1, nodes + 1)):
        return max(left_over, 0)
    if len(lines) > 3 and [len(line.values) for line in lines[:3]] == [1, 1, fleet]:
        return len(lines[3].values)
    return max(left_over, 0)


def _layouts(full: Layout, total: int, last_line: int) -> list[Layout]:
    """A line of best-known values may come last, or before the matrix."""
    layouts = []
    for absent in [(), (GAMMA,), (WEIGHTS,), (GAMMA, WEIGHTS)]:
        for no_matrix in [(), (MATRIX,)]:
            layout = {name: size for name, size in full.items() if name not in absent + no_matrix}
            layouts += [layout, layout | {BEST_KNOWN: last_line}]
            spare = total - sum(layout.values())
            if MATRIX in layout and spare > 0:
                lists = {name: size for name, size in layout.items() if name != MATRIX}
                layouts.append(lists | {BEST_KNOWN: spare, MATRIX: layout[MATRIX]})
    return layouts


def _ends(layout: Layout) -> list[int]:
    return np.cumsum(list(layout.values())).tolist()


def _rank(layout: Layout, lists: dict[str, np.ndarray], line_ends: set[int]) -> int | None:
    """Lower is a better fit: a line for each list, then wrapped lists, then merged ones."""
    doubt = int(GAMMA not in layout or WEIGHTS not in layout or BEST_KNOWN in layout)
    if doubt and not _plausible(lists):
        return None
    ends = _ends(layout)
    if not line_ends.issuperset(ends):
        # In merged lines a lost value would shift all that follow, so nothing may be missing.
        return None if doubt else 4
    if BEST_KNOWN in layout:
        end = ends[list(layout).index(BEST_KNOWN)]
        if not line_ends.isdisjoint(range(end - layout[BEST_KNOWN] + 1, end)):
            return None
    last_list = ends[list(layout).index(WEIGHTS if WEIGHTS in layout else "discharge rate")]
    first_list = ends[list(layout).index("batteries")]
    wrapped = any(first_list < end < last_list for end in line_ends.difference(ends))
    return 2 * wrapped + doubt


def _plausible(lists: dict[str, np.ndarray]) -> bool:
    if BEST_KNOWN in lists:
        best = lists[BEST_KNOWN]
        # A line that starts with 0 is what is left of a matrix.
        if best[0] == 0 or best.max() <= 1 or len(best) > _MOST_BEST_KNOWN:
            return False
        if len(best) ** 2 == len(lists.get(MATRIX, ())):  # more likely a row too many
            return False
    fractions = lists.get(GAMMA, lists.get(WEIGHTS, np.zeros(0)))
    return bool((fractions <= 1).all())


def _misfit(full: Layout, lines: list[Line]) -> InputError:
    """Blame the first list that does not end where a line does."""
    remaining = iter(lines)
    for name, size in full.items():
        taken: list[Line] = []
        count = 0
        while count < size and (line := next(remaining, None)):
            taken.append(line)
            count += len(line.values)
        if count == size:
            continue
        if not taken:
            return lines[-1].error(f"the file ends before the {name}")
        if name == MATRIX:
            return _matrix_misfit(taken, round(size**0.5), count)
        if len(taken) > 1 and count > size:
            count -= len(taken[-1].values)
        return taken[0].error(f"expected {size} value(s) for the {name}, found {count}")
    return next(remaining, lines[-1]).error("unexpected values after the travel time matrix")


def _matrix_misfit(rows: list[Line], nodes: int, count: int) -> InputError:
    odd = next((row for row in rows if len(row.values) != nodes), rows[-1])
    return odd.error(
        f"after the weights, a travel time matrix for {nodes} nodes needs {nodes} rows of "
        f"{nodes} values; found {count} values on {len(rows)} line(s)"
    )
