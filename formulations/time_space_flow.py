"""The model of `tsffcs` and `rounded`: a time-space flow, with charge as a second flow."""

import math

import numpy as np

import bac
from bac.formulations.event_flow import battery_matters
from bac.formulations.fragment_flow import FragmentFlow
from bac.kit import Brief, Model
from bac.kit.grids import NONE, Grid, Layout, TimeSpace, require_room, without_levels


def checked_width(owner: str, width: object) -> float:
    if isinstance(width, bool) or not isinstance(width, int | float) or not 0 < width < math.inf:
        raise bac.InputError(f"{owner}.width={width}: expected a positive length of time")
    return float(width)


def time_space_model(
    layout: Layout, brief: Brief, width: float, option: str, *, whole_charging: bool = False
) -> Model:
    """`option` is what sets the width. `whole_charging` forbids mixtures of charging times."""
    lean = brief.levers.lean
    grid = Grid(layout.with_bays() if lean else layout, width, lean)
    # As printed, a charging arc brings a second variable and two rows.
    require_room(grid, option, weight=1 if lean else 3)
    network = grid.expand(brief.deadline)
    if brief.levers.pruning:
        network = network.pruned(brief.deadline)
    if lean:
        network = network.merged(brief.deadline)
    binary = whole_charging & (network.arcs.gain > 0)
    flow = FragmentFlow(network.layout, without_levels(network), brief, binary)
    with flow.model.on_resources():
        if battery_matters(layout.instance, flow.model):
            (_add_lean_charge if lean else _add_printed_charge)(flow, network, brief)
    return flow.model


def _add_printed_charge(flow: FragmentFlow, network: TimeSpace, brief: Brief) -> None:
    """The paper's rows: w for each fragment and direct link, and for each charging arc."""
    model, instance, items = flow.model, network.layout.instance, network.layout.items
    moving = network.arcs.item != NONE
    arcs, x, battery = network.arcs.take(moving), flow.x[moving], instance.battery
    each_arc, charges = np.arange(len(arcs)), items.station[arcs.item] != NONE
    _, sample, block = np.unique(
        np.where(charges, len(items) + each_arc, arcs.item), return_index=True, return_inverse=True
    )
    count, each = len(sample), np.arange(len(sample))
    w = model.continuous(count, 0.0, battery, unit=instance.scale.energy)
    tail, head = items.tail[arcs.item], items.head[arcs.item]
    loss, nodes = arcs.before + arcs.after - arcs.gain, np.arange(instance.size)
    brief.deadline.check()

    balance = (head[sample], w, 1), (head, x, -loss), (tail[sample], w, -1)
    model.add_rows(len(nodes), *balance, lower=0, where=np.isin(nodes, instance.stops))
    from_station = (head, x, arcs.after), (tail[sample], w, 1)
    model.add_rows(len(nodes), *from_station, upper=battery, where=np.isin(nodes, instance.pickups))
    brief.deadline.check()
    entry = (each_arc, w[block], 1)
    model.add_rows(len(arcs), entry, (each_arc, x, -arcs.before), lower=0, where=charges)
    reserve = (each_arc, x, -(instance.end_soc + loss))
    model.add_rows(len(arcs), entry, reserve, lower=0, where=np.isin(head, instance.end_depots))
    brief.deadline.check()
    model.add_rows(count, (each, w, 1), (block, x, -battery), upper=0)
    start = (each, w, 1), (block, x, -instance.start_soc[tail])
    first = np.isin(tail[sample], instance.start_depots)
    model.add_rows(count, *start, lower=0, upper=0, where=first)


def _add_lean_charge(flow: FragmentFlow, network: TimeSpace, brief: Brief) -> None:
    """An arc carries the charge that it needs, plus one variable for all between its two places.

    Arcs at a depot need no variable. Between stops, charging happens at copies of a station, and
    the arc out of the second copy carries no more than a full battery.
    """
    model, instance, places = flow.model, network.layout.instance, network.layout.places
    arcs, x, battery = network.arcs, flow.x, instance.battery
    tail, head = network.place[arcs.tail], network.place[arcs.head]
    first, last = np.isin(tail, instance.start_depots), np.isin(head, instance.end_depots)
    need = arcs.before + np.maximum(places.least[head] + arcs.after - arcs.gain, 0.0)
    carried = np.where(first, places.most[tail], need)
    arriving = np.minimum(carried - arcs.before + arcs.gain, battery) - arcs.after

    inner = np.flatnonzero(~first & ~last & (tail != head))
    pairs, pair = np.unique(tail[inner] * len(places) + head[inner], return_inverse=True)
    brief.deadline.check()
    extra = model.continuous(len(pairs), 0.0, battery, unit=instance.scale.energy)
    room = (np.arange(len(pairs)), extra, 1), (pair, x[inner], need[inner] - battery)
    model.add_rows(len(pairs), *room, upper=0)
    balanced = np.zeros(len(places), dtype=bool)
    balanced[tail[~first]] = True
    model.add_rows(
        len(places),
        (head, x, arriving),
        (tail, x, -carried),
        (pairs % len(places), extra, 1),
        (pairs // len(places), extra, -1),
        lower=0,
        where=balanced,
    )
