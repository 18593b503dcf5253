"""Known truths come back, within their standard errors."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayespair as bp
from bayespair.inference.modes import fit_alone
from bayespair.inference.pooling import log_evidence
from tests.panels import persistent, quietly, weather, with_gaps

pytestmark = pytest.mark.slow

T = 2500
THRESHOLDS = {"a": [0.5, 2.0, 3.5], "b": [1.0, 3.0], "c": [1.5]}
TERMS = {"a": {"a.L1": -0.7, "b.L1": -0.2}, "b": {"b.L1": -0.9}, "c": {"a.L1": -0.3, "c.L1": -0.5}}
KNOWN = weather(pd.period_range("1800-01", periods=T, freq="M"))


def assert_recovers(fit, terms, copulas):
    table = fit.summary()
    truth = pd.Series(0.0, table.index)
    truth[table["kind"] == "threshold"] = np.concatenate(list(THRESHOLDS.values()))
    truth[table["kind"] == "copula"] = copulas
    for name, own in terms.items():
        for term, value in own.items():
            (row,) = table.index[(table["series"] == name) & (table["term"] == term)]
            truth[row] = value
    errors = (table["estimate"] - truth).to_numpy()
    assert (abs(errors) < 3.6 * table["se"]).all()
    assert stats.chi2.sf(errors @ np.linalg.solve(fit.cov, errors), len(errors)) > 0.001


@pytest.mark.parametrize(
    ("extra", "simulated", "fitted"),
    [
        ({}, {"link": "logit"}, {"link": "logit"}),
        ({}, {"link": "probit"}, {"link": "probit"}),
        ({}, {"link": "cloglog"}, {"link": "cloglog"}),
        ({}, {"link": {"b": "cloglog"}}, {"link": {"b": "cloglog"}}),
        ({"repeat": 0.4}, {}, {"margin": {"a": "dar"}}),
        ({"inertia": 0.8}, {}, {"inertia": {"a": True}}),
        ({"a.L2": 0.3, "c.L2": -0.6}, {}, {"order": 2}),
        ({"a.L4": -0.3}, {}, {"order": {"a": [1, 4]}}),
        ({"heat": 0.05, "sky=snow": -0.8}, {"covariates": KNOWN}, {"covariates": {"a": KNOWN}}),
        (
            {"year.sin1": 0.7, "trend": -4e-4},
            {"seasonal": True, "start": "1800-01"},
            {"seasonal": True, "trend": True},
        ),
    ],
    ids=[
        "logit",
        "probit",
        "cloglog",
        "mixed",
        "dar",
        "inertia",
        "order 2",
        "lags",
        "covariates",
        "time",
    ],
)
def test_margins(extra, simulated, fitted):
    terms = TERMS | {"a": TERMS["a"] | extra}
    panel = bp.simulate(THRESHOLDS, T, terms=terms, dependence=0.5, seed=1, **simulated)
    assert_recovers(bp.Model(panel, copula="gaussian", **fitted).fit(), terms, 0.5)


def test_a_fifth_of_cells_missing_at_random():
    panel = with_gaps(bp.simulate(THRESHOLDS, 2 * T, terms=TERMS, dependence=0.5, seed=2), 0.2)
    with pytest.warns(bp.FitWarning, match="Many observed rows are dropped"):
        fit = bp.Model(panel, copula="gaussian").fit()
    assert_recovers(fit, TERMS, 0.5)


def test_mixed_families():
    # Two independent pairs have a joint distribution whatever their families.
    cases = ("ab", "clayton90", 2.0), ("cd", "bb1", [0.8, 1.5]), ("ef", "joe180", 2.2)
    parts = [
        persistent(names, T, 5, copula=copula, dependence=theta, seed=i).ranks
        for i, (names, copula, theta) in enumerate(cases)
    ]
    copulas = {("b", "a"): "clayton270", ("c", "d"): "bb1", ("e", "f"): "joe180"}
    fit = bp.Model(pd.concat(parts, axis=1), copula=copulas).fit()
    table = fit.summary().query("kind == 'copula'")
    truth = {"a, b": 2.0, "c, d.theta": 0.8, "c, d.delta": 1.5, "e, f": 2.2}
    expected = [truth.get(name[7:-1], 0.0) for name in table.index]
    assert sum(map(bool, expected)) == 4
    assert (abs(table["estimate"] - expected) < 3.6 * table["se"]).all()
    assert fit.diagnostics().loc[("a", "b"), "family"] == "clayton90"
    row = fit.dependence().loc[("a", "b")]
    assert row["tau_lower"] < -0.5 < row["tau_upper"]
    assert row["high_tail_lower"] < 2**-0.5 < row["high_tail_upper"]
    assert row["low_tail"] == 0


def test_weak_priors_move_well_identified_estimates_little():
    panel = persistent("abc", 500)
    weak, flat = (bp.Model(panel, priors=priors).fit().summary() for priors in ("weak", "flat"))
    assert (abs(weak["estimate"] - flat["estimate"]) < 0.15 * flat["se"]).all()


def test_priors_do_not_depend_on_the_origin_of_the_ranks():
    # An unused lowest state shifts every rank by one, and so must move no slope.
    ranks = persistent("abc", 120, own=-4.0).ranks
    low = bp.Model(ranks, predictors={"a": ["b"], "b": ["b"], "c": ["b"]}, pairs=[("a", "c")])
    states = {"a": [1, 2, 3, 4], "b": [-9, -8, 0, 1, 2, 3, 4], "c": [1, 2, 3, 4]}
    high = bp.Model(bp.Panel(ranks, states=states), predictors=["b"], pairs=[("a", "c")])
    slopes = [
        quietly(m.fit).summary().query("kind != 'threshold' and series != 'b'") for m in (low, high)
    ]
    np.testing.assert_allclose(*(table[["estimate", "se"]] for table in slopes), atol=1e-6)


@pytest.mark.parametrize(("family", "theta"), [("clayton", 2.0), ("gumbel", 2.0), ("frank", 5.74)])
def test_bic_picks_the_true_family(family, theta):
    panels = persistent("ab", 1000, 5, copula=family, dependence=theta, replications=10)
    models = [bp.Model(panel, copula=["clayton", "gumbel", "frank"]) for panel in panels]
    assert sum(m.fit().pairs["a", "b"].family == family for m in models) >= 8
    table = models[0].choices["copula"]
    assert table["family"].tolist() == ["clayton", "gumbel", "frank"]
    assert table["chosen"].tolist() == (table["delta_bic"] == 0).tolist()


def test_auto_finds_independence_and_rotations():
    ranks = persistent("ab", 1500, 5, copula="gumbel270", dependence=2.5).ranks
    ranks["c"] = persistent("cd", 1500, seed=5).ranks["c"]
    families = bp.Model(ranks, copula="auto").fit().diagnostics()["family"]
    assert families.tolist() == ["gumbel270", "independence", "independence"]


@pytest.mark.parametrize("order", [1, 2])
def test_bic_picks_the_true_order(order):
    terms = {"a.L2": -0.4, "b.L2": 0.4} if order == 2 else {}
    chosen = [
        bp.Model(p).select_order(2) for p in persistent("abc", 1000, terms=terms, replications=5)
    ]
    assert [model._plain.plan.system.margins[0].options.lags[-1] for model in chosen] == [order] * 5
    assert chosen[0].choices["order"]["rows"].tolist() == [998] * 3


def test_helps_to_predict_holds_its_level_and_finds_the_truth():
    panels = persistent("abcd", 500, cross=-0.5, replications=60)
    table = pd.concat(bp.Model(panel, copula="gaussian").fit().helps_predict() for panel in panels)
    real = (table["series"] + table["predictor"]).isin(["ab", "bc", "cd", "da"])
    assert 0.03 <= (table.loc[~real, "p"] < 0.05).mean() <= 0.08
    assert (table.loc[real, "p_adjusted"] < 0.05).mean() > 0.9
    assert set(table.loc[real, "direction"]) == {"raises"}


def test_shrinkage_follows_the_size_of_the_cross_lags():
    def scale(cross):
        model = bp.Model(persistent("abcde", 300, cross=cross), order=2, priors="shrink")
        return model._plain.plan.system.priors.stated.cross_lags[1]

    assert scale(0.0) < 0.06 < 0.2 < scale(-0.8) < 0.6


def test_shrinkage_maximises_the_evidence():
    panel = persistent("abcd", 200, cross=-0.5)
    best = bp.Model(panel, priors="shrink")._plain.plan.system.priors.stated.cross_lags[1]
    models = (bp.Model(panel, priors=bp.Priors(cross_lags=(0, best * x))) for x in (0.8, 1.0, 1.25))
    values = [sum(map(log_evidence, fit_alone(own._plain.plan.system.margins))) for own in models]
    assert np.argmax(values) == 1
