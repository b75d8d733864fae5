"""Formulations by cut sets, run in this process as one block of a study."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs

from bac.engine.state import Progress
from bac.errors import InputError
from bac.lab.arguments import listed, spelled
from bac.lab.compare.fairness import common_start
from bac.lab.report.cautions import cautions
from bac.lab.report.contents import Contents, alerts
from bac.lab.report.results import results_of
from bac.lab.study.arms import described, require_honoured, settled
from bac.lab.study.cases import Case
from bac.lab.study.definition import Arm
from bac.lab.study.planning import index_of_block
from bac.lab.study.worker import circumstances
from bac.problem.instance import Instance
from bac.problem.plan import Plan, Routes
from bac.runtime.clocks import counting
from bac.solving.entry import Interrupted, run, run_as_arm
from bac.solving.resolver import Resolver
from bac.solving.result import Result
from bac.solving.settings import Settings

# With --root-only no run finds plans, so one more solve looks for the best, for at most this long.
_BEST_KNOWN_SECONDS = 60.0

Arms = Sequence[tuple[Arm, Settings]]


def grid(
    base: Settings, formulations: Any, cut_sets: Any, ablate: bool, cases: Iterable[Case] = ()
) -> Arms:
    """Each formulation with each set, by name or as plugins. Then come the control arms."""
    own = list(base.plugins)
    usual = ["default"] if ablate else ["none"] if base.plain else ["none", "default"]
    models = spelled(listed("rebf,iebf" if formulations is None else formulations), own)
    sets = [spelled(each, own) for each in listed(usual if cut_sets is None else cut_sets)]
    if not sets:
        raise InputError("there is no cut set to compare; 'none' is the empty one")
    arms = [
        Arm(
            name=model if ablate else f"{model} [{cuts}]", task="solve", formulation=model,
            cuts=cuts, strategy=base.strategy, node_limit=base.node_limit,
            clock=base.clock, root_only=base.root_only, parameters=base.parameters,
            ablate=ablate, time_limit=math.inf if base.time_limit is None else base.time_limit,
        )
        for model in dict.fromkeys(map(str.strip, models.split(",")))
        for cuts in dict.fromkeys(sets)
    ]  # fmt: skip
    require_honoured(fair := settled(arms, own, True, cases))
    return [(arm, attrs.evolve(each, seed=base.seed)) for arm, each in fair]


def compare(
    instance: Instance,
    arms: Arms,
    start: Plan | Routes | None = None,
    verify_cuts: Plan | Routes | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Iterator[Result]:
    """The result of each arm, all from one start plan. Ctrl-C ends it after that run's result."""
    _, first = arms[0]
    if start is None and first.root_only:
        limit = min(first.time_limit or _BEST_KNOWN_SECONDS, _BEST_KNOWN_SECONDS)
        best = attrs.evolve(Resolver(first).problem_settings(limit), clock=first.clock)
        start = run(instance, best, progress=progress).plan
    elif start is None:
        with counting(first.clock):
            start = common_start(instance, first.time_limit)
    for _, settings in arms:
        try:
            yield run_as_arm(
                instance, settings, start, verify_cuts=verify_cuts, ceiling=True, progress=progress
            )
        except Interrupted as interrupt:
            yield interrupt.result
            raise


def tabulated(
    cases: Mapping[str, Case], arms: Arms, results: Sequence[Sequence[Result]]
) -> Contents:
    """The results of each case as a study's runs, with the warnings and alerts of its report."""
    entries, records = [], {}
    for row, own in enumerate(results):
        for column, result in enumerate(own):
            entries.append([row, column, result.settings["seed"], key := f"{row}-{column}"])
            records[key] = {"result": result.to_dict(), "failure": None, **circumstances()}
    descriptions = [described(*arm, cases.values()) for arm in arms]
    block = index_of_block("compare", cases, descriptions, entries)
    table = results_of({"blocks": [block]}, records.get)
    return Contents(table, cautions(table), alerts(table), [])
