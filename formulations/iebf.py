"""IEBF, the improved event-based formulation (Zhao, Abdin and Puchinger 2026, section 3.2)."""

from types import MappingProxyType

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
from bac.kit import Brief, Formulation, Model
from bac.kit.events import DIRECT, EventNetwork

_BY_STATION = ("charge_time", "link_charge")


@bac.formulation(views=[*EVENT_VIEWS, "arc_soc"], name="iebf")
class Iebf(Formulation):
    """Events, with charge as a flow on arcs and stations inside the arcs."""

    extras = MappingProxyType({"charge variables by station": _BY_STATION})
    tuned = MappingProxyType({**EVENT_TUNING, "restart_rounds": 2})
    any_fleet = self_contained = True
    features = FEATURES

    def build(self, brief: Brief) -> Model:
        capped = self.instance.max_visits is not None
        brief = with_fleet_views(self.instance, brief)
        whole = event_network(self.instance, brief, capped=capped)
        flow = iebf_flow(after_restart(whole, brief, stations=False), brief)
        return add_fleet_rows(flow.model, self.instance)


def iebf_flow(network: EventNetwork, brief: Brief) -> EventFlow:
    flow = EventFlow(network, brief, np.repeat(np.arange(network.arc_count), idle_copies(network)))
    instance, model = flow.instance, flow.model
    if instance.max_visits is not None:
        stations = np.isin(np.arange(instance.size), flow.station)
        visits = (flow.station, flow.z, 1)
        model.add_rows(instance.size, visits, upper=instance.max_visits, where=stations)
    with model.on_resources():
        blocks = _LeanBlocks(flow) if brief.levers.lean else _PrintedBlocks(flow)
        blocks.add_station_windows()
    return flow


class _Blocks:
    """Groups of binaries between the same two stops, which share their charge variables.

    At most one binary of a block is 1. Arrays are per binary, or per block where they say so.
    """

    charge: np.ndarray
    """Per block: the variable for what it charges, or -1."""

    duration: np.ndarray
    """Per block: the time that one unit of that variable takes."""

    def __init__(self, flow: EventFlow, kind: np.ndarray) -> None:
        """Binaries of the same stops and `kind` share a block; each idle vehicle's has its own."""
        self.flow, self.model, self.instance = flow, flow.model, flow.instance
        network, arcs, size = flow.network, flow.arcs, flow.instance.size
        idle = flow.from_depot & flow.to_depot
        self.pair = np.where(idle, size**2 + np.arange(len(arcs)), flow.tail * size + flow.head)
        _, self.sample, self.block = np.unique(
            self.pair * (size + 1) + kind + 1, return_index=True, return_inverse=True
        )
        self.count = len(self.sample)
        self.each = np.arange(self.count)
        self.detour = flow.station != DIRECT
        self.charges = np.bincount(self.block, self.detour, self.count) > 0
        self.rate = np.ones(self.count)
        self.rate[self.block[self.detour]] = self.instance.charge_rate[flow.station[self.detour]]
        self.time, self.energy = network.time[arcs], network.energy[arcs]
        self.time_to, self.time_on = (leg[arcs] for leg in network.legs(self.instance.travel_time))
        self.energy_to = network.legs(self.instance.energy)[0][arcs]

    def add_station_windows(self) -> None:
        """Rows for the stations that open late or close early, which the paper has no need of."""
        flow, model, z = self.flow, self.model, self.flow.z
        head = flow.head[self.sample]
        late = opens_late(flow)
        ready = self.instance.earliest[flow.station] + self.time_on - flow.earliest[flow.head]
        model.add_rows(
            self.count,
            (self.each, flow.time[head], 1),
            (self.each, self.charge, -self.duration),
            (self.block, z, -np.where(late, ready, 0.0)),
            lower=np.where(flow.time[head] >= 0, flow.earliest[head], 0.0),
            where=np.bincount(self.block, late, self.count) > 0,
        )
        closes = self.instance.latest[flow.station] - self.time_to
        leaves = np.minimum(flow.latest[flow.tail], flow.latest[flow.head] - self.time)
        binds = closes + self.instance.tolerance.time < leaves
        binds &= self.detour & ~flow.from_depot
        nodes = np.arange(self.instance.size)
        model.add_rows(
            len(nodes),
            (nodes, flow.time, 1),
            (flow.tail, z, np.where(binds, flow.latest[flow.tail] - closes, 0.0)),
            upper=flow.latest,
            where=np.isin(nodes, flow.tail[binds]),
        )

    def add_time_rows(self, row: np.ndarray, slack: np.ndarray, where: np.ndarray | bool) -> None:
        self.flow.add_time_rows(row, slack, (row[self.sample], self.charge, self.duration), where)

    def conserve_charge(self, leaving: list[tuple], gained: np.ndarray) -> None:
        """Constraint (19): no more charge leaves a stop than arrives. Also publishes the views.

        `leaving` holds the terms of W by block, and `gained` the energy in a unit of `charge`.
        """
        flow, model, size = self.flow, self.model, self.instance.size
        tail, head = flow.tail[self.sample], flow.head[self.sample]
        stops = np.isin(np.arange(size), self.instance.stops)
        model.add_rows(
            size,
            *((head[block], variable, factor) for block, variable, factor in leaving),
            *((tail[block], variable, -factor) for block, variable, factor in leaving),
            (head, self.charge, gained),
            (flow.head, flow.z, -self.energy),
            lower=0,
            where=stops,
        )
        for block, variable, factor in leaving:
            model.publish("arc_soc", (size, size), (tail[block], head[block]), variable, factor)
            at_stop = np.where(stops[tail[block]], variable, -1)
            model.publish("soc", (size,), [tail[block]], at_stop, factor)
        if model.wants("soc") and len(cut_off := np.setdiff1d(self.instance.stops, tail)):
            # No arc leaves these, so no plan serves them; the view must still have them.
            model.publish("soc", (size,), [cut_off], model.continuous(len(cut_off), 0, 0, unit=1))
        station = np.maximum(flow.station[self.sample], 0)
        model.publish("charge_time", (size,), [station], self.charge, self.duration)
        model.publish("link_charge", (size,) * 3, (tail, station, head), self.charge, self.duration)

    def variables(self, where: np.ndarray, upper: np.ndarray | float, unit: float) -> np.ndarray:
        """Per block: a new variable from 0 to `upper`, or -1."""
        variables = np.full(self.count, -1)
        upper = np.broadcast_to(upper, self.count)[where]
        variables[where] = self.model.continuous(len(upper), 0.0, upper, unit=unit)
        return variables


