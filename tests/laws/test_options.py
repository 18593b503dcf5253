"""Options that have no row among the models meet two laws, in a seeded spread of combinations."""

import numpy as np
import pytest

import bayespair as bp
from tests.laws.data import panel_of, simulated
from tests.laws.models import QUIET

pytestmark = [pytest.mark.slow, QUIET]
DATA = simulated(periods=120, gaps=0.03, covariates=True)
ROTATED = [
    family + turn
    for family in ("gumbel", "joe", "clayton", "bb1")
    for turn in ("", "90", "180", "270")
]
OPTIONS = {
    "copula": ["frank", "gaussian", "independence", ["frank", "gumbel"], *ROTATED],
    "order": [0, 1, 2, [1, 4], {"b": 0}],
    "coding": ["linear", "dummy", "mixed"],
    "link": ["logit", "probit", "cloglog"],
    "margin": ["ar", "dar", {"a": "dar"}],
    "inertia": [False, False, True],
    "shared_copula": [False, False, True],
    "covariates": [None, DATA.covariates, {"b": DATA.covariates["heat"]}],
    "priors": ["weak", "flat", "shrink", bp.Priors(cross_lags=(0, 0.3))],
    "pairs": [None, None, [("c", "a")]],
    "missing": ["drop", "carry", "fill"],
    "predictors": [None, "own", {"a": ["c"]}],
    "seasonal": [None, {4: 1}],
    "trend": [False, True],
}
SETTINGS = [
    {"weights": "hessian"},
    {"weights": "diagonal"},
    {"weights": "mean"},
    {"method": "pairwise"},
]
COUNT = len(OPTIONS["copula"])


def combination(number):
    """Each value of each option comes in at least one."""
    rng = np.random.default_rng(0)
    return {
        name: values[rng.permutation(COUNT)[number] % len(values)]
        for name, values in OPTIONS.items()
    }


@pytest.mark.parametrize("number", range(COUNT))
def test_a_saved_fits_first_step_is_the_next_prediction(number, tmp_path):
    options = combination(number)
    fit = bp.Model(panel_of(DATA.past), **options).fit(executor=1, **SETTINGS[number % 4])
    if options["priors"] != "flat":
        assert fit.diagnostics()["converged"].all()
        assert np.isfinite(fit.summary()["se"]).all()

    fit.save(tmp_path / "fit.nc")
    loaded = bp.load(tmp_path / "fit.nc")
    assert loaded.summary().equals(fit.summary())
    rows = DATA.newer.fillna(2)
    rows = rows.reindex(range(rows.index[0], rows.index[-1] + 3), fill_value=2)
    first = loaded.forecast(1, "joint", "point", 20, data=rows[:-1]).probs[0]
    np.testing.assert_allclose(first, fit.predict(rows, "point")[-1], atol=1e-10)
    np.testing.assert_allclose(first.sum("state", skipna=False), 1)
