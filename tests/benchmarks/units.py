"""Many units: bias and coverage in three shapes of panel, time beside clmm, and growth."""

import shutil
import subprocess
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

import bayespair as bp
from bayespair.base.jobs import Runner
from tests.benchmarks.tables import machine, write_table, write_text
from tests.benchmarks.timing import best, isolated, watched
from tests.panels import diaries, quietly

SEED = 20261223
# Units, periods, panels, and whether each unit's first states are covariates.
SHAPES = [(100, 20, 200, False), (10, 200, 100, False), (500, 5, 50, False), (500, 5, 50, True)]
TRUTH = {
    "Own lags": -0.6,
    "Cross lags": 0.0,
    "Copulas": 0.4,
    "`unit_sd`": 1.0,
    "`unit_correlation`": 0.3,
}
TITLES = {"copula": "Copulas", "unit_sd": "`unit_sd`", "unit_correlation": "`unit_correlation`"}
WARNINGS = {"few units": "intervals are too narrow", "few rows": "rows on average"}


def replication(conditional, panel):
    first = panel.ranks.groupby(level="unit").first().add_prefix("first ") if conditional else None
    fit = quietly(bp.Model(panel, copula="gaussian", covariates=first).fit)
    # Given the first states, the intercepts are what those leave over, and have another truth.
    kinds = ["lag", "copula"] if conditional else ["lag", *TITLES]
    table = fit.summary().loc[lambda table: table["kind"].isin(kinds)]
    own = np.where(table["term"] == table["series"] + ".L1", "Own lags", "Cross lags")
    group = table["kind"].map(TITLES).where(table["kind"] != "lag", own)
    truth = group.map(TRUTH)
    held = (table["lower"] <= truth) & (truth <= table["upper"])
    found = pd.DataFrame({"group": group, "bias": table["estimate"] - truth, "held": held})
    warned = {name: any(words in x for x in fit.warnings) for name, words in WARNINGS.items()}
    return found, warned


def coverage(shapes=SHAPES):
    rows = []
    for units, periods, count, conditional in shapes:
        panels = diaries(units, periods, replications=count, seed=SEED)
        found, warned = zip(*Runner().map(replication, conditional, panels, "Fitting"), strict=True)
        means, shares = pd.concat(found).groupby("group").mean(), pd.DataFrame(warned).mean()
        warning = ", ".join(f"{name}: {share:.0%}" for name, share in shares.items() if share)
        row = {"Units by periods": f"{units} by {periods}" + ", first states" * conditional}
        row |= {"Panels": count} | dict.fromkeys(TRUTH, "")
        row |= {name: f"{x.bias:+.3f}, {x.held:.1%}" for name, x in means.iterrows()}
        rows.append(row | {"Warned of": warning or "nothing"})
    return pd.DataFrame(rows)


def time_fit(units, periods, repeats):
    """Seconds to a summary once the kernels are loaded, and the MB that one process allocates."""
    panel = diaries(units, periods, "abcde")
    quietly(bp.Model(diaries(20, 15, "ab")).fit)
    seconds = best(lambda: quietly(bp.Model(panel).fit).summary(), repeats)
    tracemalloc.start()
    quietly(bp.Model(panel).fit, executor=1).summary()
    return seconds, tracemalloc.get_traced_memory()[1] / 2**20


def time_clmm(panel):
    """Its seconds, its peak GB, and its largest distance from the same margins fitted here."""
    ranks = panel.ranks
    lags = ranks.groupby(level="unit").shift(1)
    with tempfile.TemporaryDirectory() as folder:
        table = pd.concat([ranks.add_prefix("y"), lags.add_prefix("x")], axis=1)
        table.dropna().to_csv(f"{folder}/panel.csv")
        command = ["Rscript", Path(__file__).with_name("clmm.R"), f"{folder}/panel.csv"]
        printed, memory = watched(command)
    seconds, *theirs = map(float, printed.split())
    ours = quietly(bp.Model(panel, priors="flat", pairs=[]).fit).summary()
    return seconds, memory, abs(ours.query("kind != 'threshold'")["estimate"] - theirs).max()


def has_clmm():
    check = ["Rscript", "-e", "library(ordinal)"]
    return shutil.which("Rscript") and not subprocess.run(check, capture_output=True).returncode


def speed(units=100, periods=60):
    (small, allocated), peak = isolated(time_fit, units, periods, 3)
    (large, more), higher = isolated(time_fit, 10 * units, periods, 1)
    growth = (
        f"{large / small:.1f} times the time, {higher / peak:.1f} times the peak, "
        f"{more / allocated:.1f} times the allocation"
    )
    rows = [
        (f"{units:,} units", small, peak, f"{allocated:.0f}", ""),
        (f"{10 * units:,} units", large, higher, f"{more:.0f}", growth),
    ]
    note = "R's ordinal is not installed."
    if has_clmm():
        seconds, memory, distance = time_clmm(diaries(units, periods, "abcde"))
        work = f"clmm, {units:,} units, the five margins alone"
        rows.append((work, seconds, memory, "", f"{seconds / small:.1f} times the time"))
        note = (
            f"The lags and spreads of clmm are within {distance:.1g} of those of "
            '`Model(panel, priors="flat", pairs=[])`.'
        )
    columns = ["Fit", "Seconds", "Peak GB", "Allocated MB", "Against the first row"]
    return pd.DataFrame(rows, columns=columns), f"Measured on {machine()}. {note}"


def main():
    write_table("units.md", "coverage", coverage())
    table, note = speed()
    write_table("units.md", "speed", table)
    write_text("units.md", "machine", note)
