"""Features in combination. Each works from end to end, or is refused for a stated reason."""

import io
from contextlib import redirect_stdout
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest

import bayespair as bp
from bayespair.cli import main
from bayespair.model.copulas import COPULAS
from tests.panels import diaries, persistent, quietly, weather, with_gaps

PANEL = persistent("abc", 90, start="2000Q1")
# Most families have a full likelihood only where the series move together, whatever their lags.
TOGETHER = persistent("abc", 90, start="2000Q1", dependence=0.8)
KNOWN = weather(PANEL.index.append(PANEL.future(2)))
CHOICES = {
    "order": [0, 1, 2, [1, 4], {"b": 0}],
    "coding": ["linear", "dummy", "mixed"],
    "link": ["logit", "probit", "cloglog"],
    "margin": ["ar", "dar", {"a": "dar"}],
    "inertia": [False, False, True],
    "copula": [*COPULAS, ["frank", "gumbel"]],
    "shared_copula": [False, False, True],
    "covariates": [None, KNOWN, {"b": KNOWN["heat"]}],
    "priors": ["weak", "flat", "shrink", bp.Priors(cross_lags=(0, 0.3))],
    "pairs": [None, None, [("c", "a")]],
    "missing": ["drop", "carry"],
    "predictors": [None, "own", {"a": ["c"]}],
    "seasonal": [None, True],
    "trend": [False, True],
}
METHODS = ["map", "map", "map", "map", "pairwise", "full", "map", "nuts"]
# Copulas with a likelihood for three series at once, and whether their pairs share a parameter.
FULL = [
    ("gaussian", False),
    ("gaussian", True),
    ("frank", True),
    ("gumbel", True),
    ("clayton180", True),
    ("bb1", True),
]


def choices(seed):
    """A method, and the options that it can fit."""
    turn, place = divmod(seed, len(METHODS))
    method, allowed = METHODS[place], dict(CHOICES)
    if method == "full":
        copula, shared = FULL[turn % len(FULL)]
        allowed |= {"copula": [copula], "shared_copula": [shared], "pairs": [None]}
    if method == "nuts":
        allowed["priors"] = [priors for priors in CHOICES["priors"] if priors != "flat"]
    return method, allowed


@pytest.mark.parametrize("seed", range(48))
def test_a_random_combination(seed, tmp_path):
    rng = np.random.default_rng(seed)
    method, allowed = choices(seed)
    options = {name: values[rng.integers(len(values))] for name, values in allowed.items()}
    panel = TOGETHER if method == "full" else PANEL
    model = bp.Model(with_gaps(panel, rng.choice([0, 0.06]), seed), **options)
    settings = {"weights": rng.choice(["hessian", "diagonal", "mean"]).item()}
    if method != "map":
        settings = settings | {"draws": 120, "tune": 100, "chains": 1} if method == "nuts" else {}
    fit = quietly(model.fit, method, seed=seed, **settings)

    table = fit.summary()
    assert np.isfinite(table["estimate"]).all()
    assert (
        table.query("kind == 'threshold'").groupby("series")["estimate"].diff().dropna() >= 0
    ).all()
    if options["priors"] != "flat":
        assert np.isfinite(table["se"]).all()
        assert method == "nuts" or fit.diagnostics()["converged"].all()

    fit.save(tmp_path / "fit.nc")
    loaded = bp.load(tmp_path / "fit.nc")
    assert loaded.summary().equals(table)
    for how in ("joint", "vote", "average"):
        probs = fit.forecast(2, how, draws=100, seed=1).probs
        np.testing.assert_allclose(probs.sum("state", skipna=False), 1)
        assert loaded.forecast(2, how, draws=100, seed=1).probs.equals(probs)
    assert np.isfinite(loaded.predict(draws=20, gaps="simulate")[1:]).all()
    assert np.isfinite(loaded.dependence().select_dtypes("number")).all().all()
    assert np.isfinite(loaded.criteria()).all()
    assert "threshold" in repr(loaded) or "1|2" in repr(loaded)


