"""Subtour cuts, lifted by precedence."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit.node_sets import mask, small_cut


@bac.separator(needs=["arc"], max_cuts=50, optional_requests=True)
def lifted_subtour(point: bac.Point) -> Iterator[bac.Cut]:
    """A route enters a set of stops before it has picked anyone up there, and leaves it likewise.

    Take a set S of stops, and a request i with a stop in it. Let D hold the drop-offs of its
    pickups, P the pickups of its drop-offs, and V all nodes:

        arc(V - S - D, S - D) >= served[i]
        arc(S - P, V - S - P) >= served[i]

    Valid because neither a route's first stop in S nor the node before it has its pickup in S; the
    second cut mirrors this. After Balas, Fischetti and Pulleyblank (1995) and Cordeau (2006).
    """
    instance, x, n = point.instance, point.arc, point.instance.n
    # The first cut is the second one with the arcs reversed.
    for stops, to_mate, depots, flow in (
        (instance.pickups, n, instance.start_depots, x.values.T),
        (instance.dropoffs, -n, instance.end_depots, x.values),
    ):
        sinks, own = mask(instance, depots), np.array(stops, dtype=np.int64)
        for stop in stops:
            point.deadline.check()
            capacity = flow.copy()
            capacity[:, stop + to_mate] = 0
            served = point.served[instance.request_of[stop]]
            inside = small_cut(capacity, mask(instance, [stop]), sinks, served.value)
            inside &= mask(instance, instance.stops)
            if inside.any():
                counted = ~mask(instance, own[inside[own]] + to_mate)
                sides = inside & counted, ~inside & counted
                yield x.sum(*(sides[::-1] if to_mate > 0 else sides)) >= served
