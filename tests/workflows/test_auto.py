"""The members that auto averages, and their weights."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import bayespair as bp
from bayespair.prediction.scores import calibration_error, reliability
from bayespair.workflows.auto import candidates, stacked_weights
from tests.panels import persistent, quietly, real, weather, with_gaps
from tests.truths import Truth, by_tenths, stated_and_exact

PANEL = persistent("abc", 160, own=-1.5, dependence=0.7, start="1980Q1")


@pytest.fixture(scope="module")
def fit():
    return bp.auto(PANEL).fit()


@pytest.fixture(scope="module")
def members(fit):
    return [quietly(bp.Model(PANEL, **candidates(PANEL)[name]).fit) for name in fit.members.index]


@pytest.mark.slow
def test_it_averages_members_that_a_user_could_fit(fit, members):
    weights = fit.members["weight"]
    assert len(weights) > 1 and weights.sum() == pytest.approx(1)
    assert weights.is_monotonic_decreasing
    assert all(f"Weight {x:.2f}, {name}" in repr(fit.model) for name, x in weights.items())
    pd.testing.assert_frame_equal(fit.summary(), members[0].summary())
    for ask, atol in (
        (lambda x: x.predict(parameters="point")[2:], 1e-9),
        (lambda x: x.predict(PANEL[-6:], "point", given="others", draws=8000), 0.02),
        (lambda x: x.forecast(4, seed=0).probs, 0.015),
        (lambda x: x.response("a", 2, parameters="point")["probs"], 0.005),
    ):
        expected = np.average([ask(own) for own in members], 0, weights)
        np.testing.assert_allclose(ask(fit), expected, atol=atol)


@pytest.mark.slow
def test_what_is_given_selects_among_the_paths_of_all_members(fit):
    paths = fit.forecast(2, draws=200_000, seed=0).paths.values
    kept = paths[paths[:, 1, 0] == 4]
    found = fit.forecast(2, given={"a": [None, 4]}, draws=30_000, seed=1)
    np.testing.assert_allclose(found.probs, (kept[..., None] == [1, 2, 3, 4]).mean(0), atol=0.02)
    assert found.paths.sizes["draw"] == 30_000


def test_weights_follow_the_scores_as_far_as_the_test_can_tell():
    rng = np.random.default_rng(0)
    errors = rng.normal(size=(4, 5000)) + rng.normal(size=(3, 4, 5000)) * [
        [[0.2]],
        [[0.3]],
        [[0.5]],
    ]
    sure, unsure = (stacked_weights(errors, changes)[0] for changes in (10**6, 5))
    assert sure[0] > 0.5 > sure[1] > sure[2]
    np.testing.assert_allclose(unsure, 1 / 3, atol=0.01)


def test_a_member_whose_paths_run_away_gets_no_weight():
    errors = np.random.default_rng(0).normal(size=(3, 6, 2000))
    errors[0] *= np.linspace(0.5, 1.4, 6)[:, None]  # The best at one step, and the worst at six.
    for changes in (1, 10**6):
        assert stacked_weights(errors, changes)[0] == pytest.approx([0, 0.5, 0.5], abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("terms", "options", "term"),
    [
        ({"a.L2": -0.9, "a.L1": 0.0}, {}, None),
        ({"year.cos1": 1.0}, {"seasonal": True}, "season[a, year.cos1]"),
        ({"inertia": 1.0}, {}, None),
    ],
)
def test_auto_finds_what_is_there(terms, options, term):
    panel = persistent("abc", 700, terms=terms, start="1950-01", **options)
    found = [quietly(build(panel[:400]).fit) for build in (bp.auto, bp.Model)]
    reached = panel.codes[400:, :, None] <= np.arange(4)
    auto, plain = (((x.predict(panel)[400:].cumsum("state") - reached) ** 2).sum() for x in found)
    assert auto < plain
    assert term is None or found[0].summary().loc[term, "z"] > 3


def test_auto_keeps_what_it_is_given():
    fixed = {"order": 1, "priors": "weak", "copula": "frank", "memory": False, "common": False}
    model = bp.auto(PANEL, covariates=weather(PANEL.index), seasonal=None, **fixed)
    assert "Fixed in every member" in repr(model)
    for member in model._plain.plans:
        labels = member.system.layout.labels
        terms = {x.term for x in labels if x.series == "a" and x.kind in ("lag", "covariate")}
        assert {"a.L1", "heat", "sky=wet", "sky=snow"} == terms - {"b.L1", "c.L1"}
        assert not {"memory", "common", "season"} & {x.kind for x in labels}
        assert {copula.name for copula in member.system.copulas.values()} == {"frank"}
    with pytest.raises(bp.ModelError, match="Unknown option 'ordr'"):
        bp.auto(PANEL, ordr=2)
    with pytest.raises(bp.ModelError, match="proper priors"):
        bp.auto(PANEL, priors="flat")


@pytest.mark.slow
def test_auto_forecasts_a_series_that_has_not_yet_moved():
    frame = persistent("abc", 200, own=-1.5, dependence=0.8).ranks.assign(c=1.0)
    with pytest.warns(bp.FitWarning, match="c never changes state"):
        model = bp.auto(bp.Panel(frame, states=[1, 2, 3, 4]))
    probs = quietly(model.fit).forecast(1, seed=0).probs.sel(series="c", step=1)
    assert probs[0] > 0.95
    assert (probs > 0).all()


@pytest.mark.slow
def test_a_short_panel_gets_equal_weights():
    model = bp.auto(PANEL[:24])
    assert "The weights are equal" in repr(model)
    assert quietly(model.fit).members["weight"].nunique() == 1


@pytest.mark.slow
def test_every_member_is_saved_with_gaps_and_covariates(tmp_path):
    known, gappy = weather(PANEL.index), with_gaps(PANEL, 0.1)
    fit = quietly(bp.auto(gappy[:140], covariates=known, covariate_lags=[0, 1]).fit)
    fit.save(tmp_path / "fit.nc")
    loaded, newer = bp.load(tmp_path / "fit.nc"), gappy[140:155]
    pd.testing.assert_frame_equal(loaded.members, fit.members)
    assert repr(loaded) == repr(fit)
    for ask in (
        lambda x: x.forecast(3, data=newer, given={"b": 2}, draws=1500, seed=0).probs,
        lambda x: x.predict(newer, given="others", draws=100),
        lambda x: x.predict(newer, gaps="simulate", draws=100),
        lambda x: x.impute(100, data=newer),
        lambda x: x.response("heat", 2, draws=10, paths=10),
    ):
        assert ask(loaded).equals(ask(fit))


@pytest.mark.slow
def test_every_member_resumes_from_a_checkpoint(fit, tmp_path):
    first = fit.model.fit(checkpoint=tmp_path)
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*") if path.is_file()}
    assert len({path.parent for path in kept}) == len(fit.members)
    again = bp.auto(PANEL).fit(checkpoint=tmp_path)
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    assert again.predict().equals(first.predict())
    np.testing.assert_allclose(again.predict(), fit.predict())


@pytest.mark.slow
@pytest.mark.sampler
@pytest.mark.parametrize("fixed", [{"inertia": False}, {}])
def test_auto_by_nuts_forecasts_as_by_map(fixed, tmp_path):
    model = bp.auto(PANEL[["a", "b"]], seasonal=None, **fixed)
    sampled = quietly(model.fit, "nuts", seed=1, draws=150, tune=150, chains=2, executor=1)
    sampled.save(tmp_path / "fit.nc")
    found = [x.forecast(3, seed=0).probs for x in (sampled, bp.load(tmp_path / "fit.nc"))]
    assert found[0].equals(found[1])
    np.testing.assert_allclose(found[0], model.fit().forecast(3, seed=0).probs, atol=0.04)


@pytest.fixture(scope="module")
def stated_and_happened():
    stated, happened = [], []
    for i, panel in enumerate(persistent("abc", 208, own=-2.2, replications=40)):
        fit = quietly(bp.auto(panel[:150]).fit)
        for origin in (150, 175, 200):
            stated.append(fit.forecast(8, data=panel[:origin], draws=400, seed=i).probs.values)
            happened.append(panel.codes[origin : origin + 8])
    return np.array(stated), np.array(happened)


@pytest.mark.slow
@pytest.mark.parametrize("step", [1, 8])
def test_auto_is_calibrated(stated_and_happened, step):
    mean, share, n = reliability(*(own[:, step - 1] for own in stated_and_happened))
    assert (abs(mean - share) < 3.5 * np.sqrt(mean * (1 - mean) / n)).all()


@pytest.mark.slow
def test_the_exact_forecasts_are_the_frequencies_of_a_long_panel():
    truth = Truth.drawn(np.random.default_rng(0))
    codes = truth.panel(20_000, seed=0).codes
    for step in (1, 8):
        exact = truth.forecast(codes[:-step], [step])[:, 0]
        assert calibration_error(exact, codes[step:]) < 0.01


@pytest.mark.slow
def test_auto_is_calibrated_over_varied_truths():
    rng = np.random.default_rng(0)
    found = [stated_and_exact(Truth.drawn(rng), bp.auto, 150, seed) for seed in range(30)]
    stated, exact = map(np.concatenate, zip(*found, strict=True))
    for step, limit in enumerate((0.015, 0.03)):
        given, true, share = by_tenths(stated[:, step], exact[:, step])
        assert abs(given - true) @ share < limit


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "last", "chain"),
    [
        ("unemployment", 0.151, 0.136),
        ("cdc_flu", 0.192, 0.177),
        ("oxcgrt_workplace", 0.0046, 0.0132),
    ],
)
def test_auto_holds_its_own_against_the_baselines(shared, name, last, chain):
    build = partial(bp.auto, copula="frank")
    result = quietly(bp.backtest, real(shared, name), build, draws=2, executor=1)
    scores = result.scores.set_index("forecaster")["rps"]
    assert scores["last state"] == pytest.approx(last, rel=0.01)
    assert scores["markov chain"] == pytest.approx(chain, rel=0.01)
    assert scores["model"] < 1.02 * scores["markov chain"]
