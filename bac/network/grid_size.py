"""Whether a grid's model fits in memory, known before it is built."""

import itertools
import math

import attrs
import numpy as np

from bac.errors import TooLargeError
from bac.network.tightened import Tightened
from bac.network.time_space import Grid
from bac.runtime.memory import free_memory

BYTES_PER_ARC = 5000
"""What an arc takes once the solver has copied, presolved and relaxed the model."""

_BYTES_PER_LINK = 250
_ENDLESS = 1e30


def estimated_arcs(grid: Grid, coarser: float = 1.0) -> float:
    """At most how many arcs the grid has, if its steps of time and charge are `coarser` times it.

    A grid of `whole` gains is counted with its levels of charge.
    """
    grid = attrs.evolve(grid, width=grid.width * coarser)
    copies, waiting = grid.arc_counts(), grid.steps().sum()
    if not grid.whole:
        return float(copies.sum() + waiting)
    moves, places = grid.layout.moves, grid.layout.places
    levels = math.floor(grid.layout.battery / coarser) + 1.0
    starts = np.isin(moves.tail, grid.layout.instance.start_depots)
    arcs = copies * np.where(starts, 1.0, levels)
    if not grid.lean:
        # One copy for each departure and each pair of levels that the time allows.
        spare = places.latest[moves.head] - moves.release - moves.duration
        gains = np.clip(moves.rate * spare / coarser + 1, 1.0, levels)
        first, last = grid.departures()
        pairs = (last - first + 1) * gains * np.where(starts, 1.0, levels - (gains - 1) / 2)
        chooses = moves.stretches & ~np.isin(moves.head, grid.layout.instance.end_depots)
        arcs = np.where(chooses, np.maximum(pairs, copies), arcs)
    return float(arcs.sum() + waiting * levels)


def require_room_for_links(instance: Tightened) -> None:
    """Raise `TooLargeError` if even the table of links, which every grid needs, does not fit."""
    pairs = (instance.n + len(instance.start_depots)) * (instance.n + len(instance.end_depots))
    links = pairs * (len(instance.stations) + 1)
    # On any grid, an idle vehicle has an arc to each end depot.
    idle = len(instance.start_depots) * len(instance.end_depots)
    if links * _BYTES_PER_LINK + idle * BYTES_PER_ARC > free_memory():
        raise TooLargeError(
            f"{instance.source.name} has up to {links:.2g} links between fragments, more than fit "
            "in memory at any unit",
            "use --formulation heuristic",
        )


def require_room(grid: Grid, option: str, weight: float = 1.0) -> None:
    """Raise `TooLargeError`, with the value of `option` that would fit, if the grid does not.

    `weight` is the number of variables for each arc.
    """
    memory, arcs = free_memory(), estimated_arcs(grid)
    room = memory / (BYTES_PER_ARC * weight)
    if arcs <= room:
        return
    cure = "no grid is coarse enough, so use another formulation"
    if estimated_arcs(grid, _ENDLESS / grid.width) <= room:
        powers = itertools.count(math.floor(math.log10(grid.width)))
        widths = (digit * 10.0**power for power in powers for digit in (1, 2, 5))
        fitting = next(
            w for w in widths if w > grid.width and estimated_arcs(grid, w / grid.width) <= room
        )
        cure = f"{option}{fitting:g} would fit"
    raise TooLargeError(
        f"{grid.layout.instance.source.name} on a grid of {grid.width:g} has about {arcs:.2g} "
        f"arcs, which need {arcs / room * memory / 2**30:.3g} GB where {memory / 2**30:.3g} GB "
        "are free",
        cure,
    )
