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


def with_second_lag(periods, effect, **options):
    terms = {"a": {"a.L1": -0.6, "b.L2": effect}, "b": {"b.L1": -0.6}}
    cuts = np.array([0.3, 1.5, 2.7])
    thresholds = {"a": cuts - 2.5 * effect, "b": cuts}
    return bp.simulate(thresholds, periods, terms=terms, dependence=0.4, seed=0, **options)


def with_lower_tail(periods, **options):
    return persistent("ab", periods, own=-0.6, copula="clayton", dependence=1.5, **options)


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


def with_covariate(periods, effect, runs):
    for seed in range(runs):
        panel, x = scaled(periods, seed, effect)
        yield fitted(panel, covariates=x)


def sticky(runs):
    return map(fitted, persistent("ab", 500, states=5, own=-3.5, replications=runs))


def with_units(runs):
    return map(fitted, diaries(50, 10, "ab", replications=runs))


def missing_lag(runs):
    fits = map(fitted, with_second_lag(1000, -0.3, replications=runs))
    return [fit.residual_correlations(seed=i)["p_adjusted"].min() for i, fit in enumerate(fits)]


def wrong_tail(runs, family):
    panels = with_lower_tail(1000, replications=runs)
    return [fitted(panel, copula=family).joint_moves()["p"].iloc[0] for panel in panels]


def scale_effect(runs):
    tables = (fit.proportional_odds() for fit in with_covariate(1000, 0.4, runs))
    return [table.set_index(["series", "term"]).loc[("a", "x"), "p_adjusted"] for table in tables]


def rejected(p):
    return (pd.Series(p).dropna() < LEVEL).mean()


def size(fits):
    found = [true_model(fit, seed) for seed, fit in enumerate(fits)]
    return {name: rejected(np.concatenate([run[name] for run in found])) for name in found[0]}


def size_table(runs):
    truths = {
        f"With a covariate ({runs} panels)": with_covariate(500, 0.0, runs),
        f"Sticky ({runs})": sticky(runs),
        f"50 units of 10 periods ({runs // 2})": with_units(runs // 2),
    }
    table = pd.DataFrame({name: size(fits) for name, fits in truths.items()})
    return table.map("{:.1%}".format).rename_axis("Check").reset_index()


def power_table(runs):
    rows = [
        ("Residual correlations", "Another series' second lag, of -0.3", missing_lag(runs)),
        *(
            ("Joint moves", f"Clayton's copula of 1.5, fitted as `{name}`", wrong_tail(runs, name))
            for name in ("gumbel", "gaussian", "frank")
        ),
        ("Proportional odds", "A dummy multiplies the scale by exp(0.4)", scale_effect(runs)),
    ]
    rows = [(check, fault, f"{rejected(p):.0%}") for check, fault, p in rows]
    return pd.DataFrame(rows, columns=["Check", "Fault", f"Found, of {runs} panels"])


def main(runs=400):
    write_table("checking.md", "size", size_table(runs))
    write_table("checking.md", "power", power_table(runs // 2))
