"""Rerun the paper's two simulation studies, and rewrite the verdicts of docs/paper.md.

    python -m tests.benchmarks.claims [--quick]

The seeds are those of notebooks 3 and 4, which show the tables behind the verdicts. --quick runs
a few replications and writes nothing.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.stats import norm
from threadpoolctl import threadpool_limits

import bayespair as bp
from tests.benchmarks.tables import ROOT, machine, markdown, write_table, write_text

WEIGHTED = ("diagonal", "hessian")
COPULA = "copula[all, all]"
SPEEDUPS = {"pairwise": 1.65, "full": 50}
RESAMPLES = 2000


def three_syntheses(panel):
    model = bp.Model(panel, coding="dummy", copula="gumbel", shared_copula=True, priors="flat")
    return {weights: model.fit(weights=weights) for weights in ("mean", *WEIGHTED)}


def estimator(**options):
    return lambda panel: bp.Model(panel, copula="gaussian", priors="flat").fit(**options)


def run(design, sizes, fit, replications):
    simulate, truth = getattr(bp.datasets, f"{design}_design"), bp.datasets.truth(design)
    studies = {}
    for size in sizes:
        panels = simulate(size, replications=replications, seed=size)
        studies[size] = bp.study(panels, fit, truth=truth, executor=1, progress=False)
    table = pd.concat(studies, names=["T"]).reset_index("T")
    return table.assign(error=table["estimate"] - table["truth"])


def errors(results):
    """A row for each fit and a column for each parameter."""
    return results.pivot(
        index=["T", "estimator", "replication"], columns="parameter", values="error"
    )


def resampled(statistic, *arrays):
    """A statistic, and its standard error from resampling the replications."""
    count = len(arrays[0])
    picks = np.random.default_rng(0).integers(count, size=(RESAMPLES, count))
    values = [statistic(*(array[rows] for array in arrays)) for rows in picks]
    return statistic(*arrays), np.std(values, axis=0, ddof=1)


def medians(results):
    rows = []
    for (size, name), table in errors(results).groupby(["T", "estimator"]):
        bias = table.median()
        z = bias / (np.sqrt(np.pi / 2) * table.sem())
        rows.append(
            {
                "T": size,
                "estimator": name,
                "mean distance": bias.abs().mean(),
                "off the truth": int((z.abs() > norm.isf(0.025 / len(z))).sum()),
            }
        )
    return pd.DataFrame(rows)


def mean_squared_errors(results):
    each = (errors(results) ** 2).mean(axis=1, skipna=False).groupby(["estimator", "T"])
    table = each.agg(MSE="mean", error="sem")
    before = table.groupby("estimator").shift()
    table["fall, in errors"] = (before["MSE"] - table["MSE"]) / np.hypot(
        before["error"], table["error"]
    )
    return table.reset_index()


def copula_gains(results):
    rows = []
    squared = errors(results)[COPULA].unstack("estimator").dropna() ** 2
    for size, table in squared.groupby("T"):
        for name in WEIGHTED:
            change = table[name] - table["mean"]
            z = change.mean() / change.sem()
            rows.append(
                {
                    "T": size,
                    "weights": name,
                    "MSE of mean": table["mean"].mean(),
                    "MSE of weighted": table[name].mean(),
                    "better": z < -2,
                }
            )
    return pd.DataFrame(rows)


def variance_ratio(top, bottom):
    return (top.var(axis=0) / bottom.var(axis=0)).mean()


def time_ratio(top, bottom):
    return np.median(top) / np.median(bottom)


def comparisons(results):
    """Each comparator against each two-stage fit, on the panels where all four are sound."""
    paper = pd.read_csv(ROOT / "notebooks" / "paper" / "efficiency.csv", index_col="periods")
    sound = results.groupby(["T", "replication"]).filter(lambda f: f["outcome"].eq("ok").all())
    wide = errors(sound)
    seconds = sound.groupby(["T", "estimator", "replication"])["seconds"].first()
    variances, times = [], []
    for size in paper.index:
        for method, speedup in SPEEDUPS.items():
            for name in WEIGHTED:
                top, bottom = (wide.loc[size, e].to_numpy() for e in (method, name))
                key = {"T": size, "comparator": method, "weights": name}
                ratio, error = resampled(variance_ratio, top, bottom)
                claim = paper.loc[size, method]
                found = {"paper": claim, "ratio": ratio, "error": error}
                variances.append(key | found | {"agrees": abs(ratio - claim) <= 2 * error})
                top, bottom = (seconds.loc[size, e].to_numpy() for e in (method, name))
                ratio, error = resampled(time_ratio, top, bottom)
                times.append(
                    key
                    | {"paper": speedup, "ratio": ratio, "error": error}
                    | {"agrees": ratio + 2 * error >= speedup}
                )
    return pd.DataFrame(variances), pd.DataFrame(times)


def verdict(passed):
    word = "Holds" if passed.all() else "Holds in part" if passed.any() else "Does not hold"
    return f"**{word}**: {passed.sum()} of {len(passed)} cases"


def span(values, digits):
    return f"{values.min():.{digits}f} to {values.max():.{digits}f}"


def verdicts(centres, mse, gains, variances, times):
    by_size = mse.groupby("T")["MSE"]
    rows = [
        (
            "Medians lie at the truth",
            "Mean distance "
            + "; ".join(f"{span(d, 3)} at T={t}" for t, d in centres.groupby("T")["mean distance"]),
            verdict(centres["off the truth"] == 0),
        ),
        (
            "MSE falls with T",
            "; ".join(f"{span(values, 3)} at T={size}" for size, values in by_size),
            verdict(mse["fall, in errors"].dropna() > 2),
        ),
    ]
    for name, own in gains.groupby("weights"):
        shares = own["MSE of weighted"] / own["MSE of mean"]
        rows.append(
            (
                f"The weighted mean beats the mean for the copula ({name})",
                f"Its MSE is {span(shares, 2)} of the mean's",
                verdict(own["better"]),
            )
        )
    rows.append(
        (
            "The two stages lose little efficiency",
            f"Variance ratios of {span(variances['ratio'], 3)}",
            verdict(variances["ratio"] - 2 * variances["error"] > 0.95),
        )
    )
    for (method, name), own in variances.groupby(["comparator", "weights"]):
        claim = f"Variance of {method} over two-stage ({name}) is {span(own['paper'], 3)}"
        rows.append((claim, span(own["ratio"], 3), verdict(own["agrees"])))
    for method, own in times.groupby("comparator", sort=False):
        claim = f"Two-stage is {SPEEDUPS[method]} times as fast as {method}"
        rows.append((claim, f"{span(own['ratio'], 2)} times", verdict(own["agrees"])))
    return pd.DataFrame(rows, columns=["The paper's claim", "Our result", "Verdict"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    replications = 8 if quick else 100
    estimators = {method: estimator(method=method) for method in ("full", "pairwise")}
    estimators |= {name: estimator(weights=name) for name in WEIGHTED}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=bp.FitWarning):
        gumbel = run("gumbel", (100, 500, 1000), three_syntheses, replications)
        gaussian = run("gaussian", (100, 500), estimators, replications)
    found = medians(gumbel), mean_squared_errors(gumbel), copula_gains(gumbel)
    table = verdicts(*found, *comparisons(gaussian))
    if quick:
        print(markdown(table))
    else:
        write_table("paper.md", "VERDICTS", table)
        write_text("paper.md", "MACHINE", f"Measured on one thread of {machine()}.")


if __name__ == "__main__":
    main()
