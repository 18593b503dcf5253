"""Data that breaks fits of this kind, and what must happen instead."""

import numpy as np
import pytest

import bayespair as bp
from tests.panels import persistent, quietly, real, weather, with_gaps

PANEL = persistent("abc", 200, states=3)


def finite(fit):
    return np.isfinite(fit.summary()[["estimate", "se", "lower", "upper"]]).all().all()


@pytest.mark.parametrize("states", [[0, 1, 2, 3], [1, 2, 2.5, 3], [1, 2, 3, 4]])
@pytest.mark.parametrize("coding", ["linear", "dummy"])
def test_a_state_that_never_occurs(states, coding):
    (absent,) = set(states) - {1, 2, 3}
    panel = bp.Panel(PANEL.ranks, states={"a": states, "b": [1, 2, 3], "c": [1, 2, 3]})
    with pytest.warns(bp.FitWarning, match=f"drop the states that never occur: {absent} of a"):
        flat = bp.Model(panel, coding=coding, priors="flat").fit()
    weak, rank = bp.Model(panel, coding=coding).fit(), states.index(absent) + 1
    assert finite(flat)
    assert (flat.forecast(3, seed=0).probs.sel(series="a", state=rank) == 0).all()
    for method in ("joint", "average"):
        chance = weak.forecast(3, method, seed=0).probs.sel(series="a", state=rank)
        assert ((chance > 0) & (chance < 0.03)).all()

    for fit in (flat, weak):
        probs = fit.forecast(2, start={"a": absent}, seed=0).probs
        np.testing.assert_allclose(probs.sum("state"), 1)


def test_a_lag_that_predicts_a_state_perfectly():
    ranks = PANEL.ranks.assign(c=(PANEL.ranks["a"].shift(1) > 2) + 1)
    with pytest.warns(bp.FitWarning) as caught:
        flat = bp.Model(ranks, priors="flat").fit()
    (message,) = [str(w.message) for w in caught if "Separation" in str(w.message)]
    assert "lag[c, a.L1]" in message
    assert "priors='weak'" in message
    table = flat.summary()
    assert np.isnan(table.loc["lag[c, a.L1]", "p"])
    assert np.isinf(table.loc["lag[c, a.L1]", "se"])
    assert np.isfinite(table.query("series != 'c' and kind != 'copula'")["p"]).all()
    assert flat.forecast(1, start={"a": 3}, seed=0).probs.sel(series="c", state=2) > 0.99
    assert finite(quietly(bp.Model(ranks).fit))


@pytest.mark.parametrize("priors", ["weak", "flat"])
@pytest.mark.parametrize("copula", ["frank", "gaussian", "gumbel", "clayton", "joe", "bb1"])
def test_two_identical_series(copula, priors):
    with pytest.warns(bp.FitWarning) as caught:
        fit = bp.Model(PANEL.ranks.assign(c=PANEL.ranks["a"]), copula=copula, priors=priors).fit()
    assert any("a-c are identical" in str(warning.message) for warning in caught)
    table = fit.summary()
    assert np.isfinite(table["estimate"]).all()
    assert table.filter(like="copula[a, c", axis=0)[["z", "p"]].isna().all().all()
    assert fit.diagnostics().loc[("a", "c"), "note"] == "identical series"
    assert np.isfinite(table.loc["lag[b, b.L1]", "p"])
    assert (
        fit.forecast(2, draws=500, seed=0).probability(lambda x: x[..., 0] == x[..., 2], at=1) > 0.8
    )
    with pytest.raises(bp.ModelError, match="no valid Wald test"):
        fit.wald("lag[b, a.L1]")


@pytest.mark.parametrize("priors", ["weak", "flat"])
@pytest.mark.parametrize("copula", ["gumbel", "clayton", "joe180", "bb1"])
def test_a_positive_family_on_negative_dependence(copula, priors):
    panel = persistent("ab", 200, dependence=-0.6)
    with pytest.warns(bp.FitWarning, match="a-b is at its bound of independence.*rotation.*frank"):
        fit = bp.Model(panel, copula=copula, priors=priors).fit()
    assert finite(fit)
    assert fit.summary().query("kind == 'copula'")["p"].isna().all()
    assert fit.dependence()["tau"].iloc[0] == pytest.approx(0, abs=1e-3)


def test_constant_and_collinear_covariates():
    known = weather(PANEL.index)
    with pytest.raises(bp.ModelError, match="'flat' is constant"):
        bp.Model(PANEL, covariates=known.assign(flat=3.0))
    with pytest.raises(bp.ModelError, match="'fahrenheit' is collinear with 'heat'"):
        bp.Model(PANEL, covariates=known.assign(fahrenheit=32 + 1.8 * known["heat"]))
    with pytest.raises(bp.ModelError, match="'trend' is collinear with 'year'"):
        bp.Model(PANEL, covariates=known.assign(year=np.arange(200) + 1990), trend=True)


