"""Data to try the models on. All but `unemployment` are simulated, and need no download."""

from bayespair.datasets._designs import gaussian_design, gumbel_design, truth
from bayespair.datasets._eurostat import unemployment
from bayespair.datasets._examples import (
    simulated_air,
    simulated_diaries,
    simulated_ratings,
    simulated_wind,
)

__all__ = [
    "gaussian_design",
    "gumbel_design",
    "simulated_air",
    "simulated_diaries",
    "simulated_ratings",
    "simulated_wind",
    "truth",
    "unemployment",
]
