"""Where a pair begins to climb, once its series have been fitted alone."""

from collections.abc import Sequence

import numpy as np

from bayespair.backends.joint import Joint, MixedJoint
from bayespair.backends.likelihood import Point
from bayespair.base.arrays import Array
from bayespair.inference.newton import maximise

_NEAR = 10.0  # A squared distance from the mode, in errors, that one more step will cover.
_STRONGEST = 0.9


def start_of(joint: Joint, alone: Sequence[Array]) -> Array:
    """``alone`` has every series' own estimates.

    A step over the units' intercepts takes every row at seven nodes. So the dependence is first
    guessed at the likeliest intercepts alone, which about halves the number of such steps.
    """
    x = joint.layout.start.copy()
    for margin, place in zip(joint.margins, joint.places, strict=True):
        x[place] = alone[margin.series]
    if isinstance(joint, MixedJoint) and len(joint.margins) == 2:
        intercepts = joint.intercepts(x)
        first_rows = joint.margins[0].regressors.clusters[1]
        x[joint.between[-1]] = _correlation(intercepts[:, first_rows])
        if joint.copula.parameters:
            x[joint.theta] = _copula_given(joint, x, intercepts)
    return x


def _correlation(intercepts: Array) -> float:
    """With an uncorrelated unit added, as a series' intercepts may all be zero."""
    products = intercepts @ intercepts.T + np.eye(2)
    correlation = products[0, 1] / np.sqrt(products[0, 0] * products[1, 1])
    return float(np.clip(correlation, -_STRONGEST, _STRONGEST))


def _copula_given(joint: Joint, x: Array, intercepts: Array) -> Array:
    """Roughly its mode, with the margins and the intercepts held."""
    model, inputs = joint.likelihood.at(x), joint.likelihood.inputs[-1]
    prior = joint.layout.prior.take(np.arange(len(x))[joint.theta])

    def evaluate(theta: Array) -> Point:
        log_prior, pull, precision = prior.evaluate(theta)
        rows = model._replace(theta=np.repeat(theta[:, None], joint.rows, axis=1))
        found = rows.at(slice(None), 2, intercepts)
        with np.errstate(all="ignore"):  # A row without probability leaves the start as it was.
            loglik, gradient = float(found.value.sum()), found.gradient[inputs].sum(axis=-1)
            curvature = np.diag(precision) - found.hessian[inputs, inputs].sum(axis=-1)
        value = loglik + float(log_prior) if np.isfinite(curvature).all() else -np.inf
        return Point(value, pull + gradient, curvature, loglik, found.gradient)

    return maximise(evaluate, x[joint.theta], prior, _NEAR).x
