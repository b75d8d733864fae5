"""The physical fragment network: places where a vehicle is empty, and the moves between them."""

from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bac.network.columns import ColumnTable
from bac.network.fragments import Fragments
from bac.network.links import empty_links
from bac.network.tightened import Tightened
from bac.network.usable import Usable
from bac.runtime.deadline import Deadline

NONE = -1
"""In an array of numbers of items or stations: there is none."""


@attrs.frozen(eq=False, repr=False)
class Places(ColumnTable):
    """The nodes by id, then any station copies. An unused place has `latest` below `earliest`.

    Attributes:
        rate: what waiting there charges in a unit of time.
        least, most: bounds on the charge there.
    """

    earliest: np.ndarray
    latest: np.ndarray
    rate: np.ndarray
    least: np.ndarray
    most: np.ndarray


@attrs.frozen(eq=False, repr=False)
class Moves(ColumnTable):
    """A vehicle at `tail` at time t <= `due` can be at `head` by max(t, `release`) + `duration`.

    It uses the energy `before`, charges `gain` and at `rate` for the time that it has to spare, and
    uses the energy `after`.

    Attributes:
        stretches: whether charging may go on past the head's first time in reach.
        item: the fragment or link that it stands for, as a row of `Layout.items`, or `NONE`.
    """

    tail: np.ndarray
    head: np.ndarray
    release: np.ndarray
    due: np.ndarray
    duration: np.ndarray
    before: np.ndarray
    after: np.ndarray
    gain: np.ndarray
    rate: np.ndarray
    stretches: np.ndarray
    item: np.ndarray


@attrs.frozen(eq=False, repr=False)
class Items(ColumnTable):
    """Fragments, and the links from a depot or a fragment's end to the next, direct or by station.

    A link from depot to depot appears once for each vehicle that could take it.
    """

    tail: np.ndarray
    head: np.ndarray
    station: np.ndarray
    fragment: np.ndarray
    cost: np.ndarray


@attrs.frozen(eq=False, repr=False)
class Layout:
    """What a grid is laid over. `battery` and `slack`, a tolerance, are in its unit of energy."""

    instance: Tightened
    fragments: Fragments
    items: Items
    places: Places
    moves: Moves
    battery: float
    slack: float

    def in_levels(self, step: float) -> Self:
        """With energy counted in steps, of which every amount must be a multiple."""
        places, moves = self.places, self.moves
        least, most, before, after = (
            np.round(energy / step)
            for energy in (places.least, places.most, moves.before, moves.after)
        )
        return attrs.evolve(
            self,
            places=attrs.evolve(places, rate=places.rate / step, least=least, most=most),
            moves=attrs.evolve(moves, rate=moves.rate / step, before=before, after=after),
            battery=round(self.battery / step),
            slack=self.slack / step,
        )

    def with_bays(self) -> Self:
        """The same plans, with each link from stop to station to stop cut in three.

        Each stop gets its own copy of a station, which keeps that stop's clock. A link runs from
        its tail's copy to its head's, and waiting in either is charging. So a link needs no arc
        for each pair of times, and just one if the two windows are far apart.
        """
        moves, places, size = self.moves, self.places, self.instance.size
        stops = self.instance.stops
        cut = moves.stretches & np.isin(moves.tail, stops) & np.isin(moves.head, stops)
        links = moves.take(cut)
        station = self.items.station[links.item]
        (_, one_in, first), (_, one_out, second) = (
            np.unique(stop * size + station, return_index=True, return_inverse=True)
            for stop in (links.tail, links.head)
        )
        into, out = links.take(one_in), links.take(one_out)
        due = np.full(len(into), -np.inf)
        np.maximum.at(due, first, links.due)
        closes = np.maximum(into.release, np.minimum(due, places.latest[into.tail]))
        entered = len(places) + np.arange(len(into))
        left = len(places) + len(into) + np.arange(len(out))
        opens, latest = places.earliest[out.head], places.latest[out.head]
        nothing = np.zeros(len(links))
        between = attrs.evolve(
            links, tail=entered[first], head=left[second], before=nothing, after=nothing,
            stretches=nothing > 0,
        )  # fmt: skip
        return attrs.evolve(
            self,
            places=places.joined(
                self._copies(into.release, closes, into.rate), self._copies(opens, latest, out.rate)
            ),
            moves=moves.take(~cut).joined(
                between,
                _drives(into.tail, entered, into.release, due, 0.0, into.before),
                _drives(left, out.head, opens, latest, 0.0, out.after),
            ),
        )

    def with_instant_charging(self) -> Self:
        """A relaxation, where a link takes no time to charge all that its windows allow."""
        moves = self.moves
        spare = self.places.latest[moves.head] - moves.release - moves.duration
        gain, nothing = moves.rate * np.maximum(spare, 0.0), np.zeros(len(moves))
        moves = attrs.evolve(moves, gain=gain, rate=nothing, stretches=nothing > 0)
        return attrs.evolve(self, moves=moves)

    def _copies(self, earliest: np.ndarray, latest: np.ndarray, rate: np.ndarray) -> Places:
        return Places(earliest, latest, rate, np.zeros(len(rate)), np.full(len(rate), self.battery))


