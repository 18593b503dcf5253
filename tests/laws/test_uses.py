"""Every model serves the rest of the package, which tells the same as the fit does."""

import io

import numpy as np
import pandas as pd
import pytest

import bayespair as bp
from bayespair.cli import main
from tests.laws.data import panel_of
from tests.laws.models import MODELS, QUIET, case, every_model, fitted
from tests.laws.verbs import SIGMAS, VERBS, answers

pytestmark = QUIET


@pytest.mark.parametrize(
    ("model", "verb"),
    [case(name, verb) for name, row in MODELS.items() for verb in VERBS if not answers(row, verb)],
)
def test_a_verb_that_the_model_lacks_is_refused(model, verb):
    with pytest.raises(bp.ModelError, match="units"):
        VERBS[verb](fitted(model), MODELS[model].data, 0)


@every_model(lambda row: not row.sampled)
def test_the_fit_converges(model):
    assert fitted(model).diagnostics()["converged"].all()
    assert (fitted(model).summary()["se"] > 0).all()


@every_model()
def test_paths_keep_what_is_given_and_have_the_stated_probabilities(model):
    rows, draws = MODELS[model].data.of_few(MODELS[model].data.newer), 2000
    found = fitted(model).forecast(3, draws=draws, seed=1, data=rows, given={"a": [None, 2]})
    assert (found.paths.sel(step=2, series="a") == 2).all()
    np.testing.assert_allclose(found.probs.sum("state", skipna=False), 1)
    counted = (found.paths == found.probs["state"]).mean("draw")
    assert abs(counted - found.probs).max() < SIGMAS * 0.5 / np.sqrt(found.effective_size)


@every_model()
def test_imputation_completes_the_gaps_and_keeps_the_rest(model):
    rows = MODELS[model].data.of_few(MODELS[model].data.newer)
    found = fitted(model).impute(50, data=rows)
    seen = rows.rename_axis(columns="series").stack().to_xarray().reindex_like(found["missing"])
    assert (found["missing"] == seen.isnull()).all()
    assert ((found["draws"] == seen) | (found["missing"] & found["draws"].isin([1, 2, 3]))).all()
    np.testing.assert_allclose(found["probs"].sum("state", skipna=False), 1)


@every_model()
def test_the_command_forecasts_as_the_call_does(model, tmp_path, capsys):
    fit, data = fitted(model), MODELS[model].data
    newer = data.of_few(data.newer)
    fit.save(tmp_path / "fit.nc")
    panel_of(newer).frame.to_csv(tmp_path / "newer.csv")
    files = [str(tmp_path / "fit.nc"), "--data", str(tmp_path / "newer.csv")]
    options = "--horizon 2 --given a=2 --draws 200 --seed 1 --format csv"
    assert not main(["forecast", *files, *options.split()])
    found = pd.read_csv(io.StringIO(capsys.readouterr().out))
    expected = fit.forecast(2, draws=200, seed=1, data=newer, given={"a": 2}).to_frame()
    np.testing.assert_allclose(found["probability"], expected["probability"], atol=1e-12)


@every_model()
def test_the_model_beats_one_without_lags_on_the_same_rows(model):
    fit = fitted(model)
    static = bp.Model(fit.model.panel, order=0, copula="gaussian", unit_effects="none")
    fits = {"own": fit, "static": static.fit("full" if fit.method == "full" else "map")}
    table = bp.compare(fits)
    assert table["rows"].nunique() == 1
    assert table.loc["own", "loglik"] > table.loc["static", "loglik"]
    compared = bp.compare(fits, by="estimates")["own", "se"].dropna()
    np.testing.assert_allclose(compared, fit.summary().loc[compared.index, "se"])
    assert len(compared) == len(fit.summary())


@every_model()
def test_checks_count_the_data_and_simulate_around_it(model):
    past = MODELS[model].data.past
    table = fitted(model).check(40, seed=1).query("statistic == 'frequency'")
    counted = [past[name].value_counts(normalize=True).sort_index() for name in past]
    np.testing.assert_allclose(table["observed"], np.concatenate(counted))
    assert (abs(table["expected"] - table["observed"]) < table["upper"] - table["lower"]).all()


@every_model()
def test_residuals_are_centred_and_rise_with_the_state(model):
    fit, past = fitted(model), MODELS[model].data.past
    residuals = fit.residuals()
    assert residuals.corrwith(past).min() > 0.3
    assert (abs(residuals.mean()) < SIGMAS / np.sqrt(residuals.count())).all()


@every_model(lambda row: not row.sampled)
def test_a_bootstrap_refits_the_same_parameters(model):
    fit = fitted(model)
    found = fit.bootstrap(2, seed=1, executor=1)
    assert "failed" not in set(found.outcomes)
    assert set(fit.summary().query("series != 'all'").index) <= set(found.estimates)
    assert (found.estimates.filter(like="threshold").std() > 0).all()


@every_model()
def test_the_data_outweighs_the_priors_somewhere(model):
    table = fitted(model).prior_sensitivity()
    assert (table[["prior", "likelihood"]] >= 0).all(axis=None)
    assert (table["likelihood"] > table["prior"]).any()


@pytest.mark.slow
@pytest.mark.sampler
@every_model(lambda row: row.has_units)
def test_a_pairs_draws_have_a_likelihood_for_each_unit(model):
    fit = fitted(model)
    (pointwise,) = fit.pairs["a", "b"].idata.log_likelihood.data_vars.values()
    assert np.isfinite(pointwise).all()
    assert list(pointwise["unit"].values) == list(fit.model.panel.units)


# A page is slow to draw, so these few rows stand for the rest.
@pytest.mark.slow
@pytest.mark.parametrize("model", [case(x) for x in ("members", "nuts", "staggered units")])
def test_the_report_names_the_covariates(model, tmp_path):
    fitted(model).report(tmp_path / "page.html", horizon=2, backtest=False)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "heat" in page and "wet" in page
