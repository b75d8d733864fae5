"""What a study has done, is running and has left, on standard error."""

import datetime
import time
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from bac.lab.report.table import printable
from bac.lab.study.planning import Run, Schedule
from bac.lab.study.store import Record
from bac.solving.result import Result

_MOST_SHOWN = 12
_WAITING = "Waiting: the Dask scheduler has no worker. The study goes on when one joins."


def duration(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(seconds)))


def forecast(schedule: Schedule, runs: list[Run], jobs: int | None) -> str:
    limits = [run.setup.longest for run in runs]
    text = f"{len(schedule.runs) - len(runs):,} runs are stored, and {len(runs):,} to run."
    if runs:
        text += f" If all reach their time limit, that takes {duration(sum(limits))} on one core"
        if jobs and jobs > 1:
            # Graham's bound for jobs that start as soon as a core is free.
            text += f", or {duration((sum(limits) - max(limits)) / jobs + max(limits))} on {jobs}"
        text += "."
    return text


class Tally:
    """A line for each run that ends and, on a terminal, a live view below those lines."""

    def __init__(self, total: int, stored: int) -> None:
        self.failed = 0
        self._total = total
        self._done = stored
        self._began = time.monotonic()
        self._running: dict[str, tuple[str, float]] = {}
        self._waiting = False
        self._console = Console(stderr=True, highlight=False, force_jupyter=False)
        self._live = Live(self, console=self._console, transient=True, refresh_per_second=2)

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def wait_for_workers(self, waiting: bool) -> None:
        """Say when a cluster is left with no worker, and when it has one again."""
        if waiting != self._waiting:
            self._waiting = waiting
            line = _WAITING if waiting else "A worker has joined."
            self._console.print(Text(line), soft_wrap=True)

    def show(self, running: list[Run]) -> None:
        self._running = {
            run.key: self._running.get(run.key, (run.label, time.monotonic())) for run in running
        }

    def ended(self, run: Run, record: Record) -> None:
        self._running = {key: item for key, item in self._running.items() if key != run.key}
        if run.settings["task"] == "start":
            return
        self._done += 1
        self.failed += record["failure"] is not None
        line = f"[{self._done}/{self._total}] {run.label}: {_outcome(record)}"
        style = "red" if record["failure"] else ""
        self._console.print(Text(printable(line), style), soft_wrap=True)

    def __rich__(self) -> Table:
        now, running = time.monotonic(), list(self._running.values())
        counts = (
            f"{self._done - self.failed} done, {self.failed} failed, {len(running)} running, "
            f"{max(0, self._total - self._done - len(running))} left, {duration(now - self._began)}"
        )
        view = Table.grid(padding=(0, 1))
        view.add_column(justify="right")
        view.add_column(no_wrap=True)
        view.add_row(ProgressBar(self._total, self._done, width=16), Text(counts, "bold"))
        for label, since in running[:_MOST_SHOWN]:
            view.add_row(Text(f"{now - since:.0f} s", "dim"), Text(printable(label)))
        return view


def _outcome(record: Record) -> str:
    if problem := record["failure"]:
        return f"failed ({problem['kind']}): {problem['message']}"
    result = record["result"]
    if Result.from_dict(result).failed:
        return f"its proof failed: {'; '.join(result['notes']) or result['stopped']}"
    if record["settings"]["task"] == "sizes":
        return "counted"
    seconds = result["cpu_seconds" if record["settings"]["clock"] == "cpu" else "seconds"]
    if record["settings"]["root_only"] and result["root_bound"] is not None:
        return f"root bound {result['root_bound']:.2f} in {seconds:.2f} s"
    value = "" if result["objective"] is None else f" {result['objective']:.2f}"
    return f"{result['status']}{value} in {seconds:.2f} s"
