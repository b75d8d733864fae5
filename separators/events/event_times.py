"""Event time bounds."""

from collections.abc import Iterator

import numpy as np

import bac


@bac.rows(needs=["event_arc", "time"], optional_requests=True)
def event_times(point: bac.Point) -> Iterator[bac.Cut]:
    """A stop is served between the bounds that its arc in and its arc out allow.

    For stop i with the window [e, l]:

        time[i] >= e + sum_{a into i} (first[a] - e) z[a]
        time[i] <= l - sum_{a out of i} (l - last[a]) z[a]

    Valid because one arc enters a served stop and one leaves it, and the time of one that is left
    out lies in its window. After Gaul, Klamroth, Pfeiffer, Schulz and Stiglmayr (2025).
    """
    instance, network, z = point.instance, point.network, point.event_arc
    # Measured from the window, so that arcs which add nothing to it have no term.
    delay = network.first - instance.earliest[network.head_stop]
    haste = instance.latest[network.tail_stop] - network.last
    for i in np.flatnonzero(instance.servable[instance.request_of]).tolist():
        yield point.time[i] >= instance.earliest[i] + z.dot(delay * (network.head_stop == i))
        yield point.time[i] <= instance.latest[i] - z.dot(haste * (network.tail_stop == i))
