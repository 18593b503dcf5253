"""Fitting: each pair by MAP or NUTS, their synthesis, and the joint comparators."""
