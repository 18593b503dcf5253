"""The probability of an outcome in each row, with its gradient, for expected informations."""

import numpy as np

from bayespair.backends.joint import Joint
from bayespair.base.arrays import Array


class Outcome(Joint):
    """Its margins span the outcome, which need not be what was observed."""

    def probability(self, x: Array, intercepts: Array | None = None) -> tuple[Array, Array]:
        """By row, and its gradient as (parameter, row). ``intercepts`` are (margin, row)."""
        rows = self.likelihood.at(x).at(slice(None), 2, intercepts)
        probability = np.exp(rows.value)
        slopes = np.nan_to_num(rows.gradient, posinf=0.0, neginf=0.0) * probability
        return probability, self.likelihood.scores(slopes)
