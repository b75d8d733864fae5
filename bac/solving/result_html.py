"""A result in a notebook."""

from collections.abc import Mapping
from typing import Any

from bac.io import markup
from bac.problem.route import route_text
from bac.solving.strategy_text import strategy_line

_COUNTS = ("calls", "found", "applied", "applied_at_root", "tight", "with_dual", "density")


def visits_text(cap: int | None) -> str:
    """The cap on the fleet's visits to each station, as every result and report states it."""
    return "unlimited visits" if cap is None else f"at most {cap} visit{'s' * (cap != 1)} a station"


def result_html(result: Mapping[str, Any], gap: float | None) -> str:
    """From the fields of a `Result`, by name."""
    figures = {
        "objective": result["objective"],
        **({} if result["added_cost"] is None else {"added cost": result["added_cost"]}),
        "bound": result["bound"],
        "gap": None if gap is None else f"{gap:.2%}",
        "LP bound": result["lp_bound"],
        "root bound": result["root_bound"],
        **({} if result["cut_bound"] is None else {"cut bound": result["cut_bound"]}),
        "ceiling": result["ceiling"],
        "nodes": result["nodes"],
        "seconds": round(result["seconds"], 2),
    }
    remarks = [f"Stopped early: {result['stopped']}."] * bool(result["stopped"])
    if "max_visits" in result["settings"]:
        remarks.insert(0, f"With {visits_text(result['settings']['max_visits'])}.")
    if result["rejected"]:
        remarks.append(f"Requests left out: {', '.join(map(str, result['rejected']))}.")
    if result["strategy"]:
        remarks.append(f"{strategy_line(result['strategy'])}.")
    if (restriction := result["restriction"]) is not None:
        remarks.append(
            f"The model covers only plans with {restriction.problem}. "
            f"For those the status is {restriction.status}."
        )
    remarks += [f"Note: {note}." for note in result["notes"]]
    plugins = (
        (name, *(getattr(counts, field) for field in _COUNTS), round(counts.seconds, 3))
        for name, counts in result["cuts"].items()
    )
    routes = (
        f"vehicle {k}: {route_text(route)}" for k, route in enumerate(result["routes"] or (), 1)
    )
    return markup.card(
        f"{result['instance']}, {result['formulation']}: {result['status']}",
        markup.grid(list(figures), [list(figures.values())]),
        *map(markup.paragraph, remarks),
        markup.grid(["plugin", *(name.replace("_", " ") for name in _COUNTS), "seconds"], plugins),
        markup.folded("Routes, as node@time and +charging time", markup.verbatim(routes)),
    )
