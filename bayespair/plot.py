"""Plots of panels, fits, forecasts and backtests.

A plot with one set of axes takes ``ax=`` and returns the axes. One with several takes an empty
``figure=`` and returns it. Given neither, it makes a figure of the size that it needs.
"""

from bayespair.plots.checks import checks, joint_moves, residuals
from bayespair.plots.evaluations import calibration, skill, study
from bayespair.plots.intervals import estimates, pairs, units
from bayespair.plots.links import dependence, influence
from bayespair.plots.series import forecast, panel, response

__all__ = [
    "calibration",
    "checks",
    "dependence",
    "estimates",
    "forecast",
    "influence",
    "joint_moves",
    "pairs",
    "panel",
    "residuals",
    "response",
    "skill",
    "study",
    "units",
]
