"""Data to try the models on."""

from bayespair.datasets._designs import gaussian_design, gumbel_design, truth
from bayespair.datasets._eurostat import unemployment

__all__ = ["gaussian_design", "gumbel_design", "truth", "unemployment"]
