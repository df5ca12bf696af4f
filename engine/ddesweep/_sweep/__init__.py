"""Sweeps: their description, their points, and running them in chunks."""
