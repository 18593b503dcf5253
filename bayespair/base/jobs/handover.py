"""When to move a run that began serially to worker processes."""

import threading
from collections import deque
from statistics import median_low
from typing import NamedTuple

from bayespair.base.jobs import pools
from bayespair.base.jobs.dispatch import Dispatch

# The time that workers must save, if they have to be started and if they are warm.
COLD_SECONDS, WARM_SECONDS = 3.0, 0.5
_LEAST_JOB_SECONDS = 5e-4  # Sending a shorter job and its result costs about as much as doing it.
_LATEST: dict[str, float] = {}


class Offer(NamedTuple):
    workers: int
    seconds: float  # They repay their start if a job takes at least this long.


class Pace:
    """How long jobs have been taking. Until one has ended, the last of its kind stands in."""

    def __init__(self, kind: str) -> None:
        self._kind, self._cores = kind, 0
        self._recent: deque[float] = deque(maxlen=9)

    def record(self, seconds: float) -> None:
        self._recent.append(seconds)
        _LATEST[self._kind] = seconds

    def offer(self, left: int) -> Offer | None:
        """Workers for the ``left`` jobs after the next, if those so far suggest that they pay."""
        typical = median_low(self._recent) if self._recent else _LATEST.get(self._kind, 0.0)
        warm = pools.warm_workers()
        start = WARM_SECONDS if warm else COLD_SECONDS
        if typical < _LEAST_JOB_SECONDS or typical * left < start:
            return None
        self._cores = self._cores or (1 if pools.is_worker() else pools.usable_cores())
        if self._cores < 2:
            return None
        # A worker with less to do than its start takes would only add memory.
        workers = min(self._cores, max(2, min(left, int(typical * left / COLD_SECONDS))))
        if workers <= warm <= self._cores:
            workers = warm
        else:
            start = COLD_SECONDS
        saved = (left + 1) * (1 - 1 / min(workers, left + 1))
        needed = max(start / saved, _LEAST_JOB_SECONDS)
        return Offer(workers, needed) if typical >= needed else None


class Handover:
    """Starts the workers in the background, if the job in hand outlasts ``seconds``.

    One slow job proves nothing, since it may have been compiling. A second does, and there is no
    need to wait for its end.
    """

    def __init__(self, dispatch: Dispatch, first: int, seconds: float) -> None:
        self._dispatch, self._begun = dispatch, False
        self._error: Exception | None = None
        self._timer = threading.Timer(seconds, self._begin, [first])
        self._timer.daemon = True

    def _begin(self, first: int) -> None:
        try:
            self._dispatch.begin(first)
            self._begun = True
        except Exception as error:
            self._error = error

    def __enter__(self) -> "Handover":
        self._timer.start()
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        self._timer.cancel()
        try:
            if failure is None:
                self._timer.join()
        finally:  # After an error or Ctrl-C, do not wait for workers to start.
            self._dispatch.abandoned = True
            self._timer.join()

    def happened(self) -> bool:
        if self._error is not None:
            raise self._error
        return self._begun
