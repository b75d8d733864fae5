"""Energetic reasoning on the plugs of a station."""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN

# The most starts of a period, and the most ends, that are tried.
_MOST_EDGES = 40


@bac.separator(
    needs=["charging", "link_charge"], max_cuts=50, optional_requests=True, feature="limited plugs"
)
def plug_time(point: bac.Point) -> Iterator[bac.Cut]:
    """The visits to a station cannot hold its plugs for longer than a period lasts.

    Take a station with p plugs and the service time s, and a period from u to v. The window of a
    visit a reaches beyond it by l[a] on one side and by m[a] >= l[a] on the other, and shares d[a]
    with it. Let w[a] = d[a] / (d[a] + l[a]). For any set A of visits:

        sum_{a in A} w[a] (link_charge[a] + (s - m[a]) charging[a]) <= p (v - u)

    Valid because a stay of length h has at least min(h - m[a], d[a]) in the period, and its term is
    the chord below that. After the energetic reasoning of Erschler and Lopez (1990).
    """
    instance = point.instance
    keys = np.array(point.charging.keys(), dtype=np.int64).reshape(-1, 3)
    for station, plugs in instance.plugs.items():
        tail, _, head = key = keys[keys[:, 1] == station].T
        service = instance.source.plug_service(station)
        starts = instance.earliest[tail] + instance.travel_time[tail, station]
        starts = np.maximum(starts, instance.earliest[station])
        ends = instance.latest[head] - instance.travel_time[station, head] + service
        flow, charge = (view.values[tuple(key)] for view in (point.charging, point.link_charge))
        used = np.flatnonzero(flow > MARGIN)
        if flow.sum() <= plugs + MARGIN:
            continue
        busiest = used[np.argsort(-(charge + service * flow)[used], kind="stable")[:_MOST_EDGES]]
        first, last = (edge.reshape(-1, 1) for edge in np.meshgrid(starts[busiest], ends[busiest]))
        fixed = service - 2 * instance.tolerance.time
        weight, beyond = _shares(starts[used], ends[used], first, last)
        held = (weight * (charge[used] + (fixed - beyond) * flow[used])).clip(0).sum(axis=1)
        length = (last - first).ravel()
        excess = np.where(length > 0, held - plugs * length, 0.0)
        if excess[best := excess.argmax()] > MARGIN * instance.scale.time:
            weight, beyond = _shares(starts, ends, first[best], last[best])
            weight[(charge + (fixed - beyond) * flow <= 0) & (beyond > 0)] = 0
            visits = point.charging.dot(weight * (fixed - beyond), *key)
            yield point.link_charge.dot(weight, *key) + visits <= plugs * length[best]


def _shares(
    starts: np.ndarray, ends: np.ndarray, first: np.ndarray, last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """w and m of windows, for periods from `first` to `last`."""
    before, after = np.maximum(first - starts, 0.0), np.maximum(ends - last, 0.0)
    shared = np.maximum(np.minimum(ends, last) - np.maximum(starts, first), 0.0)
    whole = shared + np.minimum(before, after)
    weight = np.divide(shared, whole, out=np.zeros(shared.shape), where=shared > 0)
    return weight, np.maximum(before, after)
