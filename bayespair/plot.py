"""Plots of panels, fits, forecasts and backtests.

A plot with one set of axes takes ``ax=`` and returns the axes. One with several takes an empty
``figure=`` and returns it. Given neither, it makes a figure of the size that it needs.
"""

from bayespair.display.plots.backtests import calibration, skill
from bayespair.display.plots.bands import panel
from bayespair.display.plots.intervals import estimates, pairs
from bayespair.display.plots.links import dependence, influence
from bayespair.display.plots.outlook import forecast
from bayespair.display.plots.predictive import checks
from bayespair.display.plots.studies import study

__all__ = [
    "calibration",
    "checks",
    "dependence",
    "estimates",
    "forecast",
    "influence",
    "pairs",
    "panel",
    "skill",
    "study",
]
