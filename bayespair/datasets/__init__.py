"""Data to try the models on."""

from bayespair.datasets._eurostat import unemployment

__all__ = ["unemployment"]
