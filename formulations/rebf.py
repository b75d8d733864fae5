"""REBF, the event model of Stallhofer and Parragh (2025) after Zhao et al. (2026)."""

from collections.abc import Iterator
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

import bac
from bac.formulations.event_flow import (
    EVENT_TUNING,
    EVENT_VIEWS,
    EventFlow,
    after_restart,
    battery_matters,
    event_network,
    idle_copies,
)
from bac.formulations.fleet_rows import FEATURES, add_fleet_rows, with_fleet_views
from bac.formulations.iebf import iebf_flow
from bac.kit import Brief, Formulation, Model, Reading, Share, StationCopies, Tightened, Trip
from bac.kit.events import EventNetwork

_COPY_VIEWS = StationCopies("copy_flow", "copy_time", "copy_soc", "copy_charge")


@bac.formulation(views=[*EVENT_VIEWS, *_COPY_VIEWS], name="rebf")
class Rebf(Formulation):
    """Events, with one charge variable a location and stations as copied nodes.

    Without `--max-visits`, each station has `copies` copies.
    """

    has_remainder = self_contained = any_fleet = True
    features = FEATURES
    extras = MappingProxyType(
        {"linking variables": ("arc", "charging"), "charge variables by link": ("link_charge",)}
    )
    tuned = MappingProxyType(EVENT_TUNING)
    station_copies = _COPY_VIEWS

    def __init__(self, instance: Tightened, copies: int = 5) -> None:
        super().__init__(instance)
        if copies < 1:
            raise bac.InputError(f"rebf.copies={copies}: expected 1 or more")
        # A visit follows a drop-off or a start depot.
        most = instance.n + instance.fleet_size
        self._copies = min(most, copies if instance.max_visits is None else instance.max_visits)
        if instance.max_visits is None and instance.stations and copies < most:
            self.restriction = f"at most {copies} visits to each station"

    def build(self, brief: Brief) -> Model:
        brief = with_fleet_views(self.instance, brief)
        whole = event_network(self.instance, brief, capped=True)
        network = after_restart(whole, brief, stations=True).with_station_events()
        return add_fleet_rows(_Copies(network, brief, self._copies).model, self.instance)

    def build_remainder(self, brief: Brief) -> Model:
        """IEBF, for the plans in which some station has more visits than copies.

        An extension on the copies needs REBF itself, with a copy for every possible visit.
        """
        brief = with_fleet_views(self.instance, brief)
        if brief.extended.intersection(_COPY_VIEWS):
            network = event_network(self.instance, brief, capped=True).with_station_events()
            every = _Copies(network, brief, self.instance.n + self.instance.fleet_size)
            beyond = np.isin(every.entered, np.flatnonzero(every.rank == self._copies))
            every.model.add_rows(1, (0, every.flow.z[beyond], 1), lower=1)
            return add_fleet_rows(every.model, self.instance)
        flow = iebf_flow(event_network(self.instance, brief, capped=True), brief)
        stations, model = np.array(self.instance.stations), flow.model
        crowded = model.binaries(np.zeros(len(stations)))
        model.add_rows(
            self.instance.size,
            (flow.station, flow.z, 1),
            (stations, crowded, -(self._copies + 1)),
            lower=0,
            where=np.isin(np.arange(self.instance.size), stations),
        )
        model.add_rows(1, (0, crowded, 1), lower=1)
        return add_fleet_rows(model, self.instance)


