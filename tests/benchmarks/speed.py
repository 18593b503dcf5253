"""MAP fits and forecasts beside their peers."""

import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayespair as bp
from tests.benchmarks.tables import DATA, machine, write_table, write_text
from tests.benchmarks.timing import best, isolated, row, watched
from tests.panels import CUTS, persistent, quietly

RATES = DATA / "unemployment" / "rates.csv"


def panel_of(series, periods):
    if series is None:
        return bp.read(RATES, cuts=CUTS)
    return persistent([f"s{k}" for k in range(series)], periods)


def time_map(series, periods, repeats, options):
    """A fit through to its summary, after a small one has loaded the kernels."""
    panel = panel_of(series, periods)
    quietly(bp.Model(panel_of(2, 100), **options).fit)
    return best(lambda: quietly(bp.Model(panel, **options).fit).summary(), repeats)


def time_statsmodels(series, periods, repeats):
    from statsmodels.miscmodels.ordinal_model import OrderedModel

    ranks = panel_of(series, periods).ranks
    lags = ranks.shift(1).dropna()

    def margins():
        for name in ranks:
            model = OrderedModel(ranks.loc[lags.index, name], lags, distr="logit")
            model.fit(method="bfgs", maxiter=1000, disp=False)

    with warnings.catch_warnings(action="ignore"):
        return best(margins, repeats)


def time_errors():
    """Fits with the default errors and with the sandwich, in turns."""
    panel = panel_of(6, 104)
    turns = [
        [best(lambda e=e: bp.Model(panel).fit(errors=e).summary(), 3) for e in (None, "sandwich")]
        for _ in range(15)
    ]
    return np.median(turns, axis=0).tolist()


def time_forecasting():
    panel = panel_of(None, None)
    fit = bp.Model(panel).fit()
    return [
        best(lambda: bp.Model(panel).fit(), 7),
        best(lambda: fit.forecast(12).probs, 7),
        best(lambda: quietly(bp.auto(panel).fit)),
    ]


def against_mvord():
    check = ["Rscript", "-e", "library(mvord)"]
    if not shutil.which("Rscript") or subprocess.run(check, capture_output=True).returncode:
        return [], "mvord is not installed."
    panel, options = panel_of(6, 104), {"link": "probit", "copula": "gaussian", "priors": "flat"}
    ranks = panel.ranks
    with tempfile.TemporaryDirectory() as folder:
        table = pd.concat([ranks.add_prefix("y"), ranks.shift(1).add_prefix("x")], axis=1)[1:]
        table.to_csv(f"{folder}/panel.csv", index=False)
        command = ["Rscript", Path(__file__).with_name("mvord.R"), f"{folder}/panel.csv"]
        printed, its_memory = watched(command)
    seconds, *values = map(float, printed.split())
    theirs = np.append(-np.reshape(values[:36], (6, 6)).T, values[36:])
    gaps = {}
    for method in ("pairwise", "map"):
        ours = bp.Model(panel, **options).fit(method).summary().query("kind != 'threshold'")
        gaps[method] = abs(ours["estimate"] - theirs).max()
    note = (
        f"The slopes and correlations of mvord are within {gaps['pairwise']:.1g} of "
        f'`method="pairwise"`, the same estimator, and {gaps["map"]:.1g} of the two stages.'
    )
    rows = []
    for name, chosen in (("probit and Gaussian", options), ("defaults", {})):
        ours, memory = isolated(time_map, 6, 104, 5, chosen)
        peaks = memory, its_memory
        rows.append(row(f"MAP, K=6, T=104, {name}", ours, "mvord", seconds, peaks))
    return rows, note


def command_rows():
    def run(*command, **environment):
        start = time.perf_counter()
        prefix = ["env", *(f"{k}={v}" for k, v in environment.items())]
        subprocess.run([*prefix, sys.executable, *command], capture_output=True, check=True)
        return time.perf_counter() - start

    fit = "-m", "bayespair", "fit", RATES, "--cuts", ",".join(map(str, CUTS))
    importing = min(run("-c", "import pymc") for _ in range(3))
    with tempfile.TemporaryDirectory() as cache:
        first, later = (run(*fit, BAYESPAIR_CACHE=cache) for _ in range(2))
    return [
        row(f"`bayespair fit`, {name}", ours, "`import pymc`", importing, faster=False)
        for name, ours in (("first ever run", first), ("later runs", later))
    ]


def main():
    rows, note = against_mvord()
    for name, size, repeats in (
        ("unemployment", (None, None), 5),
        ("K=20, T=1000", (20, 1000), 2),
    ):
        # In turns, so that a slow spell of the machine falls on both.
        turns = [
            (isolated(time_map, *size, repeats, {}), isolated(time_statsmodels, *size, repeats))
            for _ in range(3)
        ]
        (ours, theirs), peaks = np.median(turns, axis=0).T
        rows.append(row(f"MAP, {name}", ours, "statsmodels, margins alone", theirs, peaks))
    (default, sandwich), _ = isolated(time_errors)
    rows.append(row("MAP, K=6, T=104", default, '`errors="sandwich"`', sandwich, faster=False))
    rows += command_rows()
    (fit, paths, auto), _ = isolated(time_forecasting)
    rows.append(row("10,000 joint paths of 12 steps", paths, "one MAP fit", fit, faster=False))
    rows.append(row("`bp.auto` and its fit", auto, "one MAP fit", fit, faster=False))
    write_table("benchmarks.md", "speed", pd.DataFrame(rows))
    write_text("benchmarks.md", "machine", f"Measured on {machine()}. {note}")
