"""NUTS on the unemployment panel: beside plain PyMC on each pair, and on two cores beside one."""

import os
import tempfile
from itertools import combinations
from statistics import median

import numpy as np
import pandas as pd
import psutil

import bayespair as bp
from bayespair.base.jobs import pools
from bayespair.inference.result import Sampling
from tests.benchmarks.speed import panel_of
from tests.benchmarks.tables import write_table, write_text
from tests.benchmarks.timing import best, isolated, row

PLAIN_PAIRS, ROUNDS = 3, 3


def time_ours():
    model, fits = bp.Model(panel_of(None, None)), []
    times = [best(lambda: fits.append(model.fit("nuts", seed=1)), 1) for _ in range(2)]
    table = fits[0].diagnostics()
    worst = table["r_hat"].max(), table["ess_bulk"].min(), table["divergences"].sum()
    return times, [*map(float, worst), int((table["attempts"] > 1).sum())]


def time_cores():
    """Rounds of one core, two with new workers, and two with warm ones. Then a single pair."""
    process = psutil.Process()
    if hasattr(process, "cpu_affinity"):
        process.cpu_affinity(process.cpu_affinity()[:2])
    os.environ["LOKY_MAX_CPU_COUNT"] = "2"
    panel = panel_of(None, None)
    every, single = bp.Model(panel), bp.Model(panel[["Slovakia", "Spain"]])
    single.fit("nuts", seed=1, executor=1)

    def seconds(model, executor):
        return best(lambda: model.fit("nuts", seed=1, executor=executor), 1)

    rounds = []
    for _ in range(ROUNDS):
        pools.release()
        runs = [(every, 1), (every, None), (every, None), (single, 2), (single, 1)]
        rounds.append([seconds(*run) for run in runs])
    return rounds


def time_plain():
    import pymc as pm

    model, ours = bp.Model(panel_of(None, None)), Sampling()
    options = {"tune": ours.tune, "chains": ours.chains, "cores": 2, "random_seed": 1}
    return [
        best(
            lambda p=pair: pm.sample(
                ours.draws, model=model.pair(*p), progressbar=False, **options
            ),
            1,
        )
        for pair in list(combinations(model.panel.names, 2))[:PLAIN_PAIRS]
    ]


def against_one_core():
    serial, new, warm, single, single_serial = np.array(isolated(time_cores)[0]).T
    rows = []
    for work, two, one in (
        ("15 pairs, warm workers", warm, serial),
        ("15 pairs, starting the workers", new, serial),
        ("One pair, `executor=2`, warm workers", single, single_serial),
    ):
        gains = one / two
        spread = f"{gains.min():.2f} to {gains.max():.2f}"
        rows.append((work, median(one), median(two), median(gains), spread))
    columns = ["Work", "One core (s)", "Two cores (s)", "Times faster", "Range"]
    write_table("benchmarks.md", "cores", pd.DataFrame(rows, columns=columns))


def main():
    with tempfile.TemporaryDirectory() as cache:
        cold = {"BAYESPAIR_CACHE": cache, "NUMBA_CACHE_DIR": cache}
        ((first, again), (r_hat, ess, divergences, rerun)), memory = isolated(time_ours, **cold)
    plain, its_memory = isolated(time_plain)
    total, peer = 15 * float(np.mean(plain[1:])), "`pm.sample` on each pair"
    rows = [
        row("NUTS, empty caches", first, peer, total, (memory, its_memory)),
        row("NUTS, repeated in one process", again, peer, total),
    ]
    write_table("benchmarks.md", "sampling", pd.DataFrame(rows))
    write_text(
        "benchmarks.md",
        "mixing",
        f"Over the 15 pairs the worst r_hat is {r_hat:.4f} and the least bulk ESS {ess:,.0f}, with "
        f"{divergences:.0f} divergences. Pairs that needed a rerun: {rerun}.",
    )
    against_one_core()
