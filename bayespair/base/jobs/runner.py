"""The choice of where jobs run."""

import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, field
from numbers import Integral
from time import monotonic
from typing import Any, TypeVar

from bayespair.base.jobs.blas import ONE_THREAD
from bayespair.base.jobs.dispatch import Dispatch
from bayespair.base.jobs.handover import Handover, Pace
from bayespair.base.jobs.pools import Pool, Processes
from bayespair.base.jobs.progress import Bar
from bayespair.base.jobs.worker import Task, Unavailable, in_job, run_job
from bayespair.errors import ModelError, warn

Shared = TypeVar("Shared")
Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def _dask_client(executor: Any) -> Any:
    """The Dask client that this is, or that made it. Whoever has one has imported Dask."""
    if (dask := sys.modules.get("distributed")) is None:
        return None
    client = getattr(executor, "_client", None) if isinstance(executor, Executor) else executor
    return client if isinstance(client, dask.Client) else None


@dataclass(frozen=True)
class Runner:
    """Where jobs run, and whether their progress is shown. See ``Model.fit`` for both."""

    executor: Any = None
    progress: bool | None = None
    _made: float = field(default_factory=monotonic, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        given, client = self.executor, _dask_client(self.executor)
        number = isinstance(given, Integral) and not isinstance(given, bool) and int(given) > 0
        if not (given is None or number or isinstance(given, Executor) or client is not None):
            raise ModelError(
                "executor must be a number of worker processes (1 or more), a "
                f"concurrent.futures.Executor, a Dask Client or None, not {given!r}."
            )
        if client is not None and client.asynchronous:
            raise ModelError("executor must be a Dask Client made without asynchronous=True.")
        if self.progress is not None and not isinstance(self.progress, bool):
            raise ModelError(f"progress must be True, False or None, not {self.progress!r}.")

    def map(
        self,
        task: Callable[[Shared, Job], Outcome],
        shared: Shared,
        jobs: Sequence[Job],
        label: str,
    ) -> Generator[Outcome, None, None]:
        """``task(shared, job)`` for each job, in order. Close the result if it is left early.

        BLAS has one thread from this call until the generator ends, wherever the jobs run. So
        what the caller computes between results does not depend on the executor either.
        """

        def results() -> Generator[Any, None, None]:
            nested = in_job()  # The outer run has the cores, and the bar.
            bar = Bar(label, len(jobs), False if nested else self.progress, self._made)
            with ONE_THREAD:
                yield None
                with bar:
                    run = _Run(task, shared, jobs, bar, Pace(label))
                    yield from run.on(1 if nested else self.executor)

        started = results()
        next(started)
        return started


class _Run:
    """One pass over the jobs, which can change its place midway."""

    def __init__(self, task: Task, shared: Any, jobs: Sequence[Any], bar: Bar, pace: Pace) -> None:
        self._task, self._shared, self._jobs, self._bar = task, shared, jobs, bar
        self._pace, self._due = pace, 0

    def on(self, executor: Any) -> Iterator[Any]:
        try:
            if executor is None:
                yield from self._automatic()
            elif (pool := self._pool(executor)) is not None:
                with closing(self._dispatch(pool)) as dispatch:
                    dispatch.begin(0)
                    yield from self._from(dispatch)
        except Unavailable as cause:
            warn(f"Running in this process alone, because {cause}.", RuntimeWarning)
            self._bar.done = self._due
        while self._due < len(self._jobs):
            yield self._here()

    def _pool(self, executor: Any) -> Pool | None:
        if isinstance(executor, Integral):
            size = min(int(executor), len(self._jobs))
            return Processes(size) if size > 1 else None
        if not len(self._jobs):
            return None
        if _dask_client(executor) is None:
            return Pool(executor)
        from bayespair.base.jobs.cluster import Cluster

        return Cluster(executor)

    def _dispatch(self, pool: Pool) -> Dispatch:
        return Dispatch(pool, self._task, self._shared, self._jobs)

    def _here(self) -> Any:
        start = monotonic()
        result = run_job(self._task, self._shared, self._jobs[self._due])
        self._pace.record(monotonic() - start)
        self._due += 1
        self._bar.advance(1)
        return result

    def _from(self, dispatch: Dispatch) -> Iterator[Any]:
        for result in dispatch.results(self._bar.advance):
            self._due += 1
            yield result

    def _automatic(self) -> Iterator[Any]:
        while self._due < len(self._jobs):
            offer = self._pace.offer(len(self._jobs) - self._due - 1)
            if offer is None:
                yield self._here()
                continue
            # Pickled now, since the job in hand may fill the caches of what is shared.
            with closing(self._dispatch(Processes(offer.workers))) as dispatch:
                with Handover(dispatch, self._due + 1, offer.seconds) as handover:
                    result = self._here()
                yield result
                if handover.happened():
                    yield from self._from(dispatch)


SERIAL = Runner(executor=1, progress=False)
