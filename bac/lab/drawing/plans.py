"""A plan as a picture: the routes on a map, and each vehicle's time line and charge, and plugs."""

import itertools
import os
import textwrap
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure, FigureBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bac.errors import InputError
from bac.io.output import check_writable, write_atomically
from bac.lab.drawing import plugs
from bac.lab.report.style import COLOURS, line_style, render, styled
from bac.problem.instance import Instance
from bac.problem.naming import format_time, left_out, request_name, vehicle_name
from bac.problem.plan import Plan, Stop

FORMATS = ("png", "pdf", "svg")

_HEIGHT, _HEIGHT_OF_PLUGS = 5.6, 1.6
_MOST_LABELLED_REQUESTS = 50
_MOST_LABELLED_VEHICLES = 24
_INK = "#222222"
_FAINT = "#888888"
_CHARGING = "#F0E442"
_WAITING: dict[str, Any] = {"fc": "white", "ec": _INK, "lw": 0.5, "hatch": "//////"}
_SHIFT: dict[str, Any] = {"marker": "|", "markersize": 14, "mew": 1.5, "ls": "", "color": _INK}


def check_plot_path(path: str | os.PathLike[str]) -> str:
    """The picture's format. Raises `InputError` if it could not be written there."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InputError(f"{path}: the name of a plot must end in .png, .pdf or .svg")
    check_writable(path)
    return suffix


def draw_plan(instance: Instance, plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write the picture, in the format that the suffix of `path` names."""
    suffix = check_plot_path(path)
    with styled():
        write_atomically(path, render(plan_figure(instance, plan), suffix))


def plan_figure(instance: Instance, plan: Plan) -> Figure:
    figure = Figure(figsize=(12 if has_map(instance) else 7.5, height_for(instance)))
    fill_with_plan(figure, instance, plan)
    return figure


def height_for(instance: Instance) -> float:
    return _HEIGHT + _HEIGHT_OF_PLUGS * bool(instance.plugs)


def has_map(instance: Instance) -> bool:
    return instance.coordinates is not None and bool(np.ptp(instance.coordinates, axis=0).any())


def fill_with_plan(figure: FigureBase, instance: Instance, plan: Plan) -> None:
    """Panels that the instance has no data for, the map, the charge or the plugs, are left out."""
    panels = ["time"] + ["charge"] * any(vehicle.battery for vehicle in instance.vehicles)
    panels += ["plugs"] * bool(instance.plugs)
    mapped = has_map(instance)
    axes = figure.subplot_mosaic(
        [["map", panel] if mapped else [panel] for panel in panels],
        width_ratios=[1, 1.3] if mapped else None,
        height_ratios=[0.6 if panel == "plugs" else 1 for panel in panels],
    )
    title, rejected = instance.name, instance.rejected(plan.nodes)
    if rejected:
        title += "\n" + textwrap.shorten(left_out(instance, rejected), 90, placeholder=" …")
    figure.suptitle(title, fontweight="bold")
    if mapped:
        _draw_map(axes["map"], instance, plan)
    _draw_time_lines(axes["time"], instance, plan)
    if "charge" in axes:
        axes["charge"].sharex(axes["time"])
        _draw_charge(axes["charge"], instance, plan)
    if "plugs" in axes:
        axes["plugs"].sharex(axes["time"])
        plugs.draw_use(axes["plugs"], instance, plan)
    axes[panels[-1]].set_xlabel("Time")
    if instance.clock is not None:
        clock = ticker.FuncFormatter(lambda time, _: format_time(instance, time)[:-3])
        axes["time"].xaxis.set_major_formatter(clock)
        hour = 3600 / instance.clock
        hours = np.ptp(axes["time"].get_xlim()) / hour
        step = np.ceil(hours / 8) if hours > 2 else 0.25
        axes["time"].xaxis.set_major_locator(ticker.MultipleLocator(step * hour))


