"""What happens where jobs run."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple

from bayespair.base.fingerprint import CODE
from bayespair.base.jobs.blas import ONE_THREAD, ProcessWide

Task = Callable[[Any, Any], Any]
Warned = tuple[str, type[Warning], str, int]  # The text, category, file and line.

_opened: dict[str, tuple[Task, Any]] = {}
_opening, _thread, _IMPORT = threading.Lock(), threading.local(), uuid.uuid4().hex


class Unavailable(Exception):
    """The workers cannot take these jobs, though the caller's process can."""


class OtherCode(Exception):
    """The worker that this names has another copy of the package than the caller."""


class Run(NamedTuple):
    """What goes with every batch of a run."""

    name: str
    code: str
    caller: tuple[str, int]
    spool: str | None = None  # A folder through which to pass the results.


class Report(NamedTuple):
    """A batch's results, up to the first job that raised an error."""

    results: list[Any]
    error: Exception | None
    warned: list[Warned]
    seconds: float


def process() -> tuple[str, int]:
    """What tells this process from its forks, and from those of other machines."""
    return _IMPORT, os.getpid()


def serve(parent: int, *_: object) -> None:
    """Leave Ctrl-C to the parent, which stops its workers, and do not outlive it."""

    def watch() -> None:
        if sys.platform == "win32" and (process := multiprocessing.parent_process()):
            process.join()
        else:
            while os.getppid() == parent:
                time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def in_job() -> bool:
    return getattr(_thread, "in_job", False)


def run_job(task: Task, shared: Any, job: Any) -> Any:
    outer, _thread.in_job = in_job(), True
    try:
        return task(shared, job)
    finally:
        _thread.in_job = outer


def run_batch(task: Task, shared: Any, jobs: Sequence[Any]) -> Report:
    results, failure, start = [], None, time.perf_counter()
    with ONE_THREAD:
        try:
            for job in jobs:
                results.append(run_job(task, shared, job))
        except Exception as error:
            failure = error
    return Report(results, failure, [], time.perf_counter() - start)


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


def forget(run: str) -> None:
    _opened.pop(run, None)


def run_packed(run: Run, payload: bytes | None, jobs: bytes) -> bytes | Path | None:
    """A pickled report or its file, or None if this worker has yet to be sent the payload.

    The payload is the pickled task with what its jobs share.
    """
    if run.code != CODE:
        raise OtherCode("a worker")
    with _opening:
        if run.name not in _opened and payload is not None:
            _opened.clear()  # An earlier run's designs can take hundreds of megabytes.
            _opened[run.name] = unpack(payload)
        if (opened := _opened.get(run.name)) is None:
            return None
    batch, _thread.warned = unpack(jobs), {}
    try:
        with nullcontext() if run.caller == process() else _DIVERSION:
            report = run_batch(*opened, batch)
        report.warned.extend(_thread.warned)
    finally:
        _thread.warned = None
    if report.error is not None:  # Pickling drops a traceback, but keeps notes.
        frames = traceback.format_tb(report.error.__traceback__)
        report.error.add_note("In a worker:\n" + "".join(frames).rstrip())
    reply = pack(report)
    if run.spool is not None:
        with suppress(OSError):  # With a full disk, the pipe must do.
            file = Path(run.spool, uuid.uuid4().hex)
            file.write_bytes(reply)
            return file
    return reply


def read_reply(reply: Report | bytes | Path) -> Report:
    if isinstance(reply, Path):
        file, reply = reply, reply.read_bytes()
        file.unlink()
    return reply if isinstance(reply, Report) else unpack(reply)
