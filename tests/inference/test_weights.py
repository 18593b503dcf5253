"""Both ways of inverting in place agree with NumPy."""

from functools import partial

import numpy as np
import pytest

from bayespair.inference.weights import invert_by_sweeps, invert_in_place

BY_SWEEPS = partial(invert_by_sweeps, width=8)


def inverted(invert, size):
    """What becomes of a matrix whose lower triangle is noise, and what should."""
    rng = np.random.default_rng(size)
    factor = rng.normal(size=(size, 2 * size))
    whole = factor @ factor.T
    matrix = np.triu(whole) + np.tril(rng.normal(size=whole.shape), -1)
    invert(matrix)
    return matrix, np.linalg.inv(whole)


@pytest.mark.parametrize("size", [1, 45, 1030])
def test_the_inverse_comes_from_the_upper_triangle_alone(size):
    np.testing.assert_allclose(*inverted(invert_in_place, size), rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("size", [1, 8, 9, 24, 45])
def test_sweeps_give_the_upper_triangle(size):
    np.testing.assert_allclose(*np.triu(inverted(BY_SWEEPS, size)), rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("invert", [invert_in_place, BY_SWEEPS], ids=["lapack", "sweeps"])
def test_a_matrix_that_fails_only_in_a_later_block_is_refused(invert):
    matrix = np.eye(20)
    matrix[0, 19] = 1.5
    with pytest.raises(np.linalg.LinAlgError):
        invert(matrix)