@pytest.mark.parametrize("weights", ["hessian", "diagonal", "mean"])
@pytest.mark.parametrize("priors", ["weak", "flat"])
def test_a_covariate_in_millions(priors, weights):
    heat = weather(PANEL.index)[["heat"]]
    units, millions = (
        bp.Model(PANEL, covariates=heat * size, priors=priors).fit(weights=weights).summary()
        for size in (1, 1e6)
    )
    millions.loc[millions["term"] == "heat", ["estimate", "se"]] *= 1e6
    np.testing.assert_allclose(millions[["estimate", "se"]], units[["estimate", "se"]], rtol=1e-6)


def test_fewer_rows_than_parameters():
    short = persistent("abcdef", 14, states=3, own=-0.2)
    with pytest.raises(bp.ModelError, match="13 rows for 17 parameters"):
        bp.Model(short, priors="flat")
    with pytest.warns(bp.FitWarning) as caught:
        assert finite(bp.Model(short).fit())
    assert "13 rows for 17 parameters" in str(caught[0].message)


@pytest.mark.slow
def test_correlations_that_no_joint_distribution_has():
    pairs = {("a", "b"): 0.9, ("a", "c"): 0.9, ("b", "c"): -0.9}
    with pytest.warns(bp.FitWarning, match=r"nearest Gaussian copula: up to 0\.380 "):
        panel = bp.simulate({name: [0.0] for name in "abc"}, 20_000, dependence=pairs, seed=0)
    # By symmetry the nearest valid matrix has correlations of one half, so tau is a third.
    tau = panel.ranks.corr().to_numpy()[np.triu_indices(3, 1)]
    np.testing.assert_allclose(tau, [1 / 3, 1 / 3, -1 / 3], atol=0.02)


def test_series_that_never_overlap():
    ranks = PANEL.ranks
    ranks.loc[:99, "a"] = ranks.loc[100:, "c"] = np.nan
    with pytest.raises(bp.DataError, match="'a' and 'c' are observed together in 0.*predictors="):
        bp.Model(ranks)
    with pytest.warns(bp.FitWarning, match="a-c is barely identified"):
        assert finite(bp.Model(ranks, predictors="own").fit())
    assert finite(bp.Model(ranks, predictors="own", pairs=[("a", "b"), ("b", "c")]).fit())


def test_a_row_with_one_response_missing_informs_the_other_margin():
    ranks = PANEL.ranks
    ranks.loc[::3, "b"] = np.nan
    options = {"predictors": ["a"], "copula": "independence", "priors": "flat"}
    gappy, whole = (bp.Model(data, **options).fit() for data in (ranks, PANEL))
    own = [fit.summary().query("series == 'a'")[["estimate", "se"]] for fit in (gappy, whole)]
    np.testing.assert_allclose(*own, atol=1e-6)
    assert gappy.rows.loc["b"].tolist() == [133, 0, 0, 66]


def test_carrying_lags_over_short_gaps():
    ranks = PANEL.ranks
    ranks.loc[[10, 50, 51, 52], "b"] = np.nan
    dropped, carried = (bp.Model(ranks, missing=how).rows for how in ("drop", "carry"))
    assert dropped.loc["a"].tolist() == [195, 0, 4, 0]
    assert carried.loc["a"].tolist() == [198, 3, 1, 0]
    assert carried.loc["b"].tolist() == [194, 1, 1, 4]
    assert bp.Model(ranks, missing="carry", max_gap=3).rows.loc["a"].tolist() == [199, 4, 0, 0]
    with pytest.warns(bp.FitWarning, match="carried over a gap.*toward zero"):
        bp.Model(with_gaps(PANEL, 0.1), missing="carry").fit()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["unemployment", "cdc_flu", "india_aqi", "oxcgrt_workplace", "cdmx_ozone"]
)
@pytest.mark.parametrize("options", [{}, {"margin": "dar"}, {"copula": "auto"}], ids=str)
def test_every_real_panel_fits(shared, name, options):
    fit = quietly(bp.Model(real(shared, name), **options).fit)
    diagnostics = fit.diagnostics()
    assert finite(fit)
    assert diagnostics["converged"].all()
    for first, second in diagnostics.index[diagnostics["note"] != ""][:8]:
        assert f"{first}-{second}" in " ".join(fit.warnings)
    np.testing.assert_allclose(fit.forecast(2, draws=200, seed=0).probs.sum("state"), 1)
