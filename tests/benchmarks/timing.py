"""Run one measurement in a process of its own, watching its memory."""

import json
import os
import subprocess
import sys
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


def isolated(function, *args, **environment):
    """What ``function(*args)`` returns, and the peak GB of its process and workers together."""
    module = sys.modules[function.__module__].__spec__.name
    code = (
        f"import json; from {module} import {function.__name__} as f\n"
        f"print('\\n' + json.dumps(f(*{args!r})))"
    )
    # Default settings are what is measured, so limits on threads are not passed on.
    env = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")} | environment
    with subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, cwd=ROOT, env=env
    ) as run:
        watched, peak = psutil.Process(run.pid), 0
        while run.poll() is None:
            peak = max(peak, _memory(watched))
            time.sleep(0.1)
        if run.returncode:
            raise RuntimeError(f"{function.__name__}{args} failed.")
        return json.loads(run.stdout.read().splitlines()[-1]), peak / 2**30


def row(work, ours, peer, theirs, target, memory=None, faster=True):
    """A line of a timing table. ``target`` is the least speed-up, or else the greatest ratio."""
    ratio = theirs / ours if faster else ours / theirs
    met = ratio >= target if faster else ratio <= target
    bound = "at least" if faster else "at most"
    return {
        "Work": work,
        "Seconds": ours,
        "Peak GB": "" if memory is None else f"{memory:.2f}",
        "Against": peer,
        "Its seconds": theirs if theirs < 999 else f"{theirs:,.0f}",
        "Result": f"{ratio:.3g} times {'faster' if faster else 'as long'}",
        "Target": f"{bound} {target:g}: {'met' if met else '**missed**'}",
    }
