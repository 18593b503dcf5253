"""What happens where jobs run."""

import os
import pickle
import threading
import traceback
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from time import perf_counter
from typing import Any, NamedTuple

from bayespair.base.jobs.blas import ONE_THREAD, ProcessWide

Task = Callable[[Any, Any], Any]
Warned = tuple[str, type[Warning], str, int]  # The text, category, file and line.

#: Parcels that a cluster has brought to this process, by run. A parcel is a pickled task with
#: what its jobs share.
DELIVERED: dict[str, bytes] = {}

_opened: dict[str, tuple[Task, Any]] = {}
_opening, _thread, _IMPORT = threading.Lock(), threading.local(), uuid.uuid4().hex


class Unavailable(Exception):
    """The workers cannot take these jobs, though the caller's process can."""


class Report(NamedTuple):
    """A batch's results, up to the first job that raised an error."""

    results: list[Any]
    error: Exception | None
    warned: list[Warned]
    seconds: float


def process() -> tuple[str, int]:
    """What tells this process from its forks, and from those of other machines."""
    return _IMPORT, os.getpid()


def in_job() -> bool:
    return getattr(_thread, "in_job", False)


def run_job(task: Task, shared: Any, job: Any) -> Any:
    outer, _thread.in_job = in_job(), True
    try:
        return task(shared, job)
    finally:
        _thread.in_job = outer


def run_batch(task: Task, shared: Any, jobs: Sequence[Any]) -> Report:
    results, failure, start = [], None, perf_counter()
    with ONE_THREAD:
        try:
            for job in jobs:
                results.append(run_job(task, shared, job))
        except Exception as error:
            failure = error
    return Report(results, failure, [], perf_counter() - start)


def pack(value: Any) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(value)
    except Exception as error:
        raise Unavailable(f"the work cannot be pickled ({error})") from error


def unpack(data: bytes) -> Any:
    try:
        return pickle.loads(data)
    except Exception as error:
        raise Unavailable(f"the work cannot be unpickled ({error})") from error


@contextmanager
def _diversion() -> Iterator[None]:
    """Send each thread's warnings to its own list. The caller's filters will judge them."""
    with warnings.catch_warnings():
        show = warnings.showwarning

        def divert(message: Any, category: Any, filename: str, lineno: int, *rest: Any) -> None:
            if (warned := getattr(_thread, "warned", None)) is None:
                show(message, category, filename, lineno, *rest)
            else:
                warned[str(message), category, filename, lineno] = None

        warnings.simplefilter("always")
        warnings.showwarning = divert  # type: ignore[assignment]
        yield


_DIVERSION = ProcessWide(_diversion)


def _open(run: str, parcel: bytes | None) -> tuple[Task, Any] | None:
    with _opening:
        if run not in _opened and (parcel := parcel or DELIVERED.get(run)):
            _opened.clear()  # An earlier run's designs can take hundreds of megabytes.
            _opened[run] = unpack(parcel)
        return _opened.get(run)


def forget(run: str) -> None:
    DELIVERED.pop(run, None)
    _opened.pop(run, None)


def run_packed(run: str, caller: tuple[str, int], parcel: bytes | None, jobs: bytes) -> Any:
    """A pickled report, or None if this worker has yet to be sent the run's parcel."""
    if (opened := _open(run, parcel)) is None:
        return None
    batch, _thread.warned = unpack(jobs), {}
    try:
        with nullcontext() if caller == process() else _DIVERSION:
            report = run_batch(*opened, batch)
        report.warned.extend(_thread.warned)
    finally:
        _thread.warned = None
    if report.error is not None:  # Pickling drops a traceback, but keeps notes.
        frames = traceback.format_tb(report.error.__traceback__)
        report.error.add_note("In a worker:\n" + "".join(frames).rstrip())
    return pack(report)