def opens_late(flow: EventFlow) -> np.ndarray:
    """Whether a vehicle on each arc could reach its station before that opens."""
    station = flow.station
    arrival = flow.earliest[flow.tail] + flow.instance.travel_time[flow.tail, station]
    return (station != DIRECT) & (flow.instance.earliest[station] > arrival)


class _PrintedBlocks(_Blocks):
    """The paper's rows: W and E for each physical arc, with or without a station."""

    def __init__(self, flow: EventFlow) -> None:
        super().__init__(flow, flow.station)
        instance, model = self.instance, self.model
        block, each, z, battery = self.block, self.each, flow.z, instance.battery
        longest = np.where(self.charges, battery / self.rate, 0.0)
        self.charge = self.variables(self.charges, longest, instance.scale.time)
        self.duration = np.ones(self.count)
        soc = self.variables(np.ones(self.count, dtype=bool), battery, instance.scale.energy)
        entry, gain = (each, soc, 1), (each, self.charge, self.rate)
        first, last = flow.from_depot[self.sample], flow.to_depot[self.sample]

        overlap = flow.latest[flow.tail] - flow.earliest[flow.head] + longest[block]
        self.add_time_rows(block, np.maximum(overlap, -self.time), True)
        start = (block, z, -instance.start_soc[flow.tail])
        model.add_rows(self.count, entry, start, lower=0, upper=0, where=first)
        end = (block, z, -(self.energy + instance.end_soc))
        model.add_rows(self.count, entry, gain, end, lower=0, where=last)
        model.add_rows(self.count, entry, (block, z, -battery), upper=0)
        active = (block, z, -longest[block])
        model.add_rows(self.count, (each, self.charge, 1), active, upper=0, where=self.charges)
        reach = (block, z, -self.energy_to)
        model.add_rows(self.count, entry, reach, lower=0)
        model.add_rows(self.count, entry, gain, reach, upper=battery, where=self.charges)
        self.conserve_charge([(each, soc, np.ones(self.count))], self.rate)


class _LeanBlocks(_Blocks):
    """One block for all the ways from one stop to the next.

    W is the least charge that the arc needs plus a variable, which turns a row into a bound.
    Stations of another rate, or that open late, keep blocks of their own.
    """

    def __init__(self, flow: EventFlow) -> None:
        instance = flow.instance
        rates = instance.charge_rate[flow.station]
        usual = np.median(rates[flow.station != DIRECT]) if (flow.station != DIRECT).any() else 0
        apart = (rates != usual) | opens_late(flow) | flow.model.wants(*_BY_STATION)
        super().__init__(flow, np.where(apart, flow.station, DIRECT))
        network = flow.network
        leave, arrive = instance.earliest[network.tail_stop], instance.latest[network.head_stop]
        gain = network.gain_between(leave, arrive)[flow.arcs]
        self.duration = 1 / self.rate
        self.charge = np.full(self.count, -1)
        if battery_matters(instance, self.model):
            self._add_charge_rows(gain)

        row = np.unique(self.pair, return_inverse=True)[1]
        overlap = flow.latest[flow.tail] - flow.earliest[flow.head]
        # Presolving would hold a row with a hair of a big-M to no tolerance at all.
        binds = overlap + self.time + gain * self.duration[self.block] > instance.tolerance.time
        # Between two depots the times are constants, and `gain` already allows for them.
        binds &= ~(flow.from_depot & flow.to_depot)
        self.add_time_rows(row, overlap, np.bincount(row, binds) > 0)

    def _add_charge_rows(self, gain: np.ndarray) -> None:
        flow, instance, model = self.flow, self.instance, self.model
        block, each, z, battery = self.block, self.each, flow.z, instance.battery
        first, last = flow.from_depot[self.sample], flow.to_depot[self.sample]
        reserve = np.where(flow.to_depot, instance.end_soc, 0.0)
        need = np.maximum(self.energy_to, reserve + self.energy - gain)
        start = instance.start_soc[flow.tail]
        flow.forbid(flow.from_depot & (start < need - instance.tolerance.energy))
        need = np.where(flow.from_depot, start, need)

        spare = self.variables(~first, battery, instance.scale.energy)
        self.charge = self.variables(self.charges, battery, instance.scale.energy)
        model.add_rows(
            self.count, (each, spare, 1), (block, z, need - battery), upper=0, where=~first
        )
        model.add_rows(
            self.count, (each, self.charge, 1), (block, z, -gain), upper=0, where=self.charges
        )
        added = ((each, spare, 1), (each, self.charge, 1))
        room = battery + np.where(self.detour, self.energy_to, 0.0) - need
        model.add_rows(self.count, *added, (block, z, -room), upper=0, where=self.charges)
        lacking = reserve + self.energy - need
        model.add_rows(self.count, *added, (block, z, -lacking), lower=0, where=self.charges & last)
        ones = np.ones(self.count)
        self.conserve_charge([(block, z, need), (each, spare, ones)], ones)
