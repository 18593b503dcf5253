"""The progress bar. A thread draws it, so that it appears and ticks during a long job."""

import io
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from time import monotonic
from typing import Any

_DELAY_SECONDS = 2.0  # Unless it is asked for, a bar appears only after this long.
_REDRAW_SECONDS = 0.25


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _in_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # There is no standard error, or it is closed.
        return False


class Bar:
    """``wanted`` is the user's ``progress``, and ``since`` is when they began to wait.

    Where jobs are batches, the user sees how many of their ``items`` are done.
    """

    def __init__(
        self, label: str, total: int, wanted: bool | None, since: float, items: int = 0
    ) -> None:
        self._items = items or total
        self.done, self.label, self._total, self._wanted = 0, label, total, wanted
        self._began, self._ended = monotonic(), threading.Event()
        self._delay = 0.0 if wanted else max(since + _DELAY_SECONDS - self._began, 0.0)
        self._thread: threading.Thread | None = None

    def advance(self, jobs: int) -> None:
        self.done += jobs

    @property
    def _shown(self) -> int:
        return self.done * self._items // self._total

    def __enter__(self) -> "Bar":
        seen = self._wanted is None and (_in_terminal() or _in_notebook())
        if self._total and (self._wanted or seen):
            if self._delay < _DELAY_SECONDS / 2:
                # A pool may be about to fork, and would inherit the lock of an unfinished import.
                import_module("rich.progress")
            self._thread = threading.Thread(target=self._show, daemon=True)
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        thread = self._thread
        if thread and thread is not threading.current_thread() and not sys.is_finalizing():
            thread.join()

    def _show(self) -> None:
        if not self._wanted and self._ended.wait(self._delay):
            return
        canvas = self._notebook() if _in_notebook() else self._terminal()
        with suppress(OSError, ValueError), canvas as draw:  # A closed stream must not end a fit.
            draw()
            while not self._ended.wait(_REDRAW_SECONDS):
                draw()
            draw()

    def _progress(self, **console: Any) -> Any:
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
            console=Console(force_jupyter=False, **console),
            get_time=monotonic,
            auto_refresh=False,
            transient=not self._wanted,
            redirect_stdout=False,
            redirect_stderr=False,
            speed_estimate_period=3600,  # Rich's half minute can be less than one job.
        )
        bar.add_task(self.label, total=self._items)
        bar.tasks[0].start_time = self._began
        return bar

    @contextmanager
    def _terminal(self) -> Iterator[Any]:
        with self._progress(stderr=True) as bar:
            yield lambda: bar.update(bar.task_ids[0], completed=self._shown, refresh=True)

    @contextmanager
    def _notebook(self) -> Iterator[Any]:
        """Rich needs ipywidgets for a live bar, so its text goes to a display that is updated."""
        display = sys.modules["IPython"].display
        bar = self._progress(file=io.StringIO(), force_terminal=True, width=88)
        handle = display.DisplayHandle()
        handle.display({"text/plain": ""}, raw=True)

        def draw() -> None:
            bar.update(bar.task_ids[0], completed=self._shown)
            with bar.console.capture() as text:
                bar.console.print(bar.get_renderable())
            handle.update({"text/plain": text.get().rstrip()}, raw=True)

        try:
            yield draw
        finally:
            if not self._wanted:
                handle.update({}, raw=True)
