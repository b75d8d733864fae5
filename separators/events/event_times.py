"""Event time bounds."""

from collections.abc import Iterator

import bac


@bac.rows(needs=["event_arc", "time"])
def event_times(point: bac.Point) -> Iterator[bac.Cut]:
    """A stop is served between the bounds that its arc in and its arc out allow.

    For stop i: sum of first[a] z[a] over arcs into i <= time[i] <= sum of last[a] z[a] over arcs
    out of i.

    Valid because exactly one arc enters i and one leaves it. After Gaul, Klamroth, Pfeiffer,
    Schulz and Stiglmayr (2025).
    """
    instance, network, z = point.instance, point.network, point.event_arc
    # Measured from the window, so that arcs which add nothing to it have no term.
    delay = network.first - instance.earliest[network.head_stop]
    haste = instance.latest[network.tail_stop] - network.last
    for i in instance.stops:
        yield point.time[i] >= instance.earliest[i] + z.dot(delay * (network.head_stop == i))
        yield point.time[i] <= instance.latest[i] - z.dot(haste * (network.tail_stop == i))
