"""`bac.implies`: the search for a point that satisfies a model and a set, and violates a family."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from bac.engine.cut_rows import MIN_VIOLATION, CutRow
from bac.engine.plugin_instance import PluginInstance
from bac.errors import InputError, PluginError, UnsupportedError, solver_errors
from bac.io.output import check_writable, guarding_inputs
from bac.io.reading import read
from bac.lab.audit.instances import standard_instance
from bac.lab.audit.points import perturbed_points, stray_points
from bac.lab.discover.discovering import Instances, note_plugins, read_all, single_model
from bac.lab.discover.measuring import LOCAL
from bac.lab.discover.probing import CLEARLY, Probe, violated
from bac.lab.inspection.point_files import save_point
from bac.lab.refuting import check_infeasible
from bac.plugins.expressions import Cut
from bac.plugins.plugin import Plugin
from bac.plugins.point import Point
from bac.problem.instance import Instance
from bac.runtime.deadline import Deadline, Stopped
from bac.solving.entry import open_session
from bac.solving.resolver import Resolver
from bac.solving.settings import Cuts, Settings

FORMAT = 1

_KINDS = ("separator", "rows")
_TINY, _BUNDLED = 42, ("small", "village", "suburb", "town")
_CUTS_AN_INSTANCE = 12
# On one instance: to exhaust the set at the LP's optimum, and then for all cuts of a family.
_FIRST_ROUNDS, _ROUNDS = 400, 60


@attrs.define(repr=False)
class Implication:
    """Whether the family `name` adds to the set `by`.

    Attributes:
        instances, cuts: on how many instances it made cuts, and how many of those were tried.
        undecided: how many more were given up, as the set's separators went on for too long.
        implied_by: for each family of the set, on how many of those cuts the proof rested on it.
            The formulation's name counts the cuts that its rows imply alone.
        point, cut: a point that satisfies the model and the set, and the family's cut there.
        path: where the point is saved.
    """

    name: str
    by: list[str]
    formulation: str
    instances: int = 0
    cuts: int = 0
    undecided: int = 0
    implied_by: dict[str, int] = attrs.field(factory=dict)
    point: Point | None = None
    cut: Cut | None = None
    path: Path | None = None
    notes: list[str] = attrs.field(factory=list)

    @property
    def status(self) -> str:
        """`stronger`; `implied`, on all that was tried; or `untested`."""
        return "stronger" if self.point is not None else "implied" if self.cuts else "untested"

    def __repr__(self) -> str:
        rest = f"{self.formulation} with {','.join(self.by)}"
        if self.point is not None and self.cut is not None:
            lines = [
                f"On {self.point.instance.source.name}, a point of {rest} violates this cut by "
                f"{self.cut.violation:.4g}:",
                f"  {self.cut}",
                *([f"The point is in {self.path}, for bac.load_point."] if self.path else []),
            ]
        elif self.cuts:
            lines = [
                f"No point of {rest} violates any of {self.cuts} cuts on {self.instances} "
                "instance(s).",
                f"They follow from: {self._reasons()}.",
                "That is evidence, and no proof: other instances may tell otherwise.",
            ]
        else:
            lines = ["None of its cuts could be tried, so nothing is known."]
        if self.undecided and self.point is None:
            lines.append(f"For {self.undecided} more cut(s) the set could not be exhausted.")
        return "\n".join([f"{self.name}: {self.status}", *lines, *self.notes])

    def _reasons(self) -> str:
        ranked = sorted(self.implied_by.items(), key=lambda item: (-item[1], item[0]))
        alone = {self.formulation: f"the rows of {self.formulation} alone"}
        return ", ".join(f"{alone.get(name, name)} ({count})" for name, count in ranked)

    def to_dict(self) -> dict[str, Any]:
        facts = ("name", "by", "formulation", "status", "instances", "cuts", "undecided", "notes")
        return {
            "format": FORMAT,
            **{name: getattr(self, name) for name in facts},
            "implied_by": dict(self.implied_by),
            "point": self.path and str(self.path),
            "instance": self.point and self.point.instance.source.name,
            "cut": None if self.cut is None else repr(self.cut),
            "violation": None if self.cut is None else self.cut.violation,
        }


@guarding_inputs()
def implies(
    separator: Plugin | str,
    by: Cuts = "all",
    *,
    formulation: str = "iebf",
    instances: Instances | None = None,
    plugins: Iterable[str | Path | Plugin] = (),
    parameters: Mapping[str, Any] | None = None,
    save: str | Path | None = None,
    time_limit: float | None = None,
    progress: Callable[[str], object] | None = None,
) -> Implication:
    """Seek a point of the model that the set `by` cannot cut off, and `separator` can.

    Args:
        separator: a separator or `rows` plugin, or its name. It is left out of `by`.
        instances: by default, tiny seeded ones and then the smaller bundled ones.
        save: a file for the point, if one is found.
    """
    files = (plugins,) if isinstance(plugins, str | Path | Plugin) else tuple(plugins)
    given = Settings(
        formulation=formulation, cuts=by, root_only=True, time_limit=time_limit,
        plugins=files if isinstance(separator, str) else (*files, separator),
        parameters=parameters or {},
    )  # fmt: skip
    resolver = single_model(given)
    name = separator if isinstance(separator, str) else separator.name
    if name in resolver.registry.set_names:
        raise InputError(f"'{name}' is a set; name one separator, and give sets to --by")
    # Local cuts that had spent their budget would seem to accept any point.
    modes = next(found.members for found in resolver.registry.sets if found.name == LOCAL)
    settings = attrs.evolve(
        given, cuts=[*resolver.terms, name], plugins=resolver.registry.own,
        parameters={**{f"{mode}.max_work": math.inf for mode in modes}, **given.parameters},
    )  # fmt: skip
    for plugin in Resolver(settings).select(resolver.formulation).plugins:
        if plugin.kind == "scip" or (plugin.name == name and plugin.kind not in _KINDS):
            raise InputError(f"'{plugin.name}' is no separator or rows plugin, as implies needs")
    note_plugins(given)
    check_writable(save)
    found = Implication(name, resolver.terms, formulation)
    chosen = None if instances is None else read_all(instances)
    with Deadline(time_limit) as deadline, solver_errors():
        try:
            search([found], chosen, settings, deadline, progress)
        except Stopped:
            found.notes.append("The time limit cut the search short.")
    if deadline.interrupted:
        raise KeyboardInterrupt
    if found.point is not None and save is not None:
        found.path = Path(save)
        save_point(found.point, save, formulation=formulation, violates=repr(found.cut))
    return found


def search(
    questions: Sequence[Implication],
    instances: Sequence[Instance] | None,
    settings: Settings,
    deadline: Deadline,
    progress: Callable[[str], object] | None = None,
) -> None:
    """Answer the questions. The set is all of the cuts in `settings` that none is about."""
    asked, refusals = {question.name for question in questions}, []
    chosen = instances or [*map(standard_instance, range(_TINY)), *map(read, _BUNDLED)]
    for done, instance in enumerate(chosen):
        if not (waiting := [question for question in questions if question.point is None]):
            return
        if progress is not None:
            progress(f"Searching {instance.name} ({done + 1} of {len(chosen)})")
        try:
            session = open_session(instance, settings, deadline=deadline)
        except UnsupportedError as error:
            refusals.append(error)
            continue
        if names := ", ".join(plugin.name for plugin in session.context.selection.left_out):
            for question in waiting:
                question.notes.append(f"On {instance.name} the set was without {names}.")
        probe = Probe(session)
        if not session.context.instance.unservable:
            _search_model(waiting, asked, probe, settings)
    if len(refusals) == len(chosen):
        raise refusals[0]
    for question in questions if instances else ():
        question.notes += map(str, refusals)


def _search_model(
    questions: Sequence[Implication], asked: set[str], probe: Probe, settings: Settings
) -> None:
    session, rng = probe.session, np.random.default_rng(0)
    running = {r.plugin.name: r for kind in _KINDS for r in session.of_kind(kind)}
    others = [r for r in session.of_kind("separator") if r.plugin.name not in asked]
    probe.add([cut for cut in session.upfront if cut.family not in asked])
    probe.rounds = _FIRST_ROUNDS
    if (cheapest := probe.settled(others)) is None and probe.rounds >= 0:
        # A set that leaves no point would seem to imply anything.
        check_infeasible(session.context.instance.source, settings, session.deadline)
        return
    points = [] if cheapest is None else [cheapest]
    points += chain(perturbed_points(session, rng), stray_points(session, rng))
    for question in questions:
        family, before = running[question.name], question.cuts
        probe.rounds = _ROUNDS
        for cut in _candidates(probe, family, points, rng):
            at_once = cheapest is not None and violated([cut], cheapest, CLEARLY)
            values = cheapest if at_once else probe.settled(others, cut)
            if values is None:
                question.cuts += probe.rounds >= 0
                question.undecided += probe.rounds < 0
                if probe.rounds >= 0 and probe.feasible:
                    for name in probe.binding() or [question.formulation]:
                        question.implied_by[name] = question.implied_by.get(name, 0) + 1
                continue
            # The family's own search should find the point too, so that a user can replay it.
            own = [cut] if family.plugin.kind == "rows" else probe.cuts(family, values)
            entries = session.entries(values)
            question.cuts += 1
            question.point = session.point(None, entries)
            question.cut = max(own or [cut], key=lambda cut: cut.efficacy).as_cut(entries)
            if own:
                break
        question.instances += question.cuts > before


def _candidates(
    probe: Probe, family: PluginInstance, points: Sequence[np.ndarray], rng: np.random.Generator
) -> Iterator[CutRow]:
    """Some of the family's cuts at these points; first one that the first point violates."""
    session = probe.session
    cuts = [cut for cut in session.upfront if cut.family == family.plugin.name]
    for values in points if family.plugin.kind == "separator" else ():
        try:
            cuts += probe.cuts(family, values)
        except PluginError:
            # A separator may rely on the model's rows, so it may fail where they do not hold.
            if session.program.rows.violations(values).max(initial=0) < MIN_VIOLATION:
                raise
    distinct = list({cut.key: cut for cut in cuts}.values())
    yield from violated(distinct, points[0], CLEARLY)[:1] if points else ()
    yield from (distinct[at] for at in rng.permutation(len(distinct))[:_CUTS_AN_INSTANCE])
