"""`bac.compare`."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bac.engine.state import Progress
from bac.errors import InputError
from bac.lab.arguments import InstanceSource, listed
from bac.lab.compare import comparing
from bac.lab.report.cautions import warn
from bac.lab.study.cases import case_of, labelled
from bac.plugins.plugin import Plugin
from bac.problem.plan import Plan, Routes
from bac.solving.settings import Cuts, Settings, strategy_name


def compare(
    instances: InstanceSource | Iterable[InstanceSource],
    *,
    formulation: str | Plugin | Iterable[str | Plugin] | None = None,
    cuts: str | Plugin | Iterable[Cuts] | None = None,
    ablate: bool = False,
    plugins: Iterable[str | Path | Plugin] = (),
    strategy: str | None = None,
    plain: bool = False,
    root_only: bool = False,
    start: Plan | Routes | None = None,
    verify_cuts: Plan | Routes | None = None,
    time_limit: float | None = None,
    clock: str = "cpu",
    node_limit: int | None = None,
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
        plugins=plugins, strategy=strategy_name(strategy, plain), root_only=root_only,
        time_limit=time_limit, node_limit=node_limit, seed=seed, parameters=parameters or {},
        clock=clock,
    )  # fmt: skip
    arms = comparing.grid(base, formulation, cuts, ablate, cases.values())
    results = [
        list(comparing.compare(case.instance, arms, start, verify_cuts, progress))
        for case in cases.values()
    ]
    report = comparing.tabulated(cases, arms, results)
    warn(report.concerns)
    return report.results.runs
