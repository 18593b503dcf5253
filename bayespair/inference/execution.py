"""Run one task over many jobs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

Shared = TypeVar("Shared")
Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Runner:
    """Where jobs run, and whether their progress is shown."""

    executor: Any = None
    progress: bool | None = None

    def map(
        self,
        task: Callable[[Shared, Job], Outcome],
        shared: Shared,
        jobs: Sequence[Job],
        label: str,
    ) -> Iterator[Outcome]:
        """``task(shared, job)`` for each job, in order."""
        with threadpool_limits(1):
            for job in jobs:
                yield task(shared, job)


SERIAL = Runner(executor=1, progress=False)
