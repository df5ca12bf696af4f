"""Numba kernels generated from a model, and what compiled code needs to call them."""
