"""The outcome of a solve, and its stored form."""

from collections.abc import Mapping
from typing import Any, Literal, Self

import attrs

from bac.engine.ledger import PluginStatistics
from bac.errors import InputError
from bac.problem.plan import Plan, Stop
from bac.solving.result_html import result_html

FORMAT = 1

START_UNUSED = "the start plan was not used, as "
"""How the note begins that gives the reason."""

Status = Literal["optimal", "feasible", "infeasible", "unknown", "approximate"]


@attrs.frozen
class Restriction:
    """What was proven for a narrower `problem` than the one posed."""

    problem: str
    status: Status
    bound: float | None


@attrs.frozen(kw_only=True)
class Result:
    """The outcome of one solve. A value that is not known is None.

    Attributes:
        status: `optimal` and `infeasible` are proven for the problem as it was posed.
        objective, added_cost: the plan's value, and the part of it that extensions add.
        extensions: for each, its `cost` and the values of its `variables`.
        bound: no plan is cheaper.
        lp_bound, root_bound: the model's bare relaxation, and its bound after the root.
        cut_bound: that of the whole LP with the cuts alone; from `--root-only`, or a comparison.
        cut_bound_stopped: the limit that cut the search for it short, so that it may be too low.
        ceiling: the route relaxation's bound; about as far as cuts on single routes can go.
        rounds: for each round at the root, its `bound`, `seconds` and the `cuts` before it.
        seconds, cpu_seconds: wall and CPU time of the whole solve, without `startup_seconds`.
            The times of its parts are on `settings["clock"]`.
        startup_seconds: importing plugins and loading or compiling kernels, once a process.
        network: the counts of events, event arcs and fragments.
        model: the counts of rows, columns and nonzeros, before any cut.
        cuts: the statistics of each plugin that was switched on.
        routes: one for each vehicle.
        rejected: the requests that the routes leave out, at their penalty.
        stopped: why the run ended early: `time limit`, `interrupted`, and so on.
        cutting_stopped: why the root got no more cuts: `no violated cut`, and so on.
        strategy: its `name`, every resolved choice, and what each was `changed_by`.
        fixing: whether reduced-cost fixing by the route relaxation was on.
        refuted: whether a cut or bound contradicted a checked plan; `notes` says which.
        restriction: set where the model covers only some of the plans.
        schedulable: for an `approximate` result, whether its routes fit the true data.
        phases: the seconds of each phase.
        callback_seconds: the engine's own time in callbacks from SCIP, without the plugins'.
        trace: (seconds, objective, bound) as they improved.
    """

    status: Status
    formulation: str
    instance: str
    objective: float | None = None
    added_cost: float | None = None
    extensions: Mapping[str, Mapping[str, Any]] = attrs.field(factory=dict, repr=False)
    bound: float | None = None
    lp_bound: float | None = None
    root_bound: float | None = None
    cut_bound: float | None = None
    cut_bound_stopped: str | None = None
    nodes: int = 0
    seconds: float = 0.0
    startup_seconds: float = 0.0
    cpu_seconds: float | None = None
    lp_iterations: int | None = None
    ceiling: float | None = None
    rounds: tuple[Mapping[str, Any], ...] = attrs.field(default=(), repr=False)
    network: Mapping[str, int | None] = attrs.field(factory=dict)
    model: Mapping[str, int] = attrs.field(factory=dict)
    cuts: Mapping[str, PluginStatistics] = attrs.field(factory=dict)
    routes: tuple[tuple[Stop, ...], ...] | None = attrs.field(default=None, repr=False)
    rejected: tuple[int, ...] = ()
    stopped: str | None = None
    refuted: bool = False
    cutting_stopped: str | None = None
    strategy: Mapping[str, Any] = attrs.field(factory=dict, repr=False)
    fixing: bool = False
    restriction: Restriction | None = None
    schedulable: bool | None = None
    notes: tuple[str, ...] = ()
    phases: Mapping[str, float] = attrs.field(factory=dict, repr=False)
    callback_seconds: float = attrs.field(default=0.0, repr=False)
    trace: tuple[tuple[float, float | None, float | None], ...] = attrs.field(
        default=(), repr=False
    )
    settings: Mapping[str, Any] = attrs.field(factory=dict, repr=False)
    versions: Mapping[str, str] = attrs.field(factory=dict, repr=False)

    @property
    def plan(self) -> Plan | None:
        return None if self.routes is None else Plan(self.routes)

    @property
    def failed(self) -> bool:
        """Whether the run was refuted, or the solver failed. It then proves nothing."""
        return self.refuted or self.stopped == "solver error"

    @property
    def gap(self) -> float | None:
        """(objective - bound) / abs(objective)."""
        return relative_gap(self.objective, self.bound)

    def _repr_html_(self) -> str:
        return result_html(attrs.asdict(self, recurse=False), self.gap)

    def to_dict(self) -> dict[str, Any]:
        """The result in the form that `--json` writes."""
        stored = {"format": FORMAT, **_plain(attrs.asdict(self))}
        # Results from before the ledger have no CPU time, and go back as they came.
        for name, counts in stored["cuts"].items() if self.cpu_seconds is None else ():
            stored["cuts"][name] = {key: n for key, n in counts.items() if n is not None}
        return stored

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        if stored.get("format") != FORMAT:
            raise InputError(
                f"this result has format {stored.get('format')!r}, and this version of bac "
                f"reads format {FORMAT}"
            )
        fields = {name: stored[name] for name in attrs.fields_dict(cls) if name in stored}
        fields["cuts"] = {name: PluginStatistics(**s) for name, s in stored.get("cuts", {}).items()}
        fields.setdefault(
            "fixing", stored.get("settings", {}).get("levers", {}).get("fixing", False)
        )
        fields["rounds"] = tuple(stored.get("rounds", ()))
        fields["rejected"] = tuple(stored.get("rejected", ()))
        fields["notes"] = tuple(stored.get("notes", ()))
        fields["trace"] = tuple(tuple(entry) for entry in stored.get("trace", ()))
        if stored.get("routes") is not None:
            fields["routes"] = tuple(tuple(Stop(**s) for s in route) for route in stored["routes"])
        if stored.get("restriction") is not None:
            fields["restriction"] = Restriction(**stored["restriction"])
        return cls(**fields)


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    # At an objective of zero, a lower bound is one that extensions have made negative.
    size = abs(objective) or abs(min(bound, 0.0))
    return max(0.0, objective - bound) / size if size else 0.0


def _plain(value: Any) -> Any:
    """`value` as it would come back from JSON: lists for tuples, and no NumPy scalars."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return value.item() if hasattr(value, "item") else value
