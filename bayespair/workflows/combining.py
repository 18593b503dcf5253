"""A whole fit from draws that users made from each pair's PyMC model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayespair.backends.joint import Joint
from bayespair.base.jobs import SERIAL
from bayespair.base.jobs.blas import ONE_THREAD
from bayespair.errors import ModelError, hint, some
from bayespair.inference import supplied
from bayespair.inference.combined_draws import combine_draws
from bayespair.inference.covariance import DenseCovariance
from bayespair.inference.modes import estimates_alone, fit_joints
from bayespair.inference.nuts import sample_components
from bayespair.inference.pair import contribution, describe
from bayespair.inference.result import Estimator, Result
from bayespair.inference.sample import Sample, Sampling
from bayespair.model.specification import ordered
from bayespair.model.system import Component, System
from bayespair.panel.alignment import pair_numbers
from bayespair.workflows.fitted import Fitted
from bayespair.workflows.plan import Plan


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


def _result(system: System, samples: dict[Component, Sample], estimator: Estimator) -> Result:
    """A series that is in no pair has no PyMC model, and so is sampled here."""
    assert estimator.sampling is not None
    alone, modes = estimates_alone(system.margins), {}
    for pair in samples:
        joint = Joint.of(system, pair)
        modes[pair] = describe(fit_joints([joint], alone)[0], joint)
    lone = [component for component in system.components if component not in samples]
    for component, mode, sample in sample_components(
        system, alone, lone, estimator.sampling, estimator.seed, SERIAL
    ):
        modes[component], samples[component] = mode, sample
    modes = {component: modes[component] for component in system.components}
    samples = {component: samples[component] for component in system.components}
    parts = ((contribution(system, own, modes[own]), samples[own].draws) for own in modes)
    draws = combine_draws(parts, system, estimator)
    flat, nowhere = np.concatenate(draws), np.zeros(system.layout.size, dtype=bool)
    covariance = DenseCovariance(np.cov(flat.T))
    return Result(system, estimator, flat.mean(axis=0), covariance, nowhere, modes, samples, draws)


def combine(plan: Plan, traces: Any, estimator: Estimator) -> Fitted:
    system = plan.system
    with ONE_THREAD:
        given = {
            pair: supplied.read(Joint.of(system, pair), trace, system.title(pair))
            for pair, trace in _by_pair(system, traces).items()
        }
        shapes = {pair: sample.diverging.shape for pair, sample in given.items()}
        chains, draws = min(shapes.values(), key=np.prod)
        sampling = Sampling(draws=draws, chains=chains).checked(system)
        samples = {pair: supplied.thinned(sample, chains, draws) for pair, sample in given.items()}
        result = _result(system, samples, replace(estimator, sampling=sampling))
    by_map = replace(estimator, method="map")
    fitted = Fitted(plan, result, tuple(other.estimate(by_map) for other in plan.search.others))
    if longer := [
        f"{system.title(pair)} ({shape[0]} by {shape[1]:,})"
        for pair, shape in shapes.items()
        if np.prod(shape) > chains * draws
    ]:
        fitted.findings.messages.append(
            f"The pairs have unequal numbers of draws, so {some(longer)} had to be thinned evenly "
            f"to the shortest run's {chains} chains by {draws:,} draws."
        )
    return fitted
