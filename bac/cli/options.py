"""Arguments and options that several commands share."""

import functools
import inspect
import json
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import asdict, dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bac.cli import streams
from bac.errors import InputError
from bac.io.output import check_writable, guarding_inputs, note_input, write_atomically

if TYPE_CHECKING:
    from bac.problem.instance import Instance
    from bac.problem.plan import Plan, Routes
    from bac.solving.settings import Settings


def _problem(metavar: str, help: str) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Problem")


File = Annotated[
    str, typer.Argument(metavar="FILE", help="An instance file, or the name of a bundled example.")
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
Strategy = Annotated[
    str | None,
    typer.Option(
        "--strategy",
        metavar="NAME",
        help="tuned (the default); textbook: the whole LP, one root, nothing fixed; or plain.",
    ),
]
NodeLimit = Annotated[
    int | None, typer.Option("--node-limit", metavar="N", help="Nodes for a whole run.")
]
RootOnly = Annotated[
    bool, typer.Option("--root-only", help="Run only the root cutting loop, with no other help.")
]
Start = Annotated[
    Path | None, typer.Option("--start", metavar="PLAN.json", help="A plan to start from.")
]
TimeLimit = Annotated[
    float | None, typer.Option("--time-limit", metavar="S", help="Seconds for a whole run.")
]
Clock = Annotated[
    str | None,
    typer.Option(
        "--clock",
        metavar="cpu|wall",
        help="What limits and statistics count: by default wall in solve, and cpu in comparisons.",
    ),
]
Seed = Annotated[
    int, typer.Option("--seed", metavar="N", help="Seeds all choices, and permutes the model.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="A parameter, as in fork.max_length=4, engine.fixing=on or scip.limits/gap=0.01.",
    ),
]
JsonPath = Annotated[
    str | None, typer.Option("--json", metavar="PATH|-", help="Write JSON; - is standard output.")
]


@dataclass(frozen=True)
class ProblemOptions:
    """The options that vary an instance, named as the arguments of `bac.read` are."""

    gamma: Annotated[
        float | None, _problem("G", "The share of the battery left at the end of a route.")
    ] = None
    max_visits: Annotated[
        int | None, _problem("N", "The cap on the fleet's visits to each station.")
    ] = None
    battery_scale: Annotated[float | None, _problem("S", "Multiply the battery by S.")] = None
    unit: Annotated[float | None, _problem("U", "Round time and energy to U minutes.")] = None
    rounding: Annotated[
        str | None, _problem("nearest|paper", "How --unit rounds; paper is as in its tables.")
    ] = None
    widen: Annotated[
        int | None, _problem("K", "Close each stop's window 5K later, with K thirds more seats.")
    ] = None
    max_duration: Annotated[
        float | None, _problem("D", "The longest route, from depot to depot.")
    ] = None
    vehicle_cost: Annotated[
        float | None, _problem("C", "The cost of each vehicle that serves a request.")
    ] = None
    penalty: Annotated[
        float | None, _problem("P", "Any request may be left out, at this cost.")
    ] = None
    charge_curve: Annotated[
        str | None,
        _problem(
            "S:F,S:F", "From share S of the battery on, charge at F times the rate; or linear."
        ),
    ] = None
    plugs: Annotated[
        str | None, _problem("N", "The visits that each station holds at one time; or unlimited.")
    ] = None
    weights: Annotated[
        str | None, _problem("W1,W2", "The weights of travel and of excess ride time.")
    ] = None

    def read(self, file: str, note: Callable[[str], object] | None = None) -> "Instance":
        """The instance that `FILE` and these options describe."""
        from bac.io.reading import read

        weights = None if self.weights is None else parse_weights(self.weights)
        given: dict[str, Any] = asdict(self) | {"weights": weights}
        return read(file, **given, note=note)


@dataclass(frozen=True)
class RunOptions:
    """The options of a solve, other than its formulation and cuts."""

    plugin: PluginFiles = None
    strategy: Strategy = None
    plain: Plain = False
    root_only: RootOnly = False
    start: Start = None
    verify_cuts: Annotated[
        Path | None,
        typer.Option(metavar="PLAN.json", help="Stop at the first cut that removes this plan."),
    ] = None
    time_limit: TimeLimit = None
    clock: Clock = None
    node_limit: NodeLimit = None
    seed: Seed = 0
    assignments: Assignments = None

    def settings(self, usual_clock: str = "wall", **others: Any) -> "Settings":
        from bac.solving.settings import Settings, strategy_name

        return Settings(
            plugins=self.plugin or (), strategy=strategy_name(self.strategy, self.plain),
            root_only=self.root_only, time_limit=self.time_limit, node_limit=self.node_limit,
            clock=usual_clock if self.clock is None else self.clock, seed=self.seed,
            parameters=parse_assignments(self.assignments), **others,
        )  # fmt: skip

    def plans(self, instance: "Instance") -> "tuple[Plan | Routes | None, Plan | Routes | None]":
        """The plans of `--start` and `--verify-cuts`."""
        from bac.io.plans import read_plan

        paths = self.start, self.verify_cuts
        start, verified = (None if path is None else read_plan(path, instance) for path in paths)
        return start, verified


@dataclass(frozen=True)
class ModelOptions:
    """The options of a command that builds one model, and does not solve it."""

    formulation: Formulation = "iebf"
    cuts: Cuts = None
    plugin: PluginFiles = None
    strategy: Strategy = None
    plain: Plain = False
    assignments: Assignments = None

    def settings(self) -> "Settings":
        run = RunOptions(
            plugin=self.plugin,
            strategy=self.strategy,
            plain=self.plain,
            assignments=self.assignments,
        )
        return run.settings(formulation=self.formulation, cuts=self.cuts)


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it: with each dataclass among its parameters as its fields.

    Its inputs are guarded, and `--json -` has standard output to itself.
    """
    own = inspect.signature(command).parameters
    groups = {
        name: inspect.signature(own[name].annotation).parameters
        for name, parameter in own.items()
        if is_dataclass(parameter.annotation)
    }

    @functools.wraps(command)
    @guarding_inputs()
    def call(**values: Any) -> None:
        for path in values.get("plugin") or ():
            note_input(path)
        for name, fields in groups.items():
            values[name] = own[name].annotation(**{field: values.pop(field) for field in fields})
        with streams.json_alone() if values.get("json_path") == "-" else nullcontext():
            command(**values)

    flat = [each for name in own for each in groups.get(name, {name: own[name]}).values()]
    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])
    call.__signature__ = signature  # type: ignore[attr-defined]
    return call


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
    """Fail before any work is done unless all of a command's outputs can be written."""
    check_writable(*(path for path in paths if path != "-"))


def write_json(path: str, content: object) -> None:
    """Write to `path`, or to standard output for `-`."""
    text = json.dumps(content, indent=1, allow_nan=False) + "\n"
    if path == "-":
        streams.held_json.append(text)
    else:
        write_atomically(Path(path), text)


def parse_weights(text: str) -> tuple[float, float]:
    try:
        travel, excess = map(float, text.split(","))
    except ValueError:
        raise InputError(f"--weights {text}: expected two numbers, as in 0.75,0.25") from None
    return travel, excess
