"""Fitting beside the first release, whose checkout is in BAYESPAIR_RELEASE, in alternate rounds."""

import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks import release_cases
from tests.benchmarks.speed import panel_of
from tests.benchmarks.tables import ROOT, write_table
from tests.benchmarks.timing import watched

# Each work's case, its panel's series and periods, and its rounds.
WORKS = {
    "MAP, K=6, T=104": ("small", 6, 104, 3),
    "`bootstrap(200)` of that fit": ("bootstrap", 6, 104, 3),
    "NUTS, K=6, T=104": ("nuts", 6, 104, 2),
    "NUTS, unemployment": ("nuts", None, None, 3),
    "MAP, K=50, T=500": ("by_map", 50, 500, 3),
    "MAP, K=100, T=1000": ("by_map", 100, 1000, 1),
}


def run(checkout, case, file, turn):
    command = [sys.executable, release_cases.__file__, case, file, str(turn)]
    line, memory = watched(command, PYTHONPATH=str(checkout))
    package, seconds, work, divergences, estimates = json.loads(line)
    if not Path(package).is_relative_to(Path(checkout).resolve()):
        raise FileNotFoundError(f"{checkout} is not a checkout of bayespair.")
    return (seconds, work / seconds, memory, divergences), np.array(estimates)


def compared(release, title, case, series, periods, rounds):
    with tempfile.TemporaryDirectory() as folder:
        file = f"{folder}/panel.csv"
        panel_of(series, periods).ranks.to_csv(file, index=False)
        turns = [[run(x, case, file, turn) for x in (ROOT, release)] for turn in range(rounds)]
    figures = np.array([[found for found, _ in turn] for turn in turns])
    (seconds, its_seconds), _, (memory, its_memory), _ = np.median(figures, axis=0).T
    gains, (ours, theirs) = figures[:, 0, 1] / figures[:, 1, 1], (x for _, x in turns[0])
    note = f"Divergences: {figures[:, 0, 3].sum():.0f}" if case == "nuts" else ""
    row = {
        "Work": title,
        "Seconds": seconds,
        "Peak GB": f"{memory:.2f}",
        "Release's seconds": its_seconds,
        "Its peak GB": f"{its_memory:.2f}",
        "Times faster": f"{np.median(gains):.2f}",
        "By round": ", ".join(f"{gain:.2f}" for gain in gains),
        "Also": f"Estimates within {abs(ours - theirs).max():.0e}" if len(ours) else note,
    }
    print(row, flush=True)
    return row


def main():
    if not (release := os.environ.get("BAYESPAIR_RELEASE")):
        print("release needs BAYESPAIR_RELEASE, a folder with the first release's tree.")
        return
    rows = [compared(release, title, *work) for title, work in WORKS.items()]
    write_table("benchmarks.md", "release", pd.DataFrame(rows))
