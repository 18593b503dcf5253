"""Errors that hold in short or sticky panels.

As a fit nears separation its scores shrink, and the sandwich with them. But each pair is a true
likelihood, whose scores should vary as much as its information says. So in every direction in which
they vary less, they are stretched to match. Directions in which they vary more keep the sandwich's
guard against a wrong model, and the scores still tell how the pairs' errors are correlated.
"""

import numpy as np
from scipy.linalg import blas, lapack

from bayespair.base.arrays import Array
from bayespair.inference.newton import cholesky
from bayespair.inference.pair import Contribution

ERRORS = ("small-sample", "sandwich")
_LEAST_SHARE = 1e-10  # A direction whose scores are below this share of its information has none.


def _root(information: Array) -> Array:
    """A lower triangular factor. Any factor leads to the same stretch."""
    if (root := cholesky(information)) is not None:
        return root
    values, vectors = np.linalg.eigh(information)
    return np.linalg.qr((vectors * np.sqrt(np.maximum(values, 1e-9))).T, "r").T


def stretch(part: Contribution) -> tuple[Array, Array]:
    """Two matrices whose product with the scores is what these lack."""
    root = _root(part.curvature - np.diag(part.precision))
    whitened = lapack.dsygst(part.scores @ part.scores.T, root, lower=True)[0]
    shares, directions = np.linalg.eigh(whitened)
    shares, directions = shares[shares < 1], directions[:, shares < 1]
    lacking = np.maximum(shares, _LEAST_SHARE) ** -0.5 - 1
    measures = blas.dtrsm(1.0, root, directions, lower=True, trans_a=True)
    return root @ directions * lacking, measures.T


def with_errors(part: Contribution, errors: str) -> Contribution:
    """A component's contribution, with the scores from which this kind of errors follows."""
    if errors == "sandwich":
        return part
    lacking, measures = part.stretch or stretch(part)
    return part._replace(scores=part.scores + lacking @ (measures @ part.scores))
