"""Covariates in the scale, against R's clm and against the formula written out."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import bayespair as bp
from tests.panels import persistent, quietly, weather, with_gaps

REFERENCE = Path(__file__).parents[1] / "fixtures" / "reference"
FRAME = pd.read_csv(REFERENCE / "scale_series.csv", index_col="time")
PANEL, X = bp.Panel(FRAME[["a", "b"]]), FRAME[["x"]]


@pytest.fixture(scope="module")
def fit():
    return bp.Model(PANEL, copula="independence", covariates=X, priors="flat", scale=["x"]).fit()


def by_hand(fit, a, b, x):
    """The probabilities of the states of a, as (row, state)."""
    *cuts, own, cross, shift, spread = fit.summary().query("series == 'a'")["estimate"]
    predictor = np.add.outer(own * a + cross * b + shift * x, cuts)
    return np.diff(expit(predictor / np.exp(spread * x)), prepend=0, append=1)


def test_estimates_and_errors_match_clm(fit):
    theirs, keys = pd.read_csv(REFERENCE / "clm_scale.csv"), ["kind", "series", "term"]
    assert fit.summary()[keys].to_numpy().tolist() == theirs[keys].to_numpy().tolist()
    np.testing.assert_allclose(fit.summary()["estimate"], theirs["estimate"], atol=1e-4)
    errors = np.sqrt(np.diag(np.linalg.inv(fit.pairs["a", "b"].hessian)))
    np.testing.assert_allclose(errors, theirs["hessian_se"], atol=1e-4)


@pytest.mark.parametrize("x", [0, 1])
def test_forecasts_follow_the_formula(fit, x):
    future = pd.DataFrame({"x": [x]}, PANEL.future(1))
    forecast = fit.forecast(1, covariates=future, parameters="point", draws=20_000, seed=1)
    expected = by_hand(fit, *FRAME[["a", "b"]].iloc[-1], x)
    np.testing.assert_allclose(forecast.probs.sel(series="a")[0], expected, atol=0.012)


def test_a_saved_fit_keeps_its_scale(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(bp.load(tmp_path / "fit.nc").summary(), fit.summary())


def test_levels_lags_and_single_series():
    panel = with_gaps(persistent("ab", 300), 0.03)
    options = {"covariates": weather(panel.index), "covariate_lags": {"sky": [0, 1]}}
    model = bp.Model(panel, scale={"b": "sky"}, volatility=True, priors="hierarchical", **options)
    scales = quietly(model.fit).summary().query("kind == 'scale'")
    assert set(scales["series"]) == {"b"}
    assert list(scales["term"]) == ["sky=wet", "sky=snow", "sky=wet.L1", "sky=snow.L1"]


def test_one_list_serves_the_series_that_have_the_covariate():
    summary = bp.Model(PANEL, covariates={"a": X}, scale="x").fit().summary()
    assert list(summary.query("kind == 'scale'").index) == ["scale[a, x]"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": ["x"]}, "'a' has none"),
        ({"scale": ["y"], "covariates": X}, "'y'"),
        ({"scale": True, "covariates": X}, "covariate in the scale"),
        ({"scale": {"b": ["x"]}, "covariates": {"a": X}}, "'b' has none"),
    ],
)
def test_unknown_covariates_are_refused(options, message):
    with pytest.raises(bp.ModelError, match=message):
        bp.Model(PANEL, **options)