def _colour(vehicle: int) -> str:
    return COLOURS[vehicle % len(COLOURS)]


def _draw_map(axes: Axes, instance: Instance, plan: Plan) -> None:
    assert instance.coordinates is not None
    places = instance.coordinates
    sparse = instance.n <= _MOST_LABELLED_REQUESTS
    for vehicle, nodes in enumerate(plan.nodes):
        colour = _colour(vehicle)
        axes.plot(*places[nodes].T, color=colour, linewidth=1.0 if sparse else 0.3, alpha=0.75)
        for marker, stops, fill in (
            ("^", instance.pickups, colour),
            ("v", instance.dropoffs, "white"),
        ):
            own = places[[node for node in nodes if node in stops]]
            axes.plot(
                *own.T, marker, color=colour, mfc=fill, markersize=6 if sparse else 2, zorder=3
            )
        if sparse:
            _draw_arrows(axes, places[nodes], colour)
    rejected = np.array(instance.rejected(plan.nodes), dtype=np.int64)
    if len(rejected):
        trips = places[np.column_stack([rejected, rejected + instance.n])]
        axes.add_collection(LineCollection(list(trips), colors=_FAINT, linewidths=0.6, ls="--"))
        axes.plot(
            *trips.reshape(-1, 2).T, "x", color=_FAINT, ms=6 if sparse else 2, label="Left out"
        )
    if sparse:
        _label_requests(axes, instance, places)
    depots = [vehicle.depot for vehicle in instance.vehicles] + list(instance.end_depots)
    axes.plot(*places[depots].T, "s", color=_INK, markersize=9, zorder=4, label="Depot")
    if instance.stations:
        stations = places[list(instance.stations)].T
        axes.plot(*stations, "D", color=_INK, mfc=_CHARGING, zorder=5, label="Station")
    axes.plot([], [], "^", color=_INK, label="Pickup")
    axes.plot([], [], "v", color=_INK, mfc="white", label="Drop-off")
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(visible=False)
    _legend_above(axes, axes.get_legend_handles_labels()[0])


def _label_requests(axes: Axes, instance: Instance, places: np.ndarray) -> None:
    names = defaultdict(list)
    for request in instance.pickups:
        for node in (request, instance.n + request):
            names[tuple(places[node])].append(request_name(instance, request))
    for place, here in names.items():
        label = textwrap.fill(", ".join(here), 22, max_lines=2, placeholder=" …")
        axes.annotate(label, place, (3.5, 3.5), textcoords="offset points", size=6.5)


def _draw_arrows(axes: Axes, points: np.ndarray, colour: str) -> None:
    head = {"arrowstyle": "-|>", "color": colour, "linewidth": 0, "mutation_scale": 9}
    for tail, tip in itertools.pairwise(points):
        if (tail != tip).any():
            leg = tip - tail
            axes.annotate("", tail + 0.56 * leg, tail + 0.5 * leg, arrowprops=head)


def _legend_above(axes: Axes, handles: list) -> None:
    spacing = {"handlelength": 1.4, "handletextpad": 0.5, "columnspacing": 1.2}
    axes.legend(handles=handles, loc="lower left", bbox_to_anchor=(0, 1), ncols=5, **spacing)


def _leaves(instance: Instance, stop: Stop) -> float:
    return stop.time + stop.charge + float(instance.service[stop.node])


def _arrives(instance: Instance, stop: Stop, following: Stop) -> float:
    """A vehicle is drawn as driving on at once, and waiting where it arrives."""
    return stop.time + stop.charge + float(instance.time(stop.node, following.node))


