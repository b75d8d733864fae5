"""One plugin, on one model of one instance."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import attrs
import numpy as np

from bac.engine.cut_rows import MIN_VIOLATION
from bac.engine.duals import DualSolution
from bac.errors import BacError, PluginError, TooLargeError
from bac.lab.audit import points
from bac.lab.audit.plans import Limits, PlanTable, enumerated
from bac.lab.audit.strength import Face, face_of
from bac.lab.inspection.recording import Recording
from bac.plugins.expressions import Cut
from bac.plugins.plugin import Plugin
from bac.plugins.point import Point
from bac.problem.checker import check
from bac.problem.instance import Instance
from bac.problem.plan import Plan
from bac.problem.tolerance import FEASIBILITY
from bac.solving.settings import Settings

UP_FRONT = "up front"
POINT_KINDS = ROOT, TREE, PERTURBED, STRAY = "root", "tree", "perturbed", "stray"
_NARROW_GAPS = (0.02, 0.06, 0.15)


@attrs.frozen
class Counterexample:
    """A cut, and a feasible plan that it removes.

    Attributes:
        activity: the value of the cut's terms at the plan.
        values: those terms' entries at the plan, by their names.
        point, origin: where the plugin made the cut, and what kind of point that was.
        settings: those of the model; with `instance` they repeat the finding.
    """

    instance: Instance
    cut: Cut
    plan: Plan
    activity: float
    values: dict[str, float]
    point: Point
    origin: str
    settings: Settings


@attrs.define
class Trial:
    """What came of it. Cuts count only if the instance has plans to test them against.

    Attributes:
        points: how many of each kind the plugin saw.
        cuts: the distinct cuts that it yielded.
        fired: those that their point violated, by the kind of point; all those made up front.
        plans, missing: the feasible plans that the cuts were tested on, and those the model lacks.
        unread: the views that have no value on a plan, if cuts on them were left out.
    """

    points: Counter[str] = attrs.field(factory=Counter)
    cuts: int = 0
    fired: Counter[str] = attrs.field(factory=Counter)
    plans: int = 0
    missing: int = 0
    unread: set[str] = attrs.field(factory=set)
    faces: list[Face] = attrs.field(factory=list)
    counterexample: Counterexample | None = None


@attrs.define
class _Yielded:
    cut: Cut
    point: Point
    origin: str
    fired: bool


def run_trial(
    instance: Instance, plugin: Plugin, settings: Settings, limits: Limits, faces: int = 0
) -> Trial:
    """Collect the plugin's cuts, test each on every plan, and measure the faces of a few."""
    recording, trial = Recording(instance, settings), Trial()
    session = recording.session
    if len(session.program) > limits.columns:
        raise TooLargeError(f"the model of {instance.name} has over {limits.columns} variables")
    if session.context.instance.unservable:
        return trial
    rng = np.random.default_rng(settings.seed)
    yielded = _collect(recording, plugin, rng, trial.points)
    unread = set(session.space.entries_of(session.reader.unread).tolist())
    if any(unread.intersection(item.cut.coefficients) for item in yielded):
        trial.unread = set(session.reader.unread)
        yielded = [item for item in yielded if unread.isdisjoint(item.cut.coefficients)]
    if not yielded or not (choices := enumerated(instance, limits)):
        return trial
    table = PlanTable(session.reader, choices)
    trial.plans, trial.missing = len(table), table.missing
    if not len(table):
        return trial
    trial.cuts = len(yielded)
    fired = [item for item in yielded if item.fired]
    trial.fired.update(item.origin for item in fired)
    for item in sorted(yielded, key=lambda item: len(item.cut.coefficients)):
        if counterexample := _refute(item, table, instance, settings):
            trial.counterexample = counterexample
            return trial
    for index in rng.permutation(len(fired))[:faces]:
        cut = fired[index].cut
        views = {view for view, _ in cut.terms}
        if (
            views
            and not cut.is_local
            and (face := face_of(table, *next(_sides(cut, table)), views))
        ):
            trial.faces.append(face)
    return trial


