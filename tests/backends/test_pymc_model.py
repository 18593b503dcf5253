"""The PyMC model, the fast path and the sampler's density are one function."""

from dataclasses import replace

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest

import bayespair as bp
from bayespair.backends.compiled import CompiledPosterior
from bayespair.backends.joint import Joint
from bayespair.backends.pymc_model import LogRectangle
from bayespair.inference.modes import estimates_alone, fit_joints
from bayespair.model.copulas import COPULAS
from tests.panels import diaries, persistent, quietly, weather, with_gaps

pytestmark = [pytest.mark.slow, pytest.mark.sampler]

INTERPRETED = pytensor.compile.mode.Mode("py", None)
PANEL = with_gaps(persistent("abc", 120, states=3), 0.04)
MODELS = {
    "default": {},
    "gaussian probit": {"copula": "gaussian", "link": "probit", "coding": "dummy"},
    "dar": {"copula": "gumbel90", "margin": {"b": "dar"}, "link": {"a": "cloglog"}},
    "everything": {
        "copula": "bb1180",
        "margin": "dar",
        "inertia": True,
        "order": {"a": [1, 3], "b": 0},
        "covariates": weather(PANEL.index),
        "missing": "carry",
    },
    "scale": {
        "coding": "relative",
        "covariates": weather(PANEL.index),
        "scale": ["sky"],
        "volatility": True,
        "margin": {"a": "dar"},
    },
    "clayton": {"copula": "clayton270", "order": 0},
    "joe": {"copula": "joe", "predictors": "own"},
    "independence": {"copula": "independence"},
}


def somewhere(joint, seed=0):
    prior = joint.layout.prior
    noise = np.random.default_rng(seed).normal(0, 0.4, joint.layout.size)
    return prior.constrain(prior.unconstrain(joint.layout.start) + noise)


def untransformed(model):
    return pm.model.transform.conditioning.remove_value_transforms(model)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", MODELS)
def test_log_probability_matches_the_fast_path(name):
    model = bp.Model(PANEL, **MODELS[name])
    joint, pair = Joint.of(model._plain.plan.system, (0, 1)), untransformed(model.pair("a", "b"))
    names = [rv.name for rv in model.pair("a", "b").free_RVs]
    rows = pair.logp(pair.observed_RVs, sum=False)[0]
    inputs = [pair.rvs_to_values[pair[name]] for name in names]
    function = pytensor.function(inputs, [pair.logp(), rows], mode="FAST_COMPILE")
    sizes = [len(pair.coords[pair.named_vars_to_dims[name][0]]) for name in names]
    for seed in range(3):
        x = somewhere(joint, seed)
        total, pointwise = function(*np.split(x, np.cumsum(sizes)[:-1]))
        assert total == pytest.approx(joint.evaluate(x).value, abs=1e-9)
        np.testing.assert_allclose(pointwise, joint.pointwise(x), atol=1e-11)


@pytest.mark.parametrize("name", MODELS)
def test_gradient_hessian_and_scores_match_finite_differences(name):
    joint = Joint.of(bp.Model(PANEL, **MODELS[name])._plain.plan.system, (0, 1))
    x, step = somewhere(joint), 1e-6
    point = joint.evaluate(x)
    for i, shift in enumerate(step * np.eye(len(x))):
        up, down = joint.evaluate(x + shift), joint.evaluate(x - shift)
        assert point.gradient[i] == pytest.approx((up.value - down.value) / (2 * step), abs=1e-5)
        bend = (down.gradient - up.gradient) / (2 * step)
        np.testing.assert_allclose(point.curvature[i], bend, rtol=1e-5, atol=1e-5)
        rows = (joint.pointwise(x + shift) - joint.pointwise(x - shift)) / (2 * step)
        np.testing.assert_allclose(joint.scores(point)[i], rows, atol=1e-6)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("unit", [(0, 1), (1,)])