# Every kind of model below meets every use. Each has gaps and covariates, and newer rows to come.
LONG = with_gaps(persistent("ab", 64, states=3, start="2000Q1"), 0.06)
_RANKS = diaries(10, 14, "ab", start="2000Q1").ranks
UNITS = bp.Panel(_RANKS.mask(np.random.default_rng(0).random(_RANKS.shape) < 0.06))
OUTSIDE = weather(pd.period_range("1999Q1", periods=76, freq="Q")).eval("heat = heat / 5 - 4")
TERMS = {"memory": 3, "volatility": 3, "common": True, "margin": "dar", "missing": "fill"}
LAGGED = {"covariate_lags": {"heat": [0, 2], "sky": 1}}
NUTS = {"method": "nuts", "draws": 160, "tune": 100, "chains": 1}
KINDS = {
    "hierarchical": (LONG, partial(bp.Model, priors="hierarchical", **LAGGED), {}),
    "terms and scale": (LONG, partial(bp.Model, scale=["heat"], **TERMS), {}),
    "auto": (LONG, partial(bp.auto, scale=["heat"], **LAGGED), {}),
    "nuts": (LONG, partial(bp.Model, priors="hierarchical", scale=["heat"], **TERMS), NUTS),
    "auto by nuts": (LONG, partial(bp.auto, **LAGGED), NUTS),
    "full": (LONG, partial(bp.Model, copula="gaussian", memory=3, **LAGGED), {"method": "full"}),
    "units": (UNITS, partial(bp.Model, scale=["heat"], **LAGGED), {}),
    "units with terms": (UNITS, partial(bp.Model, priors="hierarchical", **TERMS), {}),
    "units by auto": (UNITS, bp.auto, {}),
    "units by nuts": (UNITS, bp.Model, NUTS),
    "pooled units": (UNITS, partial(bp.Model, unit_effects="none", **TERMS), {}),
}
SMALL = {"draws": 200, "seed": 1}


def built(kind, panel):
    return KINDS[kind][1](panel, covariates=OUTSIDE)


@cache
def fitted(kind):
    panel, _, settings = KINDS[kind]
    return built(kind, panel[:-3]).fit(seed=1, executor=1, **settings)


def assert_probabilities(probs):
    assert (probs >= 0).all()
    np.testing.assert_allclose(probs.sum("state", skipna=False), 1)


def conditioning(kind, folder):
    for method in ("joint", "average"):
        forecast = fitted(kind).forecast(3, method, given={"a": [None, 2]}, **SMALL)
        assert_probabilities(forecast.probs)
        assert (forecast.paths.sel(step=2, series="a") == 2).all()
        assert (forecast.paths.sel(step=1, series="a") != 2).any()


def nowcasting(kind, folder):
    nowcasts, plain = (fitted(kind).predict(given=given, **SMALL) for given in ("others", None))
    assert_probabilities(nowcasts.where(plain.notnull().all("series"), 1 / nowcasts.sizes["state"]))
    assert abs(nowcasts - plain).max() > 0.05


def imputing(kind, folder):
    fit = fitted(kind)
    found, ranks = fit.impute(50), fit.model.panel.codes + 1
    draws = found["draws"].transpose("draw", ...).to_numpy()
    assert (draws[:, ranks > 0] == ranks[ranks > 0]).all()
    assert (draws[:, found["missing"].to_numpy()] > 0).all()
    assert found["missing"].any()
    np.testing.assert_allclose(found["probs"].to_numpy()[found["missing"].to_numpy()].sum(1), 1)


def responding(kind, folder):
    for of in ("heat", "sky=wet", "a"):
        found = fitted(kind).response(of, 3, draws=12, paths=20)
        np.testing.assert_allclose(found["probs"].sum("state", skipna=False), 0, atol=1e-9)
        assert abs(found["probs"]).max() > 0
    assert found["expected_rank"].sel(step=1, series="a") > 0


