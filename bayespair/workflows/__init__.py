"""Whole tasks, from plain inputs to plain results."""
