"""A term written in one file works in every back end and in forecasts. docs/architecture.md
shows this same term."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import bayespair as bp
from bayespair.model.priors import Parameter
from bayespair.model.terms import TERMS
from bayespair.model.terms.term import Term
from tests.panels import persistent, quietly


@dataclass(frozen=True)
class Spells:
    """For each series: its last state, and for how many periods it has been there."""

    def start(self, series):
        return np.zeros((2, series, 1))

    def advance(self, state, codes):
        last, length = state
        return np.stack([codes, np.where(codes == last, length + 1, 1)])


@dataclass(frozen=True)
class Duration(Term):
    series: int
    recursions = (Spells(),)

    @classmethod
    def of(cls, setting):
        yield cls(setting.series)

    @property
    def parameters(self):
        return [Parameter("duration", "log length", group="covariates", measured=True)]

    def columns(self, past):
        return np.log1p(past.running[Spells()][1:, self.series])


PANEL = persistent("ab", 300, states=3, seed=4)


def spells(ranks):
    """The same column by pandas, for the period after each row."""
    return ranks.apply(lambda x: np.log1p(x.groupby((x != x.shift()).cumsum()).cumcount() + 1))


def as_covariates(ranks):
    columns = spells(ranks).set_axis(ranks.index + 1)
    return {name: columns[[name]].set_axis(["log length"], axis=1) for name in ranks}


@pytest.fixture(scope="module")
def models():
    plain = bp.Model(PANEL, covariates=as_covariates(PANEL.ranks))
    TERMS.append(Duration)
    try:
        return bp.Model(PANEL), plain
    finally:
        TERMS.remove(Duration)


def test_map_equals_the_column_as_a_covariate(models):
    ours, plain = (model.fit().summary() for model in models)
    assert "duration[a, log length]" in ours.index
    np.testing.assert_allclose(ours[["estimate", "se"]], plain[["estimate", "se"]], atol=1e-9)


@pytest.mark.slow
@pytest.mark.sampler
def test_nuts_agrees_with_map(models):
    drawn = quietly(models[0].fit, "nuts", seed=1, draws=400, chains=2, executor=1).summary()
    mode = models[0].fit().summary()
    assert (abs(drawn["estimate"] - mode["estimate"]) < 0.4 * mode["se"]).all()


@pytest.mark.slow
@pytest.mark.sampler
def test_the_pymc_model_has_it(models):
    ours, plain = (model.pair("a", "b") for model in models)
    point = {name: x + 0.2 for name, x in ours.initial_point().items()}
    assert "duration" in ours.named_vars
    values = [model.compile_logp(mode="FAST_COMPILE")(point) for model in (ours, plain)]
    assert values[0] == pytest.approx(values[1], abs=1e-8)


def test_it_advances_along_a_path(models):
    ours, plain = (model.fit() for model in models)
    path = pd.DataFrame({"a": [2, 2, 2, None], "b": [1, 3, 3, None]}, PANEL.future(4))
    known = as_covariates(pd.concat([PANEL.ranks, path[:3]]))
    arguments = {"parameters": "point", "draws": 5, "hold": path}
    expected = plain.forecast(4, covariates=known, **arguments).probs
    np.testing.assert_allclose(ours.forecast(4, **arguments).probs, expected, atol=1e-9)
