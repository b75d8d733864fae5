"""Where jobs run: in local processes, or on a Dask cluster."""

import json
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from typing import Any

import attrs

from bac.errors import BacError, InputError
from bac.lab.study.worker import Worker, run_on_worker

_CONNECT_SECONDS = 10


@attrs.frozen
class Executor:
    """`slots` says how many jobs can run at this moment: 0 on a cluster with no worker."""

    submit: Callable[[dict[str, Any]], "Future[dict[str, Any]]"]
    slots: Callable[[], int]


@contextmanager
def local(jobs: int) -> Iterator[Executor]:
    with ThreadPoolExecutor(jobs) as threads, closing(Worker()) as worker:
        yield Executor(lambda job: threads.submit(worker.run, job), lambda: jobs)


@contextmanager
def cluster(address: str, jobs: int | None) -> Iterator[Executor]:
    """One job on each thread of each worker. Dask moves the jobs of a worker that is lost."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install bac with its extra, `pip install '.[cluster]'`"
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at '{address}': {error}") from None

    def slots() -> int:
        try:
            threads = sum(client.nthreads().values())
        except (OSError, RuntimeError, AttributeError):
            raise BacError(
                f"lost the Dask scheduler at '{address}'; finished runs are kept"
            ) from None
        return min(threads, jobs or threads)

    with client:
        pool = client.get_executor(pure=False)
        yield Executor(lambda job: pool.submit(run_on_worker, json.dumps(job)), slots)
