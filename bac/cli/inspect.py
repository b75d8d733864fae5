"""`bac inspect`: look at a fractional point, or at the size of the networks."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bac.cli import options
from bac.errors import InputError

if TYPE_CHECKING:
    from bac.lab.inspection.inspecting import Inspection
    from bac.problem.instance import Instance

_INFEASIBLE = 3
_LISTED_LEGS = 12


def command(
    file: options.File,
    problem: options.ProblemOptions,
    building: options.ModelOptions,
    round: Annotated[
        int | None,
        typer.Option(metavar="N", help="Stop after N cutting rounds.", show_default="all rounds"),
    ] = None,
    separator: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Show its violated cuts. It is left out of `default`."),
    ] = None,
    top: Annotated[int, typer.Option(metavar="N", min=0, help="How many cuts to show.")] = 3,
    latex: Annotated[bool, typer.Option("--latex", help="Print the cuts as LaTeX.")] = False,
    save: Annotated[
        Path | None, typer.Option(metavar="POINT.json", help="Save the point for bac.load_point.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Draw the point: .png, .pdf or .svg.")
    ] = None,
    everything: Annotated[
        bool, typer.Option("--everything", help="Draw all legs, on a map and a time line.")
    ] = False,
    sizes: Annotated[
        bool, typer.Option("--sizes", help="Only count fragments, events and event arcs.")
    ] = False,
    json_path: options.JsonPath = None,
) -> None:
    """Show, draw or save the LP point after a cutting round at the root."""
    if sizes and (save or plot or separator or round is not None):
        raise InputError(
            "--sizes solves no LP, so it takes no --save, --plot, --round or --separator"
        )
    if latex and separator is None:
        raise InputError("--latex prints the cuts of a separator; name one with --separator")
    if everything and plot is None:
        raise InputError("--everything says what to draw; name the picture with --plot")
    options.check_outputs(save, json_path, plot)
    if plot is not None:
        from bac.lab.drawing.plans import check_plot_path

        check_plot_path(plot)
    instance = problem.read(file)
    if sizes:
        _show_sizes(instance, json_path)
        return

    from bac.lab.inspection.inspecting import inspect

    settings = building.settings()
    if (inspection := inspect(instance, settings, round, separator)) is None:
        print(f"{instance.name} is infeasible: its LP has no point.", file=sys.stderr)
        raise typer.Exit(_INFEASIBLE)
    if round is not None and inspection.point.round < round:
        print(f"warning: cutting ended after {inspection.point.round} round(s)", file=sys.stderr)
    _show_point(inspection, top, latex, json_path)
    _write(inspection, save, plot, top, everything)


def _show_sizes(instance: "Instance", json_path: str | None) -> None:
    from bac.lab.inspection.sizes import network_sizes

    counts = network_sizes(instance)
    if json_path is not None:
        options.write_json(json_path, {"format": 1, "instance": instance.name, **counts})
    if json_path != "-":
        listed = ", ".join(f"{count} {name.replace('_', ' ')}" for name, count in counts.items())
        print(f"{instance.name}: {listed}")


def _show_point(inspection: "Inspection", top: int, latex: bool, json_path: str | None) -> None:
    legs = sorted(inspection.point.graph.edges(data="weight"))
    fractional = [leg for leg in legs if 1e-6 < leg[2] % 1 < 1 - 1e-6]
    if json_path is not None:
        cuts = [
            {"cut": repr(cut), "text": cut.text(), "violation": cut.violation}
            | ({"latex": cut.latex()} if latex else {})
            for cut in inspection.cuts
        ]
        facts = {"round": inspection.point.round, "bound": inspection.bound}
        options.write_json(json_path, {"format": 1, **facts, "legs": legs, "cuts": cuts})
    if json_path == "-":
        return
    print(inspection.title)
    print(f"{len(legs)} legs in use, {len(fractional)} of them fractional")
    if fractional:
        listed = (f"{i}->{j} {flow:.2f}" for i, j, flow in fractional[:_LISTED_LEGS])
        print(f"  {', '.join(listed)}{', ...' * (len(fractional) > _LISTED_LEGS)}")
    if inspection.separator is not None:
        print(f"{inspection.separator}: {len(inspection.cuts)} violated cut(s)")
        for cut in inspection.cuts[:top]:
            shown = f"\\[ {cut.latex()} \\]" if latex else cut.text()
            print(f"  by {cut.violation:.4g}: {shown}")


def _write(
    inspection: "Inspection", save: Path | None, plot: Path | None, top: int, everything: bool
) -> None:
    if save is not None:
        from bac.lab.inspection.point_files import save_point

        facts = {"formulation": inspection.formulation, "bound": inspection.bound}
        save_point(inspection.point, save, **facts)
        print(f"wrote {save}", file=sys.stderr)
    if plot is not None:
        from bac.lab.drawing.points import draw_point

        marked = inspection.cuts[:top]
        title = inspection.title + f"\nwith cuts of {inspection.separator}" * bool(marked)
        draw_point(inspection.point, plot, marked, title, everything)
        print(f"wrote {plot}", file=sys.stderr)