def lay_out(
    instance: Tightened,
    fragments: Fragments,
    deadline: Deadline,
    usable: Usable | None = None,
    *,
    dominance: bool = False,
    round_down_to: float | None = None,
) -> Layout:
    """The fragments and links that are `usable`, with the windows that those fragments allow.

    With `dominance`, a link is left out if another link can always replace it.
    """

    def timed(times: np.ndarray) -> np.ndarray:
        if round_down_to is None:
            return times
        return np.floor((times + instance.tolerance.time) / round_down_to) * round_down_to

    kept = np.arange(len(fragments)) if usable is None else np.flatnonzero(usable.fragment)
    first, last, release = fragments.first[kept], fragments.last[kept], fragments.earliest[kept]
    rides = _drives(
        first, last, timed(release), timed(np.maximum(release, fragments.latest[kept])),
        timed(fragments.duration[kept]), fragments.energy[kept],
    )  # fmt: skip
    earliest, latest = timed(instance.earliest), timed(instance.latest)
    places = _places(instance, rides, earliest, latest)
    ends = np.isin(np.arange(instance.size), instance.stations, invert=True)
    earliest = np.where(ends, np.where(places.latest > -np.inf, places.earliest, np.inf), earliest)
    latest = np.where(ends, places.latest, latest)
    links = empty_links(instance, earliest, latest, timed(instance.travel_time), usable)
    links = links.within_battery(instance, places.least, places.most)
    deadline.check()
    if dominance:
        capped = instance.max_visits is not None
        if instance.source.limits_duration:  # a vehicle may have to leave its depot late
            latest = np.where(instance.count > 0, instance.latest, latest)
        links = links.take(links.undominated(instance, latest, capped=capped))
    links = links.take(
        np.lexsort((links.head, links.tail, instance.count[links.tail] == 0))
    ).per_vehicle(instance)
    deadline.check()
    none = np.full(len(links), NONE)
    items = Items(first, last, np.full(len(kept), NONE), kept, fragments.cost[kept]).joined(
        Items(links.tail, links.head, links.station, none, links.cost)
    )
    empty = Moves(
        links.tail, links.head, links.release, links.due, links.duration, links.before,
        links.after, np.zeros(len(links)), links.rate, links.station != NONE, none,
    )  # fmt: skip
    moves = attrs.evolve(rides.joined(empty), item=np.arange(len(items)))
    return Layout(
        instance, fragments, items, places, moves, instance.battery, instance.tolerance.energy
    )


def _drives(tail: np.ndarray, head: np.ndarray, *figures: ArrayLike) -> Moves:
    """Moves that do not charge, from their release, due time, duration and energy."""
    release, due, duration, energy = (np.broadcast_to(figure, len(tail)) for figure in figures)
    nothing, no_item = np.zeros(len(tail)), np.full(len(tail), NONE)
    no_charging = (nothing, nothing, nothing, nothing > 0)
    return Moves(tail, head, release, due, duration, energy, *no_charging, no_item)


def _places(instance: Tightened, rides: Moves, opens: np.ndarray, closes: np.ndarray) -> Places:
    size, starts, ends = instance.size, list(instance.start_depots), list(instance.end_depots)
    earliest, latest = np.full(size, np.inf), np.full(size, -np.inf)
    for stop, delay in ((rides.tail, 0.0), (rides.head, rides.duration)):
        np.minimum.at(earliest, stop, rides.release + delay)
        np.maximum.at(latest, stop, rides.due + delay)
    # Leaving a depot at its earliest, and allowing for arrival at its latest, loses no plan.
    earliest[starts] = latest[starts] = opens[starts]
    earliest[ends] = latest[ends] = closes[ends]
    earliest[latest < earliest] = 0.0
    least, most = np.zeros(size), np.full(size, instance.battery, dtype=float)
    least[starts] = most[starts] = instance.start_soc[starts]
    least[ends] = instance.end_soc
    return Places(earliest, latest, np.zeros(size), least, most)
