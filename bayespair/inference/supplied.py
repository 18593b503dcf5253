"""A whole fit from draws that users made from each pair's PyMC model, once they are checked."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayespair.backends.joint import Joint
from bayespair.backends.pair_variables import checksum, observed_ranks, variables
from bayespair.base.arrays import Array
from bayespair.errors import ModelError, hint, some
from bayespair.inference.arviz_versions import group, mixing
from bayespair.inference.modes import describe, estimates_alone, fit_joints
from bayespair.inference.result import STATISTICS, Estimator, Result, Sample, Sampling
from bayespair.inference.two_stage import by_nuts
from bayespair.model.specification import ordered
from bayespair.model.system import Component, System
from bayespair.panel.alignment import pair_numbers

_LEAST_DRAWS = 10  # In each chain.
_GRADIENTS, _FAR = 300, 6.0  # How many draws the last check reads, and its limit in errors.
_WAY_OUT = hint(" Sample `model.pair` of this same model.")


def _working(joint: Joint, posterior: Any, title: str) -> Array:
    """The pair's working parameters, as (chain, draw, parameter)."""
    parts = []
    for variable in variables(joint):
        if variable.name not in posterior:
            raise ModelError(
                f"The draws for {title} lack the variable {variable.name!r}. Keep all the free "
                "variables of the pair's model."
            )
        draws, dims = posterior[variable.name], ("chain", "draw", variable.dim)
        if set(draws.dims) != set(dims):
            raise ModelError(f"In the draws for {title}, {variable.name!r} needs the dims {dims}.")
        if sorted(map(str, draws[variable.dim].values)) != sorted(variable.terms):
            raise ModelError(
                f"The draws for {title} are of another pair or model: the terms of "
                f"{variable.name!r} differ." + _WAY_OUT
            )
        parts.append(draws.sel({variable.dim: variable.terms}).transpose(*dims).to_numpy())
    working, prior = np.concatenate(parts, axis=-1).astype(float), joint.layout.prior
    if not (np.isfinite(working) & (working >= prior.lower) & (working <= prior.upper)).all():
        raise ModelError(f"Some draws for {title} are missing or outside their parameter's range.")
    if working.shape[1] < _LEAST_DRAWS or not len(working):
        raise ModelError(f"The draws for {title} need at least {_LEAST_DRAWS} in each chain.")
    if (np.ptp(working, axis=(0, 1)) == 0).any():
        raise ModelError(f"The sampler never moved some parameters of {title}. Sample it again.")
    return working


