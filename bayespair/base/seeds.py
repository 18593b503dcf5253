"""The seeds that users may give."""

import numpy as np

from bayespair.base.validation import whole_number

Seed = int | np.random.Generator | None


def entropy(seed: Seed) -> int:
    """One integer from which every stream of a computation follows."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    return whole_number("seed", seed, 0)


def generator(seed: Seed) -> np.random.Generator:
    return np.random.default_rng(entropy(seed))
