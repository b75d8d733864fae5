"""Time conflicts at an event."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN


@bac.separator(needs=["event_arc"], max_depth=0, max_cuts=50, optional_requests=True)
def time_conflict(point: bac.Point) -> Iterator[bac.Cut]:
    """A vehicle that reaches an event late must leave it on an arc that can still be driven.

    For an event v other than a depot, and a time h:

        sum_{a into v: first[a] >= h} z[a] <= sum_{a out of v: last[a] >= h} z[a]

    Valid because each visit enters on one arc and leaves on one, and first <= its time <= last.
    Derived here.
    """
    instance, network, z = point.instance, point.network, point.event_arc
    first, last, flow = network.first, network.last + instance.tolerance.time, z.values
    used = np.flatnonzero(flow > MARGIN)
    late = used[instance.count[network.head_stop[used]] == 0]
    # One row for each arc in use, with its `first` as h.
    event, h = network.head[late, None], first[late, None]
    excess = ((network.head[used] == event) & (first[used] >= h)) @ flow[used]
    excess -= ((network.tail[used] == event) & (last[used] >= h)) @ flow[used]
    for arc in late[excess > MARGIN]:
        into, out = network.arcs_in[network.head[arc]], network.arcs_out[network.head[arc]]
        in_time = last[out] >= first[arc]
        too_late = first[into] > last[out[~in_time]].max(initial=-np.inf)
        yield z.dot(too_late, into) <= z.dot(in_time, out)