def test_sampler_density_matches_the_fast_path(name, unit):
    joint = Joint.of(bp.Model(PANEL, **MODELS[name])._plain.plan.system, unit)
    prior, size = joint.layout.prior, joint.layout.size
    rng = np.random.default_rng(1)
    centre, root = prior.unconstrain(somewhere(joint)), rng.normal(0, 0.1, (size, size))
    density, z = CompiledPosterior(joint).whitened(centre, root), rng.normal(size=size)
    u = centre + root @ z
    value, gradient = density(z)
    expected = joint.evaluate(prior.constrain(u)).value + np.log(prior.jacobian(u)).sum()
    assert value == pytest.approx(expected, abs=1e-9)
    slopes = [(density(z + e)[0] - density(z - e)[0]) / 2e-6 for e in 1e-6 * np.eye(size)]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_far_tails_stay_finite_and_point_home(link):
    joint = Joint.of(bp.Model(PANEL, link=link)._plain.plan.system, (0, 1))
    for anchor in (-300.0, 300.0):
        x = np.append(anchor, joint.layout.start[1:])
        point, prior = joint.evaluate(x), joint.layout.prior
        assert np.isfinite(point.value)
        u = prior.unconstrain(x)
        density = CompiledPosterior(joint).whitened(u, np.eye(len(u)))
        native = density(np.zeros(len(u)))[0] - np.log(prior.jacobian(u)).sum()
        assert native == pytest.approx(point.value, rel=1e-6)
        assert point.gradient[0] * anchor < 0


@pytest.fixture(scope="module")
def small():
    return bp.Model(persistent("ab", 150, states=3, copula="gumbel", dependence=2), copula="gumbel")


@pytest.mark.parametrize("priors", ["weak", "flat"])
def test_find_map_reaches_the_same_mode(small, priors):
    model = bp.Model(small.panel, copula="gumbel", priors=priors)
    found = pm.find_MAP(model=model.pair("a", "b"), progressbar=False, tol=1e-13)
    ours = model.fit().summary().groupby("kind")["estimate"]
    for kind in ("threshold", "lag", "copula"):
        np.testing.assert_allclose(found[kind], ours.get_group(kind), atol=2e-4)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_hessian_matches_pymcs_own(small):
    joint = Joint.of(small._plain.plan.system, (0, 1))
    (optimum,) = fit_joints([joint], estimates_alone(joint.margins))
    names = [rv.name for rv in small.pair("a", "b").free_RVs]
    pair = untransformed(small.pair("a", "b"))
    variables = [pair[name] for name in names]
    sizes = [len(pair.coords[pair.named_vars_to_dims[name][0]]) for name in names]
    # One row at a time: d2logp builds the same derivatives in a loop that takes minutes to compile.
    values, direction = [pair.rvs_to_values[v] for v in variables], pytensor.tensor.dvector()
    slope = pm.pytensorf.gradient(pair.logp(), values)
    row = pm.pytensorf.gradient(slope @ direction, values)
    function = pytensor.function([*values, direction], row, mode=INTERPRETED)
    at = np.split(optimum.x, np.cumsum(sizes)[:-1])
    theirs = np.array([function(*at, unit) for unit in np.eye(len(optimum.x))])
    np.testing.assert_allclose(optimum.point.curvature, -theirs, rtol=1e-8, atol=1e-8)


def test_plain_pymc_sampling_agrees_with_ours_at_two_series(small):
    pair = small.pair("a", "b")
    with pair:
        trace = pm.sample(700, tune=500, chains=2, cores=1, random_seed=1, progressbar=False)
        predicted = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(trace, progressbar=False)
    ours = quietly(small.fit, "nuts", seed=1, chains=2).idata
    for kind in ("threshold", "lag", "copula"):
        theirs, mine = trace.posterior[kind], ours.posterior[kind]
        error = np.hypot(*(az.mcse(x, var_names=[kind])[kind].values for x in (trace, ours)))
        difference = theirs.mean(("chain", "draw")) - mine.mean(("chain", "draw"))
        assert difference.size == theirs.shape[-1]
        assert (abs(difference) < 4 * error).all()
        np.testing.assert_allclose(*(x.std(("chain", "draw")) for x in (theirs, mine)), rtol=0.15)

    assert trace.log_likelihood["ranks"].shape == (2, 700, 149)
    loo, mode = az.loo(trace), small.fit().pairs["a", "b"]
    elpd = loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo
    assert elpd == pytest.approx(
        mode.loglik - len(mode.summary()), abs=1.5
    )  # As AIC would have it.
    replicas, observed = predicted.posterior_predictive["ranks"].values, small.panel.ranks[1:]
    np.testing.assert_allclose(replicas.mean(axis=(0, 1, 2)), observed.mean(), atol=0.03)
    agreement = (replicas[..., 0] == replicas[..., 1]).mean()
    assert agreement == pytest.approx((observed["a"] == observed["b"]).mean(), abs=0.05)


