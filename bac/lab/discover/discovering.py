"""`bac.discover`: the classes of local cuts that a cut set leaves on some instances."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from statistics import fmean
from typing import Any

import attrs

from bac.errors import InputError, TooLargeError, UnsupportedError, solver_errors
from bac.io.output import guarding_inputs, note_input
from bac.io.reading import read
from bac.lab.discover.classes import CutClass
from bac.lab.discover.collecting import VIEWS, Collector, Occurrences, Subject
from bac.lab.discover.measuring import LOCAL, Gauge, KnownFamilies
from bac.lab.discover.writing import prepared_folder, write_folder
from bac.lab.refuting import PLAN_SECONDS, check_infeasible
from bac.lab.study.sources import plugin_sources
from bac.plugins.formulation import is_choice
from bac.plugins.plugin import Plugin
from bac.problem.instance import Instance
from bac.runtime.deadline import Deadline, Stopped
from bac.separators.local.search import require_requests
from bac.solving.entry import open_session
from bac.solving.resolver import Resolver
from bac.solving.result_html import visits_text
from bac.solving.second_opinions import best_value
from bac.solving.settings import Cuts, Settings
from bac.solving.solvers import solver_for

Instances = Instance | str | Path | Iterable[Instance | str | Path]

# Of the time that is left when each of these steps starts.
_SEARCH, _PLANS, _GAINS = 0.5, 0.25, 0.6


class Discovery(list[CutClass]):
    """The classes, best first. `notes` says what was cut short or passed over."""

    def __init__(self) -> None:
        self.notes: list[str] = []


class DiscoveryInterrupted(KeyboardInterrupt):
    """Ctrl-C ended discovery. `classes` has what was found, and its files are written."""

    def __init__(self, classes: Discovery) -> None:
        super().__init__()
        self.classes = classes


@guarding_inputs()
def discover(
    instances: Instances,
    out: str | Path | None = None,
    *,
    formulation: str = "iebf",
    cuts: Cuts = "all",
    requests: int = 4,
    plugins: Iterable[str | Path | Plugin] = (),
    parameters: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    progress: Callable[[str], object] | None = None,
) -> Discovery:
    """Find the classes of inequalities that `cuts` lacks, by separating local cuts after it.

    Args:
        instances: one or several, or their files.
        out: a folder for `index.html`, and for a plugin file for each class.
        cuts: the set to exhaust first, as in `solve`. Local cuts are left out of it.
        requests: how many requests a local cut may span, from 2 to 6.
        progress: called with a line of text at each step.
    """
    require_requests(requests, "--requests")
    given = Settings(
        formulation=formulation, cuts=cuts, plugins=plugins, root_only=True, views=VIEWS,
        parameters=parameters or {}, time_limit=time_limit,
    )  # fmt: skip
    resolver = single_model(given)
    settings = attrs.evolve(
        given, cuts=[*resolver.terms, f"-{LOCAL}"], plugins=resolver.registry.own
    )
    subjects = [Subject(instance) for instance in read_all(instances)]
    for name in (subject.instance.name for subject in subjects if subject.instance.optional):
        raise UnsupportedError(
            f"{name} has optional requests, and discovery's local cuts need every request served"
        )
    note_plugins(given)
    folder = None if out is None else prepared_folder(Path(out))
    classes = Discovery()
    with Deadline(time_limit) as deadline, solver_errors():
        _DiscoverySteps(classes, settings, deadline, progress or (lambda _: None)).run(
            subjects, requests
        )
    if folder is not None:
        names = [f"{s.instance.name} ({visits_text(s.instance.max_visits)})" for s in subjects]
        write_folder(
            folder, classes, notes=classes.notes, instances=names, requests=requests,
            formulation=formulation, cuts=",".join(resolver.terms),
        )  # fmt: skip
    if deadline.interrupted:
        raise DiscoveryInterrupted(classes)
    return classes


def single_model(settings: Settings) -> Resolver:
    resolver = Resolver(settings)
    if is_choice(resolver.formulation):
        raise InputError(f"'{settings.formulation}' is no single model; name a formulation")
    return resolver


def note_plugins(settings: Settings) -> None:
    """Plugin files, and the modules beside them that they import, are inputs."""
    for plugin in settings.plugins:
        for name in plugin_sources(Path(plugin), []) if isinstance(plugin, str | Path) else ():
            note_input(Path(str(plugin)).parent / name)


def read_all(instances: Instances) -> list[Instance]:
    listed = [instances] if isinstance(instances, Instance | str | Path) else list(instances)
    if not listed:
        raise InputError("name at least one instance")
    return [item if isinstance(item, Instance) else read(item) for item in listed]


@attrs.frozen
class _DiscoverySteps:
    classes: Discovery
    settings: Settings
    deadline: Deadline
    progress: Callable[[str], object]

    def run(self, subjects: list[Subject], requests: int) -> None:
        found: Occurrences = {}
        end = self.deadline.within(_SEARCH * self.deadline.remaining)
        for done, subject in enumerate(subjects):
            name = subject.instance.name
            self.progress(f"Separating on {name} ({done + 1} of {len(subjects)})")
            with self._share(end.remaining / (len(subjects) - done), f"The search on {name}") as d:
                self._collect(subject, Collector(subject, requests, found), d)
        by_count = sorted(found.items(), key=lambda item: (-len(item[1]), len(item[0].terms)))
        self.classes.extend(CutClass("draft", shape, [*seen.values()]) for shape, seen in by_count)
        if self.classes:
            self._measure([subject for subject in subjects if subject.point is not None])
            with self._share(self.deadline.remaining, "The comparison with the library") as share:
                self._compare(share)
        else:
            self.classes.notes.append(
                f"Nothing was found: no local cut on up to {requests} requests was violated."
            )
        for number, own in enumerate(self.classes, 1):
            own.name = f"class_{number}"

    @contextmanager
    def _share(self, seconds: float, step: str) -> Iterator[Deadline]:
        try:
            with self.deadline.within(seconds) as share:
                yield share
        except (Stopped, KeyboardInterrupt) as stop:
            if isinstance(stop, KeyboardInterrupt):
                self.deadline.interrupt()
            cause = "Ctrl-C" if self.deadline.interrupted else "the time limit"
            self.classes.notes.append(f"{step} was cut short by {cause}.")
        except TooLargeError as error:
            self.classes.notes.append(f"{step} was given up: {error}")

    def _collect(self, subject: Subject, collector: Collector, deadline: Deadline) -> None:
        deadline.check()
        cuts = [*(self.settings.cuts or ()), collector.separator]
        settings = attrs.evolve(self.settings, cuts=cuts)
        session = open_session(subject.instance, settings, collector, deadline)
        subject.views = tuple(sorted(session.context.selection.views))
        root = solver_for(session.model).cut_root(session).or_raise()
        deadline.check()
        name, notes = subject.instance.name, self.classes.notes
        if root.root_bound == math.inf:
            check_infeasible(subject.instance, self.settings, deadline)
            notes.append(f"{name} is infeasible.")
        elif root.detail or collector.exhausted:
            notes.append(f"On {name} cuts were left: {root.detail or 'too many rounds'}.")
        if collector.passed_over:
            notes.append(f"{collector.passed_over} cut(s) on {name} were too long to be classed.")

    def _measure(self, subjects: list[Subject]) -> None:
        gauges, end = [], self.deadline.within(_PLANS * self.deadline.remaining)
        for done, subject in enumerate(subjects):
            self.progress(f"Solving {subject.instance.name}, to know its gap")
            seconds = min(end.remaining / (len(subjects) - done), PLAN_SECONDS)
            with self._share(seconds, f"Solving {subject.instance.name}") as share:
                share.check()
                best = best_value(subject.instance, Resolver(self.settings), share)
                gauges.append(Gauge(subject, self.settings, best))
        with self._share(_GAINS * self.deadline.remaining, "Measuring the gains") as share:
            for done, own in enumerate(self.classes):
                self.progress(f"Measuring the gain of class {done + 1} of {len(self.classes)}")
                separator = own.separator
                shares = [gauge.gap_closed(separator, share) for gauge in gauges]
                known = [value for value in shares if value is not None]
                own.gap_closed = fmean(known) if known else None
        self.classes.sort(key=lambda c: 1 if c.gap_closed is None else -round(c.gap_closed, 6))

    def _compare(self, deadline: Deadline) -> None:
        libraries: dict[Subject, KnownFamilies] = {}
        for done, own in enumerate(self.classes):
            deadline.check()
            self.progress(f"Comparing class {done + 1} of {len(self.classes)} with the library")
            subject = own.example.subject
            if subject not in libraries:
                libraries[subject] = KnownFamilies(subject.instance, self.settings, deadline)
            own.families = libraries[subject].containing(own.shape, own.example)
