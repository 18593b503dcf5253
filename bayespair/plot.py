"""Plots of panels, fits, forecasts and backtests.

A plot with one set of axes takes ``ax=`` and returns the axes. One with several takes an empty
``figure=`` and returns it. Given neither, it makes a figure of the size that it needs.
"""

from bayespair.plots.backtests import calibration, skill
from bayespair.plots.bands import panel
from bayespair.plots.forecasts import forecast
from bayespair.plots.intervals import estimates, pairs
from bayespair.plots.links import dependence, influence
from bayespair.plots.moves import joint_moves
from bayespair.plots.predictive import checks
from bayespair.plots.residuals import residuals
from bayespair.plots.responses import response
from bayespair.plots.studies import study
from bayespair.plots.units import units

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
