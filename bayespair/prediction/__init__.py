"""What a fitted system implies: paths, probabilities and their scores."""
