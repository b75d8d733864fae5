"""The physical fragment network: places where a vehicle is empty, and the moves between them."""

from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from bac.network.columns import ColumnTable
from bac.network.fragments import Fragments
from bac.network.tightened import Tightened
from bac.network.usable import Usable
from bac.runtime.deadline import Deadline

NONE = -1


@attrs.frozen(eq=False, repr=False)
class Places(ColumnTable):
    """The nodes by id, then any bays. A place that no move touches has `latest` below `earliest`.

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

        A bay is a copy of a station that belongs to one stop and keeps that stop's clock. A link
        runs from its tail's bay to its head's, and waiting in either is charging. So a link needs
        no copy for each pair of times, and just one if the two windows are far apart.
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
        bay_in = len(places) + np.arange(len(into))
        bay_out = len(places) + len(into) + np.arange(len(out))
        opens, latest = places.earliest[out.head], places.latest[out.head]
        nothing = np.zeros(len(links))
        between = attrs.evolve(
            links, tail=bay_in[first], head=bay_out[second], before=nothing, after=nothing,
            stretches=nothing > 0,
        )  # fmt: skip
        return attrs.evolve(
            self,
            places=places.joined(
                self._bays(into.release, closes, into.rate), self._bays(opens, latest, out.rate)
            ),
            moves=moves.take(~cut).joined(
                between,
                _drives(into.tail, bay_in, into.release, due, 0.0, into.before),
                _drives(bay_out, out.head, opens, latest, 0.0, out.after),
            ),
        )

    def with_instant_charging(self) -> Self:
        """A relaxation, where a link takes no time to charge all that its windows allow."""
        moves = self.moves
        gain, nothing = _most_gain(self.places, moves), np.zeros(len(moves))
        moves = attrs.evolve(moves, gain=gain, rate=nothing, stretches=nothing > 0)
        return attrs.evolve(self, moves=moves)

    def _bays(self, earliest: np.ndarray, latest: np.ndarray, rate: np.ndarray) -> Places:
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

    With `dominance`, a link by a station is left out if another link can always replace it.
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
    items, links = _links(instance, places, timed(instance.travel_time), earliest, latest)
    deadline.check()
    possible = _possible(instance, places, items, links, usable)
    if dominance:
        possible &= ~_dominated(instance, places, items, links, possible)
    deadline.check()
    copies = np.maximum(1, np.minimum(instance.count[items.tail], instance.count[items.head]))
    chosen = np.repeat(np.arange(len(items)), copies * possible)
    items = Items(first, last, np.full(len(kept), NONE), kept, fragments.cost[kept]).joined(
        items.take(chosen)
    )
    moves = attrs.evolve(rides.joined(links.take(chosen)), item=np.arange(len(items)))
    return Layout(
        instance, fragments, items, places, moves, instance.battery, instance.tolerance.energy
    )


def _drives(tail: np.ndarray, head: np.ndarray, *figures: ArrayLike) -> Moves:
    """Moves that do not charge, from their release, due time, duration and energy."""
    release, due, duration, energy = (np.broadcast_to(figure, len(tail)) for figure in figures)
    nothing, no_item = np.zeros(len(tail)), np.full(len(tail), NONE)
    no_charging = (nothing, nothing, nothing, nothing > 0)
    return Moves(tail, head, release, due, duration, energy, *no_charging, no_item)


def _most_gain(places: Places, moves: Moves) -> np.ndarray:
    return moves.rate * np.maximum(places.latest[moves.head] - moves.release - moves.duration, 0.0)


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


def _links(
    instance: Tightened, places: Places, time: np.ndarray, opens: np.ndarray, closes: np.ndarray
) -> tuple[Items, Moves]:
    """For each pair that has the time for it: the direct link, then one by each station."""
    tails = np.array([*instance.start_depots, *instance.dropoffs])
    heads = np.array([*instance.pickups, *instance.end_depots])
    in_order = places.earliest[tails, None] <= places.latest[heads] + instance.tolerance.time
    in_order &= places.latest[tails, None] > -np.inf
    own = np.arange(instance.n)
    in_order[len(instance.start_depots) + own, own] = False
    ways = np.array([NONE, *instance.stations])
    tail, head = (
        np.repeat(ids[at], len(ways))
        for ids, at in zip((tails, heads), np.nonzero(in_order), strict=True)
    )
    station = np.tile(ways, np.count_nonzero(in_order))
    detour = station != NONE

    def legs(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return matrix[tail, np.where(detour, station, head)], matrix[station, head] * detour

    time_to, time_on = legs(time)
    duration, none = time_to + time_on, np.full(len(tail), NONE)
    release = np.maximum(places.earliest[tail], np.where(detour, opens[station] - time_to, -np.inf))
    due = np.minimum(
        places.latest[head] - duration, np.where(detour, closes[station] - time_to, np.inf)
    )
    rate, cost = instance.charge_rate[station] * detour, np.add(*legs(instance.cost))
    energies = (*legs(instance.energy), np.zeros(len(tail)))
    return (
        Items(tail, head, station, none, instance.travel_weight * cost),
        Moves(tail, head, release, due, duration, *energies, rate, detour, none),
    )


def _possible(
    instance: Tightened, places: Places, items: Items, links: Moves, usable: Usable | None
) -> np.ndarray:
    slack, ways = instance.tolerance.energy, len(instance.stations) + 1
    possible = links.release <= links.due + instance.tolerance.time
    possible &= links.before <= places.most[links.tail] + slack
    possible &= links.after + places.least[links.head] <= instance.battery + slack
    if instance.max_visits == 0:
        possible &= items.station == NONE
    if usable is not None:
        tail, head = links.tail[::ways], links.head[::ways]
        allowed = np.column_stack([usable.direct[tail, head], usable.charging[tail, :, head]])
        possible &= allowed.ravel()
    return possible


def _dominated(
    instance: Tightened, places: Places, items: Items, links: Moves, possible: np.ndarray
) -> np.ndarray:
    """Links by a station that the direct link, or with no cap on visits another station, beats."""
    ways = len(instance.stations) + 1
    lowest = np.maximum(places.least[links.tail] - links.before, 0.0)
    gain = np.minimum(_most_gain(places, links), instance.battery - lowest)
    loss = (links.before + links.after - gain).reshape(-1, ways)
    due = np.minimum(links.due, places.latest[links.tail])
    timing = [items.cost, links.duration, links.release + links.duration, -due]
    figures = np.array([*timing, links.before, links.after, -links.rate]).reshape(7, -1, ways)
    alive = possible.reshape(-1, ways).copy()
    beaten = (figures[: len(timing), :, :1] <= figures[: len(timing)]).all(axis=0)
    alive[:, 1:] &= ~(beaten & (loss[:, :1] <= loss) & alive[:, :1])[:, 1:]
    if instance.max_visits is None:
        for way in range(1, ways):
            beaten = (figures[:, :, way, None] <= figures).all(axis=0) & alive[:, way, None]
            beaten[:, [0, way]] = False
            alive &= ~beaten
    return ~alive.ravel()
