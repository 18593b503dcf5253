from types import SimpleNamespace

import arviz as az
import matplotlib
import numpy as np
import pandas as pd
import pyarrow
import pytest
from scipy import stats

import bayespair as bp
from bayespair.backends.likelihood import log_prior
from bayespair.base.jobs import SERIAL
from bayespair.inference import nuts
from bayespair.inference.comparators import full_joint
from bayespair.inference.modes import estimates_alone
from bayespair.inference.newton import maximise
from bayespair.inference.result import Estimator
from tests.panels import persistent, quietly, unemployment

pytestmark = [pytest.mark.slow, pytest.mark.sampler]

PANEL = persistent("abc", 150, states=3)
SHORT = {"draws": 150, "tune": 100, "chains": 2}


@pytest.fixture(scope="module")
def fit():
    return bp.Model(PANEL).fit("nuts", seed=1, draws=600, tune=200)


def test_diagnostics_come_from_the_pairs(fit):
    table = fit.diagnostics()
    assert table["converged"].all()
    assert (table["divergences"] == 0).all()
    for pair, row in table.iterrows():
        own = fit.pairs[pair].idata
        names = ["threshold", "lag", "copula"]
        assert row["r_hat"] == pytest.approx(max(az.rhat(own)[name].max() for name in names))
        assert row["ess_bulk"] == pytest.approx(min(az.ess(own)[name].min() for name in names))


def test_summary_describes_the_draws(fit):
    table, posterior = fit.summary(0.8).query("kind == 'lag'"), fit.idata.posterior
    assert posterior["lag"].shape == (4, 600, 9)
    assert [f"lag[{x}]" for x in posterior["lag_term"].values] == table.index.tolist()
    flat = posterior["lag"].values.reshape(-1, 9)
    np.testing.assert_allclose(table["estimate"], flat.mean(axis=0))
    np.testing.assert_allclose(table["se"], flat.std(axis=0, ddof=1))
    np.testing.assert_allclose(table[["lower", "upper"]].T, np.quantile(flat, [0.1, 0.9], axis=0))
    np.testing.assert_allclose(posterior["tau"].mean(("chain", "draw")), fit.dependence()["tau"])
    np.testing.assert_array_equal(fit.idata.observed_data["ranks"], PANEL.ranks)


def test_combining_does_not_narrow_the_posterior(fit):
    # A product of the pair posteriors would give a ratio of 0.71.
    own = fit.pairs["a", "b"].summary()["se"]
    assert 0.93 < (fit.summary()["se"][own.index] / own).median() < 1.05


def test_few_draws_do_not_narrow_it_either():
    model = bp.Model(persistent("abcde", 100, states=3), copula="independence")
    fit = quietly(model.fit, "nuts", seed=1, draws=120, tune=60, chains=1)
    tables = [pair.summary()["se"] for pair in fit.pairs.values()]
    own = pd.concat(tables).groupby(level=0).mean()
    assert 0.96 < (fit.summary()["se"] / own).median() < 1.04


@pytest.mark.parametrize("method", ["nuts", "map"])
def test_arviz_takes_the_draws(fit, method):
    matplotlib.use("agg")
    fit = fit if method == "nuts" else fit.model.fit(seed=0)
    assert set(fit.summary().index) <= set(az.summary(fit.idata).index)
    assert ("normal" in fit.idata.posterior.attrs["draws"]) == (method == "map")
    pair = fit.pairs["a", "b"]
    for idata in (fit.idata, pair.idata):
        az.plot_trace(idata, var_names=["copula"])
        az.plot_forest(idata, var_names=["tau"])
    assert len(matplotlib.pyplot.get_fignums()) >= 4
    matplotlib.pyplot.close("all")
    loo = az.loo(pair.idata)
    elpd = loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo
    assert elpd == pytest.approx(pair.loglik - 11, abs=2.5)  # As AIC would have it.


def test_the_same_seed_gives_the_same_draws():
    model = bp.Model(PANEL[:80], pairs=[("a", "b")], margin={"c": "dar"})
    first, again, other = (quietly(model.fit, "nuts", seed=s, **SHORT) for s in (5, 5, 6))
    assert first.idata.posterior["lag"].equals(again.idata.posterior["lag"])
    assert not first.summary().equals(other.summary())


@pytest.mark.parametrize("weights", ["hessian", "diagonal", "mean"])
def test_two_series_give_the_pairs_own_draws(weights):
    fit = quietly(bp.Model(PANEL[["a", "b"]][:60]).fit, "nuts", weights, seed=1, **SHORT)
    combined, own = fit.idata.posterior, fit.pairs["a", "b"].idata.posterior
    for kind in ("threshold", "lag", "copula"):
        np.testing.assert_allclose(combined[kind].squeeze(), own[kind].squeeze(), atol=1e-6)


@pytest.mark.parametrize("weights", ["hessian", "diagonal", "mean"])
def test_draws_are_valid_and_keep_their_skew(weights):
    panel = bp.Panel(
        persistent("abc", 60, states=3, dependence=0.1).ranks, states=[1, 2, 2.5, 3, 4]
    )
    fit = quietly(bp.Model(panel, copula="gumbel").fit, "nuts", weights, seed=1, **SHORT)
    posterior = fit.idata.posterior
    gaps = np.diff(posterior["threshold"].values.reshape(-1, 3, 4))
    assert (gaps > 0).all()
    assert (posterior["copula"] > 1).all()
    assert (stats.skew(gaps[..., -1]) > 0.6).all()  # The gap to a state that never occurs.


