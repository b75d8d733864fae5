"""Parts of an instance, and proofs that they have a plan or none.

Taking requests away can make the rest harder: where times break the triangle inequality, their
stops were shortcuts. So a part keeps those shortcuts, for free.
"""

from collections.abc import Sequence

import attrs
import numpy as np

from bac.errors import UnsupportedError
from bac.network.tightened import shortest_paths
from bac.problem.checker import check
from bac.problem.instance import Instance, round_to
from bac.problem.naming import node_name
from bac.problem.numbering import depots_and_stations, with_nodes
from bac.problem.scheduling import schedule
from bac.problem.validation import MAX_MATRIX_NODES
from bac.runtime import startup
from bac.runtime.deadline import Deadline, Stopped
from bac.solving.entry import solve

_HEURISTIC_SHARE = 0.3


def stops_of(instance: Instance, requests: Sequence[int]) -> list[int]:
    return [*requests, *(request + instance.n for request in requests)]


def can_hop(instance: Instance) -> bool:
    """Whether a request can help in a way that no part keeps: as a step between two stations.

    Two visits to one station, with the request between them gone, merge into one if its plugs
    are not limited.
    """
    return len(instance.stations) > 1 and instance.max_visits != 0


def with_shortcuts(instance: Instance, vias: Sequence[int], deadline: Deadline) -> Instance:
    """The instance with no leg slower or more costly in energy than a path through `vias`."""
    if not vias or (instance.matrix is None and instance.unit is None):
        return instance
    if instance.rounding == "paper":  # whose legs are shortest paths already
        return instance
    if instance.size > MAX_MATRIX_NODES:
        raise Stopped
    tails, heads = np.ogrid[: instance.size, : instance.size]
    matrix, time = instance.cost(tails, heads), instance.time(tails, heads)
    if instance.unit is None:
        return attrs.evolve(instance, matrix=shortest_paths(matrix, vias, deadline))
    # Rounded legs add up in their own way, so time and energy each have their shortest paths.
    for legs, service in ((round_to(matrix, instance.unit), 0.0), (time, instance.service[tails])):
        shortest = shortest_paths(legs, vias, deadline)
        matrix = np.where(shortest < legs, np.clip(shortest - service, 0, matrix), matrix)
    return attrs.evolve(instance, matrix=matrix)


def only(instance: Instance, requests: Sequence[int]) -> Instance:
    """The instance with just these requests, numbered from 1 in this order."""
    kept = [0, *stops_of(instance, requests), *depots_and_stations(instance)]
    names = [node_name(instance, node) for node in kept]
    return attrs.evolve(with_nodes(instance, kept, len(requests)), names=tuple(names))


def part(instance: Instance, requests: Sequence[int], deadline: Deadline) -> Instance:
    """These requests, with the stops of all others as shortcuts."""
    others = sorted(set(instance.pickups).difference(requests))
    return only(with_shortcuts(instance, stops_of(instance, others), deadline), requests)


def without_battery(instance: Instance) -> Instance:
    """A relaxation of every battery: driving is free, and no charge need be left."""
    fleet = tuple(attrs.evolve(vehicle, gamma=0.0) for vehicle in instance.vehicles)
    return attrs.evolve(instance, vehicles=fleet, discharge_rate=0.0)


def has_plan(instance: Instance, seconds: float) -> bool | None:
    """True with a checked plan, False with a proof, and None if there is neither in time."""
    if seconds <= 0:
        return None
    deadline = Deadline(seconds)
    try:
        if _heuristic_finds_plan(instance, _HEURISTIC_SHARE * seconds):
            return True
        status = solve(instance, time_limit=deadline.remaining).status
    except UnsupportedError:
        return None
    return {"optimal": True, "feasible": True, "infeasible": False}.get(status)


def _heuristic_finds_plan(instance: Instance, seconds: float) -> bool:
    """Any plan will do, and a solve would go on to look for the best."""
    with startup.loading.running():
        from bac.heuristics.lns import search
    with Deadline(seconds) as deadline:
        found = search(instance, seed=0, deadline=deadline, iterations=20 + 10 * instance.n)
    if deadline.interrupted:
        raise KeyboardInterrupt
    plan = schedule(instance, found.nodes, found) if found else None
    return plan is not None and check(instance, plan).feasible
