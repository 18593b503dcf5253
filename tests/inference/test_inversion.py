"""Both ways of inverting in place agree with NumPy."""

import numpy as np
import pytest

from bayespair.inference import inversion


@pytest.fixture(params=[0, 1000], ids=["sweeps", "lapack"], autouse=True)
def small_blocks(request, monkeypatch):
    monkeypatch.setattr(inversion, "_MOST_FOR_LAPACK", request.param)
    monkeypatch.setattr(inversion, "_BLOCK", 8)


@pytest.mark.parametrize("size", [1, 8, 9, 24, 45])
def test_the_inverse_comes_from_the_upper_triangle_alone(size):
    rng = np.random.default_rng(size)
    factor = rng.normal(size=(size, size + 3))
    whole = factor @ factor.T
    matrix = np.triu(whole) + np.tril(rng.normal(size=whole.shape), -1)
    inversion.invert_in_place(matrix)
    np.testing.assert_allclose(matrix, np.linalg.inv(whole), rtol=1e-9, atol=1e-11)


def test_a_matrix_that_fails_only_in_a_later_block_is_refused():
    matrix = np.eye(20)
    matrix[0, 19] = 1.5
    with pytest.raises(np.linalg.LinAlgError):
        inversion.invert_in_place(matrix)
