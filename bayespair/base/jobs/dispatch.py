"""An ordered map over a pool: jobs go out in batches, and results come back in order."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, wait
from typing import Any

from bayespair.base.jobs import worker
from bayespair.base.jobs.pools import Pool
from bayespair.errors import DataWarning, FitWarning, hint, warn

_BATCH_SECONDS, _BATCH_JOBS = 0.1, 16  # A batch grows until it reaches either.
_AHEAD = 8  # Batches for each slot by which the pool may run ahead of the result that is due.
_POLL_SECONDS = 0.1  # On Windows, Ctrl-C does not end an unlimited wait.


def ordered_map(
    pool: Pool, task: worker.Task, shared: Any, jobs: Sequence[Any], count: Callable[[int], None]
) -> Iterator[Any]:
    """The results in order, up to the first error. ``count`` is told of jobs as they finish."""
    shown: dict[Any, Any] = {}  # So that a warning from many jobs is shown once.
    for report in _reports(pool, task, shared, jobs, count):
        for text, category, filename, line in report.warned:
            if issubclass(category, FitWarning | DataWarning):
                warn(text, category)
            else:
                warnings.warn_explicit(text, category, filename, line, registry=shown)
        yield from report.results
        if report.error is not None:
            raise report.error


def _reports(
    pool: Pool, task: worker.Task, shared: Any, jobs: Sequence[Any], count: Callable[[int], None]
) -> Iterator[worker.Report]:
    parcel = None if pool.shares_memory else worker.pack((task, shared))
    running, finished = pool.running, dict[int, worker.Report]()
    due, sent, size = 0, 0, 1

    def submit(batch: range, with_parcel: bool) -> None:
        chosen = [jobs[i] for i in batch]
        if pool.shares_memory:
            future = pool.executor.submit(worker.run_batch, task, shared, chosen)
        else:
            packed = parcel if with_parcel else None, worker.pack(chosen)
            future = pool.executor.submit(worker.run_packed, pool.run, *packed)
        running[future] = batch

    try:
        while due < len(jobs):
            slots = pool.slots()
            room = min(2 * slots, _AHEAD * slots - len(finished))
            while sent < len(jobs) and len(running) < room:
                # Batches shrink toward the end, so that the workers finish together.
                size = max(1, min(size, (len(jobs) - sent) // (2 * slots)))
                submit(range(sent, sent + size), with_parcel=sent < slots)
                sent += size
            patience = 0 if due in finished else _POLL_SECONDS
            for future in wait(running, patience, FIRST_COMPLETED).done:
                reply, batch = future.result(), running.pop(future)
                if reply is None:
                    submit(batch, with_parcel=True)
                    continue
                report = finished[batch.start] = worker.read_reply(reply)
                timely = int(len(batch) * _BATCH_SECONDS / max(report.seconds, 1e-9))
                size = min(4 * len(batch), timely, _BATCH_JOBS)
                count(len(report.results))
            if due in finished:
                report = finished.pop(due)
                due += len(report.results)
                yield report
    except Exception as error:
        # Dask redoes a lost worker's jobs, and raises KilledWorker if they keep killing others.
        killed = type(error).__name__ == "KilledWorker"
        if not (killed or isinstance(error, BrokenExecutor | CancelledError)):
            raise
        raise BrokenExecutor(
            hint(
                "A worker died or was lost, so the run has stopped. The usual cause is a lack of "
                "memory: try fewer workers, or `executor=1`. A fit with `checkpoint=` resumes from "
                "here."
            )
        ) from error
