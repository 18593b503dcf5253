"""Send jobs to a pool in batches, and hand back their results in order."""

import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from typing import Any

from bayespair.base.jobs import worker
from bayespair.base.jobs.pools import Pool, importing_main
from bayespair.base.jobs.worker import Report, Task, Unavailable
from bayespair.errors import DataWarning, FitWarning, warn

# A batch grows until it takes this long or returns this much. Results that never leave the
# process are not measured, so their batches are held to a number of jobs.
_BATCH_SECONDS, _BATCH_BYTES, _UNMEASURED_JOBS = 0.2, 2**21, 8
# How far the pool may run ahead of the result that is due: batches for each slot, and in all.
_AHEAD, _AHEAD_BYTES = 16, 2**28
_POLL_SECONDS = 0.1


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # Dask redoes a lost worker's jobs, and raises KilledWorker if they keep killing others.
        killed = type(error).__name__ == "KilledWorker"
        if not (killed or isinstance(error, BrokenExecutor | CancelledError)):
            raise
        raise BrokenExecutor(
            "A worker died or was lost, so the run has stopped. The usual cause is a lack of "
            "memory: try fewer workers, or executor=1. A fit with checkpoint= resumes from here."
        ) from error


class Dispatch:
    """One run on one pool. It raises ``Unavailable`` where the caller should do the jobs itself."""

    def __init__(self, pool: Pool, task: Task, shared: Any, jobs: Sequence[Any]) -> None:
        self._pool, self._task, self._shared, self._jobs = pool, task, shared, jobs
        self._run = uuid.uuid4().hex
        self._parcel = b"" if pool.shares_memory else worker.pack((task, shared))
        self._running: dict[Future[Any], range] = {}
        self._finished: dict[int, Report] = {}
        self._due = self._sent = self._copies = self._bytes = 0
        self._end, self._size = len(jobs), 1
        self._registry: dict[Any, Any] = {}  # So that a warning from many jobs is shown once.
        self.abandoned = False

    def begin(self, first: int) -> None:
        """Wait for a worker to answer, then set the pool going on the jobs from ``first``.

        The answer tells workers that cannot start from one that a job kills.
        """
        self._due = self._sent = first
        try:
            delivered = self._pool.open(self._run, self._parcel)
            greeting = self._pool.executor.submit(worker.process)
            self._running[greeting] = range(0)
            while not self.abandoned and not self._wait():
                pass
            if self.abandoned:
                return
            greeting.result()
        except Exception as error:
            if importing_main():  # Carrying on would run the whole script again in each worker.
                raise
            raise Unavailable(self._why_not(error)) from error
        del self._running[greeting]
        self._copies = 0 if delivered else self._pool.slots()
        with _explained():
            self._fill()

    def results(self, count: Callable[[int], None]) -> Iterator[Any]:
        """The results in order. ``count`` is told of jobs as they finish, in any order."""
        while self._due < len(self._jobs):
            with _explained():
                ready = self._due in self._finished
                for future in [f for f in self._running if f.done()] if ready else self._wait():
                    count(self._receive(future))
                report = self._finished.pop(self._due, None)
                self._fill()
            if report is not None:
                self._repeat(report.warned)
                self._due += len(report.results)
                yield from report.results
                if report.error is not None:
                    raise report.error

    def close(self) -> None:
        self._pool.close(self._running)
        worker.forget(self._run)

    def _why_not(self, error: Exception) -> str:
        cause = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
        spawned = isinstance(self._pool.executor, ProcessPoolExecutor)
        advice = (
            ". A pool that spawns them needs the script's code under `if __name__ == '__main__':`, "
            "which a number of workers, such as executor=2, does not"
        )
        unguarded = spawned and isinstance(error, BrokenExecutor)
        return f"the workers did not start ({cause})" + advice * unguarded

    def _wait(self) -> set[Future[Any]]:
        done, _ = wait(self._running, _POLL_SECONDS, FIRST_COMPLETED)
        if not done:
            self._pool.check()
        return done

    def _fill(self) -> None:
        slots = self._pool.slots()
        ahead = max(slots + 1, min(_AHEAD * slots, _AHEAD_BYTES // max(self._bytes, 1)))
        while self._sent < self._end and len(self._running) < min(
            2 * slots, ahead - len(self._finished)
        ):
            # Batches shrink toward the end, so that the workers finish together.
            size = max(1, min(self._size, (self._end - self._sent) // (2 * slots)))
            self._submit(range(self._sent, self._sent + size), self._copies > 0)
            self._sent, self._copies = self._sent + size, self._copies - 1

    def _submit(self, batch: range, with_parcel: bool) -> None:
        jobs, submit = [self._jobs[i] for i in batch], self._pool.executor.submit
        if self._pool.shares_memory:
            future = submit(worker.run_batch, self._task, self._shared, jobs)
        else:
            parcel = self._parcel if with_parcel else None
            arguments = self._run, worker.process(), parcel, worker.pack(jobs)
            future = submit(worker.run_packed, *arguments)
        self._running[future] = batch

    def _receive(self, future: Future[Any]) -> int:
        reply, batch = future.result(), self._running.pop(future)
        if reply is None:
            self._submit(batch, with_parcel=True)
            return 0
        if isinstance(reply, Report):
            report, fitting = reply, _UNMEASURED_JOBS
        else:
            report, self._bytes = worker.unpack(reply), len(reply)
            fitting = len(batch) * _BATCH_BYTES // len(reply)
        timely = int(len(batch) * _BATCH_SECONDS / max(report.seconds, 1e-9))
        self._size = max(1, min(4 * len(batch), timely, fitting))
        self._finished[batch.start] = report
        if report.error is not None:  # Earlier jobs still finish, so the first error is raised.
            self._end = self._sent
        return len(report.results)

    def _repeat(self, warned: list[worker.Warned]) -> None:
        for text, category, filename, line in warned:
            if issubclass(category, FitWarning | DataWarning):
                warn(text, category)
            else:
                warnings.warn_explicit(text, category, filename, line, registry=self._registry)
