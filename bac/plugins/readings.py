"""How a route gives values to a view, and the readings of the views that all models share."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import attrs
from numpy.typing import ArrayLike

from bac.network.events import EventNetwork
from bac.network.fragments import Fragments
from bac.network.tightened import Tightened

Key = tuple[int, ...]
Quantity = Literal["time", "charge", "soc", "excess"]


class Trip(NamedTuple):
    """One vehicle's part of a plan.

    Attributes:
        nodes: its stops, with the depot ids of `instance`.
        turns: for each position that is a station, the fleet's earlier visits to that station.
    """

    instance: Tightened
    network: Any
    nodes: list[int]
    turns: Mapping[int, int]


class Share(NamedTuple):
    """What a route adds to the entry `key`: `amount`, or else a quantity of its stop number `at`.

    The quantities are the start of service, the time of charging at the full rate, the charge on
    arrival and, at a pickup, the excess ride time.
    """

    key: int | Key
    quantity: Quantity | None = None
    at: int = 0
    amount: float = 1.0


@attrs.frozen
class Reading:
    """A view's value on a plan, as the sum of what each route adds.

    Attributes:
        shares: yields what one route adds. A bare key stands for a `Share` of 1.
        idle: the value of an entry that no route adds to, shaped like the view.
        by_turn: whether `shares` reads `trip.turns`.
        timed: whether it yields quantities, so that the stops alone do not fix the view.
        missing_is_zero: whether a key that the model lacks reads as zero, or is an error.
        network: the kind of network that `shares` needs.
    """

    shares: Callable[[Trip], Iterable[int | Key | Share]]
    idle: ArrayLike = attrs.field(default=0.0, kw_only=True)
    by_turn: bool = attrs.field(default=False, kw_only=True)
    timed: bool = attrs.field(default=False, kw_only=True)
    missing_is_zero: bool = attrs.field(default=True, kw_only=True)
    network: type = attrs.field(default=object, kw_only=True)


def stretches(nodes: list[int], instance: Tightened) -> Iterator[slice]:
    """The parts of a route from an empty vehicle to the next empty vehicle."""
    first = aboard = 0
    for at, node in enumerate(nodes):
        if node in instance.stops:
            first = first if aboard else at
            aboard += 1 if node in instance.pickups else -1
            if not aboard:
                yield slice(first, at + 1)


def _direct(trip: Trip) -> Iterator[Key]:
    legs = enumerate(pairwise(trip.nodes))
    return (leg for at, leg in legs if at not in trip.turns and at + 1 not in trip.turns)


def _deadheads(trip: Trip) -> Iterator[Key]:
    parts = (trip.nodes[part] for part in stretches(trip.nodes, trip.instance))
    loaded = {leg for part in parts for leg in pairwise(part)}
    return (leg for leg in _direct(trip) if leg not in loaded)


def _around_stations(before: int, after: int) -> Reading:
    return Reading(lambda t: (tuple(t.nodes[at - before : at + after + 1]) for at in t.turns))


def _arcs(trip: Trip, quantity: Quantity | None = None) -> Iterator[Share]:
    kept = (at for at in range(len(trip.nodes)) if at not in trip.turns)
    return (Share((trip.nodes[a], trip.nodes[b]), quantity, a) for a, b in pairwise(kept))


def _link_charges(trip: Trip) -> Iterator[Share]:
    return (Share(tuple(trip.nodes[at - 1 : at + 2]), "charge", at) for at in trip.turns)


def _at_nodes(quantity: Quantity, kind: str, missing_is_zero: bool = False) -> Reading:
    def shares(trip: Trip) -> Iterator[Share]:
        wanted = getattr(trip.instance, kind)
        return (Share(node, quantity, at) for at, node in enumerate(trip.nodes) if node in wanted)

    return Reading(shares, timed=True, missing_is_zero=missing_is_zero)


def _event_arcs(trip: Trip) -> Iterator[int]:
    return (-1 if arc is None else arc for arc in trip.network.arcs_of(trip.nodes))


def _fragments(trip: Trip) -> Iterator[int]:
    found = (trip.network.find(trip.nodes[part]) for part in stretches(trip.nodes, trip.instance))
    return (-1 if fragment is None else fragment for fragment in found)


STANDARD = {
    "direct": Reading(_direct),
    "deadhead": Reading(_deadheads),
    "to_station": _around_stations(1, 0),
    "from_station": _around_stations(0, 1),
    "charging": _around_stations(1, 1),
    "arc": Reading(_arcs),
    "event_arc": Reading(_event_arcs, network=EventNetwork),
    "fragment": Reading(_fragments, network=Fragments),
    "time": _at_nodes("time", "stops"),
    "soc": _at_nodes("soc", "stops"),
    "excess": _at_nodes("excess", "pickups"),
    "charge_time": _at_nodes("charge", "stations", missing_is_zero=True),
    "link_charge": Reading(_link_charges, timed=True),
    "arc_soc": Reading(lambda trip: _arcs(trip, "soc"), timed=True),
}
