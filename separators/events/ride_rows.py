"""Ride rows."""

from collections.abc import Iterator

import numpy as np

import bac


@bac.rows(needs=["event_arc", "excess"], optional_requests=True)
def ride_rows(point: bac.Point) -> Iterator[bac.Cut]:
    """A ride lasts at least as long as the event arcs on which its passenger is aboard.

    For request i, with [E, L] the bounds on the time of an event, and a = (u, v):

        excess[i] + t[i, n+i] served[i] >= sum_{a with i aboard} max(t[a], E[v] - L[u]) z[a]

    Valid because the used arcs with i aboard make up its ride, and none can take less than its
    travel time or than the gap between its events' bounds. If i is left out, all terms are 0.
    Derived here.
    """
    instance, network = point.instance, point.network
    least = np.maximum(network.time, network.earliest[network.head] - network.latest[network.tail])
    aboard = network.carries[network.tail]
    for i in instance.pickups:
        ride = point.event_arc.dot(least * aboard[:, i])
        yield point.excess[i] + instance.travel_time[i, instance.n + i] * point.served[i] >= ride
