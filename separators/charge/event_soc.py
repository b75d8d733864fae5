"""The bounds of `event_bounds`, as rows on a model's variables for charge.

Both families are delayed, as their rows are dense and close far less than `charge_fork`.
"""

from collections.abc import Iterator

import numpy as np

import bac
from bac.kit import MARGIN, Tightened
from bac.kit.events import EventNetwork
from bac.separators.charge.event_bounds import EventBounds


class _ArcBounds:
    """For each arc, the bounds on the charge and on r times the slack."""

    def __init__(self, instance: Tightened, network: EventNetwork) -> None:
        rates = instance.charge_rate[list(instance.stations)]
        self._rate = rates.max() if len(rates) else instance.scale.energy / instance.scale.time
        self._margin = MARGIN * instance.scale.energy
        self._known: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def _bounds(self, point: bac.Point) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The arcs that a route can use, and their top and need as [charge or slack, arc]."""
        if self._known is None:
            network, bounds = point.network, EventBounds(point.network)
            bounds.propagate(np.ones(network.arc_count, dtype=bool), point.deadline)
            arcs = np.flatnonzero(bounds.usable)
            forward, backward = bounds.forward[arcs], bounds.backward[arcs]
            top, need = (
                -self._rate * forward["best"].T[:0:-1],
                self._rate * backward["best"].T[:0:-1],
            )
            # The state at a station has the charge that it could give, not that on arrival.
            top[0] = np.where(
                np.isin(network.head_stop[arcs], point.instance.stations),
                self._rate * backward["limit"][:, 2] - network.energy[arcs],
                top[0],
            )
            self._known = arcs, top, need
        return self._known


@bac.separator(
    needs=["event_arc", "soc", "time"],
    name="event_soc",
    max_depth=0,
    delayed=True,
    optional_requests=True,
)
class EventSoc(_ArcBounds):
    """The charge at a stop is no more than its event arc in can bring, and lasts for its arc out.

    States (see `bac.kit.states`) are propagated from the start depots and back from the end depots.
    So if arc a is used, the charge is at most top[a] at its head and at least need[a] at its tail.
    For stop i:

        sum_{a out of i} need[a] z[a] <= soc[i] <= sum_{a into i} top[a] z[a]

    With r the fastest station's rate, charging never raises the *slack* soc[i] / r - time[i]. The
    same holds for it, with bounds of its own and with -(1 - served[i]) `idle_time[i]` added to both
    sums.

    Valid because one arc enters a served stop and one leaves it, and one that is left out has no
    charge. It is `soc_bounds` by event, after the rows on time of Gaul, Klamroth, Pfeiffer, Schulz
    and Stiglmayr (2025).
    """

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        instance, network, z = point.instance, point.network, point.event_arc
        size, request = instance.size, instance.request_of
        arcs, top, need = self._bounds(point)
        for sign, stop, bounds in ((1, network.head_stop, top), (-1, network.tail_stop, need)):
            stop = stop[arcs]
            for clock, bound in zip((0.0, self._rate), sign * bounds, strict=True):
                # Measured from the loosest bound, so that the arcs which have it need no term.
                loosest = np.full(size, -np.inf)
                np.maximum.at(loosest, stop, bound)
                less = loosest[stop] - bound
                left = sign * (point.soc.values - clock * point.time.values)
                left += np.bincount(stop, less * z.values[arcs], size)
                idle = -sign * clock * instance.idle_time
                right = idle[stop] + (loosest - idle)[stop] * point.served.values[request[stop]]
                for i in np.unique(stop[left[stop] > right + self._margin]).tolist():
                    if i in instance.stops:
                        most = idle[i] + (loosest[i] - idle[i]) * point.served[request[i]]
                        held = sign * (point.soc[i] - clock * point.time[i])
                        yield held + z.dot(less[stop == i], arcs[stop == i]) <= most


@bac.separator(
    needs=["event_arc", "copy_flow", "copy_soc", "copy_time", "copy_charge"],
    name="copy_bounds", max_depth=0, delayed=True, optional_requests=True,
)  # fmt: skip
class CopyBounds(_ArcBounds):
    """A station's copy gets the charge that its leg in brings, and gives what its leg out needs.

    For a copy with flows x on its legs and the rate q, and with the bounds of `event_soc`:

        copy_soc <= sum_{legs a into it} top[a] x[a]
        copy_soc + q copy_charge >= sum_{legs a out of it} need[a] x[a]

    The same holds for the slack before and after charging, with the term -(1 - sum of x) times the
    closing time on the right.

    Valid because a used copy has one leg in and one out, each of which is one event arc, as the
    vehicle is empty. An unused one stands empty at the closing time. Derived here.
    """

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        instance, network = point.instance, point.network
        arcs, top, need = self._bounds(point)
        tail, head = network.tail_stop[arcs], network.head_stop[arcs]
        for copy in point.copy_soc.keys():  # noqa: SIM118
            (k, m), closes = copy, instance.latest[copy[0]]
            soc, time, charge = point.copy_soc[copy], point.copy_time[copy], point.copy_charge[copy]
            for part, clock in enumerate((0.0, self._rate)):
                idle = -clock * closes
                brought, needed = (
                    idle + point.copy_flow.dot(bound[part, legs] - idle, tail[legs], head[legs], m)
                    for bound, legs in ((top, head == k), (need, tail == k))
                )
                yield soc - clock * time <= brought
                yield soc + instance.charge_rate[k] * charge - clock * (time + charge) >= needed
