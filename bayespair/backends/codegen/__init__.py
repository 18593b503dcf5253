"""From PyTensor graphs to straight-line code that NumPy and Numba run."""