@pytest.mark.parametrize("name", ["everything", "independence"])
def test_prior_predictive_sampling_works(name):
    pair = bp.Model(PANEL, **MODELS[name]).pair("b", "a")
    prior = pm.sample_prior_predictive(
        30, model=pair, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
    )
    ranks = prior.prior_predictive["ranks"]
    assert ranks.dims == ("chain", "draw", "time", "series")
    assert list(ranks["series"].values) == ["a", "b"]
    assert set(np.unique(ranks)) == {0, 1, 2, 3}
    assert ((ranks == 0) == (prior.observed_data["ranks"] == 0)).all()
    assert not pair.potentials


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_pymcs_default_start_is_finite_with_many_states(link):
    panel = persistent("ab", 200, states=9, own=-0.3)
    for copula in ("gaussian", "gumbel"):
        pair = bp.Model(panel, link=link, copula=copula).pair("a", "b")
        with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
            start = pair.initial_point()
            assert np.isfinite(pair.compile_logp()(start))


def ragged_diaries():
    ranks = diaries(8, 9, "ab").ranks
    ranks = ranks.mask(np.random.default_rng(0).random(ranks.shape) < 0.08)
    ranks.loc[3] = ranks.loc[3].iloc[:1].reindex(ranks.loc[3].index).to_numpy()  # No row to fit.
    return bp.Panel(ranks.reset_index(), unit="unit", time="time")


@pytest.mark.parametrize(
    "options",
    [
        {"copula": "gumbel90", "margin": {"b": "dar"}},
        {"copula": "independence", "priors": "flat"},
        {"unit_effects": "none"},
    ],
)
def test_with_units_it_is_the_samplers_density(options):
    model = bp.Model(ragged_diaries(), **options)
    joint, free = Joint.of(model._plain.plan.system, (0, 1)), model.pair("a", "b").free_RVs
    pair, prior = untransformed(model.pair("a", "b")), joint.layout.prior
    assert list(pair.coords["unit"]) == list("1245678")
    assert len(pair.coords["row"]) == joint.rows
    values = [pair.rvs_to_values[pair[rv.name]] for rv in free]
    logp = pair.logp()
    function = pytensor.function(
        values, [logp, pm.pytensorf.gradient(logp, values)], mode="FAST_COMPILE"
    )
    x, count = somewhere(joint), 0 if "unit_effects" in options else 14
    u, intercepts = prior.unconstrain(x), np.random.default_rng(2).normal(size=count)
    shapes = [[len(pair.coords[d]) for d in pair.named_vars_to_dims[rv.name]] for rv in free]
    parts = np.split(np.append(x, intercepts), np.cumsum([np.prod(own) for own in shapes])[:-1])
    value, gradient = function(*map(np.reshape, parts, shapes))

    at = np.append(u, intercepts)
    theirs, slopes = CompiledPosterior(joint).whitened(at, np.eye(len(at)))(0 * at)
    assert value + np.log(prior.jacobian(u)).sum() == pytest.approx(theirs, abs=1e-9)
    plain = np.append(np.isinf(prior.lower), np.ones(count, dtype=bool))
    np.testing.assert_allclose(gradient[plain], slopes[plain], atol=1e-9)


def test_units_are_drawn_with_their_spread_and_correlation():
    settings = {"unit_correlation[a, b]": (0.7, 0.01), "unit_sd[b, intercept]": (3, 0.01)}
    priors = bp.Priors(thresholds=(0, 0.1), own_lags=(0, 0.1), cross_lags=(0, 0.1), gaps=(1, 0.1))
    priors = replace(priors, unit_sd=(1, 0.01), terms=settings)
    pair = bp.Model(diaries(30, 11, "ab"), priors=priors).pair("a", "b")
    drawn = pm.sample_prior_predictive(
        40, model=pair, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"}
    )
    intercepts = drawn.prior["unit_intercept"].values.reshape(-1, 2)
    np.testing.assert_allclose(np.cov(intercepts.T), [[1, 2.1], [2.1, 9]], rtol=0.12)
    means = drawn.prior_predictive["ranks"].values.reshape(-1, 10, 2).mean(axis=1)
    assert np.corrcoef(means[:, 1], intercepts[:, 1])[0, 1] < -0.85


def test_the_operation_equals_the_graph_that_other_back_ends_get():
    operation, points = LogRectangle(COPULAS["gumbel270"]), pytensor.tensor.dmatrix()
    outputs = [*operation(points), *operation.graph(points)]
    edges = np.sort(np.random.default_rng(0).normal(0, 3, (2, 2, 50)), axis=1).reshape(4, -1)
    with np.errstate(all="ignore"):
        found = pytensor.function([points], outputs, mode=INTERPRETED)(
            np.vstack([edges, [1.7] * 50])
        )
    np.testing.assert_allclose(found[0], found[2], atol=1e-9)
    np.testing.assert_allclose(found[1], found[3], rtol=1e-8, atol=1e-9)
