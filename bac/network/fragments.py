"""Fragments: the stretches of a route from an empty vehicle to the next empty vehicle."""

from collections.abc import Sequence
from functools import cached_property, partial
from weakref import WeakSet

import attrs
import numpy as np

from bac.network import fragment_search as search
from bac.network.columns import freeze
from bac.network.tightened import Tightened, require_at_most
from bac.runtime.deadline import Deadline

MAX_FRAGMENTS = 2_000_000
"""The most fragments that are held at a time."""

MAX_STEPS = 400_000_000
"""The most partial fragments that are tried, so that wide windows cannot cause a hang."""

# In a hurry, the search may take the first number of steps, and each pickup's share of the second.
_HEAD_START, _HURRIED_STEPS = 4_000_000, 40_000_000
_too_slow: WeakSet[Tightened] = WeakSet()


@attrs.frozen(eq=False, repr=False, slots=False, kw_only=True)
class Fragments:
    """Read-only arrays with one entry for each fragment, in the order of their first stops.

    A vehicle that is ready at `first[f]` at time t <= `latest[f]` serves `last[f]` at
    max(t, `earliest[f]`) + `duration[f]`. No other schedule ends sooner or costs less.

    Attributes:
        first, last: the pickup at which it starts, and the drop-off at which it ends.
        earliest, latest: the window on the start of service at `first`.
        duration: from the start of service at `first` to that at `last`, waiting included.
        travel, excess: the driving time, and the least total excess ride time.
        cost: their weighted sum, which is the fragment's part of the objective.
        energy: the charge that it uses.
        all_stops, offsets: f visits `all_stops[offsets[f]:offsets[f + 1]]`.
        complete: whether dominated fragments are kept too.
    """

    n: int
    first: np.ndarray
    last: np.ndarray
    earliest: np.ndarray
    latest: np.ndarray
    duration: np.ndarray
    travel: np.ndarray
    excess: np.ndarray
    cost: np.ndarray
    energy: np.ndarray
    all_stops: np.ndarray
    offsets: np.ndarray
    complete: bool

    def __attrs_post_init__(self) -> None:
        freeze(self)

    def __len__(self) -> int:
        return len(self.first)

    def __repr__(self) -> str:
        return f"<{len(self)} fragments>"

    def stops(self, f: int) -> list[int]:
        """The stops of fragment f, in order."""
        return self.all_stops[self.offsets[f] : self.offsets[f + 1]].tolist()

    def requests(self, f: int) -> list[int]:
        """The requests that fragment f serves, in the order of their pickups."""
        return [stop for stop in self.stops(f) if 0 < stop <= self.n]

    def find(self, stops: Sequence[int]) -> int | None:
        """The fragment with these stops, or None if it is infeasible or was dominated."""
        wanted = list(stops)
        ends = np.flatnonzero((self.first == wanted[0]) & (self.last == wanted[-1]))
        return next((f for f in ends.tolist() if self.stops(f) == wanted), None)

    def peak_loads(self, load: np.ndarray) -> np.ndarray:
        """The seats that each fragment takes, given the change of load at each node."""
        return np.maximum.reduceat(np.cumsum(load[self.all_stops]), self.offsets[:-1])

    @cached_property
    def served(self) -> tuple[np.ndarray, np.ndarray]:
        """Two arrays, (fragment, request), with an entry for each request of each fragment."""
        pickup = (self.all_stops > 0) & (self.all_stops <= self.n)
        return self._owners[pickup], self.all_stops[pickup]

    @cached_property
    def legs(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Three arrays, (fragment, tail, head), with an entry for each leg of each fragment."""
        inside = np.flatnonzero(self._owners[1:] == self._owners[:-1])
        return self._owners[inside], self.all_stops[inside], self.all_stops[inside + 1]

    @cached_property
    def _owners(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))


def enumerate_fragments(
    tightened: Tightened,
    deadline: Deadline,
    *,
    dominance: bool = True,
    share: float = 1.0,
    hurried: bool = False,
) -> Fragments:
    """Every feasible fragment, or with `dominance` those that some optimal plan is made of.

    A fragment is dominated by one with the same requests, first stop and last stop that is no
    worse in cost, energy and timing, and fits the same vehicles. Raises `Stopped` at the deadline,
    and `TooLargeError` past this `share` of `MAX_FRAGMENTS` or `MAX_STEPS`. A caller that has
    another way to go is `hurried`: the search then ends once it is on course for a tenth of those.
    """
    rules, path = _rules(tightened), search.Path.with_room(2 * tightened.n + 1)
    found = search.Found.with_room(1024)
    parts = [found.undominated(0)]
    most, used, held = int(share * MAX_FRAGMENTS), 0, 0
    require = partial(require_at_most, tightened, cure="shorter ride limits")
    for first in tightened.pickups:
        count, steps = -1, int(share * MAX_STEPS)
        if hurried:
            course = _HEAD_START + _HURRIED_STEPS * first // tightened.n
            steps = min(steps, 1 if tightened in _too_slow else course)
        while count < 0:
            count, left = search.search_from(
                rules, first, dominance, path, found, steps - used, deadline.flag
            )
            deadline.check()
            if hurried and left == 0:
                _too_slow.add(tightened)
            # A search with no step left was cut short, and so needs one more.
            require(steps - left + 1, steps, "partial fragments to try")
            room = len(found.older)
            require(held + (room if count < 0 else count), most, "fragments")
            if count < 0:
                found = search.Found.with_room(min(8 * room, most + 1))
        parts.append(found.undominated(count))
        used, held = steps - left, held + len(parts[-1][1])
    stops, lengths, figures = (np.concatenate(column) for column in zip(*parts, strict=True))
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    return Fragments(
        n=tightened.n,
        first=stops[offsets[:-1]].astype(np.int64),
        last=stops[offsets[1:] - 1].astype(np.int64),
        all_stops=stops.astype(np.int64),
        offsets=offsets,
        complete=not dominance,
        **dict(zip(search.FIGURES, np.ascontiguousarray(figures.T), strict=True)),
    )


def _rules(tightened: Tightened) -> search.Rules:
    spare = tightened.soc_max[:, None] - tightened.soc_min + tightened.tolerance.energy
    return search.Rules(
        n=int(tightened.n),
        seats=int(tightened.seats),
        fewest_seats=int(min(vehicle.seats for vehicle in tightened.vehicle_at.values())),
        travel_weight=float(tightened.travel_weight),
        excess_weight=float(tightened.excess_weight),
        time_tolerance=float(tightened.tolerance.time),
        load=tightened.load,
        earliest=tightened.earliest,
        latest=tightened.latest,
        ride_limit=tightened.ride_limit,
        cost=tightened.cost,
        time=tightened.travel_time,
        energy=tightened.energy,
        shortest_time=tightened.shortest_time,
        most_energy=spare,
        follows=_successors(tightened),
        keys=np.random.default_rng(0).integers(1 << 48, size=tightened.size),
    )


def _successors(tightened: Tightened) -> np.ndarray:
    n = tightened.n
    stops = slice(1, 2 * n + 1)
    together = tightened.overlapping[1 : n + 1, 1 : n + 1] | np.eye(n, dtype=bool)
    shared = together.astype(np.float32)
    # Between a drop-off and a pickup, a third request must be aboard that overlaps both.
    allowed = np.block([[together, together], [shared @ shared > 0, together]])
    arrival = tightened.earliest[stops, None] + tightened.travel_time[stops, stops]
    allowed &= arrival <= tightened.latest[stops] + tightened.tolerance.time
    tails, heads = np.nonzero(allowed)
    follows = np.full((2 * n + 1, 2 * n + 1), -1, np.int64)
    follows[tails + 1, np.cumsum(allowed, axis=1)[tails, heads] - 1] = heads + 1
    return follows
