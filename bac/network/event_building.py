"""Enumerating events and their arcs (Gaul, Klamroth and Stiglmayr 2022)."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import attrs
import numpy as np

from bac.network.events import DIRECT, EventNetwork
from bac.network.links import empty_links
from bac.network.tightened import Tightened, require_at_most
from bac.network.usable import Usable
from bac.runtime.deadline import Deadline

MAX_EVENTS = 200_000
MAX_ARCS = 1_500_000

Event = tuple[int, frozenset[int]]
_NOBODY: frozenset[int] = frozenset()


def build_events(
    instance: Tightened, deadline: Deadline, usable: Usable | None = None, *, cliques: bool = False
) -> EventNetwork:
    """The paper's events, and the arcs that fit the windows.

    An event needs each other passenger to be compatible with the one it serves. With `cliques`,
    those must also be compatible with each other. With `usable`, only what it allows is built.
    """
    depots = [(depot, _NOBODY) for depot in (*instance.start_depots, *instance.end_depots)]
    if usable is None:
        events = depots + _compatible_events(instance, deadline, cliques)
        loaded = _loaded_arcs(instance, events, deadline)
    else:
        events, loaded = _from_fragments(instance, depots, usable, deadline)
    stop = np.array([stop for stop, _ in events], dtype=np.int64)
    tail, head, station = np.hstack([loaded, _empty_arcs(instance, events, stop, usable)])
    network = EventNetwork(
        instance=instance,
        stop=stop,
        aboard=tuple(aboard for _, aboard in events),
        earliest=instance.earliest[stop],
        latest=instance.latest[stop],
        tail=tail,
        head=head,
        station=station,
    )
    kept = fits_windows(network)
    return attrs.evolve(network, tail=tail[kept], head=head[kept], station=station[kept])


def fits_windows(network: EventNetwork) -> np.ndarray:
    """Whether each arc can be driven between the time bounds of its events."""
    slack = network.instance.tolerance.time
    return (network.first <= network.latest[network.head] + slack) & (
        network.last >= network.earliest[network.tail] - slack
    )


def _compatible_events(instance: Tightened, deadline: Deadline, cliques: bool) -> list[Event]:
    _, crossing, nested = instance.pair_orders
    neighbours = [set(np.flatnonzero(row).tolist()) for row in instance.overlapping]
    loads = instance.load.tolist()

    def groups(aboard: frozenset[int], others: list[int], seats: int) -> Iterator[frozenset[int]]:
        yield aboard
        for position, j in enumerate(others):
            if loads[j] <= seats:
                rest = [k for k in others[position + 1 :] if not cliques or k in neighbours[j]]
                yield from groups(aboard | {j}, rest, seats - loads[j])

    events: list[Event] = []
    for i in np.flatnonzero(instance.servable).tolist():
        at_pickup = (i, frozenset([i]), crossing[:, i] | nested[:, i])
        at_dropoff = (instance.n + i, _NOBODY, crossing[i] | nested[:, i])
        for stop, aboard, others in (at_pickup, at_dropoff):
            for group in groups(aboard, np.flatnonzero(others).tolist(), instance.seats - loads[i]):
                events.append((stop, group))
                if len(events) % 1024 == 0:
                    deadline.check()
                    require_at_most(instance, len(events), MAX_EVENTS, "events", "fewer seats")
    return events


def _loaded_arcs(instance: Tightened, events: list[Event], deadline: Deadline) -> np.ndarray:
    """Tails, heads and stations of the arcs with someone aboard."""
    n, arriving = instance.n, defaultdict(list)
    for event, (stop, aboard) in enumerate(events):
        if 1 <= stop <= 2 * n:
            before = aboard - {stop} if stop in instance.pickups else aboard | {stop - n}
            arriving[before].append(event)
    tails: list[int] = []
    heads: list[int] = []
    for event, (stop, aboard) in enumerate(events):
        if aboard:
            onward = [head for head in arriving[aboard] if events[head][0] != stop - n]
            tails += [event] * len(onward)
            heads += onward
        if event % 1024 == 0:
            deadline.check()
            require_at_most(instance, len(tails), MAX_ARCS, "event arcs", "fewer seats")
    return np.array([tails, heads, [DIRECT] * len(tails)], dtype=np.int64)


def _from_fragments(
    instance: Tightened, depots: list[Event], usable: Usable, deadline: Deadline
) -> tuple[list[Event], np.ndarray]:
    number = {event: position for position, event in enumerate(depots)}
    arcs: set[tuple[int, int, int]] = set()
    for fragment in np.flatnonzero(usable.fragment).tolist():
        deadline.check()
        aboard, path = _NOBODY, []
        for stop in usable.fragments.stops(fragment):
            aboard = aboard | {stop} if stop in instance.pickups else aboard - {stop - instance.n}
            path.append(number.setdefault((stop, aboard), len(number)))
        arcs.update((tail, head, DIRECT) for tail, head in pairwise(path))
    return list(number), np.array(sorted(arcs), dtype=np.int64).reshape(-1, 3).T


def _empty_arcs(
    instance: Tightened, events: list[Event], stop: np.ndarray, usable: Usable | None
) -> np.ndarray:
    """Tails, heads and stations of the arcs of an empty vehicle."""
    riders = np.array([len(aboard) for _, aboard in events])
    empty = np.flatnonzero(riders == np.isin(stop, instance.pickups))
    entered = int(np.isin(stop[empty], [*instance.pickups, *instance.end_depots]).sum())
    most = (len(empty) - entered) * entered * (1 + len(instance.stations))
    require_at_most(instance, most, 2 * MAX_ARCS, "event arcs", "fewer seats")
    event = np.full(instance.size, -1)
    event[stop[empty]] = empty
    links = empty_links(instance, instance.earliest, instance.latest, instance.travel_time, usable)
    arcs = np.array([event[links.tail], event[links.head], links.station])
    arcs = arcs[:, (arcs[:2] >= 0).all(axis=0)]
    return arcs[:, np.lexsort((arcs[1], arcs[2], arcs[0]))]
