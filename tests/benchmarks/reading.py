"""Time and memory of reading a long CSV, beside pandas.read_csv."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.benchmarks.tables import write_table

SERIES = 20
# Each reading has a process of its own, so that its peak memory is its own.
PROBE = """
import json, sys, threading, time
import pandas, psutil
from bayespair import read

path, reader, options = sys.argv[1], sys.argv[2], json.loads(sys.argv[3])
run = (lambda: read(path, **options)) if reader == "bayespair" else lambda: pandas.read_csv(path)
process, done = psutil.Process(), threading.Event()
sizes = [process.memory_info().rss]

def watch():
    while not done.wait(0.002):
        sizes.append(process.memory_info().rss)

threading.Thread(target=watch).start()
try:
    run()
finally:
    done.set()
seconds = []
for _ in range(3):
    start = time.perf_counter()
    run()
    seconds.append(time.perf_counter() - start)
print(json.dumps([min(seconds), (max(sizes) - sizes[0]) / 1e6]))
"""


def long_table(rows, kind):
    random, periods = np.random.default_rng(0), rows // SERIES
    levels = ["low", "moderate", "high", "very high"]
    values, options = {
        "codes": (random.integers(1, 6, rows), {}),
        "labels": (random.choice(levels, rows), {"states": levels}),
        "measurements": (random.gamma(5, 2, rows).round(2), {"cuts": [7, 10, 14]}),
        "distinct measurements": (random.gamma(5, 2, rows), {"cuts": [7, 10, 14]}),
    }[kind]
    times = pd.date_range("2015-01-01", periods=periods, freq="h").astype(str)
    names = [f"station {k}" for k in range(SERIES)]
    table = {"time": np.repeat(times, SERIES), "station": np.tile(names, periods), "level": values}
    return pd.DataFrame(table), {"series": "station", "value": "level", **options}


def probe(path, reader, options):
    command = [sys.executable, "-c", PROBE, str(path), reader, json.dumps(options)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def measure():
    """A row for each kind of value and size of file."""
    cases = [("codes", rows) for rows in (250_000, 500_000, 1_000_000, 2_000_000)]
    cases += [(kind, 1_000_000) for kind in ("labels", "measurements", "distinct measurements")]
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for kind, rows in cases:
            table, options = long_table(rows, kind)
            path = Path(folder, "long.csv")
            table.to_csv(path, index=False)
            seconds, megabytes = probe(path, "bayespair", options)
            baseline, _ = probe(path, "pandas", {})
            results.append(
                {
                    "values": kind,
                    "rows": rows,
                    "read (s)": round(seconds, 3),
                    "read_csv (s)": round(baseline, 3),
                    "ratio": round(seconds / baseline, 2),
                    "peak (MB)": round(megabytes),
                }
            )
    return results


def main():
    write_table("benchmarks.md", "reading", pd.DataFrame(measure()))
