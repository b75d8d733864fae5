"""Probing on the size of the fleet and on the number of rejections, where these are dear.

Say that vehicles cost 10,000 each, and the LP uses 2.4 of them. Its bound is then 6,000 too low,
and cuts, dives and fixing all work in vain. If the LP with at most two has no plan of interest, the
row "at least three" is valid, and closes nearly all of that gap.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from bac.network.tightened import Tightened
from bac.pricing.master import CountRow, Master
from bac.pricing.network import RouteNetwork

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


def fewest_vehicles(network: RouteNetwork) -> CountRow | None:
    """A lower limit on the dear vehicles that needs no pricing, if there is one."""
    instance = network.instance
    if not (network.counts and network.counts[0].arcs[network.is_link].any()):
        return None
    required = np.array(instance.source.required, dtype=np.int64)
    least = max(_largest_clique(instance, required), _shifts_of_work(instance, required))
    least -= instance.count[list(instance.start_depots)].sum(
        where=instance.vehicle_cost[list(instance.start_depots)] < network.counts[0].lump
    )
    return CountRow(0, -1, -float(least)) if least > 0 else None


def _largest_clique(instance: Tightened, requests: np.ndarray) -> int:
    """Greedily, from each request: the most of which no two can share a route."""
    apart = ~instance.compatible[np.ix_(requests, requests)] & ~np.eye(len(requests), dtype=bool)
    degree, most = apart.sum(axis=1), 0
    for candidates in apart:
        size = 1
        while candidates.any():
            candidates, size = candidates & apart[np.argmax(degree * candidates)], size + 1
        most = max(most, size)
    return most


def _shifts_of_work(instance: Tightened, requests: np.ndarray) -> int:
    """How many whole days it takes to serve each stop, and drive on to its nearest neighbour."""
    stops = np.append(requests, requests + instance.n)
    legs = instance.shortest_time + np.diag(np.full(instance.size, np.inf))
    work = legs[np.ix_(stops, np.append(stops, instance.end_depots))].min(axis=1).sum()
    opens = instance.earliest[list(instance.start_depots)].min()
    day = instance.latest[list(instance.end_depots)].max() - opens
    return math.ceil(work / (max(day, 0.0) + (len(stops) + 1) * instance.tolerance.time))
