"""Arguments and options that several commands share."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bac.errors import InputError

if TYPE_CHECKING:
    from bac.problem.instance import Instance
    from bac.problem.plan import Plan, Routes


def _problem(*names: str, help: str, metavar: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="Problem")


File = Annotated[
    str, typer.Argument(metavar="FILE", help="An instance file, or the name of a bundled example.")
]
Gamma = Annotated[
    float | None,
    _problem("--gamma", metavar="G", help="The share of the battery left at the end of a route."),
]
MaxVisits = Annotated[
    int | None,
    _problem("--max-visits", metavar="N", help="The cap on the fleet's visits to each station."),
]
BatteryScale = Annotated[
    float | None, _problem("--battery-scale", metavar="S", help="Multiply the battery by S.")
]
Unit = Annotated[
    float | None, _problem("--unit", metavar="U", help="Round time and energy to U minutes.")
]
Weights = Annotated[
    str | None,
    _problem("--weights", metavar="W1,W2", help="The weights of travel and of excess ride time."),
]
Formulation = Annotated[
    str, typer.Option("--formulation", metavar="NAME", help="The model; see `bac list`.")
]
Cuts = Annotated[
    list[str] | None,
    typer.Option("--cuts", metavar="A,B", help="Separators and sets; -NAME leaves one out."),
]
PluginFiles = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE.py", help="Load your own plugins. May be repeated."),
]
Plain = Annotated[
    bool, typer.Option("--plain", help="The baseline: the paper's rows on default SCIP.")
]
RootOnly = Annotated[
    bool, typer.Option("--root-only", help="Run only the root cutting loop, with no other help.")
]
Start = Annotated[
    Path | None, typer.Option("--start", metavar="PLAN.json", help="A plan to start from.")
]
VerifyCuts = Annotated[
    Path | None,
    typer.Option(
        "--verify-cuts", metavar="PLAN.json", help="Stop at the first cut that removes this plan."
    ),
]
TimeLimit = Annotated[
    float | None, typer.Option("--time-limit", metavar="S", help="Seconds for a whole run.")
]
Seed = Annotated[
    int, typer.Option("--seed", metavar="N", help="Seeds all choices, and permutes the model.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="A parameter, as in fork.max_length=4, engine.fixing=off or scip.limits/nodes=100.",
    ),
]
JsonPath = Annotated[
    str | None, typer.Option("--json", metavar="PATH|-", help="Write JSON; - is standard output.")
]


def read_instance(
    file: str,
    gamma: float | None,
    max_visits: int | None,
    battery_scale: float | None,
    unit: float | None,
    weights: str | None,
    note: Callable[[str], object] | None = None,
) -> "Instance":
    """The instance that `FILE` and the problem options describe."""
    from bac.io.reading import read

    return read(
        file,
        gamma=gamma,
        max_visits=max_visits,
        battery_scale=battery_scale,
        unit=unit,
        weights=None if weights is None else parse_weights(weights),
        note=note,
    )


def read_plan(path: Path | None, instance: "Instance") -> "Plan | Routes | None":
    from bac.io import plans

    return None if path is None else plans.read_plan(path, instance)


def parse_assignments(assignments: list[str] | None) -> dict[str, str]:
    """The values of `--set` by name, still as text."""
    parameters = {}
    for assignment in assignments or ():
        name, equals, value = assignment.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--set {assignment}: expected NAME=VALUE, as in fork.max_length=4")
        parameters[name.strip()] = value.strip()
    return parameters


def check_outputs(*paths: str | Path | None) -> None:
    """Fail before any work is done if one of the outputs could not be written."""
    from bac.io.output import check_writable

    for path in paths:
        if path is not None and path != "-":
            check_writable(Path(path))


def write_json(path: str, content: object) -> None:
    """Write to `path`, or to standard output for `-`."""
    from bac.io.output import write_atomically

    text = json.dumps(content, indent=1, allow_nan=False) + "\n"
    if path == "-":
        sys.stdout.write(text)
    else:
        write_atomically(Path(path), text)


def parse_weights(text: str) -> tuple[float, float]:
    try:
        travel, excess = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--weights {text}: expected two numbers, as in 0.75,0.25") from None
    return travel, excess
