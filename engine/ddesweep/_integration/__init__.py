"""Fixed-step RK4 with a ring buffer, for several points side by side."""
