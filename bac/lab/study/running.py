"""Running what a study's folder still lacks."""

from collections import defaultdict, deque
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import Any

from bac.errors import BacError
from bac.lab.study.executors import Executor
from bac.lab.study.isolation import failure
from bac.lab.study.planning import Run, Schedule
from bac.lab.study.progress import Tally
from bac.lab.study.store import Record, Store, succeeded

_CHECK_SLOTS_SECONDS = 2.0


def outstanding(schedule: Schedule, store: Store) -> list[Run]:
    """The runs that are missing, failed or changed."""
    return [run for run in schedule.runs if not succeeded(store.read(run.key))]


def run_all(runs: list[Run], store: Store, executor: Executor, progress: Tally) -> None:
    """Store each run as it ends. A common start plan is found before the runs that need it."""
    queue = _Queue(runs, store)
    running: dict[Future[Record], Run] = {}
    while queue.ready or running:
        slots = executor.slots()
        # With no worker, one job still goes out: an adaptive cluster starts none without it.
        while queue.ready and len(running) < max(1, slots):
            run = queue.ready.popleft()
            running[executor.submit(queue.job(run))] = run
        progress.wait_for_workers(slots == 0)
        progress.show(list(running.values()) if slots else [])
        for future in wait(running, _CHECK_SLOTS_SECONDS, FIRST_COMPLETED).done:
            run = running.pop(future)
            for ended, outcome in queue.settle(run, _outcome(future)):
                record = ended.describe() | outcome
                store.write(ended.key, record)
                progress.ended(ended, record)


def _outcome(future: "Future[Record]") -> Record:
    try:
        return future.result()
    except CancelledError:
        raise BacError("lost the Dask scheduler; finished runs are kept") from None
    except Exception as error:  # such as a job that took its workers with it
        return {"result": None, "failure": failure("lost", f"{type(error).__name__}: {error}")}


class _Queue:
    def __init__(self, runs: list[Run], store: Store) -> None:
        self.ready: deque[Run] = deque()
        self._plans: dict[str, Any] = {}
        self._waiting: dict[str, list[Run]] = defaultdict(list)
        for run in runs:
            start = run.start
            if start and start.key not in self._plans and start.key not in self._waiting:
                if (stored := store.read(start.key)) and succeeded(stored):
                    self._plans[start.key] = stored["result"]["routes"]
                else:
                    self.ready.append(start)
            if start and start.key not in self._plans:
                self._waiting[start.key].append(run)
            else:
                self.ready.append(run)

    def job(self, run: Run) -> dict[str, Any]:
        job = run.job()
        return job | {"start": self._plans[run.start.key]} if run.start else job

    def settle(self, run: Run, record: Record) -> list[tuple[Run, Record]]:
        """All that ends with `run`: if a start plan fails, so do the runs that wait for it."""
        waiting = self._waiting.pop(run.key, [])
        if problem := record["failure"]:
            cause = problem | {"message": f"its start plan failed: {problem['message']}"}
            return [(run, record), *((each, record | {"failure": cause}) for each in waiting)]
        if waiting:
            self._plans[run.key] = record["result"]["routes"]
            self.ready.extendleft(reversed(waiting))
        return [(run, record)]
