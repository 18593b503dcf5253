"""The model: its specification, margins, copulas, priors, and the rectangle that joins them."""
