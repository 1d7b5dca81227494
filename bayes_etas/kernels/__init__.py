"""The numerical core: numba and NumPy only, with no checking of input."""
