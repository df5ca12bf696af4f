"""Gauss's rule of three nodes, which is of order 6."""

RULE = ((0.5 - 0.15**0.5, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.5 + 0.15**0.5, 5.0 / 18.0))  # nodes from 0 to 1, weights
