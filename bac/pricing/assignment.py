"""A weak bound that needs no network: each stop has one successor and one predecessor."""

import math

import numpy as np

from bac.network.tightened import Tightened
from bac.runtime import startup


def assignment_bound(instance: Tightened) -> float:
    """The cheapest assignment of successors to stops and vehicles. Infinite if there is none.

    A stop whose request is left out is its own successor, at half the penalty.
    """
    stops = np.array(instance.stops, dtype=np.int64)
    starts, ends = (
        np.repeat(depots, instance.count[list(depots)])
        for depots in (instance.start_depots, instance.end_depots)
    )
    tails, heads = np.append(stops, starts), np.append(stops, ends)
    if len(tails) > len(heads):
        return math.inf
    # The rows after the tails take the places at end depots that no vehicle does.
    costs = np.zeros((len(heads), len(heads)))
    costs[: len(tails)] = _leg_costs(instance)[np.ix_(tails, heads)]
    costs[len(tails) :, : len(stops)] = np.inf
    try:
        chosen = startup.imported("scipy.optimize").linear_sum_assignment(costs)
    except ValueError:  # every assignment has an infinite cost
        return math.inf
    return float(costs[chosen].sum())


def _leg_costs(instance: Tightened) -> np.ndarray:
    """By tail and head, with half the detour that a leg forces on a ride that it begins or ends."""
    up, time = np.array(instance.pickups, dtype=np.int64), instance.shortest_time
    down, driving = up + instance.n, instance.cost.copy()
    for station in () if instance.source.matrix is None else instance.stations:
        np.minimum(driving, instance.cost[:, station, None] + instance.cost[station], out=driving)
    costs = instance.travel_weight * driving
    costs += instance.vehicle_cost[:, None] * (instance.count == 0)
    detours = (time[up] + time[:, down].T - instance.travel_time[up, down, None]).clip(0.0)
    costs[up] += instance.excess_weight / 2 * detours
    costs[:, down] += instance.excess_weight / 2 * detours.T
    late = instance.earliest[:, None] + time > instance.latest + 4 * instance.tolerance.time
    costs[late] = costs[down, up] = np.inf
    costs[np.ix_(np.array(instance.start_depots), down)] = np.inf
    costs[np.ix_(up, np.array(instance.end_depots))] = np.inf
    costs[up, up] = costs[down, down] = instance.penalty[up] / 2
    return costs
