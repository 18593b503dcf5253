"""Work on large arrays, during which NumPy frees Python's lock, needs no processes."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from bayespair.base.jobs import pools
from bayespair.base.jobs.worker import in_job

Job = TypeVar("Job")

_MOST_THREADS = 4  # Each has its own arrays.


def run_in_threads(task: Callable[[Job], None], jobs: Sequence[Job]) -> None:
    """``task(job)`` for each job, in no fixed order. Inside a worker, in this thread alone."""
    if len(jobs) < 2 or in_job() or pools.is_worker():
        for job in jobs:
            task(job)
        return
    with ThreadPoolExecutor(min(pools.usable_cores(), _MOST_THREADS)) as threads:
        list(threads.map(task, jobs))
