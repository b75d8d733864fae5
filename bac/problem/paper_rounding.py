"""The legs on which Zhao, Abdin and Puchinger computed their tables of rounded data."""

import attrs
import numpy as np

from bac.errors import InputError
from bac.problem.instance import Instance, round_to

ROUNDINGS = ("nearest", "paper")
_MAX_NODES = 1000
"""Shortest paths between all nodes take cubic time."""


def with_paper_legs(instance: Instance) -> Instance:
    """The rounded instance, with two more steps for its times and, apart, for its energies.

    A leg that takes anything takes at least one unit. It then takes as much as the shortest path
    through stops and stations.
    """
    assert instance.unit is not None
    if instance.size > _MAX_NODES:
        raise InputError(
            f"the paper's rounding takes at most {_MAX_NODES:,} nodes, and {instance.name} has "
            f"{instance.size:,}; use --rounding nearest"
        )
    tails, heads = np.ogrid[: instance.size, : instance.size]
    driving = instance.cost(tails, heads)
    exact = np.array([driving + instance.service[tails], driving])
    steps = np.maximum(np.rint(round_to(exact, instance.unit) / instance.unit), exact > 0)
    for via in (*instance.pickups, *instance.dropoffs, *instance.stations):
        np.minimum(steps, steps[:, :, via, None] + steps[:, None, via], out=steps)
    return attrs.evolve(instance, paper_legs=steps * instance.unit)
