"""Branching on the number of visits to stations."""

from collections.abc import Iterator

import bac


@bac.branching(needs=["to_station"])
def visit_branching(point: bac.Point) -> Iterator[bac.Expression]:
    """Branch on the fleet's visits to all stations, then on those to each, before any one arc.

    A relaxation buys its charge with fractions of visits, and when one detour is forbidden it
    takes the next best. A whole count leaves it no such way out.
    """
    yield point.to_station.sum()
    visits = point.to_station.values.sum(axis=0)
    for station in sorted(point.instance.stations, key=lambda k: abs(visits[k] % 1 - 0.5)):
        yield point.to_station.sum(None, station)
