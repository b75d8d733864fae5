"""`bac implies`: ask whether a family adds anything to a set."""

import os
from pathlib import Path
from typing import Annotated

import typer

from bac.cli import options


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A separator or rows plugin.")],
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="The set, less NAME itself.", show_default="all"),
    ] = None,
    plugin: options.PluginFiles = None,
    formulation: options.Formulation = "iebf",
    instance: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Search this instance alone. May be repeated."),
    ] = None,
    assignments: options.Assignments = None,
    save: Annotated[
        Path | None,
        typer.Option(metavar="POINT.json", help="For the point.", show_default="NAME-point.json"),
    ] = None,
    time_limit: options.TimeLimit = None,
    json_path: options.JsonPath = None,
) -> None:
    """Search for a point that satisfies the model and a set of cuts, and violates NAME."""
    from bac.cli.display import live_steps
    from bac.lab.discover.implying import implies
    from bac.lab.folders import numbered

    save = save or next(p for p in numbered(Path(f"{name}-point.json")) if not os.path.lexists(p))
    options.check_outputs(json_path, save)
    with live_steps() as progress:
        found = implies(
            name, by or "all", formulation=formulation, instances=instance or None,
            plugins=plugin or (), parameters=options.parse_assignments(assignments),
            save=save, time_limit=time_limit, progress=progress,
        )  # fmt: skip
    print(found)
    if json_path is not None:
        options.write_json(json_path, found.to_dict())
