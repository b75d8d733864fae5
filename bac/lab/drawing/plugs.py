"""Who holds each station's plugs over the day, and who waits for one."""

import itertools
from collections import defaultdict
from typing import NamedTuple

from matplotlib.axes import Axes

from bac.lab.report.style import line_style
from bac.problem.instance import Instance
from bac.problem.naming import node_name, vehicle_name
from bac.problem.plan import Plan

_MOST_ROWS = 8
_MOST_LABELLED_PLUGS = 6
_ROW = 0.8


class Hold(NamedTuple):
    """A visit from `start` to `end`, by a vehicle that could have started when it was `ready`."""

    start: float
    end: float
    ready: float
    vehicle: int


def holds_by_plug(instance: Instance, plan: Plan) -> dict[int, list[list[Hold]]]:
    """For each station in use, the visits on each of as few plugs as hold them."""
    stations, visits, slack = set(instance.stations), defaultdict(list), instance.tolerance.time
    for vehicle, route in enumerate(plan.routes):
        for before, stop in itertools.pairwise(route):
            if stop.node in stations:
                arrives = before.time + before.charge + float(instance.time(before.node, stop.node))
                end = stop.time + stop.charge + instance.plug_service(stop.node)
                ready = max(arrives, float(instance.earliest[stop.node]))
                if end > stop.time + slack:
                    visits[stop.node].append(Hold(stop.time, end, ready, vehicle))
    found: dict[int, list[list[Hold]]] = {station: [] for station in visits}
    for station, plugs in found.items():
        for hold in sorted(visits[station]):
            free = next((plug for plug in plugs if plug[-1].end <= hold.start + slack), None)
            plugs.append([hold]) if free is None else free.append(hold)
    return found


def waits(instance: Instance, plan: Plan) -> dict[int, list[tuple[float, float]]]:
    """For each vehicle that has to wait for a plug, when it begins to and for how long.

    A wait ends at the last time before the visit at which all plugs are taken.
    """
    found, slack = defaultdict(list), instance.tolerance.time
    for station, plugs in holds_by_plug(instance, plan).items():
        if len(plugs) < instance.plugs.get(station, len(plugs) + 1):
            continue
        holds = sorted(itertools.chain(*plugs))
        full = [
            hold.end
            for hold in holds
            if sum(other.start < hold.end - slack <= other.end for other in holds) >= len(plugs)
        ]
        for hold in holds:
            last = max((end for end in full if end <= hold.start + slack), default=hold.ready)
            if last > hold.ready + slack:
                found[hold.vehicle].append((hold.ready, last - hold.ready))
    return dict(found)


def draw_use(axes: Axes, instance: Instance, plan: Plan) -> None:
    """A row for each station, with a lane for each plug. Of many stations, the busiest."""
    used = holds_by_plug(instance, plan)

    def busy(station: int) -> float:
        return sum(hold.end - hold.start for plug in used.get(station, ()) for hold in plug)

    stations = sorted(sorted(instance.stations, key=busy, reverse=True)[:_MOST_ROWS])
    labels, lanes = [], []
    for station in stations:
        count, name = instance.plugs.get(station), node_name(instance, station)
        name = name if len(name) <= 20 else f"{name[:19]}…"
        labels.append(f"{name}, {count or 'unlimited'} plug{'s' * (count != 1)}")
        lanes.append(max(min(count or 1, len(instance.vehicles)), len(used.get(station, ()))))
    for row, (station, count) in enumerate(zip(stations, lanes, strict=True)):
        tops = [row - _ROW / 2 + _ROW * lane / count for lane in range(count + 1)]
        for top, bottom in itertools.pairwise(tops):
            axes.axhspan(top, bottom, fc="#eeeeee", ec="white", lw=min(1, 4 / count), zorder=0)
        for top, plug in zip(tops, used.get(station, ()), strict=False):
            colours = [line_style(hold.vehicle)["color"] for hold in plug]
            spans = [(hold.start, hold.end - hold.start) for hold in plug]
            axes.broken_barh(spans, (top, _ROW / count), fc=colours, ec="white", lw=0.5, zorder=2)
            for hold in plug if count * len(stations) <= _MOST_LABELLED_PLUGS else ():
                _name_holder(axes, instance, hold, top + _ROW / count / 2)
    axes.set_yticks(range(len(stations)), labels)
    axes.set_ylim(len(stations) - 0.5, -0.5)
    axes.grid(axis="y", visible=False)
    shown = f" ({len(stations)} busiest of {len(instance.stations)} stations)"
    axes.set_title("Plugs in use" + shown * (len(stations) < len(instance.stations)), loc="left")


def _name_holder(axes: Axes, instance: Instance, hold: Hold, height: float) -> None:
    """Only where the name fits in its bar."""
    name, (first, last) = vehicle_name(instance, hold.vehicle), axes.get_xlim()
    if (hold.end - hold.start) / (last - first) > 0.012 * (len(name) + 0.5):
        middle = (hold.start + hold.end) / 2
        axes.text(middle, height, name, ha="center", va="center", color="white", size=7)
