"""A result, for people."""

from collections.abc import Mapping
from typing import Any

from rich.console import Console

from bac.cli.display import number, table
from bac.problem.instance import Instance
from bac.problem.naming import format_time, left_out, node_name, vehicle_name
from bac.problem.plan import Stop
from bac.solving.result import Result
from bac.solving.result_html import visits_text
from bac.solving.strategy_text import strategy_line

_COUNTS = {
    "calls": "calls", "found": "found", "applied": "applied", "at root": "applied_at_root",
    "tight": "tight", "dual": "with_dual",
}  # fmt: skip
_MOST_VALUES, _MOST_IDLE = 6, 100


def print_result(output: Console, instance: Instance, result: Result) -> None:
    """The routes, the plugins' statistics, and last the verdict, where the eye ends up."""
    routes = dict(enumerate(result.routes or ()))
    busy = {v: r for v, r in routes.items() if any(stop.node in instance.pickups for stop in r)}
    shown = routes if len(routes) - len(busy) <= _MOST_IDLE else busy
    electric, stations = any(car.battery for car in instance.vehicles), set(instance.stations)
    for vehicle, route in shown.items():
        headers = (f"vehicle {vehicle_name(instance, vehicle)}", "time", "battery", "charges for")
        rows = [headers, *(_stop_row(instance, stop, electric, stations) for stop in route)]
        width = max(len(row[0]) for row in rows)
        # Not a Rich table, which takes seconds for the thousands of stops of a large plan.
        lines = [f"{a:<{width}}  {b:>9}  {c:>8}  {d:>11}".rstrip() for a, b, c, d in rows]
        output.out(lines[0], style="bold")
        output.out("\n".join(lines[1:]) + "\n")
    if hidden := len(routes) - len(shown):
        output.print(f"{hidden:,} vehicles serve no request; --csv and --json have their routes.")
    if any(statistics.calls for statistics in result.cuts.values()):
        counts = (
            (
                name, *(number(getattr(s, count), "d") for count in _COUNTS.values()),
                number(s.density, ".1%"), number(s.seconds),
            )
            for name, s in result.cuts.items()
        )  # fmt: skip
        output.print(table(("plugin", *_COUNTS, "density", "seconds"), counts), "")
    for name, extension in result.extensions.items():
        output.print(_extension(name, extension))
    output.print(strategy_line(result.strategy))
    output.print(_verdict(result), style="bold")
    if result.rejected:
        output.print(left_out(instance, result.rejected))
    if cost := sum(instance.vehicles[vehicle].cost for vehicle in busy):
        output.print(f"Vehicles in use: {len(busy)} of {len(routes)}, at a cost of {cost:,.2f}")
    if result.settings["root_only"]:
        bounds = f"LP bound {number(result.lp_bound)}, root bound {number(result.root_bound)}"
        output.print(bounds + (f" ({result.cutting_stopped})" if result.cutting_stopped else ""))
    if result.ceiling is not None:
        output.print(f"Ceiling {number(result.ceiling)}, the bound of the route relaxation")
    if result.stopped:
        output.print(f"Stopped early: {result.stopped}.")
    if (restriction := result.restriction) is not None:
        output.print(
            f"The model covers only plans with {restriction.problem}. For those the status is "
            f"{restriction.status}, with bound {number(restriction.bound)}."
        )
    for note in result.notes:
        output.print(f"Note: {note}.")


def _extension(name: str, extension: Mapping[str, Any]) -> str:
    values = [f"{name}[{key}] = {x:.6g}" for key, x in extension["variables"].items() if x]
    if len(values) > _MOST_VALUES:
        values[_MOST_VALUES:] = [f"and {len(values) - _MOST_VALUES} more that are not zero"]
    return ", ".join([f"{name} adds {number(extension['cost'])} to the objective", *values])


def _verdict(result: Result) -> str:
    figures = [f"{result.instance}: {result.status}"]
    if result.objective is not None:
        figures.append(f"objective {number(result.objective)}")
    if result.bound is not None and result.status != "optimal":
        figures.append(f"bound {number(result.bound)}")
        figures += [] if result.gap is None else [f"gap {result.gap:.2%}"]
    nodes = f"{result.nodes} node{'' if result.nodes == 1 else 's'}"
    cap = visits_text(result.settings["max_visits"])
    how = f"{cap}, {result.formulation}, fixing {'on' if result.fixing else 'off'}, {nodes}"
    return f"{', '.join(figures)} ({how}, {result.seconds:.2f} s)"


def _stop_row(
    instance: Instance, stop: Stop, electric: bool, stations: set[int]
) -> tuple[str, ...]:
    soc = number(stop.soc) if electric else ""
    charges = number(stop.charge) if stop.node in stations else ""
    return node_name(instance, stop.node), format_time(instance, stop.time), soc, charges