class _Copies:
    """The model. Its big-M rows have one row for each pair of places that a leg joins."""

    def __init__(self, network: EventNetwork, brief: Brief, copies: int) -> None:
        self.instance = instance = network.instance
        stations = network.stop[np.isin(network.stop, instance.stations)]
        position = np.full(instance.size, -1)
        position[stations] = np.arange(len(stations))
        touches = np.maximum(position[network.tail_stop], position[network.head_stop])
        repeats = np.where(touches >= 0, copies, idle_copies(network))
        arcs = np.repeat(np.arange(network.arc_count), repeats)
        rank = np.arange(len(arcs)) - np.repeat(np.cumsum(repeats) - repeats, repeats)
        self.station = np.repeat(stations, copies)
        self.rank = np.tile(np.arange(copies), len(stations))
        self.flow = flow = EventFlow(
            network, brief, arcs, touches[arcs] * copies + rank, self.station
        )
        self.model, self.lean = flow.model, brief.levers.lean

        self.places = instance.size + np.arange(len(self.station))
        self.entered = np.where(flow.enters_copy, flow.head_place - instance.size, -1)
        self.left = np.where(flow.leaves_copy, flow.tail_place - instance.size, -1)
        self.rate = instance.charge_rate[flow.node_of]
        self.longest = np.zeros(len(flow.node_of))
        self.longest[self.places] = instance.battery / self.rate[self.places]
        self.charge = np.full(len(flow.node_of), -1)
        self.charge[self.places] = self.model.continuous(
            len(self.places), 0.0, self.longest[self.places], unit=instance.scale.time
        )
        pair = flow.tail_place * len(flow.node_of) + flow.head_place
        _, self.sample, self.row = np.unique(pair, return_index=True, return_inverse=True)
        self.tail, self.head = flow.tail_place[self.sample], flow.head_place[self.sample]
        self.rows = np.arange(len(self.sample))
        self.idle = flow.from_depot & flow.to_depot

        self._add_copy_rows()
        with self.model.on_resources():
            self._add_time_rows()
            if not self.lean or battery_matters(instance, self.model):
                self._add_charge_rows()
        self._publish(rank, copies)
        if self.model.wants("arc", "charging", "link_charge"):
            self._link_detours()

    def _add_copy_rows(self) -> None:
        """A copy takes one visit, and only if the copy before it does."""
        flow, model, z = self.flow, self.model, self.flow.z
        count, each = len(self.places), np.arange(len(self.places))
        model.add_rows(count, (self.entered, z, 1), upper=1)
        following = np.where((self.entered >= 0) & (self.entered + 1 < count), self.entered + 1, -1)
        later = self.rank > 0
        model.add_rows(count, (self.entered, z, 1), (following, z, -1), upper=0, where=later)
        if not self.lean:
            return
        # The copies of a station are alike, so number them by time.
        time, charge = flow.time[self.places], self.charge[self.places]
        model.add_rows(count, (each, time, 1), (each, time[each - 1], -1), lower=0, where=later)
        # One leg enters a used copy and one leaves it, so their windows bound its times.
        travel = flow.network.time[flow.arcs]
        opens, closes = flow.earliest[self.places], flow.latest[self.places]
        delay = np.maximum(
            flow.earliest[flow.tail_place] + travel - flow.earliest[flow.head_place], 0
        )
        model.add_rows(count, (each, time, 1), (self.entered, z, -delay), lower=opens)
        haste = flow.latest[flow.tail_place] - (flow.latest[flow.head_place] - travel)
        model.add_rows(
            count, (each, time, 1), (each, charge, 1), (self.left, z, haste), upper=closes
        )
        most = self.longest[self.places]
        model.add_rows(
            count,
            (each, charge, 1),
            (self.left, z, -self.longest[flow.tail_place]),
            upper=0,
            where=most > 0,
        )

    def _add_time_rows(self) -> None:
        flow = self.flow
        travel = flow.network.time[flow.arcs]
        departure = flow.latest + self.longest
        if self.lean:
            last = flow.latest.copy()
            np.maximum.at(last, flow.tail_place, flow.latest[flow.head_place] - travel)
            departure = np.minimum(departure, last)
        slack = np.maximum(departure[flow.tail_place] - flow.earliest[flow.head_place], -travel)
        binds = ~self.idle & ((slack + travel > self.instance.tolerance.time) | (not self.lean))
        charging = self.rows, self.charge[self.tail], 1.0
        flow.add_time_rows(self.row, slack, charging, binds[self.sample])

    def _add_charge_rows(self) -> None:
        """soc[j] <= soc[i] + charged - energy + M (1 - flow). A depot's charge is a constant."""
        flow, instance, model = self.flow, self.instance, self.model
        tail, head, battery = self.tail, self.head, instance.battery
        variable = flow.time >= 0
        self.soc = np.full(len(variable), -1)
        self.soc[variable] = model.continuous(
            int(variable.sum()), 0.0, battery, unit=instance.scale.energy
        )
        constant = np.where(variable, 0.0, instance.soc_min[flow.node_of])
        energy = flow.network.energy[flow.arcs]
        big = np.where(variable, battery, constant)[head] - constant[tail] + energy[self.sample]
        model.add_rows(
            len(self.rows),
            (self.rows, self.soc[head], 1),
            (self.rows, self.soc[tail], -1),
            (self.rows, self.charge[tail], -self.rate[tail]),
            (self.row, flow.z, big[self.row]),
            upper=big - energy[self.sample] + constant[tail] - constant[head],
            where=~self.idle[self.sample],
        )
        spare = instance.start_soc[flow.tail] - energy - instance.end_soc
        flow.forbid(self.idle & (spare < -instance.tolerance.energy))
        each, places = np.arange(len(self.places)), self.places
        full = ((each, self.soc[places], 1), (each, self.charge[places], self.rate[places]))
        model.add_rows(len(each), *full, upper=battery)
        stops = np.array(instance.stops, dtype=np.int64)
        model.publish("soc", (instance.size,), [stops], self.soc[stops])

    def _publish(self, rank: np.ndarray, copies: int) -> None:
        flow, model, size = self.flow, self.model, self.instance.size
        shape, key = (size, max(copies, 1)), (self.station, self.rank)
        model.publish("charge_time", (size,), [self.station], self.charge[self.places])
        model.publish("copy_charge", shape, key, self.charge[self.places])
        model.publish("copy_time", shape, key, flow.time[self.places])
        if model.wants("copy_soc"):
            model.publish("copy_soc", shape, key, self.soc[self.places])
        leg = flow.enters_copy | flow.leaves_copy
        legs = (flow.tail[leg], flow.head[leg], rank[leg])
        model.publish("copy_flow", (size, *shape), legs, flow.z[leg])
        # Copies are used in the order of time, and those left over stand empty until closing.
        timed = partial(Reading, by_turn=True, timed=True, missing_is_zero=False)
        closes = self.instance.latest[:, None]
        model.define("copy_flow", Reading(_copy_legs, by_turn=True))
        model.define("copy_time", timed(partial(_at_copies, "time"), idle=closes))
        model.define("copy_soc", timed(partial(_at_copies, "soc")))
        model.define("copy_charge", timed(partial(_at_copies, "charge"), missing_is_zero=True))

    def _link_detours(self) -> None:
        """Say which leg into a copy goes with which leg out.

        Every pair has a variable, possible or not, so that the LP bound stays as it was.
        """
        flow, model, size = self.flow, self.model, self.instance.size
        pairs = [
            np.meshgrid(np.flatnonzero(self.entered == copy), np.flatnonzero(self.left == copy))
            for copy in range(len(self.places))
        ]
        into, out = np.hstack(
            [np.zeros((2, 0), np.int64), *(np.reshape(p, (2, -1)) for p in pairs)]
        )
        link = model.continuous(len(into), 0.0, 1.0, unit=1.0)
        legs = np.arange(len(flow.z))
        terms = ((into, link, 1), (out, link, 1), (legs, flow.z, -1))
        model.add_rows(
            len(legs), *terms, lower=0, upper=0, where=flow.enters_copy | flow.leaves_copy
        )
        tail, station, head = flow.tail[into], flow.head[into], flow.head[out]
        model.publish("arc", (size, size), (tail, head), link)
        model.publish("charging", (size, size, size), (tail, station, head), link)
        if model.wants("link_charge"):
            copy, each = self.entered[into], np.arange(len(into))
            longest = self.longest[self.places][copy]
            share = model.continuous(len(into), 0.0, longest, unit=self.instance.scale.time)
            model.add_rows(len(into), (each, share, 1), (each, link, -longest), upper=0)
            copies = np.arange(len(self.places)), self.charge[self.places], -1
            model.add_rows(len(self.places), (copy, share, 1), copies, lower=0, upper=0)
            model.publish("link_charge", (size, size, size), (tail, station, head), share)


def _copy_legs(trip: Trip) -> Iterator[tuple[int, ...]]:
    for at, copy in trip.turns.items():
        yield from ((*trip.nodes[at - 1 : at + 1], copy), (*trip.nodes[at : at + 2], copy))


def _at_copies(quantity: Any, trip: Trip) -> Iterator[Share]:
    return (Share((trip.nodes[at], copy), quantity, at) for at, copy in trip.turns.items())
