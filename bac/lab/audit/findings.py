"""What an audit found, and how it reads."""

from collections import Counter
from collections.abc import Iterator, Sequence
from statistics import mean
from typing import Any, Literal

import attrs

from bac.io import markup
from bac.lab.audit.strength import Face
from bac.lab.audit.trial import POINT_KINDS, STRAY, UP_FRONT, Counterexample, Trial
from bac.plugins.notation import entry_name
from bac.problem.naming import node_kind
from bac.problem.numbering import depots_and_stations
from bac.problem.route import route_text

Status = Literal["passed", "failed", "untested"]

_MOST_TERMS = 12


@attrs.frozen
class Strength:
    """A sample of the cuts, each measured in the space of the views that it uses.

    Attributes:
        measured: the size of the sample.
        supporting: how many are tight at some feasible plan.
        facets, equations: how many define a facet, and how many are tight at every plan.
        tight: the mean share of the plans at which a cut is tight.
        dimension, polytope: the mean dimension of the face (-1 if empty), and of the polytope.
    """

    measured: int
    supporting: int
    facets: int
    equations: int
    tight: float
    dimension: float
    polytope: float

    @classmethod
    def of(cls, faces: Sequence[Face]) -> "Strength | None":
        if not faces:
            return None
        return cls(
            measured=len(faces),
            supporting=sum(face.dimension >= 0 for face in faces),
            facets=sum(0 <= face.dimension == face.polytope - 1 for face in faces),
            equations=sum(face.dimension == face.polytope for face in faces),
            tight=mean(face.tight for face in faces),
            dimension=mean(face.dimension for face in faces),
            polytope=mean(face.polytope for face in faces),
        )

    def __str__(self) -> str:
        return (
            f"of {self.measured} cuts measured, {self.supporting} are tight at some plan, "
            f"{self.facets} define facets and {self.equations} are tight at all plans; on average "
            f"a cut is tight at {self.tight:.0%} of the plans, and its face has dimension "
            f"{self.dimension:.1f} of {self.polytope:.1f}"
        )


@attrs.define
class FormulationAudit:
    """One plugin on one formulation.

    Attributes:
        instances: how many it ran on.
        points: how many it saw, by kind.
        cuts: the distinct cuts that were tested.
        fired: those that their point violated, by the kind of point; all those made up front.
        plans: the feasible plans that the cuts were tested on.
        missing_plans: feasible plans that the model lacks, such as those beyond its restriction.
        unread: views with no value on a plan, whose cuts could not be tested.
        refusal: why the formulation did not take an instance that the user gave.
    """

    formulation: str
    instances: int = 0
    points: Counter[str] = attrs.field(factory=Counter)
    cuts: int = 0
    fired: Counter[str] = attrs.field(factory=Counter)
    plans: int = 0
    missing_plans: int = 0
    unread: set[str] = attrs.field(factory=set)
    refusal: str | None = None
    faces: list[Face] = attrs.field(factory=list, repr=False)
    counterexample: Counterexample | None = attrs.field(default=None, repr=False)

    @property
    def status(self) -> Status:
        if self.counterexample is not None:
            return "failed"
        return "passed" if self.fired else "untested"

    @property
    def strength(self) -> Strength | None:
        return None if self.counterexample else Strength.of(self.faces)

    def add(self, trial: Trial) -> None:
        self.instances += 1
        self.points += trial.points
        self.cuts += trial.cuts
        self.fired += trial.fired
        self.plans += trial.plans
        self.missing_plans += trial.missing
        self.unread |= trial.unread
        self.faces += trial.faces

    def lines(self) -> Iterator[str]:
        head = f"{self.formulation}: {self.status}."
        if self.counterexample is not None:
            yield f"{head} A cut removes a feasible plan."
            yield from (f"  {line}" for line in _explained(self.counterexample))
            return
        if self.refusal and not self.instances:
            yield f"{head} {self.refusal}"
            return
        left_out = (
            f"Cuts on {', '.join(sorted(self.unread))} were left out: give that view a reading "
            "with `model.define`."
        )
        if self.unread and not self.fired:
            yield f"{head} {left_out}"
            return
        if not self.fired:
            yield (
                f"{head} No violated cut at {self.points.total():,} points of "
                f"{self.instances} instances."
            )
            return
        yield f"{head} {self.cuts:,} cuts on {self.plans:,} plans; {self.instances} instances."
        if UP_FRONT not in self.fired:
            kinds = ", ".join(f"{kind} {self.fired[kind]:,}" for kind in POINT_KINDS)
            yield f"  violated cuts by kind of point: {kinds}"
        if set(self.fired) == {STRAY}:
            yield "  it fired only outside the LP, so the model's rows may imply these cuts"
        if self.unread:
            yield f"  {left_out}"
        if self.missing_plans:
            yield f"  {self.missing_plans:,} more feasible plans are not in the model"
        if self.strength is not None:
            yield f"  {self.strength}"