def continuing(kind, folder):
    fit, panel = fitted(kind), KINDS[kind][0]
    whole, tail = (fit.forecast(2, data=data, **SMALL) for data in (panel, panel[-3:].frame))
    assert whole.index.equals(panel.future(2))
    assert whole.probs.equals(tail.probs)
    whole, tail = (fit.predict(data, "point") for data in (panel, panel[-3:]))
    np.testing.assert_allclose(whole.sel(time=tail["time"]), tail)


def saving(kind, folder):
    fit = fitted(kind)
    fit.save(folder / "fit.nc")
    loaded = bp.load(folder / "fit.nc")
    assert loaded.summary().equals(fit.summary())
    assert loaded.members.equals(fit.members)
    assert repr(loaded) == repr(fit)
    ours, theirs = (own.forecast(2, given={"b": 2}, **SMALL) for own in (fit, loaded))
    assert ours.paths.equals(theirs.paths)


def backtesting(kind, folder):
    options = {"incomplete": True, "future_covariates": False, "draws": 20, "executor": 1}
    result = bp.backtest(KINDS[kind][0], partial(built, kind), 0.85, 1, 2, **options)
    assert np.isfinite(result.scores.query("forecaster == 'model'").select_dtypes(float)).all(
        axis=None
    )
    assert_probabilities(result.probs)


def comparing(kind, folder):
    fit = fitted(kind)
    static = bp.Model(fit.model.panel, order=0, copula="gaussian", unit_effects="none")
    fits = {"own": fit, "static": static.fit("full" if kind == "full" else "map")}
    table = bp.compare(fits)
    assert table["rows"].nunique() == 1
    assert np.isfinite(table["bic"]).all()
    assert bp.compare(fits, by="estimates")["own", "se"].count() == len(fit.summary())


def bootstrapping(kind, folder):
    result = fitted(kind).bootstrap(3, seed=1, executor=1)
    assert "failed" not in set(result.outcomes)
    assert (result.estimates.filter(like="threshold").std() > 0).all()


def checking(kind, folder):
    fit = fitted(kind)
    assert fit.check(20, seed=1)["p"].between(0, 1).all()
    assert np.isfinite(fit.effects("a", "heat").select_dtypes(float)).all(axis=None)
    assert fit.residuals().count().min() > 30
    assert fit.prior_sensitivity()["prior"].ge(0).all()


def commanding(kind, folder):
    fit, newer = fitted(kind), KINDS[kind][0][-3:]
    fit.save(folder / "fit.nc")
    newer.frame.to_csv(folder / "newer.csv")
    files = [folder / "fit.nc", "--data", folder / "newer.csv"]
    options = "--horizon 2 --given a=2 --draws 200 --seed 1 --format csv"
    with redirect_stdout(io.StringIO()) as printed:
        assert not main(["forecast", *map(str, files), *options.split()])
    expected = fit.forecast(2, data=newer, given={"a": 2}, **SMALL).to_frame()
    found = pd.read_csv(io.StringIO(printed.getvalue()))
    np.testing.assert_allclose(found["probability"], expected["probability"], atol=1e-12)


def reporting(kind, folder):
    fitted(kind).report(folder / "page.html", horizon=2, backtest=False)
    assert "heat" in (folder / "page.html").read_text(encoding="utf-8")


USES = [
    conditioning,
    nowcasting,
    imputing,
    responding,
    continuing,
    saving,
    backtesting,
    comparing,
    bootstrapping,
    checking,
    commanding,
    reporting,
]
# A page is slow to draw, and a backtest does not depend on how the model was first fitted.
NEEDLESS = {
    reporting: set(KINDS) - {"auto", "nuts", "units with terms"},
    backtesting: {"auto by nuts", "units by nuts"},
}


@pytest.mark.parametrize(
    ("kind", "use"),
    [(kind, use) for kind in KINDS for use in USES if kind not in NEEDLESS.get(use, ())],
)
def test_a_kind_of_model_in_a_use(kind, use, tmp_path):
    quietly(use, kind, tmp_path)
