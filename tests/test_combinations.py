"""Features in seeded random combination. Each works from end to end."""

import numpy as np
import pytest

import bayespair as bp
from bayespair.model.copulas import COPULAS
from tests.panels import persistent, quietly, weather, with_gaps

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