def test_matches_the_exact_trivariate_posterior():
    """The exact posterior here is by importance sampling; a benchmark runs NUTS on it."""
    panel = bp.datasets.gumbel_design(500, seed=1)
    model = bp.Model(panel, coding="dummy", copula="gumbel", shared_copula=True)
    ours = quietly(model.fit, "nuts", seed=1, draws=500, tune=150, chains=2).summary()
    joint = full_joint(model._plain.plan.system)
    mode = maximise(joint.evaluate, joint.layout.start, joint.layout.prior)
    proposal = stats.multivariate_t(mode.x, np.linalg.inv(mode.point.curvature), df=60, seed=0)
    x = proposal.rvs(3000)
    logs = [joint.pointwise(v).sum() for v in x] + log_prior(joint.layout.prior, x).value
    logs -= proposal.logpdf(x)
    weights, draws = np.exp(logs - logs.max()), joint.layout.reported(x)
    assert weights.sum() ** 2 / (weights**2).sum() > 1000
    mean = np.average(draws, 0, weights)
    sd = np.sqrt(np.average((draws - mean) ** 2, 0, weights))
    distance = abs(ours["estimate"] - mean) / sd
    assert np.sqrt((distance**2).mean()) < 0.25
    assert distance.max() < 0.7
    assert 0.9 < (ours["se"] / sd).median() < 1.2


def test_the_hardest_unemployment_pair_samples_cleanly(shared):
    system = bp.Model(unemployment(shared))._plain.plan.system
    alone = estimates_alone(system.margins)
    ((component, _, sample),) = nuts.sample_components(
        system, alone, [(1, 4)], Estimator("nuts"), SERIAL
    )
    assert system.title(component) == "Slovakia-Spain"
    assert (sample.divergences, sample.r_hat < 1.01, sample.ess_bulk > 400) == (0, True, True)


def test_no_two_chains_share_their_random_numbers(fit):
    sizes = np.concatenate([x.idata.sample_stats["step_size"][:, -1] for x in fit.pairs.values()])
    assert len(set(sizes)) == 3 * 4


@pytest.fixture
def diverging(monkeypatch):
    """Makes nutpie report ``counts[i]`` divergences for each chain of a-b in attempt i.

    It knows a-b by its five parameters, and the attempt by its target. It logs what was run.
    """
    import nutpie

    real, counts, log = nutpie.sample, [], []

    def sample(model, *, target_accept, tune, **options):
        name = "a-b" if model.n_dim == 5 else "another pair"
        log.append((name, target_accept))
        count = counts[[0.85, 0.95, 0.99, 0.998].index(target_accept)] if name == "a-b" else 0
        run = real(model, target_accept=target_accept, tune=tune, **options).wait()
        positions, statistics = run.get_arrow_trace()
        batch = pyarrow.record_batch(statistics[0])
        marked = np.isin(range(len(batch)), tune + 2 * np.arange(count))  # Apart, if thinned.
        columns = {column: batch[column] for column in batch.schema.names} | {"diverging": marked}
        trace = SimpleNamespace(
            get_arrow_trace=lambda: (positions, [pyarrow.record_batch(columns)])
        )
        return SimpleNamespace(wait=lambda: trace)

    monkeypatch.setattr(nutpie, "sample", sample)
    return counts, log


def test_a_poor_pair_is_rerun_and_its_best_attempt_reported(diverging):
    counts, log = diverging
    counts += [5, 4, 3, 6]
    with pytest.warns(bp.FitWarning, match=r"NUTS falls short.*a-b \(r_hat.*6 divergences"):
        fit = bp.Model(PANEL[["a", "b"]][:60], 0).fit("nuts", seed=0, executor=1, **SHORT)
    assert [target for _, target in log] == np.repeat([0.85, 0.95, 0.99, 0.998], 2).tolist()
    row = fit.diagnostics().iloc[0]
    assert (row["converged"], row["attempts"], row["note"]) == (False, 4, "divergences")
    assert fit.idata.sample_stats["diverging"].sum() == 6


def test_a_pair_is_kept_only_after_its_rerun_and_then_takes_its_own_place(diverging, tmp_path):
    ranks = PANEL[:60].ranks
    (counts, log), model = diverging, bp.Model(ranks.assign(c=ranks["c"].clip(upper=2)), 0)
    options = {"method": "nuts", "seed": 0, "executor": 1, **SHORT}
    counts.append(1)
    with pytest.raises(IndexError):  # The run breaks as the rerun begins.
        model.fit(checkpoint=tmp_path, **options)
    assert sorted(file.stem for file in tmp_path.glob("*.npz")) == ["0-2", "1-2"]
    counts.append(0)
    log.clear()
    resumed = quietly(model.fit, checkpoint=tmp_path, **options)
    assert log == [("a-b", 0.85)] * 2 + [("a-b", 0.95)] * 2
    assert next(resumed.diagnostics()["attempts"].items()) == (("a", "b"), 2)
    unbroken = quietly(model.fit, **options)
    assert resumed.idata.posterior.equals(unbroken.idata.posterior)


def test_flat_priors_are_refused_with_the_reason():
    with pytest.raises(bp.ModelError, match="improper"):
        bp.Model(PANEL, priors="flat").fit("nuts")
