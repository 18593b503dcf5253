"""NUTS on the unemployment panel, beside plain PyMC on each pair."""

import tempfile
from itertools import combinations

import numpy as np
import pandas as pd

import bayespair as bp
from bayespair.inference.sample import Sampling
from tests.benchmarks.speed import panel_of
from tests.benchmarks.tables import write_table, write_text
from tests.benchmarks.timing import best, isolated, row

PLAIN_PAIRS = 3


def time_ours():
    model, fits = bp.Model(panel_of(None, None)), []
    times = [
        best(lambda workers=workers: fits.append(model.fit("nuts", seed=1, executor=workers)), 1)
        for workers in (None, None, 1)
    ]
    table = fits[0].diagnostics()
    worst = table["r_hat"].max(), table["ess_bulk"].min(), table["divergences"].sum()
    return times, [*map(float, worst), int((table["attempts"] > 1).sum())]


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


def main():
    with tempfile.TemporaryDirectory() as cache:
        cold = {"BAYESPAIR_CACHE": cache, "NUMBA_CACHE_DIR": cache}
        ((first, again, serial), (r_hat, ess, divergences, rerun)), memory = isolated(
            time_ours, **cold
        )
    plain, _ = isolated(time_plain)
    total, peer = 15 * float(np.mean(plain[1:])), "`pm.sample` on each pair"
    rows = [
        row("NUTS, empty caches", first, peer, total, 4, memory),
        row("NUTS, repeated in one process", again, peer, total, 8),
        row("NUTS, two cores", again, "one core", serial, 1.6),
    ]
    write_table("benchmarks.md", "sampling", pd.DataFrame(rows))
    write_text(
        "benchmarks.md",
        "mixing",
        f"Over the 15 pairs the worst r_hat is {r_hat:.4f} and the least bulk ESS {ess:,.0f}, with "
        f"{divergences:.0f} divergences. Pairs that needed a rerun: {rerun}.",
    )
