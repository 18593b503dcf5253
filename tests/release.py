"""A seeded spread of specifications, and what a program of the first release sees of each.

`tests/fixtures/release_results.npz` is this script's output under commit 2c1b3b4.
"""

import inspect
import sys
import warnings

import numpy as np
import pandas as pd

import bayespair as bp

CASES = range(24)
PERIODS, AHEAD = 260, 3


def case(number):
    """A model, and the arguments of its fit. The data does not come from the package."""
    rng = np.random.default_rng([20261221, number])

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    latent = np.zeros((PERIODS, 3))
    for t in range(1, PERIODS):
        latent[t] = 0.6 * latent[t - 1] + rng.normal(size=3) + 0.6 * rng.normal()
    times = pd.period_range("1990-01", periods=PERIODS + AHEAD, freq="M")
    ranks = pd.DataFrame(np.digitize(latent, [-1, 0, 1]) + 1.0, times[:PERIODS], list("abc"))
    ranks.iloc[:-6] = ranks.iloc[:-6].mask(rng.random((PERIODS - 6, 3)) < pick(0, 0.03))
    covariates = pd.DataFrame(
        {"heat": rng.normal(20, 5, len(times)), "sky": rng.choice(["dry", "wet"], len(times))},
        times,
    )
    model = bp.Model(
        bp.Panel(ranks, states=[1, 2, 3, 4]),
        order=pick(0, 1, 2, [1, 3]),
        coding=pick("linear", "dummy", "mixed"),
        link=pick("logit", "probit", "cloglog"),
        margin=pick("ar", "dar"),
        copula=pick("frank", "gaussian", "gumbel", "clayton180", ["frank", "gumbel"]),
        shared_copula=pick(False, False, True),
        covariates=pick(None, covariates, {"b": covariates[["heat"]]}),
        priors=pick("weak", "weak", "flat", "shrink", bp.Priors(own_lags=(-1, 2), lag_decay=1)),
        pairs=pick(None, None, [("a", "b")]),
        missing=pick("drop", "carry"),
        inertia=pick(False, True),
        predictors=pick(None, None, "own"),
        seasonal=pick(None, True),
        trend=pick(False, True),
    )
    method = pick("map", "map", "map", "pairwise")
    weights = pick("hessian", "diagonal", "mean") if method == "map" else "hessian"
    return model, {"method": method, "weights": weights}


def results(number):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bp.FitWarning)
        model, arguments = case(number)
        if "errors" in inspect.signature(model.fit).parameters:
            arguments["errors"] = "sandwich"  # The release's only kind.
        fit = model.fit(**arguments)
        return {
            "summary": fit.summary()[["estimate", "se", "lower", "upper"]].to_numpy(),
            "point": fit.forecast(AHEAD, parameters="point", draws=200, seed=1).probs.values,
            "average": fit.forecast(AHEAD, "average", draws=200, seed=1).probs.values,
            "predict": fit.predict(parameters="point").values[::20],
            "criteria": fit.criteria().to_numpy(),
        }


if __name__ == "__main__":
    found = {f"{n} {name}": x for n in CASES for name, x in results(n).items()}
    np.savez_compressed(sys.argv[1], **found)
