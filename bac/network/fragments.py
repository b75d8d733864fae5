"""Fragments: the stretches of a route from an empty vehicle to the next empty vehicle."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise

import attrs
import numpy as np

from bac.errors import TooLargeError
from bac.network import fragment_search as search
from bac.network.columns import freeze, ranges
from bac.network.tightened import Tightened, require_at_most
from bac.runtime.deadline import Deadline

MAX_FRAGMENTS = 2_000_000
"""The most fragments that are held at a time."""

MAX_STEPS = 400_000_000
"""The most partial fragments that are tried, so that wide windows cannot cause a hang."""

# With few steps, the search may take the first number, and each pickup's share of the second.
_HEAD_START, _SHARED_STEPS = 400_000, 800_000

Search = Callable[[int, search.Found, int], tuple[int, int]]
"""Lists the fragments from one pickup within so many steps; see `fragment_search.search_from`."""


class TooManyFragmentsError(TooLargeError):
    """They cannot all be listed."""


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

    @classmethod
    def of(
        cls, n: int, stops: np.ndarray, lengths: np.ndarray, figures: np.ndarray, complete: bool
    ) -> "Fragments":
        """From all their stops in a row, how many each has, and a row of `FIGURES` for each."""
        offsets, stops = np.concatenate([[0], np.cumsum(lengths)]), stops.astype(np.int64)
        return cls(
            n=n,
            first=stops[offsets[:-1]],
            last=stops[offsets[1:] - 1],
            all_stops=stops,
            offsets=offsets,
            complete=complete,
            **dict(zip(search.FIGURES, np.ascontiguousarray(figures.T), strict=True)),
        )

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

    def take(self, chosen: np.ndarray) -> "Fragments":
        """Those with these numbers."""
        stops, lengths, figures = self._parts
        places = ranges(self.offsets[chosen], self.offsets[chosen + 1] - 1)[1]
        return Fragments.of(self.n, stops[places], lengths[chosen], figures[chosen], False)

    def joined(self, other: "Fragments") -> "Fragments":
        """These, and then the others. So they are in no order."""
        stops, lengths, figures = map(np.concatenate, zip(self._parts, other._parts, strict=True))
        return Fragments.of(self.n, stops, lengths, figures, False)

    def signatures(self) -> list[bytes]:
        """Equal for fragments with the same stops."""
        stops, ends = self.all_stops.astype(np.int16).tobytes(), (2 * self.offsets).tolist()
        return [stops[begin:end] for begin, end in pairwise(ends)]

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

    @property
    def _parts(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        figures = np.column_stack([getattr(self, name) for name in search.FIGURES])
        return self.all_stops, np.diff(self.offsets), figures

    @cached_property
    def _owners(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))


def enumerate_fragments(
    tightened: Tightened,
    deadline: Deadline,
    *,
    dominance: bool = True,
    share: float = 1.0,
    few_steps: bool = False,
) -> Fragments:
    """Every feasible fragment, or with `dominance` those that some optimal plan is made of.

    A fragment is dominated by one with the same requests, first stop and last stop that is no
    worse in cost, energy and timing, and fits the same vehicles. Raises `Stopped` at the deadline,
    and `TooManyFragmentsError` past this `share` of `MAX_FRAGMENTS` or `MAX_STEPS`. A caller with
    another way to go allows `few_steps`: the search then ends once it is on course for 1.2 million.
    """
    rules, path = search_rules(tightened), search.Path.with_room(2 * tightened.n + 1)

    def steps(first: int) -> int:
        course = _HEAD_START + _SHARED_STEPS * first // tightened.n if few_steps else MAX_STEPS
        return min(int(share * MAX_STEPS), course)

    def from_pickup(first: int, found: search.Found, left: int) -> tuple[int, int]:
        return search.search_from(rules, first, dominance, path, found, left, deadline.flag)

    found = collect(tightened, deadline, from_pickup, steps, int(share * MAX_FRAGMENTS))
    return attrs.evolve(found, complete=not dominance)


def collect(
    tightened: Tightened,
    deadline: Deadline,
    from_pickup: Search,
    steps: Callable[[int], int],
    most: int,
) -> Fragments:
    """What a search finds from all pickups, if it keeps within `steps` up to each, and `most`."""
    found = search.Found.with_room(1024)
    parts, used, held = [found.undominated(0)], 0, 0
    for first in tightened.pickups:
        count, allowed = -1, steps(first)
        while count < 0:
            count, left = from_pickup(first, found, allowed - used)
            deadline.check()
            # A search with no step left was cut short, and so needs one more.
            _require(tightened, allowed - left + 1, allowed, "partial fragments to try")
            room = len(found.older)
            _require(tightened, held + (room if count < 0 else count), most, "fragments")
            if count < 0:
                found = search.Found.with_room(min(8 * room, most + 1))
        parts.append(found.undominated(count))
        used, held = allowed - left, held + len(parts[-1][1])
    stops, lengths, figures = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Fragments.of(tightened.n, stops, lengths, figures, complete=False)


def fragments_along(rules: search.Rules, routes: Sequence[Sequence[int]]) -> Fragments:
    """The distinct feasible fragments of these routes, or parts of routes that begin empty."""
    n, pieces = rules.n, {}
    for route in routes:
        stops = [stop for stop in route if 0 < stop <= 2 * n]
        begin = aboard = 0
        for end, stop in enumerate(stops, 1):
            aboard += 1 if stop <= n else -1
            if aboard == 0:
                pieces[tuple(stops[begin:end])], begin = True, end
    longest = max(map(len, pieces), default=1)
    sequences = np.zeros((len(pieces), longest), np.int64)
    for row, piece in zip(sequences, pieces, strict=True):
        row[: len(piece)] = piece
    found = search.Found.with_room(len(pieces) + 1, longest)
    count = search.store_feasible(rules, sequences, search.Path.with_room(2 * n + 1), found)
    return Fragments.of(n, *found.undominated(count), complete=False)


def _require(tightened: Tightened, count: int, most: int, what: str) -> None:
    try:
        require_at_most(tightened, count, most, what, "shorter ride limits")
    except TooLargeError as error:
        raise TooManyFragmentsError(*error.args) from None


def search_rules(tightened: Tightened) -> search.Rules:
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
        follows=as_lists(successors(tightened)),
        keys=np.random.default_rng(0).integers(1 << 48, size=tightened.size),
    )


def successors(tightened: Tightened) -> np.ndarray:
    """Whether a vehicle with passengers may drive from one stop to another, by node ids to 2n."""
    n = tightened.n
    stops = slice(1, 2 * n + 1)
    together = tightened.overlapping[1 : n + 1, 1 : n + 1] | np.eye(n, dtype=bool)
    shared = together.astype(np.float32)
    # Between a drop-off and a pickup, a third request must be aboard that overlaps both.
    allowed = np.block([[together, together], [shared @ shared > 0, together]])
    arrival = tightened.earliest[stops, None] + tightened.travel_time[stops, stops]
    allowed &= arrival <= tightened.latest[stops] + tightened.tolerance.time
    return np.pad(allowed, (1, 0))


def as_lists(marked: np.ndarray) -> np.ndarray:
    """Each row's marked columns, and then -1."""
    order = np.argsort(~marked, axis=1, kind="stable")
    return np.where(np.take_along_axis(marked, order, axis=1), order, -1)