def _collect(
    recording: Recording, plugin: Plugin, rng: np.random.Generator, seen: Counter[str]
) -> list[_Yielded]:
    distinct: dict[object, _Yielded] = {}
    for origin, count in _show_points(recording, plugin, rng):
        seen[origin] += count
        for call in (call for call in recording.calls if call.plugin == plugin.name):
            for cut in call.cuts:
                size = max(map(abs, cut.coefficients.values()), default=0.0)
                violated = cut.violation > MIN_VIOLATION * max(1.0, size)
                fired = violated or ((origin == UP_FRONT or plugin.fixes) and size > 0)
                node = call.point if cut.is_local else None
                key = frozenset(cut.coefficients.items()), cut.lower, cut.upper, node
                if key not in distinct or fired > distinct[key].fired:
                    distinct[key] = _Yielded(cut, call.point, origin, fired)
        recording.calls.clear()
    return list(distinct.values())


def _show_points(
    recording: Recording, plugin: Plugin, rng: np.random.Generator
) -> Iterator[tuple[str, int]]:
    """Run the plugin, and after each batch of points give their kind and number."""
    session = recording.session
    if plugin.kind == "rows":
        yield UP_FRONT, len(session.upfront)
        return
    recording.cut_root()
    yield ROOT, len(recording.rounds)
    # A generator of its own, so that the points do not depend on what a local cut reads.
    node_rng = rng.spawn(1)[0]

    def show(
        values: np.ndarray,
        depth: int = 0,
        bounds: np.ndarray | None = None,
        duals: DualSolution | None = None,
    ) -> None:
        lower, upper = points.bounds_around(session, values, node_rng) if bounds is None else bounds
        value = session.program.model_objective(session.program.cost @ values)
        # Fixings need a narrow gap, and their mistakes show in a wide one.
        gaps = [node_rng.uniform(0.0, 0.6), *(_NARROW_GAPS if plugin.fixes else ())]
        for gap in gaps:
            read = None if duals is None else lambda: duals
            session.show(values, depth, lambda: (lower, upper), value * (1 + gap), read)

    for node in points.tree_points(session, rng):
        show(*node)
        yield TREE, 1
    for values in points.perturbed_points(session, rng):
        show(values)
        yield PERTURBED, 1
    for values in points.stray_points(session, rng):
        # A separator may rely on the model's rows, so it may fail where they do not hold.
        with suppress(PluginError):
            show(values)
        yield STRAY, 1


def _sides(cut: Cut, table: PlanTable) -> Iterator[tuple[np.ndarray, float]]:
    """The cut as one or two inequalities `weights @ x <= limit`, with weights of at most 1."""
    weights = np.zeros(table.space.size)
    weights[list(cut.coefficients)] = list(cut.coefficients.values())
    size = np.abs(weights).max(initial=0.0) or 1.0
    if cut.upper < np.inf:
        yield weights / size, cut.upper / size
    if cut.lower > -np.inf:
        yield -weights / size, -cut.lower / size


def _refute(
    item: _Yielded, table: PlanTable, instance: Instance, settings: Settings
) -> Counterexample | None:
    cut, subtree = item.cut, item.point.subtree if item.cut.is_local else None
    for weights, limit in _sides(cut, table):
        worst = table.exceeding(weights, limit + FEASIBILITY * max(1.0, abs(limit)), subtree)
        if worst is None:
            continue
        if violations := check(instance, worst.plan).violations:
            raise BacError(
                f"the audit made an infeasible plan for {instance.name}: {violations[0]}"
            )
        values = {}
        for entry in sorted(entry for entry, c in cut.coefficients.items() if c):
            view, key = table.space.describe(entry)
            values[f"{view}{list(key)}"] = float(worst.values[entry])
        activity = float(sum(c * worst.values[entry] for entry, c in cut.coefficients.items()))
        return Counterexample(
            instance, cut, worst.plan, activity, values, item.point, item.origin, settings
        )
    return None
