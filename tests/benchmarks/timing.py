"""Run one measurement in a process of its own, watching its memory."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import psutil

from tests.benchmarks.tables import ROOT


def best(function, repeats=3):
    """The shortest of a few timings, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def _memory(process):
    total = 0
    with suppress(psutil.Error):
        for member in [process, *process.children(recursive=True)]:
            total += member.memory_info().rss
    return total


def watched(command, **environment):
    """The last line that a command prints, and the peak GB of its process and workers together."""
    # Default settings are what is measured, so limits on threads are not passed on.
    env = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")} | environment
    with tempfile.TemporaryFile("w+") as printed:
        with subprocess.Popen(command, stdout=printed, cwd=ROOT, env=env) as run:
            process, peak = psutil.Process(run.pid), 0
            while run.poll() is None:
                peak = max(peak, _memory(process))
                time.sleep(0.1)
        if run.returncode:
            raise subprocess.CalledProcessError(run.returncode, command)
        printed.seek(0)
        return printed.readlines()[-1], peak / 2**30


def isolated(function, *args, **environment):
    """What ``function(*args)`` returns in a new process, and the peak GB."""
    module = sys.modules[function.__module__].__spec__.name
    code = (
        f"import json; from {module} import {function.__name__} as f\n"
        f"print('\\n' + json.dumps(f(*{args!r})))"
    )
    line, memory = watched([sys.executable, "-c", code], **environment)
    return json.loads(line), memory


def row(work, ours, peer, theirs, memory=(None, None), faster=True):
    """A line of a timing table."""
    ratio = theirs / ours if faster else ours / theirs
    own, its = ("" if peak is None else f"{peak:.2f}" for peak in memory)
    return {
        "Work": work,
        "Seconds": ours,
        "Peak GB": own,
        "Against": peer,
        "Its seconds": theirs if theirs < 999 else f"{theirs:,.0f}",
        "Its peak GB": its,
        "Result": f"{ratio:.3g} times {'faster' if faster else 'as long'}",
    }
