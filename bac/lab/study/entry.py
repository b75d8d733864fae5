"""`bac.study`."""

import os
import sys
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from bac.errors import InputError
from bac.io import values as keys
from bac.lab.arguments import listed
from bac.lab.report.cautions import warn
from bac.lab.report.contents import Contents, contents
from bac.lab.report.results import read_results
from bac.lab.study import executors
from bac.lab.study.definition import read_study
from bac.lab.study.planning import Schedule, plan
from bac.lab.study.progress import Tally, forecast
from bac.lab.study.running import outstanding, run_all
from bac.lab.study.sources import find_study
from bac.lab.study.store import Store


def study(
    definition: str | os.PathLike[str] | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    data: str | Path | None = None,
    blocks: str | Iterable[str] = (),
    **overrides: Any,
) -> pd.DataFrame:
    """Run what `out` still lacks of a study, as `bac study` does.

    Returns the DataFrame of `bac.load_study`. Failed runs and contradictions raise a warning.

    Args:
        definition: a study file, a bundled study's name, or a dictionary with a file's keys. That
            may hold instances and plugins in place of their names.
        out: the folder for the results. Without one, they are not kept.
        jobs: runs at a time; by default one, or all that a cluster can take.
        scheduler: the address of a Dask scheduler.
        data: a further folder of instance files; by default `BAC_DATA`.
        blocks: the names of those to run; by default all.
        overrides: keys that replace the study's own at every level. `plugins` adds to its own.
    """
    if not isinstance(definition, str | os.PathLike | Mapping):
        raise InputError(f"expected a study file or a dictionary, not {keys.quoted(definition)}")
    with keys.located("jobs"):
        jobs = None if jobs is None else keys.whole(jobs, least=1)
    source = definition if isinstance(definition, Mapping) else find_study(Path(definition))
    data = data or os.environ.get("BAC_DATA")
    schedule = plan(read_study(source, overrides), Path(data) if data else None, listed(blocks))
    with tempfile.TemporaryDirectory() if out is None else nullcontext(out) as folder:
        report, _ = carry_out(schedule, Path(folder), jobs, scheduler)
    warn(report.concerns)
    return report.results.runs


def carry_out(
    schedule: Schedule, out: Path, jobs: int | None, scheduler: str | None
) -> tuple[Contents, int]:
    """The study's report once its outstanding runs have ended, and how many of those failed."""
    store = Store(out)
    place = executors.cluster(scheduler, jobs) if scheduler else executors.local(jobs or 1)
    with store.locked(), place as executor:
        runs = outstanding(schedule, store)
        store.write_index(schedule.index)
        print(forecast(schedule, runs, jobs), file=sys.stderr)
        with Tally(len(schedule.runs), len(schedule.runs) - len(runs)) as progress:
            run_all(runs, store, executor, progress)
    return contents(read_results(out)), progress.failed