def _lie_elsewhere(joint: Joint, draws: Array, ess: float) -> bool:
    """Whether the log-posterior's gradient fails to average zero, as it must over its own draws."""
    prior, flat, step = joint.layout.prior, np.concatenate(draws), 1e-5
    unbounded = prior.unconstrain(flat[:: max(1, len(flat) // _GRADIENTS)])
    points = [joint.evaluate(x) for x in prior.constrain(unbounded)]
    if not np.isfinite([point.value for point in points]).all():
        return True
    below, jacobian, above = (prior.jacobian(unbounded + x) for x in (-step, 0.0, step))
    of_log_jacobian = np.log(above / below) / (2 * step)
    gradients = np.array([point.gradient for point in points]) * jacobian + of_log_jacobian
    error = gradients.std(axis=0) / np.sqrt(np.clip(ess, 1, len(gradients)))
    return bool((abs(gradients.mean(axis=0)) > _FAR * error).any())


def _check_source(joint: Joint, trace: Any, sample: Sample, title: str) -> None:
    """Refuse draws from other data or another model, by their own record where they have one."""
    observed, constants = group(trace, "observed_data"), group(trace, "constant_data")
    if "ranks" in observed and not np.array_equal(observed["ranks"], observed_ranks(joint)):
        raise ModelError(f"The draws for {title} come from other data." + _WAY_OUT)
    if "checksum" in constants:
        if not np.allclose(constants["checksum"], checksum(joint), rtol=1e-9, atol=1e-4):
            raise ModelError(
                f"The draws for {title} come from other data or another model: the lagged series, "
                "covariates, link, copula or priors differ." + _WAY_OUT
            )
    elif _lie_elsewhere(joint, sample.draws, sample.ess_bulk):
        raise ModelError(
            f"The draws for {title} do not follow this pair's posterior: they come from other "
            "data or another model, or the chains have not found it." + _WAY_OUT
        )


def _statistic(statistics: Any, name: str, posterior: Any) -> Array:
    """By ArviZ's name or nutpie's, and NaN where the sampler did not keep it for these draws."""
    for key in (name, STATISTICS[name]):
        if key in statistics and set(statistics[key].dims) == {"chain", "draw"}:
            own = statistics[key].astype(float).reindex_like(posterior)
            return own.transpose("chain", "draw").to_numpy()
    return np.full((posterior.sizes["chain"], posterior.sizes["draw"]), np.nan)


def _read(joint: Joint, trace: Any, title: str) -> Sample:
    """A sample with no attempts, since none was made here."""
    posterior = group(trace, "posterior")
    if not posterior:
        raise ModelError(
            f"The draws for {title} must be what pm.sample returns, with a posterior group, and "
            f"not this {type(trace).__name__}."
        )
    draws, kept = _working(joint, posterior, title), group(trace, "sample_stats")
    statistics = {name: _statistic(kept, name, posterior) for name in STATISTICS}
    statistics["diverging"] = statistics["diverging"] > 0
    r_hat, ess = mixing(joint.layout.reported(draws))
    sample = Sample(draws, **statistics, r_hat=r_hat, ess_bulk=ess, attempts=0)
    _check_source(joint, trace, sample, title)
    return sample


def _thinned(sample: Sample, chains: int, draws: int) -> Sample:
    """Evenly spaced draws from all chains. A divergence passes to the nearest earlier one kept."""
    total = sample.diverging.size
    if sample.diverging.shape == (chains, draws):
        return sample
    kept = np.arange(chains * draws) * total // (chains * draws)
    fields = {name: np.concatenate(getattr(sample, name))[kept] for name in ("draws", *STATISTICS)}
    fields["diverging"] = np.logical_or.reduceat(sample.diverging.ravel(), kept)
    shaped: dict[str, Any] = {
        name: own.reshape(chains, draws, *own.shape[1:]) for name, own in fields.items()
    }
    return sample._replace(**shaped, ess_bulk=min(sample.ess_bulk, float(len(kept))))


def _by_pair(system: System, traces: Any) -> dict[Component, Any]:
    if not isinstance(traces, Mapping):
        raise ModelError(
            "combine takes a dict from pairs of names to their draws, such as "
            f"{{('a', 'b'): idata}}, not a {type(traces).__name__}."
        )
    found: dict[Component, Any] = {}
    for key, trace in traces.items():
        if not (isinstance(key, tuple) and len(key) == 2):
            raise ModelError(f"Each key must be a pair of series' names, not {key!r}.")
        pair = ordered(pair_numbers(system.names, key))
        if pair not in system.copulas:
            raise ModelError(hint("`pairs=`") + f" leaves out {key[0]!r} and {key[1]!r}.")
        if pair in found:
            raise ModelError(f"{system.title(pair)} is given twice.")
        found[pair] = trace
    if missing := [system.title(pair) for pair in system.copulas if pair not in found]:
        raise ModelError(
            f"Draws are missing for {some(missing)}. Sample every pair, or leave some out of the "
            + hint("model with `pairs=`.")
        )
    if not found:
        raise ModelError(hint("This model has no pairs to combine. Use `model.fit`."))
    return {pair: found[pair] for pair in system.copulas}


def combine(system: System, traces: Any, estimator: Estimator) -> tuple[Result, list[str]]:
    """The result, and any warning. A series in no pair has no PyMC model, and is sampled here."""
    given = {
        pair: _read(Joint.of(system, pair), trace, system.title(pair))
        for pair, trace in _by_pair(system, traces).items()
    }
    shapes = {pair: sample.diverging.shape for pair, sample in given.items()}
    chains, draws = min(shapes.values(), key=np.prod)
    sampling = Sampling(draws=draws, chains=chains).checked(system)
    alone, finished = estimates_alone(system.margins), {}
    for pair, sample in given.items():
        joint = Joint.of(system, pair)
        finished[pair] = (
            describe(fit_joints([joint], alone)[0], joint),
            _thinned(sample, chains, draws),
        )
    longer = [
        f"{system.title(pair)} ({shape[0]} by {shape[1]:,})"
        for pair, shape in shapes.items()
        if np.prod(shape) > chains * draws
    ]
    warning = (
        f"The pairs have unequal numbers of draws, so {some(longer)} had to be thinned evenly to "
        f"the shortest run's {chains} chains by {draws:,} draws."
    )
    result = by_nuts(system, replace(estimator, sampling=sampling), finished)
    return result, [warning] if longer else []
