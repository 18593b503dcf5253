"""Estimates, errors and point forecasts are those of the first release."""

from pathlib import Path

import numpy as np
import pytest

from tests import release

RELEASED = np.load(Path(__file__).parent / "fixtures" / "release_results.npz")


@pytest.mark.parametrize("number", release.CASES)
def test_results_equal_the_release(number):
    for name, values in release.results(number).items():
        expected = RELEASED[f"{number} {name}"]
        np.testing.assert_allclose(values, expected, rtol=1e-8, atol=1e-8, err_msg=name)
