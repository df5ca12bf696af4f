"""Curves of equilibria and cycles, followed from the points of a sweep. Arrays in, arrays out."""
