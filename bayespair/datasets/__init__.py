"""Data to try the models on. All but `unemployment` are simulated, and need no download."""

from bayespair.datasets._eurostat import unemployment
from bayespair.datasets._simulated import (
    gaussian_design,
    gumbel_design,
    simulated_air,
    simulated_diaries,
    simulated_ratings,
    simulated_wind,
    truth,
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
