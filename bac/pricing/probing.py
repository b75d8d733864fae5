"""Probing on the size of the fleet and on the number of rejections, where these are dear.

Say that vehicles cost 10,000 each, and the LP uses 2.4 of them. Its bound is then 6,000 too low,
and cuts, dives and fixing all work in vain. If the LP with at most two has no plan of interest, the
row "at least three" is valid, and closes nearly all of that gap.
"""

import math
from collections.abc import Callable, Iterator

from bac.pricing.master import CountRow, Master

_FRACTIONAL = 1e-4


class Prober:
    """It tries each fractional count once for each cutoff."""

    def __init__(self) -> None:
        self._tried: set[tuple[CountRow, float]] = set()

    def valid_row(
        self, master: Master, cutoff: float, bound_with: Callable[[CountRow], float]
    ) -> CountRow | None:
        """One that the master's solution violates, and every plan below `cutoff` keeps."""
        for number, below in list(fractional_counts(master)):
            fewer, more = CountRow(number, 1, below), CountRow(number, -1, -below - 1)
            for side, other in (fewer, more), (more, fewer):
                if (side, cutoff) not in self._tried and bound_with(side) >= cutoff:
                    return other
                self._tried.add((side, cutoff))
        return None


def fractional_counts(master: Master) -> Iterator[tuple[int, int]]:
    """The number of each count that is fractional in the last solve, and its value rounded down."""
    for number, count in enumerate(master.network.counts):
        value = master.arc_flows()[count.arcs].sum()
        if abs(value - round(value)) > _FRACTIONAL:
            yield number, math.floor(value)
