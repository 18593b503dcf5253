"""The table of verbs: what is asked of a fit, and how far two answers may differ.

An answer is a long table of labels, with a ``value`` and a bound on its Monte Carlo ``error``. That
error is zero for an exact verb. Two answers that are compared have different seeds, so no limit
rests on a particular random stream.
"""

import numpy as np
import pandas as pd

import bayespair as bp
from tests.laws.data import NEWER, panel_of

EXACT = 1e-5
SIGMAS = 5.5  # One comparison in 26 million goes so far by chance.
DRAWS = 6000


def answer(array, error=0.0):
    table = array.to_dataset(name="value").assign(error=error).reset_coords()[["value", "error"]]
    return table.to_dataframe().dropna(subset="value").reset_index()


def shares(probs, worth):
    """Means over paths that are worth so many independent ones. The floor is for rare states."""
    return answer(probs, np.sqrt((probs * (1 - probs) + 10 / worth) / worth))


def exact(table):
    """A table of numbers, by its index and columns."""
    terms = [" ".join(map(str, np.atleast_1d(label))) for label in table.index]
    long = table.set_axis(pd.Index(terms, name="term")).rename_axis(columns="column").stack()
    return long.dropna().astype(float).to_frame("value").assign(error=0.0).reset_index()


def within(table, rows):
    """The part of an answer that is about some rows."""
    return table.merge(rows.index.to_frame(index=False))


def side_by_side(ours, theirs):
    labels = [name for name in ours if name in theirs and name not in ("value", "error")]
    both = ours.merge(theirs, "outer", labels, suffixes=("", "_other"), validate="1:1")
    assert len(both), "There is nothing to compare."
    return both.assign(
        gap=abs(both["value"] - both["value_other"]),
        limit=SIGMAS * np.hypot(both["error"], both["error_other"]),
    )


def assert_agree(ours, theirs, slack=EXACT):
    both = side_by_side(ours, theirs)
    apart = both[~(both["gap"] <= both["limit"] + slack * np.maximum(1, abs(both["value"])))]
    worst = apart.sort_values("gap", ascending=False).head(8).to_string()
    assert apart.empty, f"{len(apart)} of {len(both)} differ:\n{worst}"


def differ(ours, theirs):
    both = side_by_side(ours, theirs)
    return bool((both["gap"] > both["limit"] + EXACT).any())


def of_forecast(forecast):
    probs = forecast.probs.swap_dims(step="time")
    return shares(probs, forecast.effective_size)


def of_nowcast(nowcasts):
    return shares(nowcasts, nowcasts["effective_size"])


def of_imputation(found):
    return shares(found["probs"].where(found["missing"]), found["effective_size"])


def of_response(found, paths):
    """A path's change in a probability stays within a range of a half, and so of an sd of 0.25."""
    return answer(found["probs"], 0.25 / np.sqrt(paths))


def _summary(fit, data, column):
    """In the covariate's first units. Thresholds are those of a row in which it is zero."""
    table = fit.summary()
    per_unit = table["term"].str.startswith("heat") & table["kind"].isin(["covariate", "scale"])
    values = table[[column]].mul(np.where(per_unit, data.heat_scale, 1), axis=0)
    found = exact(values)
    if fit.method == "nuts":
        errors = table["se"] * np.where(per_unit, data.heat_scale, 1)
        found["error"] = errors.to_numpy() / np.sqrt(fit.diagnostics()["ess_bulk"].min())
    return found if data.covariates is None else found[~found["term"].str.startswith("threshold")]


def estimates(fit, data, seed):
    return _summary(fit, data, "estimate")


def errors(fit, data, seed):
    return _summary(fit, data, "se")


def criteria(fit, data, seed):
    return exact(fit.criteria().to_frame())


def rows(fit, data, seed):
    return exact(fit.rows)


def proportional_odds(fit, data, seed):
    """The error is that to which each series is fitted alone."""
    table = fit.proportional_odds().set_index(["series", "term"])
    return exact(table[["statistic", "df"]]).assign(error=2e-4)


def unit_intercepts(fit, data, seed):
    return exact(fit.unit_intercepts(data=data.whole)[["estimate", "se"]])


def predict(fit, data, seed):
    return within(answer(fit.predict(data.whole, "point")), data.whole)


def nowcast(fit, data, seed):
    rows = data.of_few(data.newer)
    return of_nowcast(fit.predict(rows, "point", given="others", draws=DRAWS // 2, seed=seed))


def impute(fit, data, seed):
    rows = data.of_few(data.newer)
    return of_imputation(fit.impute(DRAWS // 2, seed, data=rows, parameters="point"))


def _ahead(fit, data, seed, method="joint", parameters="point", **options):
    rows = data.of_few(data.newer)
    return of_forecast(fit.forecast(3, method, parameters, DRAWS, seed, data=rows, **options))


def forecast(fit, data, seed):
    return _ahead(fit, data, seed, parameters="posterior")


def forecast_given(fit, data, seed):
    return _ahead(fit, data, seed, given={data.name("a"): [None, 2]})


def forecast_by_pairs(fit, data, seed):
    return _ahead(fit, data, seed, "average", hold={data.name("a"): 3})


def effects(fit, data, seed):
    table = fit.effects(data.name("b")).set_index(["series", "term", "state"])
    return exact(table[["effect"]])


def response(fit, data, seed):
    found = fit.response(data.name("a"), 2, parameters="point", draws=8, paths=2000, seed=seed)
    return of_response(found, 8 * 2000)


def backtest(fit, data, seed, draws=500, **options):
    """From the fit's last row and the next, for two steps."""
    panel = panel_of(data.whole)

    def build(training):
        assert training.ranks.count().equals(data.past.count())
        return fit

    options |= {"draws": draws, "seed": seed, "executor": 1}
    found = bp.backtest(panel, build, len(panel) - NEWER, refits=1, horizon=2, **options)
    return shares(found.probs.rename(origin="time"), draws)


EXACT_VERBS = {
    "estimates": estimates,
    "errors": errors,
    "criteria": criteria,
    "rows": rows,
    "proportional odds": proportional_odds,
    "unit intercepts": unit_intercepts,
    "predict": predict,
    "effects": effects,
}
VERBS = EXACT_VERBS | {
    "nowcast": nowcast,
    "impute": impute,
    "forecast": forecast,
    "forecast given": forecast_given,
    "forecast by pairs": forecast_by_pairs,
    "response": response,
    "backtest": backtest,
}


def answers(row, verb):
    """Whether the model has the verb. ``test_uses.py`` asserts that it is otherwise refused."""
    return verb != "unit intercepts" or row.has_intercepts
