"""A thousand series from screening to a forecast, alone and on a Dask cluster on loopback."""

import time
from contextlib import contextmanager, nullcontext

import numpy as np
import pandas as pd

import bayespair as bp
from tests.benchmarks.tables import write_table
from tests.benchmarks.timing import isolated
from tests.panels import quietly

SERIES, PERIODS, GROUP = 1000, 500, 10


def grouped_panel(series, seed=0):
    """Latent autoregressions cut into four states. Those of a group share part of a shock."""
    rng, latent = np.random.default_rng(seed), np.zeros((PERIODS, series))
    for t in range(1, PERIODS):
        shock = rng.normal(size=series) + 0.7 * rng.normal(size=series // GROUP).repeat(GROUP)
        latent[t] = 0.6 * latent[t - 1] + 0.2 * np.roll(latent[t - 1], 1) + shock
    names = [f"s{k}" for k in range(series)]
    return bp.Panel(pd.DataFrame(np.digitize(latent, [-1.2, 0, 1.2]) + 1, columns=names))


@contextmanager
def cluster():
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **options) as workers, Client(workers) as client:
        yield client


def stages(on_dask, series=SERIES):
    panel, marks = grouped_panel(series), []

    def timed(function, *args, **options):
        start = time.perf_counter()
        result = quietly(function, *args, **options)
        marks.append(time.perf_counter() - start)
        return result

    chosen = timed(bp.screen, panel, predictors=20, pairs=3 * series)
    with cluster() if on_dask else nullcontext() as executor:
        fit = timed(lambda: bp.Model(panel, **chosen).fit(executor=executor))
    table = timed(fit.summary)
    timed(lambda: fit.forecast(4, draws=1000, seed=1).probs)
    return marks, table[["estimate", "se"]].to_numpy().tolist()


def main():
    rows, first = [], None
    for title, on_dask in (("Alone", False), ("Dask, two workers", True)):
        (seconds, table), memory = isolated(stages, on_dask)
        first = first or table
        gap = f"{abs(np.subtract(table, first)).max():.0e}" if on_dask else ""
        rows.append((title, f"{len(table):,}", *seconds, memory, gap))
    columns = ["Run", "Parameters", "`screen` (s)", "Fit (s)", "`summary` (s)", "Forecast (s)"]
    columns += ["Peak GB", "Largest difference"]
    write_table("benchmarks.md", "thousand", pd.DataFrame(rows, columns=columns))
