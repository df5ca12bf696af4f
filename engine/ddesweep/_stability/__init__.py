"""R0, equilibria, characteristic roots and stability boundaries, for flat batches of points."""
