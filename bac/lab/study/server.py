"""The process that runs are forked from. It holds imports and kernels, and never a user's code.

It reads one job a line from standard input, and answers each with a line. When that input closes,
its owner has gone, so it kills the current run and ends.
"""

import json
import os
import queue
import sys
import tempfile
import threading
from functools import partial
from pathlib import Path
from typing import Any

import attrs

from bac.lab.study import isolation, preload, tasks

_WARM_UP_SECONDS = 60.0
_WARM_UP_GB = 8.0


class _Server:
    def __init__(self, shelf: Path) -> None:
        self._shelf = shelf
        self.abandon = threading.Event()
        self._wanted: preload.Loaded | None = None

    def answer(self, request: dict[str, Any]) -> dict[str, Any]:
        job = request["job"]
        if request["warm_up"]:
            self._run(tasks.rehearsal(job), _WARM_UP_SECONDS, _WARM_UP_GB)
            return {}
        return attrs.asdict(self._run(job, job["kill_after"], job["memory_gb"]))

    def _run(self, job: tasks.Job, seconds: float, memory_gb: float) -> isolation.Outcome:
        outcome = isolation.isolated(
            partial(_perform, job, self._shelf), seconds, memory_gb, self.abandon
        )
        if outcome.value is not None:
            outcome.value, self._wanted = outcome.value
        return outcome

    def prepare(self) -> None:
        """Load what the last run had to."""
        wanted, self._wanted = self._wanted, None
        if wanted is not None and isolation.FORKS:
            preload.load(wanted)


def _perform(job: tasks.Job, shelf: Path, scratch: Path) -> tuple[Any, preload.Loaded]:
    return tasks.perform(job, shelf, scratch), preload.loaded()


def _listen(source: int, requests: "queue.Queue[bytes]", abandon: threading.Event) -> None:
    # Raw reads, as a forked run would inherit the held lock of a buffered file.
    pending = b""
    while chunk := os.read(source, 1 << 20):
        *lines, pending = (pending + chunk).split(b"\n")
        for line in lines:
            requests.put(line)
    abandon.set()
    requests.put(b"")


def main(shelf: Path) -> None:
    """Plugin files are kept in `shelf` between runs, so that their own kernels stay cached."""
    source, answers = os.dup(0), os.fdopen(os.dup(1), "w")
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    if sys.platform != "win32":
        os.register_at_fork(after_in_child=answers.close)
    server = _Server(shelf)
    requests: queue.Queue[bytes] = queue.Queue()
    threading.Thread(target=_listen, args=(source, requests, server.abandon), daemon=True).start()
    while line := requests.get():
        server.prepare()
        answer = server.answer(json.loads(line))
        if server.abandon.is_set():
            return
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="bac-plugins-", ignore_cleanup_errors=True) as folder:
        main(Path(folder))
