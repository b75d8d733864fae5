"""The event network: a node for each stop and each set of passengers aboard after it."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Self

import attrs
import numpy as np

from bac.network.columns import freeze
from bac.network.tightened import Tightened

DIRECT = -1
"""The `station` of an arc that passes none."""


@attrs.frozen(eq=False, repr=False, slots=False, kw_only=True)
class EventNetwork:
    """Events and arcs as read-only arrays. `event_arc[a]` is the flow on arc `a`.

    A visit to a station is either part of an arc (IEBF) or an event of its own (REBF). Depot and
    station events, and arcs that serve no request, can carry more than one vehicle.

    Attributes:
        stop: the node of each event.
        aboard: the requests aboard after its service.
        earliest, latest: bounds on its start of service in any plan that uses it.
        tail, head: the events of each arc.
        station: the station that it passes, or `DIRECT`.
    """

    instance: Tightened
    stop: np.ndarray
    aboard: tuple[frozenset[int], ...]
    earliest: np.ndarray
    latest: np.ndarray
    tail: np.ndarray
    head: np.ndarray
    station: np.ndarray

    def __attrs_post_init__(self) -> None:
        freeze(self)

    def __repr__(self) -> str:
        return f"<{self.event_count} events, {self.arc_count} arcs>"

    @property
    def event_count(self) -> int:
        return len(self.stop)

    @property
    def request_events(self) -> int:
        """The events at pickups and drop-offs, which are those that the paper counts."""
        return int(np.isin(self.stop, self.instance.stops).sum())

    @property
    def arc_count(self) -> int:
        return len(self.tail)

    @cached_property
    def tail_stop(self) -> np.ndarray:
        return self.stop[self.tail]

    @cached_property
    def head_stop(self) -> np.ndarray:
        return self.stop[self.head]

    @cached_property
    def cost(self) -> np.ndarray:
        """The driving time of each arc."""
        return np.add(*self.legs(self.instance.cost))

    @cached_property
    def time(self) -> np.ndarray:
        """The time of each arc, with service but without charging or waiting."""
        return np.add(*self.legs(self.instance.travel_time))

    @cached_property
    def energy(self) -> np.ndarray:
        return np.add(*self.legs(self.instance.energy))

    @cached_property
    def first(self) -> np.ndarray:
        """The earliest service at each arc's head, if the arc is used."""
        instance, (to, onward) = self.instance, self.legs(self.instance.travel_time)
        opens = np.where(self.station == DIRECT, -np.inf, instance.earliest[self.station])
        arrival = np.maximum(self.earliest[self.tail] + to, opens) + onward
        return np.maximum(self.earliest[self.head], arrival)

    @cached_property
    def last(self) -> np.ndarray:
        """The latest service at each arc's tail, if the arc is used."""
        instance, (to, onward) = self.instance, self.legs(self.instance.travel_time)
        closes = np.where(self.station == DIRECT, np.inf, instance.latest[self.station])
        departure = np.minimum(self.latest[self.head] - onward, closes) - to
        return np.minimum(self.latest[self.tail], departure)

    @cached_property
    def gain(self) -> np.ndarray:
        """The most charge that each arc can take on between the bounds of its events."""
        return self.gain_between(self.earliest[self.tail], self.latest[self.head])

    @cached_property
    def riders(self) -> tuple[np.ndarray, np.ndarray]:
        """Two arrays, (event, request), with an entry for each request aboard after each event."""
        events = np.repeat(np.arange(self.event_count), [len(group) for group in self.aboard])
        return events, np.array([i for group in self.aboard for i in group], dtype=np.int64)

    @cached_property
    def carries(self) -> np.ndarray:
        """[event, request]: whether the request is aboard after the event."""
        aboard = np.zeros((self.event_count, self.instance.n + 1), dtype=bool)
        aboard[self.riders] = True
        return aboard

    @cached_property
    def arcs_in(self) -> list[np.ndarray]:
        """The arcs into each event."""
        return self._grouped(self.head)

    @cached_property
    def arcs_out(self) -> list[np.ndarray]:
        """The arcs out of each event."""
        return self._grouped(self.tail)

    def legs(self, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A matrix's entries for the first and the second leg of each arc; a direct one has one."""
        direct = self.station == DIRECT
        middle = np.where(direct, self.head_stop, self.station)
        return matrix[self.tail_stop, middle], np.where(direct, 0.0, matrix[middle, self.head_stop])

    def gain_between(self, leave: np.ndarray, arrive: np.ndarray) -> np.ndarray:
        """The most charge that each arc can take on between these times at its tail and head."""
        instance, (to, onward) = self.instance, self.legs(self.instance.travel_time)
        spare = arrive - onward - np.maximum(leave + to, instance.earliest[self.station])
        rate = np.where(self.station == DIRECT, 0.0, instance.charge_rate[self.station])
        return np.clip(rate * spare, 0.0, instance.battery)

    def arcs_of(self, route: Sequence[int]) -> list[int | None]:
        """The arcs of a route, with None for each that the network lacks."""
        n, own_events = self.instance.n, set(self.stop.tolist())
        aboard: frozenset[int] = frozenset()
        events, via = [], DIRECT
        for stop in route:
            if stop in self.instance.stations and stop not in own_events:
                via = stop
                continue
            aboard = aboard | {stop} if 1 <= stop <= n else aboard - {stop - n}
            events.append((via, self._event_of.get((stop, aboard), -1)))
            via = DIRECT
        return [self._arc_of.get((u, via, v)) for (_, u), (via, v) in pairwise(events)]

    def numbers_of(self, part: "EventNetwork") -> np.ndarray:
        """The numbers here of the arcs of a `part` of this network."""
        event = np.array([self._event_of[key] for key in part._event_of], dtype=np.int64)
        keys = event[part.tail], part.station, event[part.head]
        own = zip(*(axis.tolist() for axis in keys), strict=True)
        return np.array([self._arc_of[key] for key in own], dtype=np.int64)

    def keeping(self, arcs: np.ndarray) -> Self:
        """The network of these arcs, without the events that none of them touches."""
        tail, head = self.tail[arcs], self.head[arcs]
        kept = np.zeros(self.event_count, dtype=bool)
        kept[tail] = kept[head] = True
        number = np.cumsum(kept) - 1
        return attrs.evolve(
            self,
            stop=self.stop[kept],
            aboard=tuple(self.aboard[event] for event in np.flatnonzero(kept).tolist()),
            earliest=self.earliest[kept],
            latest=self.latest[kept],
            tail=number[tail],
            head=number[head],
            station=self.station[arcs],
        )

    @cached_property
    def station_legs(self) -> np.ndarray:
        """[leg, arc]: each arc's two arcs in `with_station_events`. A direct one has one, twice."""
        detour = self.station != DIRECT
        legs = np.tile(np.cumsum(~detour) - 1, (2, 1))
        legs[:, detour] = np.count_nonzero(~detour) + self._halves[2].reshape(2, -1)
        return legs

    @cached_property
    def _halves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The stations in use, the distinct legs to and from them, and those of each detour."""
        detour = self.station != DIRECT
        stations, position = np.unique(self.station[detour], return_inverse=True)
        middle = position + self.event_count
        halves = np.hstack([[self.tail[detour], middle], [middle, self.head[detour]]])
        return stations, *np.unique(halves, axis=1, return_inverse=True)

    def with_station_events(self) -> Self:
        """The same network with each station as an event, and each detour as two arcs."""
        instance, detour = self.instance, self.station != DIRECT
        stations, halves, _ = self._halves
        tail, head = np.hstack([[self.tail[~detour], self.head[~detour]], halves])
        return attrs.evolve(
            self,
            stop=np.append(self.stop, stations),
            aboard=self.aboard + (frozenset(),) * len(stations),
            earliest=np.append(self.earliest, instance.earliest[stations]),
            latest=np.append(self.latest, instance.latest[stations]),
            tail=tail,
            head=head,
            station=np.full(len(tail), DIRECT),
        )

    def _grouped(self, events: np.ndarray) -> list[np.ndarray]:
        ends = np.cumsum(np.bincount(events, minlength=self.event_count))
        return np.split(np.argsort(events, kind="stable"), ends)[:-1]

    @cached_property
    def _event_of(self) -> dict[tuple[int, frozenset[int]], int]:
        return {key: e for e, key in enumerate(zip(self.stop.tolist(), self.aboard, strict=True))}

    @cached_property
    def _arc_of(self) -> dict[tuple[int, int, int], int]:
        keys = zip(self.tail.tolist(), self.station.tolist(), self.head.tolist(), strict=True)
        return {key: arc for arc, key in enumerate(keys)}
