"""`bac export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bac.cli import options


def command(
    file: options.File,
    model: Annotated[Path, typer.Argument(metavar="MODEL.mps", help="An .mps, .lp or .cip file.")],
    gamma: options.Gamma = None,
    max_visits: options.MaxVisits = None,
    battery_scale: options.BatteryScale = None,
    unit: options.Unit = None,
    weights: options.Weights = None,
    formulation: options.Formulation = "iebf",
    cuts: options.Cuts = None,
    plugin: options.PluginFiles = None,
    plain: options.Plain = False,
    assignments: options.Assignments = None,
) -> None:
    """Write a model, with its up-front rows, for another solver."""
    options.check_outputs(model)
    instance = options.read_instance(file, gamma, max_visits, battery_scale, unit, weights)

    from bac.solving.export import export
    from bac.solving.settings import Settings

    settings = Settings(
        formulation=formulation, cuts=cuts, plugins=plugin or (), plain=plain,
        parameters=options.parse_assignments(assignments),
    )  # fmt: skip
    for caveat in export(instance, settings, model):
        print(f"warning: {caveat}", file=sys.stderr)
    print(f"wrote {model}")
