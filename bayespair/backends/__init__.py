"""One likelihood, evaluated by NumPy, by Numba and by PyMC."""
