"""Power scaling names the parameters that the prior decides."""

import numpy as np
import pytest

import bayespair as bp
from bayespair.inference import sensitivity
from bayespair.inference.arviz_versions import power_scaling
from tests.panels import diaries, persistent, quietly, with_gaps

PANEL = with_gaps(persistent("abc", 400, states=3), 0.02)
TIGHT = bp.Priors(terms={"lag[a, b.L1]": (-0.1, 0.02), "lag[b, a.L1]": (0.8, 0.15)})


def named(table):
    return table.loc[table["prior_decides"], "diagnosis"].to_dict()


@pytest.mark.parametrize("priors", ["weak", "flat"])
@pytest.mark.parametrize("method", ["map", "pairwise"])
def test_ample_data_decides_everything(priors, method):
    fit = bp.Model(PANEL, priors=priors).fit(method)
    table = fit.prior_sensitivity()
    assert table.index.equals(fit.summary().index)
    assert table["prior_decides"].dtype == bool
    assert named(table) == {}


def test_a_tight_prior_and_a_contrary_one_are_told_apart():
    found = named(bp.Model(PANEL, priors=TIGHT).fit().prior_sensitivity())
    assert found["lag[a, b.L1]"] == "weak data"
    assert found["lag[b, a.L1]"] == "prior and data disagree"
    assert not [name for name in found if "[c," in name]


def test_a_state_that_never_occurs_is_left_to_the_prior():
    panel = bp.Panel(PANEL.ranks, states=[1, 2, 3, 4])
    found = named(quietly(bp.Model(panel).fit).prior_sensitivity())
    assert list(found) == [f"threshold[{name}, 3|4]" for name in "abc"]


def test_with_units():
    model = bp.Model(diaries(25, 25, "ab"), priors=bp.Priors(unit_sd=(1, 0.02)))
    assert {"unit_sd[a, intercept]", "unit_sd[b, intercept]"} == set(
        named(model.fit().prior_sensitivity())
    )


@pytest.mark.slow
@pytest.mark.sampler
@pytest.mark.parametrize(("shift", "share"), [(0.0, 0.9), (0.5, 0.1), (-1.0, 0.5)])
def test_the_formula_for_a_normal_matches_arviz(shift, share):
    z = np.random.default_rng(1).normal(size=(4, 1000))
    prior = shift * z - share * z**2 / 2
    theirs = power_scaling(z[..., None], prior, -(z**2) / 2 - prior)[:, 0]
    ours = sensitivity._of_normal(np.array(shift), np.array([share, 1 - share]) / 2)
    np.testing.assert_allclose(ours, theirs, rtol=0.12, atol=0.003)


@pytest.mark.slow
@pytest.mark.sampler
def test_nuts_agrees_with_the_mode():
    model = bp.Model(PANEL, priors=TIGHT, pairs=[("a", "b")])
    sampled = quietly(model.fit, "nuts", seed=1, draws=5000, executor=1).prior_sensitivity()
    columns = ["prior", "likelihood"]
    expected = model.fit().prior_sensitivity()[columns]
    np.testing.assert_allclose(sampled[columns], expected, rtol=0.2, atol=0.035)
    assert sampled.loc["lag[a, b.L1]", "diagnosis"] == "weak data"
