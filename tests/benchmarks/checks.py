"""How often each check of assumptions rejects: under a true model, and with its planted fault."""

import numpy as np
import pandas as pd
from scipy import special, stats

import bayespair as bp
from tests.benchmarks.tables import write_table
from tests.panels import diaries, persistent, quietly

LEVEL = 0.05


def fitted(panel, **options):
    return quietly(bp.Model(panel, **{"copula": "gaussian"} | options).fit)


def scaled(periods, seed, effect):
    """Two persistent series, and a covariate that shifts both and widens the first."""
    rng = np.random.default_rng(seed)
    x, ranks = rng.integers(2, size=periods), np.full((periods, 2), 2)
    noise = rng.logistic(size=(periods, 2)) * np.exp(np.outer(x, [effect, 0]))
    for t in range(1, periods):
        predictor = np.add.outer(0.5 * x[t] - 0.6 * ranks[t - 1], [0.3, 1.5, 2.7])
        ranks[t] = 1 + (noise[t, :, None] > predictor).sum(axis=1)
    return bp.Panel(pd.DataFrame(ranks, columns=["a", "b"])), pd.DataFrame({"x": x})


def with_second_lag(periods, seed, effect):
    terms = {"a": {"a.L1": -0.6, "b.L2": effect}, "b": {"b.L1": -0.6}}
    cuts = np.array([0.3, 1.5, 2.7])
    thresholds = {"a": cuts - 2.5 * effect, "b": cuts}
    return bp.simulate(thresholds, periods, terms=terms, dependence=0.4, seed=seed)


def with_lower_tail(periods, seed):
    return persistent("ab", periods, own=-0.6, copula="clayton", dependence=1.5, seed=seed)


def true_model(fit, seed):
    """The p-values of every check."""
    residuals, odds = fit.residuals(seed), fit.proportional_odds()
    whole = odds["term"] == "(all)"
    return {
        "Residuals are uniform (Kolmogorov-Smirnov)": [
            stats.kstest(special.ndtr(own.dropna()), "uniform").pvalue
            for _, own in residuals.items()
        ],
        "Residual correlations, any": [fit.residual_correlations(seed=seed)["p_adjusted"].min()],
        "Joint moves": fit.joint_moves()["p"][::9],
        "Proportional odds, one term": odds["p"][~whole],
        "Proportional odds, all terms": odds["p"][whole],
    }


def with_covariate(seed):
    panel, x = scaled(500, seed, 0.0)
    return fitted(panel, covariates=x)


TRUTHS = {
    "With a covariate": with_covariate,
    "Sticky": lambda seed: fitted(persistent("ab", 500, states=5, own=-3.5, seed=seed)),
    "50 units of 20 periods": lambda seed: fitted(diaries(50, 20, "ab", seed=seed)),
}


def missing_lag(seed):
    fit = fitted(with_second_lag(1000, seed, -0.3))
    return fit.residual_correlations(seed=seed)["p_adjusted"].min()


def wrong_tail(seed, family="gumbel"):
    return fitted(with_lower_tail(1000, seed), copula=family).joint_moves()["p"].iloc[0]


def scale_effect(seed):
    panel, x = scaled(1000, seed, 0.4)
    table = fitted(panel, covariates=x).proportional_odds()
    return table.set_index(["series", "term"]).loc[("a", "x"), "p_adjusted"]


FAULTS = {
    ("Residual correlations", "Another series' second lag, of -0.3, is left out"): missing_lag,
    ("Joint moves", "Clayton with a parameter of 1.5, fitted as Gumbel"): wrong_tail,
    ("Joint moves", "The same, fitted as Frank"): lambda seed: wrong_tail(seed, "frank"),
    ("Proportional odds", "A dummy multiplies the scale by exp(0.4)"): scale_effect,
}


def rejected(p):
    return f"{(pd.Series(p).dropna() < LEVEL).mean():.1%}"


def size(make, runs):
    found = [true_model(make(seed), seed) for seed in range(runs)]
    return {name: rejected(np.concatenate([run[name] for run in found])) for name in found[0]}


def main(runs=300):
    sizes = pd.DataFrame({name: size(make, runs) for name, make in TRUTHS.items()})
    write_table("checking.md", "size", sizes.rename_axis(f"Of {runs} panels").reset_index())
    rows = [(*key, rejected([test(seed) for seed in range(runs)])) for key, test in FAULTS.items()]
    columns = ["Check", "Fault", f"Found in, of {runs} panels"]
    write_table("checking.md", "power", pd.DataFrame(rows, columns=columns))
