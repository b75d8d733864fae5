"""Local cuts, which have no template."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

import bac
from bac.kit import Tightened
from bac.separators.local.search import LocalSearch, require_requests

_FULL_ROUNDS = 20
"""No round takes more than this part of the work."""


class _Local:
    """In a round it looks at up to `max_sets` sets. A model gets `max_work` million steps in all.

    Steps are counted, so the cuts do not depend on the machine unless a round takes `max_seconds`.
    """

    views: ClassVar[tuple[str, ...]]

    def __init__(
        self,
        instance: Tightened,
        network: object,
        requests: int = 4,
        max_sets: int = 150,
        max_work: float = 400.0,
        max_seconds: float = 5.0,
    ) -> None:
        require_requests(requests, "the parameter requests of local cuts")
        self._requests, self._sets = requests, max(max_sets, 0)
        self._left, self._seconds = int(min(max_work * 1e6, 1e18)), max_seconds
        self._a_round = self._left // _FULL_ROUNDS
        self._search: LocalSearch | None = None

    def __call__(self, point: bac.Point) -> Iterator[bac.Cut]:
        if self._left <= 0:
            return
        backstop = point.deadline.within(self._seconds)
        search = self._search = self._search or LocalSearch(point, self.views)
        search.work[0] = granted = min(self._left, self._a_round)
        for found in search.separations(point, self._requests, self._sets, backstop):
            yield search.cut(point, found)
        self._left -= granted - int(search.work[0])


_mode = partial(bac.separator, max_depth=0, max_cuts=50)


@_mode(["arc"], name="local_cuts")
class LocalCuts(_Local):
    """Any inequality on the arcs among a few requests that all their possible orders keep.

    For a set of `requests` requests, a linear program finds weights w >= 0 on the arcs among their
    stops. Let b be the most that the left side can be when the requests are split among routes and
    each route has an order that is not impossible:

        sum_{i, j} w[i, j] arc[i, j] <= b

    Valid because a plan, less all other stops, is such a split, and its arcs among these stops join
    neighbours in those orders. After Applegate, Bixby, Chvátal and Cook (2001).
    """

    views = ("arc",)


@_mode(["direct", "charging"], name="local_charge", delayed=True)
class LocalCharge(_Local):
    """`local_cuts` that sees stations and charge, and the legs from and to depots.

    A route's legs must also leave it a state (see `bac.kit.states`) at each stop. Where no leg
    joins two stops, it takes the shortest time and energy, and may charge if none of the set is
    aboard.
    """

    views = ("direct", "charging")


@_mode(["event_arc"], name="local_events", delayed=True)
class LocalEvents(_Local):
    """`local_charge` on event arcs, which must agree on who is aboard, and keep their times."""

    views = ("event_arc",)


@_mode(["event_arc", "excess"], name="local_excess", delayed=True)
class LocalExcess(_Local):
    """`local_events` with excess ride time, at prices p >= 0.

    With weights w and a side b as in `local_cuts`:

        sum_a w[a] z[a] - sum_i p[i] excess[i] <= b

    In an order, a ride takes at least the shortest times between its stops, and at least from the
    latest time of its pickup to the earliest of its drop-off.
    """

    views = ("event_arc", "excess")