@attrs.frozen
class Audit:
    """One plugin on each formulation. It is true only if it passed."""

    plugin: str
    formulations: tuple[FormulationAudit, ...]

    @property
    def status(self) -> Status:
        """`untested` if no formulation made the plugin yield a violated cut."""
        statuses = {part.status for part in self.formulations}
        return (
            "failed" if "failed" in statuses else "passed" if "passed" in statuses else "untested"
        )

    @property
    def counterexample(self) -> Counterexample | None:
        return next(
            (part.counterexample for part in self.formulations if part.counterexample), None
        )

    def __bool__(self) -> bool:
        return self.status == "passed"

    def __str__(self) -> str:
        lines = [f"  {line}" for part in self.formulations for line in part.lines()]
        return "\n".join([f"{self.plugin}: {self.status.upper()}", *lines])

    def _repr_html_(self) -> str:
        """The findings in full are folded away only if it passed."""
        heads = ("formulation", "status", "instances", "cuts", "violated", "plans")
        counts = (
            (p.formulation, p.status, p.instances, p.cuts, p.fired.total(), p.plans)
            for p in self.formulations
        )
        findings = markup.verbatim(line for part in self.formulations for line in part.lines())
        return markup.card(
            f"{self.plugin}: {self.status}",
            markup.grid(heads, counts),
            markup.folded("Findings", findings) if self else findings,
        )

    def to_dict(self) -> dict[str, Any]:
        """The form that `--json` writes."""
        counts = ("formulation", "status", "instances", "points", "cuts", "fired", "plans")
        parts = [
            {name: getattr(part, name) for name in (*counts, "missing_plans")}
            | {"unread_views": sorted(part.unread)}
            | {"strength": part.strength and attrs.asdict(part.strength)}
            | {
                "invalid_cut": None
                if part.counterexample is None
                else repr(part.counterexample.cut)
            }
            for part in self.formulations
        ]
        return {"format": 1, "plugin": self.plugin, "status": self.status, "formulations": parts}


def _explained(found: Counterexample) -> Iterator[str]:
    instance = found.instance
    entries = sorted(entry for entry, c in found.cut.coefficients.items() if c)
    used = [
        f"{entry_name(found.cut._space, entry)} = {value:.6g}"
        for entry, value in zip(entries, found.values.values(), strict=True)
        if abs(value) > 1e-9
    ]
    where = "up front" if found.origin == UP_FRONT else f"at a {found.origin} point"
    yield f"cut, made {where}: {found.cut}"
    subtree = found.point.subtree
    if found.cut.is_local:
        yield "the cut is local, and the plan lies within the bounds of its node"
    elif "bounds" in vars(subtree) or subtree.read_incumbent:
        yield "the separator read the node's bounds or the incumbent; is the cut meant `.local()`?"
    yield f"at the plan its left side is {found.activity:.6g}: " + (
        ", ".join(used[:_MOST_TERMS]) + ", ..." * (len(used) > _MOST_TERMS) or "all terms are 0"
    )
    yield f"plan, as node@time and +charging time (request i is i -> i+{instance.n}):"
    for vehicle, route in enumerate(found.plan.routes, start=1):
        yield f"  vehicle {vehicle}: {route_text(route)}"
    if rejected := instance.rejected(found.plan.nodes):
        yield (
            f"the plan leaves out request {', '.join(map(str, rejected))}; write the cut with "
            "`served`, or do not declare `optional_requests=True`"
        )
    others = sorted(depots_and_stations(instance))
    loads = instance.load[1 : instance.n + 1].tolist()
    seats = " or ".join(map(str, sorted({vehicle.seats for vehicle in instance.vehicles})))
    yield (
        f"instance: {instance.n} request(s) with loads {loads}, "
        f"{seats} seat(s); " + ", ".join(f"{node_kind(instance, node)} {node}" for node in others)
    )
