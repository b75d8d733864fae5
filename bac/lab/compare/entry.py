"""`bac.compare`."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bac.engine.record import Progress
from bac.errors import InputError
from bac.lab.arguments import InstanceSource, listed
from bac.lab.compare import comparing
from bac.lab.compare.fairness import extras
from bac.lab.report.cautions import cautions, warn
from bac.lab.report.results import Results, results_of
from bac.lab.study.cases import Case, case_of, labelled
from bac.lab.study.setups import families
from bac.lab.study.worker import circumstances
from bac.plugins.plugin import Plugin
from bac.problem.plan import Plan, Routes
from bac.solving.result import Result
from bac.solving.settings import Cuts, Resolver, Settings


def compare(
    instances: InstanceSource | Iterable[InstanceSource],
    *,
    formulation: str | Plugin | Iterable[str | Plugin] | None = None,
    cuts: str | Plugin | Iterable[Cuts] | None = None,
    ablate: bool = False,
    plugins: Iterable[str | Path | Plugin] = (),
    plain: bool = False,
    root_only: bool = False,
    start: Plan | Routes | None = None,
    verify_cuts: Plan | Routes | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    parameters: Mapping[str, Any] | None = None,
    progress: Callable[[Progress], None] | None = None,
    **problem: Any,
) -> pd.DataFrame:
    """Run each formulation with each cut set, as `bac compare` does, in this process.

    Returns the DataFrame of `bac.load_study`. Runs that contradict each other raise a warning.

    Args:
        instances: instances, files or examples' names.
        formulation: by default REBF and IEBF.
        cuts: the cut sets, as in `["none", "default", ["default", mine]]`.
        ablate: add each family of a set alone, and all but each.
        plugins: files or plugins. Lazy constraints and extensions hold in every run, and the rest
            where named.
        problem: the options of `bac.read`. The other arguments are those of `bac.solve`.
    """
    sources = listed(instances)
    if not sources:
        raise InputError("there is no instance to compare on")
    if len(sources) > 1 and (start is not None or verify_cuts is not None):
        raise InputError("`start` and `verify_cuts` are plans of one instance; give only that one")
    given = {name: value for name, value in problem.items() if value is not None}
    cases = labelled(case_of(source, given) for source in sources)
    base = Settings(
        plugins=plugins, plain=plain, root_only=root_only, time_limit=time_limit, seed=seed,
        parameters=parameters or {},
    )  # fmt: skip
    runs = comparing.grid(base, formulation, cuts, ablate)
    results = [
        list(comparing.compare(case.instance, runs, start, verify_cuts, progress))
        for case in cases.values()
    ]
    table = tabulated(cases, runs, results)
    conflicts = [line for own in results for line in comparing.disagreements(own)]
    warn(conflicts + cautions(table))
    return table.runs


def tabulated(
    cases: Mapping[str, Case], runs: Sequence[Settings], results: Sequence[Sequence[Result]]
) -> Results:
    """The results of each case, as those of a study with one block."""
    arms = [_arm(settings) for settings in runs]
    entries, records = [], {}
    for row, own in enumerate(results):
        for column, result in enumerate(own):
            entries.append([row, column, runs[column].seed, key := f"{row}-{column}"])
            records[key] = {"result": result.to_dict(), "failure": None, **circumstances()}
    block = {"name": "compare", "baseline": arms[0]["name"], "published": None, "arms": arms}
    block["cases"] = [{"case": label, **case.facts} for label, case in cases.items()]
    return results_of({"blocks": [block | {"runs": entries}]}, records.get)


def _arm(settings: Settings) -> dict[str, Any]:
    cuts = ",".join(map(str, settings.cuts or ()))
    control = f" + {settings.control}" if settings.control else ""
    return {
        "name": f"{settings.formulation} [{cuts}]{control}",
        "task": "solve",
        "formulation": settings.formulation,
        "cuts": cuts,
        "plain": settings.plain,
        "root_only": settings.root_only,
        "parameters": dict(settings.parameters),
        "time_limit": math.inf if settings.time_limit is None else settings.time_limit,
        "families": families(Resolver(settings)),
        "extras": ", ".join(extras(settings)),
        "control": settings.control or "",
    }
