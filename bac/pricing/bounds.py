"""Bounds from the route relaxation, with which other formulations can drop arcs."""

import copy
import math

import attrs
import numpy as np

from bac.engine.state import SolveState
from bac.errors import UnsupportedError
from bac.network.fragments import Fragments, TooManyFragmentsError, enumerate_fragments
from bac.network.tightened import Tightened
from bac.pricing.network import RouteNetwork, rates_are_priced
from bac.pricing.root import Root
from bac.pricing.subset_rows import USUAL_RULE
from bac.runtime.deadline import Deadline


@attrs.frozen(eq=False)
class RouteBounds:
    """Lower bounds on the objective of a plan that uses a thing; inf where none can.

    With dominance they speak only of plans made of undominated fragments, which include an optimal
    one. A bound that exceeds the best plan's value may be far from tight.

    Attributes:
        bound: on every plan. It is inf if there is none.
        direct: at [i, j], for the leg from i to j.
        charging: at [i, s, j], for going from i to j through the s-th station.
        fragment: for each of `fragments`.
        outside_bound: on the plans with other fragments than these. The tables are of the rest.
    """

    bound: float
    direct: np.ndarray
    charging: np.ndarray
    fragment: np.ndarray
    fragments: Fragments
    outside_bound: float = math.inf


def route_bounds(
    tightened: Tightened, deadline: Deadline, state: SolveState, *, dominance: bool
) -> RouteBounds | None:
    """None if the network is too large. May raise `TooManyFragmentsError`.

    Without `dominance` the bounds hold for every plan, and no better plan is looked for. The same
    goes where labels cannot describe the rates: letting all charge at the fastest is a relaxation.
    """
    if not rates_are_priced(tightened):
        tightened, dominance = at_fastest_rate(tightened), False
    try:
        fragments = enumerate_fragments(tightened, deadline, dominance=dominance, few_steps=True)
        network = RouteNetwork.of(tightened, fragments)
        return bounds_at(Root(network, state, deadline, enumerates=dominance))
    except TooManyFragmentsError:
        raise
    except UnsupportedError:
        return None


def at_fastest_rate(tightened: Tightened) -> Tightened:
    relaxed = copy.copy(tightened)
    relaxed.charge_rate = (tightened.charge_rate > 0) * tightened.charge_rate.max()
    return relaxed


def bounds_at(root: Root, outside_bound: float = math.inf) -> RouteBounds:
    """Solve the root, and read the bounds of its arcs."""
    root.solve(USUAL_RULE, fixing=True)
    if root.bound < math.inf:
        root.fix()
    network = root.network
    tightened, fragments = network.instance, network.fragments
    size, stations = tightened.size, list(tightened.stations)
    bounds = np.maximum(root.arc_bounds, root.bound)
    fragment = bounds[: len(fragments)]
    direct = np.full((size, size), np.inf)
    owner, tail, head = fragments.legs
    np.minimum.at(direct, (tail, head), fragment[owner])
    plain = network.is_link & (network.station < 0)
    np.minimum.at(direct, (network.tail[plain], network.head[plain]), bounds[plain])
    charging = np.full((size, len(stations), size), np.inf)
    for position, station in enumerate(stations):
        via = network.station == station
        np.minimum.at(charging[:, position], (network.tail[via], network.head[via]), bounds[via])
    return RouteBounds(root.bound, direct, charging, fragment, fragments, outside_bound)
