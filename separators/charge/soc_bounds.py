"""Bounds on the charge at stops and on arcs."""

from collections.abc import Iterator

import numpy as np

import bac


@bac.rows(needs=["soc", "direct", "to_station", "from_station"], optional_requests=True)
def soc_bounds(point: bac.Point) -> Iterator[bac.Cut]:
    """The charge at a stop suffices for the leg out, and is no more than the leg in can bring.

    With [lo, hi] the bounds on the charge, [0, battery] at a station, c the energy of a leg and x
    its flow:

        soc[i] >= lo[i] served[i] + sum_v max(0, lo[v] + c[i, v] - lo[i]) x[i, v]
        soc[i] <= hi[i] served[i] - sum_u max(0, hi[i] - hi[u] + c[u, i]) x[u, i]

    Valid because one leg enters a served stop and one leaves it, and one that is left out has no
    charge. After Bongiovanni, Kaspi and Geroliminis (2019).
    """
    instance, nodes = point.instance, np.arange(point.instance.size)
    lo, hi, energy = instance.soc_min, instance.soc_max, instance.energy
    for i in instance.stops:
        served = point.served[instance.request_of[i]]
        need = np.maximum(lo + energy[i] - lo[i], 0)
        more = point.direct.dot(need, i, nodes) + point.to_station.dot(need, i, nodes)
        yield point.soc[i] >= lo[i] * served + more
        loss = np.maximum(hi[i] - hi + energy[:, i], 0)
        less = point.direct.dot(loss, nodes, i) + point.from_station.dot(loss, nodes, i)
        yield point.soc[i] <= hi[i] * served - less


@bac.separator(needs=["arc_soc", "direct", "charging"], max_cuts=100, optional_requests=True)
def arc_soc_bounds(point: bac.Point) -> Iterator[bac.Cut]:
    """The charge carried on an arc suffices for it, and is no more than its tail can hold.

    For a stop u and the stations k, with lo, hi and c as in `soc_bounds`:

        arc_soc[u, v] >= (lo[v] + c[u, v]) direct[u, v]
            + sum_k max(lo[u], c[u, k]) charging[u, k, v]
        arc_soc[u, v] <= hi[u] (direct[u, v] + sum_k charging[u, k, v])

    Valid because at most one of these flows is 1, and arc_soc is then the charge at u, else 0.
    After Bongiovanni, Kaspi and Geroliminis (2019).
    """
    instance, carried, y, w = point.instance, point.arc_soc, point.direct, point.charging
    lo, hi, energy = instance.soc_min, instance.soc_max, instance.energy
    stations = np.array(instance.stations, dtype=np.int64)
    need, reach = lo + energy, np.maximum(lo[:, None], energy[:, stations])
    detours = w.values[:, stations]
    least = need * y.values + (reach[:, :, None] * detours).sum(axis=1)
    most = hi[:, None] * (y.values + detours.sum(axis=1))
    slack = instance.tolerance.energy
    for u, v in np.argwhere(carried.values < least - slack).tolist():
        if u in instance.stops:
            yield carried[u, v] >= need[u, v] * y[u, v] + w.dot(reach[u], u, stations, v)
    for u, v in np.argwhere(carried.values > most + slack).tolist():
        if u in instance.stops:
            yield carried[u, v] <= hi[u] * (y[u, v] + w.dot(1, u, stations, v))