def _draw_time_lines(axes: Axes, instance: Instance, plan: Plan) -> None:
    waits = plugs.waits(instance, plan)
    for vehicle, route in enumerate(plan.routes):
        colour = _colour(vehicle)
        legs = list(itertools.pairwise(route))
        car = instance.vehicles[vehicle]
        for time in car.earliest, car.latest:
            if time is not None and instance.day[0] <= time <= instance.day[1]:
                axes.plot(time, vehicle, **_SHIFT)
        axes.hlines(vehicle, route[0].time, route[-1].time, colour, ":", linewidth=0.8)
        drives = [
            [(_leaves(instance, a), vehicle), (_arrives(instance, a, b), vehicle)] for a, b in legs
        ]
        axes.add_collection(LineCollection(drives, colors=colour, linewidths=2.2))
        aboard = np.cumsum(instance.load[[stop.node for stop in route]])
        height = 0.5 * aboard / max(1, instance.vehicles[vehicle].seats)
        times = [stop.time for stop in route]
        axes.fill_between(times, vehicle, vehicle - height, step="post", fc=colour, alpha=0.4)
        charges = [(stop.time, stop.charge) for stop in route if stop.charge > 0]
        axes.broken_barh(charges, (vehicle - 0.12, 0.24), fc=_CHARGING, ec=_INK, lw=0.5, zorder=3)
        axes.broken_barh(waits.get(vehicle, []), (vehicle - 0.12, 0.24), zorder=3, **_WAITING)
    fleet = range(len(plan.routes))
    if len(fleet) <= _MOST_LABELLED_VEHICLES:
        axes.set_yticks(fleet, [vehicle_name(instance, vehicle) for vehicle in fleet])
    axes.set(ylim=(len(fleet) - 0.6, -0.7), ylabel="Vehicle")
    axes.grid(axis="y", visible=False)
    handles = [
        Line2D([], [], color=_INK, linewidth=2.2, label="Driving"),
        Line2D([], [], color=_INK, linewidth=0.8, linestyle=":", label="Standing"),
        Patch(fc=_INK, alpha=0.3, label="Passengers aboard"),
        Patch(fc=_CHARGING, ec=_INK, linewidth=0.5, label="Charging"),
    ]
    shifts = [Line2D([], [], label="Shift", **_SHIFT)] * ("shifts" in instance.features)
    waiting = [Patch(label="Waiting for a plug", **_WAITING)] * bool(waits)
    _legend_above(axes, (handles if instance.stations else handles[:-1]) + waiting + shifts)


def charge_over_time(instance: Instance, vehicle: int, route: Sequence[Stop]) -> np.ndarray:
    """The corners of a vehicle's charge over time, as rows of (time, charge)."""
    car = instance.vehicles[vehicle]
    soc = car.start_soc
    corners = []
    for stop, following in itertools.pairwise(route):
        corners.append((stop.time, soc))
        if stop.charge > 0 and stop.node in instance.stations:
            charger = instance.charger(stop.node, car)
            full = min(car.battery, charger.after(soc, stop.charge))
            bends = (level for level, _ in charger.pieces if soc < level < full)
            corners += [(stop.time + charger.duration(soc, bend - soc), bend) for bend in bends]
            soc = full
        corners += [(stop.time + stop.charge, soc), (_leaves(instance, stop), soc)]
        soc -= float(instance.energy(stop.node, following.node))
        corners.append((_arrives(instance, stop, following), soc))
    return np.array([*corners, (route[-1].time, soc)])


def _draw_charge(axes: Axes, instance: Instance, plan: Plan) -> None:
    for vehicle, route in enumerate(plan.routes):
        axes.plot(*charge_over_time(instance, vehicle, route).T, lw=1.3, **line_style(vehicle))
    for level in {vehicle.end_soc for vehicle in instance.vehicles}:
        axes.axhline(level, color="#777777", linewidth=0.8)
    axes.annotate(
        "least charge at the end",
        (0, min(vehicle.end_soc for vehicle in instance.vehicles)),
        (4, 3),
        xycoords=axes.get_yaxis_transform(),
        textcoords="offset points",
        size=7.5,
        color="#555555",
    )
    axes.set(ylim=(0, 1.05 * max(car.battery for car in instance.vehicles)), ylabel="Charge")
