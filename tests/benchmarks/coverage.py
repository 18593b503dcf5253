"""How often 95% intervals hold the truth, beside the naive product of the pairs' posteriors."""

import numpy as np
import pandas as pd
from scipy import special

import bayespair as bp
from bayespair.base.jobs import Runner
from tests.benchmarks.tables import write_table
from tests.panels import quietly

SEED = 20260221
# K, T, own lag, and the panels for NUTS: it is dear, so they go where the verdict is closest.
DESIGNS = [(3, 100, -0.9, 120), (6, 104, -0.9, 120), (6, 500, -0.9, 40), (6, 104, -4.5, 40)]
NUTS = {"draws": 300, "tune": 100, "chains": 1}


def design(series, own):
    """Four states, cross lags of 0.1 with alternating signs, and a Gaussian copula of 0.4."""
    names = [f"s{k}" for k in range(series)]
    signs = (-1.0) ** np.add.outer(range(series), range(series))
    lags = np.where(np.eye(series, dtype=bool), own, 0.1 * signs)
    cuts = -2.5 * lags.sum(axis=1)[:, None] + max(1.2, -own) * np.array([-1, 0, 1])
    terms = {
        n: {f"{m}.L1": x for m, x in zip(names, row, strict=True)}
        for n, row in zip(names, lags, strict=True)
    }
    truth = np.append(np.hstack([cuts, lags]), np.full(series * (series - 1) // 2, 0.4))
    return dict(zip(names, cuts, strict=True)), terms, truth


def replication(shared, job):
    (truth, method, options), (number, panel) = shared, job
    fit = quietly(bp.Model(panel, copula="gaussian").fit, method, seed=number, **options)
    table, result = fit.summary(), fit._result
    layout, precision = result.system.layout, np.zeros((len(truth), len(truth)))
    for part, unit in zip(result.contributions(), result.modes, strict=True):
        sample = result.samples.get(unit)
        own = np.linalg.inv(np.cov(np.concatenate(sample.draws).T)) if sample else part.curvature
        precision[np.ix_(part.positions, part.positions)] += own
    naive = np.sqrt(np.diag(layout.report @ np.linalg.inv(precision) @ layout.report.T))
    held = (table["lower"] <= truth) & (truth <= table["upper"])
    held_naively = abs(table["estimate"] - truth) <= special.ndtri(0.975) * naive
    copula = table["kind"] == "copula"
    return held[~copula].mean(), held[copula].mean(), held_naively[~copula].mean()


def main():
    rows = []
    for series, periods, own, sampled in DESIGNS:
        cuts, terms, truth = design(series, own)
        panels = bp.simulate(
            cuts, periods, terms=terms, dependence=0.4, replications=300, seed=SEED
        )
        for method, count, options in (("map", len(panels), {}), ("nuts", sampled, NUTS)):
            jobs = [(i, p) for i, p in enumerate(panels[:count]) if (p.ranks.nunique() > 1).all()]
            found = np.array(
                list(Runner().map(replication, (truth, method, options), jobs, method))
            )
            mean, error = found.mean(axis=0), found.std(axis=0, ddof=1) / np.sqrt(len(found))
            met = ((mean + 2 * error >= 0.92) & (mean - 2 * error <= 0.975))[:2].all()
            cells = [f"{m:.3f} ± {e:.3f}" for m, e in zip(mean, error, strict=True)]
            fitted = f"{len(jobs)} of {count}"
            rows.append((series, periods, own, method, fitted, *cells, "yes" if met else "**no**"))
            print(rows[-1], flush=True)
    columns = [
        "K",
        "T",
        "Own lag",
        "Method",
        "Panels fitted",
        "Margins",
        "Copulas",
        "Naive product",
        "Within 92-97.5%",
    ]
    write_table("combining.md", "coverage", pd.DataFrame(rows, columns=columns))
