"""Errors that hold in short or sticky panels.

As a fit nears separation its scores shrink, and the sandwich with them. But each pair is a true
likelihood, whose scores should vary as much as its information says. So in every direction in which
they vary less, they are stretched to match. Directions in which they vary more keep the sandwich's
guard against a wrong model, and the scores still tell how the pairs' errors are correlated.
"""

import numpy as np
from scipy import linalg

from bayespair.base.arrays import Array
from bayespair.inference.newton import cholesky
from bayespair.inference.pair import Contribution

ERRORS = ("small-sample", "sandwich")
_LEAST_SHARE = 1e-10  # A direction whose scores are below this share of its information has none.


def _root(information: Array) -> tuple[Array, Array]:
    """A factor of the information and its inverse. Any factor leads to the same stretch."""
    if (root := cholesky(information)) is not None:
        return root, linalg.lapack.dtrtri(root, lower=True)[0]
    values, vectors = np.linalg.eigh(information)
    lengths = np.sqrt(np.maximum(values, 1e-9))
    return vectors * lengths, (vectors / lengths).T


def with_errors(part: Contribution, errors: str) -> Contribution:
    """A component's contribution, with the scores from which this kind of errors follows."""
    if errors == "sandwich":
        return part
    root, inverse = _root(part.curvature - np.diag(part.precision))
    shares, directions = np.linalg.eigh(inverse @ (part.scores @ part.scores.T) @ inverse.T)
    stretch = np.clip(shares, _LEAST_SHARE, 1.0) ** -0.5
    return part._replace(
        scores=(root @ (directions * stretch) @ directions.T @ inverse) @ part.scores
    )
