"""What a fit says: tests, criteria, effects and predictive checks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.stats.multitest import multipletests

import bayespair as bp
from bayespair.inference.hypotheses import adjusted
from tests.panels import persistent, quietly, weather, with_gaps

KNOWN = weather(range(300))
PANEL = persistent("abc", 300, states=3, cross=-0.5, terms={"sky=wet": -0.8}, covariates=KNOWN)


@pytest.fixture(scope="module")
def fit():
    return bp.Model(PANEL, copula={("a", "b"): "gumbel"}, covariates=KNOWN).fit()


@pytest.mark.slow
def test_wald_columns(fit):
    table = fit.summary(0.9)
    assert table.columns.tolist() == [
        "kind",
        "series",
        "term",
        "estimate",
        "se",
        "lower",
        "upper",
        "z",
        "p",
    ]
    lag, gumbel = table.loc["lag[a, c.L1]"], table.loc["copula[a, b]"]
    assert (lag["lower"], lag["upper"]) == pytest.approx(
        stats.norm.interval(0.9, lag["estimate"], lag["se"])
    )
    assert lag["p"] == pytest.approx(2 * stats.norm.sf(abs(lag["estimate"]) / lag["se"]))
    # Independence is at 1, on the family's bound, so only one side counts.
    assert fit.summary(1 - 3 * gumbel["p"]).loc[gumbel.name, "lower"] > 1.001
    assert fit.summary(1 - 2 * gumbel["p"]).loc[gumbel.name, "lower"] < 1.001
    plain = fit.model.fit(errors="sandwich").summary().loc[gumbel.name]
    assert plain["p"] == pytest.approx(stats.norm.sf((plain["estimate"] - 1) / plain["se"]))
    tau = fit.dependence(0.9).loc[("a", "b"), ["tau", "tau_lower", "tau_upper"]].astype(float)
    np.testing.assert_allclose(
        tau, 1 - 1 / gumbel[["estimate", "lower", "upper"]].astype(float), atol=1e-3
    )


def test_joint_wald_test_in_every_form(fit):
    names, table = ["lag[a, b.L1]", "threshold[b, 1|2]"], fit.summary()
    x = table.loc[names, "estimate"] - [0, 1]
    statistic = x @ np.linalg.solve(fit.cov.loc[names, names], x)
    matrix = np.array([table.index == name for name in names], dtype=float)
    for hypothesis in (names, [{name: 1} for name in names], matrix):
        np.testing.assert_allclose(
            fit.wald(hypothesis, [0, 1]), [statistic, 2, stats.chi2.sf(statistic, 2)]
        )
    assert fit.wald(names[0])["p"] == pytest.approx(table.loc[names[0], "p"])
    assert fit.wald("copula[a, b]")["statistic"] == pytest.approx(
        table.loc["copula[a, b]", "z"] ** 2
    )
    assert fit.wald(table["kind"] == "lag")["df"] == 9
    row = fit.helps_predict().query("series == 'a' and predictor == 'b'").iloc[0]
    # Its reference is Fisher's F, on the changes of state less the six slopes.
    spare = np.count_nonzero(np.diff(PANEL.ranks["a"])) - 6
    assert row["statistic"] == pytest.approx(table.loc[names[0], "z"] ** 2)
    assert row["p"] == pytest.approx(stats.f.sf(row["statistic"], 1, spare))
    with pytest.raises(bp.ModelError, match="follow from the others"):
        fit.wald([names[0], names[0]])


@pytest.mark.slow
@given(st.lists(st.floats(0, 1), min_size=1, max_size=12))
def test_adjustment_matches_statsmodels(p):
    for ours, theirs in (("holm", "holm"), ("fdr", "fdr_bh")):
        found = adjusted(np.array([np.nan, *p]), ours)
        np.testing.assert_allclose(found, [np.nan, *multipletests(p, method=theirs)[1]])


def test_penalty_of_a_true_likelihood_is_its_number_of_parameters():
    fit = bp.Model(persistent("ab", 4000), copula="gaussian", priors="flat").fit()
    found = fit.criteria()
    assert found["penalty"] == pytest.approx(11, abs=0.4)
    # The penalty has a floor of 11, which would hide scores that are too small. The trace has none.
    trace = np.trace(fit.pairs["a", "b"].hessian @ fit.cov)
    assert trace == pytest.approx(11, abs=0.4)
    assert found["penalty"] == pytest.approx(max(11, trace))
    assert found["bic"] == pytest.approx(
        np.log(3999) * found["penalty"] - 2 * fit.pairs["a", "b"].loglik
    )


def test_penalty_of_a_wrong_model_matches_the_scores_of_statsmodels():
    panel = persistent("ab", 1000, own=-3.0, terms={"repeat": 0.3})
    ranks, expected = panel.ranks.to_numpy(), 0.0
    for series in ranks.T:
        theirs = OrderedModel(series[1:], ranks[:-1], distr="probit")
        at = theirs.fit(method="bfgs", gtol=1e-8, disp=False, skip_hessian=True).params
        scores = theirs.score_obs(at)
        expected += np.trace(np.linalg.solve(-theirs.hessian(at), scores.T @ scores))
    assert expected > 10.5  # Clear of the floor, which is the 10 parameters.
    fit = bp.Model(panel, link="probit", copula="independence", priors="flat").fit()
    assert fit.criteria()["penalty"] == pytest.approx(expected, rel=1e-3)


def test_bic_does_not_reward_near_separation():
    panels = persistent("abcdef", 104, own=-6.0, cross=0.0, dependence=0.0, replications=3, seed=1)
    for panel in panels:
        table = (
            bp.Model(panel, pairs=[("a", "b"), ("c", "d"), ("e", "f")])
            .select_order(3)
            .choices["order"]
        )
        assert table["penalty"].is_monotonic_increasing
        assert table["bic"].idxmin() == 1


def test_helps_predict_warns_of_the_sandwich_where_series_seldom_move():
    model = bp.Model(persistent("abc", 80, own=-5.0), copula="independence")
    fit = quietly(model.fit, errors="sandwich")
    with pytest.warns(bp.FitWarning, match="Too few changes of state.*in a, b, c"):
        fit.helps_predict()


@pytest.mark.slow
def test_the_test_of_repeating_allows_for_a_prior_that_excludes_zero():
    panels = bp.datasets.gaussian_design(100, replications=100, seed=0)
    tables = [bp.Model(panel, margin="dar", pairs=[]).fit().summary() for panel in panels]
    p = np.concatenate([table.query("kind == 'repeat'")["p"] for table in tables])
    assert 0.01 < (p < 0.05).mean() < 0.09


def test_compare_warns_where_one_dummy_has_two_baselines():
    ranks = PANEL.ranks[["a", "b"]]
    wider = bp.Panel(ranks, states={"a": [0, 1, 2, 3], "b": [1, 2, 3]})
    flat, weak, narrow = (
        quietly(bp.Model(panel, coding="dummy", priors=priors).fit)
        for panel, priors in ((wider, "flat"), (wider, "weak"), (ranks, "weak"))
    )
    bp.compare(flat, narrow, by="estimates")  # Both start from state 1.
    with pytest.warns(bp.FitWarning, match=r"baseline states for lag\[a, a.L1=2\]") as caught:
        bp.compare(flat, weak, by="estimates")
    assert "b.L1" not in str(caught[0].message)


def test_compare_uses_the_same_rows_for_every_candidate():
    table = bp.compare({"short": bp.Model(PANEL).fit(), "long": bp.Model(PANEL, [1, 4])})
    assert table["rows"].tolist() == [296, 296]
    assert table.loc["short", "bic"] == pytest.approx(bp.Model(PANEL[3:]).fit().criteria()["bic"])
    with pytest.raises(bp.ModelError, match="other data"):
        bp.compare(bp.Model(PANEL), bp.Model(PANEL[1:]))


def test_effects_match_a_calculation_by_hand(fit):
    own = fit.summary().query("series == 'a' and kind != 'copula'")["estimate"].to_numpy()
    sky = np.eye(3)[KNOWN["sky"].cat.codes][1:, 1:]
    x = np.column_stack([PANEL.ranks[:-1], KNOWN["heat"][1:], sky])

    def chances(x):
        return np.diff(special.expit(own[:2] + (x @ own[2:])[:, None]), prepend=0, append=1).mean(
            axis=0
        )

    below, dry, step = x[x[:, 1] < 3], x * [1, 1, 1, 1, 0, 0], np.eye(6)
    expected = {
        "b.L1": chances(below + step[1]) - chances(below),
        "heat": chances(x + step[3] * x[:, 3].std()) - chances(x),
        "sky=wet": chances(dry + step[4]) - chances(dry),
    }
    for term, change in expected.items():
        table = fit.effects("a", term)
        np.testing.assert_allclose(table["effect"], change)
        assert ((table["lower"] < table["effect"]) & (table["effect"] < table["upper"]))[::2].all()
    assert fit.effects("a", "b")["lower"].iloc[-1] > 0


def test_checks_pass_the_true_model_and_catch_a_wrong_one():
    panel = with_gaps(persistent("abc", 400, own=-1.5, dependence=0.7), 0.02)
    right = bp.Model(panel, copula="gaussian").fit().check(seed=0)
    wrong = bp.Model(panel, 0, copula="independence").fit().check(seed=0)
    assert right["p"].min() > 0.02
    assert wrong.query("statistic == 'tau at lag 0' or term == 'mean'")["p"].max() < 0.02
    lagged = right.query("statistic == 'tau at lag 1'")["observed"]
    np.testing.assert_allclose(lagged, panel.kendall(1).to_numpy().ravel())
    shares = right.query("statistic == 'frequency' and series == 'a'")["observed"]
    np.testing.assert_allclose(shares, panel.ranks["a"].value_counts(normalize=True).sort_index())
    x = panel.ranks["a"]
    runs = x.groupby((x != x.shift()).cumsum()).count().loc[lambda n: n > 0]
    found = right.query("statistic == 'run length' and series == 'a'")["observed"]
    np.testing.assert_allclose(found, [runs.mean(), runs.max()])


def test_posterior_predictive_panels_resemble_the_data(fit):
    panels = fit.posterior_predictive(100, seed=0)
    assert panels.sizes == {"draw": 100, "time": 300, "series": 3}
    np.testing.assert_allclose(panels.mean(["draw", "time"]), PANEL.ranks.mean(), atol=0.05)


def test_simulating_with_numbers_for_names():
    panel = bp.simulate({0: [0], 1: [0]}, 50, terms={0: {"0.L1": -9}}, seed=1)
    assert panel.ranks.nunique().to_dict() == {"0": 1, "1": 2}


@pytest.mark.slow
def test_simulating_from_a_fit_gives_back_its_estimates(fit):
    known = weather(range(6000), seed=1)
    panel = bp.simulate(fit, 6000, covariates=known, seed=0)
    again = bp.Model(panel, covariates=known).fit().summary().query("kind != 'copula'")
    assert (
        abs(again["estimate"] - fit.summary()["estimate"][again.index]) < 3.6 * again["se"]
    ).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": {"a": [1, 0], "b": [0]}}, r"threshold\[a, 2\|3\] must exceed the one before"),
        ({"terms": {"a": {"z.L1": 1}}}, "Unknown term of 'a'"),
        ({"copula": "gumbel", "dependence": 0.5}, "must lie from 1 to 30"),
        ({"copula": "gumbel"}, "needs the copula parameter"),
        ({"source": {"a": 0, "b": 0}}, "list of one or more thresholds"),
        ({"terms": {"a": -1}}, "dict of dicts"),
        ({"start": "x"}, "start must be a period"),
        ({"covariates": np.ones(10)}, "must be a DataFrame"),
        ({"periods": None}, "periods must be a whole number"),
    ],
)
def test_bad_stated_parameters_are_refused(options, message):
    with pytest.raises(bp.ModelError, match=message):
        bp.simulate(**{"source": {"a": [0], "b": [0]}, "periods": 10} | options)
